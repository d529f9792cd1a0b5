"""Activation functions on vectors. They call no maths library, so they stay in registers."""

import math

from .vector import (
    Vector,
    at_least,
    at_most,
    if_less,
    inlined,
    keep_nan,
    power_of_two,
    round_to_nearest,
)

# tanh(x) ≈ x (C + N(x²) / D(x²)): a minimax fit on [−EDGE, EDGE], within 3e-6 of tanh everywhere.
# D is monic and N one degree lower, which moves two operations from the multipliers to the adders.
EDGE, C = 7.25, 0.027257942850090918
N0, N1, N2 = 6987.506579878733, 792.0618679092072, 12.048143405856806
D0, D1, D2 = 7183.349916134392, 3275.664981366239, 150.3899968190036

_SIGMOID_EDGE = 40.0  # beyond ± this, the sigmoid is within 1e-17 of 0 or 1
# π in three parts, the first two short enough for their products to be exact in float32.
_PI_HIGH, _PI_MIDDLE, _PI_LOW = 3.140625, 0.0009675025939941406, 1.5099579909783765e-07
# The Taylor series of exp(x) in x, and of sin(x) / x in x², the highest power first.
EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_SIN_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))


@inlined
def tanh32(x: Vector) -> Vector:
    """Return tanh(x) to float32 accuracy, by the rational fit above."""
    x = at_most(at_least(x, -EDGE), EDGE)
    u = x * x
    numerator = (N2 * u + N1) * u + N0
    denominator = ((u + D2) * u + D1) * u + D0
    return x * (numerator / denominator + C)


@inlined
def sigmoid32(x: Vector) -> Vector:
    """Return 1/2 + tanh(x/2)/2, with the halves folded into the coefficients of `tanh32`."""
    x = at_most(at_least(x, -2 * EDGE), 2 * EDGE)
    u = x * x
    numerator = (N2 * u + 4 * N1) * u + 16 * N0
    denominator = ((u + 4 * D2) * u + 16 * D1) * u + 64 * D0
    return x * (numerator / denominator + C / 4) + 0.5


@inlined
def evaluate_polynomial(coefficients: tuple[float, ...], x: Vector) -> Vector:
    """Return a polynomial's value at `x` by Horner's rule. The highest power comes first."""
    total = coefficients[0] * x + coefficients[1]
    for k in range(2, len(coefficients)):
        total = total * x + coefficients[k]
    return total  # type: ignore[return-value]


@inlined
def sigmoid64(x: Vector) -> Vector:
    """Return 1 / (1 + exp(−x)) in float64, with exp(−x) = 2^whole × exp(remainder)."""
    exponent = 0.0 - at_most(at_least(x, -_SIGMOID_EDGE), _SIGMOID_EDGE)
    whole = round_to_nearest(exponent * (1 / math.log(2)))
    remainder = exponent - whole * math.log(2)
    return 1.0 / (evaluate_polynomial(EXP_SERIES, remainder) * power_of_two(whole) + 1.0)


@inlined
def tanh64(x: Vector) -> Vector:
    """Return tanh(x) in float64, as 2 sigmoid(2x) − 1."""
    return 2.0 * sigmoid64(x + x) - 1.0


@inlined
def relu(x: Vector) -> Vector:
    """Return max(x, 0)."""
    return at_least(x, 0.0)


@inlined
def maximum(a: Vector, b: Vector) -> Vector:
    """Return max(a, b), which is NaN if either is."""
    return keep_nan(b, at_least(a, b))


@inlined
def minimum(a: Vector, b: Vector) -> Vector:
    """Return min(a, b), which is NaN if either is."""
    return keep_nan(b, at_most(a, b))


@inlined
def above(x: Vector) -> Vector:
    """Return 1 where x > 0, 0 where x ≤ 0, and NaN for NaN."""
    return keep_nan(x, if_less(0.0 - x, 0.0, 1.0, 0.0))


@inlined
def sin(x: Vector) -> Vector:
    """Return sin(x), by subtracting the nearest multiple of π and summing a Taylor series."""
    half_turns = round_to_nearest(x * (1 / math.pi))
    rest = x - half_turns * _PI_HIGH - half_turns * _PI_MIDDLE - half_turns * _PI_LOW
    parity = half_turns - 2.0 * round_to_nearest(0.5 * half_turns)  # ±1 if odd, and 0 if even
    sign = 1.0 - 2.0 * parity * parity
    return sign * rest * evaluate_polynomial(_SIN_SERIES, rest * rest)
