"""Device functions that every H kernel may call. `constants` sets their globals."""

import math
from typing import Any

real: Any = float  # the kernel's dtype: every literal goes through it, so float32 stays float32
ROUNDER = 0.0  # adding this and taking it off again rounds to a whole number
SIN: tuple[Any, ...] = ()  # the sine's series, highest power first


def tanh(x: Any) -> Any:
    return real(math.tanh(x))


def sigmoid(x: Any) -> Any:
    return real(0.5) * real(math.tanh(real(0.5) * x)) + real(0.5)


def relu(x: Any) -> Any:
    return real(0) if x < real(0) else x


def maximum(one: Any, other: Any) -> Any:
    """NaN if either is, so that a blow-up shows."""
    return one if one > other or one != one else other


def above(x: Any) -> Any:
    return real(1) if x > real(0) else real(0) if x <= real(0) else x


def sin(x: Any) -> Any:
    """The library's sine reduces large arguments in float64, and in local memory."""
    turns = (x * real(1 / math.pi) + real(ROUNDER)) - real(ROUNDER)
    rest = x - turns * real(3.140625) - turns * real(0.0009675025939941406)
    rest -= turns * real(1.5099579909783765e-07)
    odd = turns - real(2) * ((real(0.5) * turns + real(ROUNDER)) - real(ROUNDER))
    total = real(0)
    for coefficient in SIN:
        total = total * rest * rest + coefficient
    return (real(1) - real(2) * odd * odd) * rest * total


def constants(dtype: Any) -> dict[str, Any]:
    """The globals that the functions above need for a NumPy scalar type."""
    rounder = 1.5 * 2.0 ** (23 if dtype().itemsize == 4 else 52)
    series = tuple(dtype((-1) ** k / math.factorial(2 * k + 1)) for k in range(10, -1, -1))
    return {"real": dtype, "ROUNDER": rounder, "SIN": series, "math": math}


ACTIVATIONS: list[Any] = [tanh, sigmoid, relu, sin, maximum, above]
