"""The pointwise operations as device functions, which every H kernel may call.

They are linked with the globals from `kernel_globals`, in place of the placeholders here. Like
NumPy's functions, they return an infinity or NaN where Python's would raise an exception.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

# The kernel's dtype. Every literal goes through it, so that float32 stays float32.
real: Callable[[float], float] = float
ROUNDER = 0.0  # adding this and subtracting it again rounds to a whole number
SIN: tuple[float, ...] = ()  # the Taylor series of sin x / x in x², the highest power first

_SIN_TERMS = 11


def tanh(x: float) -> float:
    """Return the hyperbolic tangent in the kernel's dtype."""
    return real(math.tanh(x))


def sigmoid(x: float) -> float:
    """Return the logistic function, in a form that cannot overflow."""
    return real(0.5) * real(math.tanh(real(0.5) * x)) + real(0.5)


def relu(x: float) -> float:
    """Return 0 for a negative x, and otherwise x, which may be NaN."""
    return real(0) if x < real(0) else x


def maximum(one: float, other: float) -> float:
    """Return the larger value, or NaN if either is NaN, so that a blow-up shows."""
    return one if one > other or one != one else other


def minimum(one: float, other: float) -> float:
    """Return the smaller value, or NaN if either is NaN, so that a blow-up shows."""
    return one if one < other or one != one else other


def above(x: float) -> float:
    """Return 1 if x is above 0, NaN if it is NaN, and otherwise 0."""
    return real(1) if x > real(0) else real(0) if x <= real(0) else x


def softplus(x: float) -> float:
    """Return log(1 + exp(x)), in a form that cannot overflow."""
    return relu(x) + real(math.log1p(math.exp(-abs(x))))


def exp(x: float) -> float:
    """Return the exponential in the kernel's dtype."""
    return real(math.exp(x))


def log(x: float) -> float:
    """Return the natural logarithm, which is −inf at 0 and NaN below it."""
    return real(math.log(x))


def sqrt(x: float) -> float:
    """Return the square root, which is NaN below 0."""
    return real(math.sqrt(x))


def sin(x: float) -> float:
    """Return the sine, by subtracting the nearest multiple of π and summing a Taylor series.

    The library's sine would reduce large arguments in float64, and in local memory.
    """
    half_turns = (x * real(1 / math.pi) + real(ROUNDER)) - real(ROUNDER)
    # π in three parts, the first two short enough for their products to be exact in float32.
    rest = x - half_turns * real(3.140625) - half_turns * real(0.0009675025939941406)
    rest -= half_turns * real(1.5099579909783765e-07)
    full_turns = (real(0.5) * half_turns + real(ROUNDER)) - real(ROUNDER)
    parity = half_turns - real(2) * full_turns  # ±1 if odd, and 0 if even
    total = real(0)
    for coefficient in SIN:
        total = total * rest * rest + coefficient
    return (real(1) - real(2) * parity * parity) * rest * total


def kernel_globals(dtype: np.dtype) -> dict[str, Any]:
    """Return the globals that the device functions need to compute in `dtype`."""
    rounder = 1.5 * 2.0 ** np.finfo(dtype).nmant
    orders = reversed(range(_SIN_TERMS))
    series = tuple(dtype.type((-1) ** k / math.factorial(2 * k + 1)) for k in orders)
    return {"real": dtype.type, "ROUNDER": rounder, "SIN": series, "math": math}


# Generated code calls each by the name of its kind of operation. `abs` is Python's own.
ACTIVATIONS: list[Callable[..., float]] = [
    *(tanh, sigmoid, relu, sin),
    *(maximum, minimum, above),
    *(softplus, exp, log, sqrt),
]
