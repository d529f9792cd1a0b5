"""exp, log and the functions made of them, on vectors.

Their relative error is a few roundings over the whole range, subnormal numbers included. Overflow,
zero, negative numbers, infinities and NaN give what they give in NumPy.
"""

import math

from .activations import EXP_SERIES, evaluate_polynomial, tanh32
from .vector import (
    Vector,
    absolute,
    at_least,
    at_most,
    exponent_of,
    if_less,
    inlined,
    mantissa_of,
    power_of_two,
    round_to_nearest,
)

# log 2 in two parts, the first short enough for its products to be exact in float32.
_LOG2_HIGH, _LOG2_LOW = 0.693359375, -2.1219444005469058e-4
# Beyond ± these, exp is 0 or infinite in float32 and in float64.
_EXP_EDGE32, _EXP_EDGE64 = 110.0, 750.0
_EXP_SERIES32 = EXP_SERIES[-8:]
# The Taylor series of (2 atanh(s) − 2s) / s³ in s², the highest power first.
_ATANH_SERIES64 = tuple(2 / k for k in range(21, 1, -2))
_ATANH_SERIES32 = _ATANH_SERIES64[-4:]
_SUBNORMAL_SHIFT = 54.0  # 2 to this power makes any subnormal number normal


@inlined
def _exp(x: Vector, edge: float, series: tuple[float, ...]) -> Vector:
    """Return exp(x) as 2^whole × exp(remainder), with the Taylor `series` for the remainder."""
    x = at_most(at_least(x, -edge), edge)
    whole = round_to_nearest(x * (1 / math.log(2)))
    remainder = x - whole * _LOG2_HIGH - whole * _LOG2_LOW
    # Each half of the power is a normal number, so only the last product overflows or underflows.
    half = round_to_nearest(0.5 * whole)
    return evaluate_polynomial(series, remainder) * power_of_two(half) * power_of_two(whole - half)


@inlined
def _log(x: Vector, series: tuple[float, ...]) -> Vector:
    """Return log(x) as whole × log 2 + log(1 + f), where log(1 + f) = 2 atanh(f / (2 + f))."""
    normal = if_less(x, 1.0, x * 2.0**_SUBNORMAL_SHIFT, x)
    whole = exponent_of(normal) - if_less(x, 1.0, _SUBNORMAL_SHIFT, 0.0)
    mantissa = mantissa_of(normal)
    # Centring the mantissa on 1 keeps the relative error small on both sides of x = 1.
    whole = if_less(mantissa, math.sqrt(2), whole, whole + 1.0)
    f = if_less(mantissa, math.sqrt(2), mantissa, 0.5 * mantissa) - 1.0
    s = f / (2.0 + f)
    tail = s * s * evaluate_polynomial(series, s * s)
    finite = f - s * (f - tail) + whole * _LOG2_LOW + whole * _LOG2_HIGH
    if_positive = if_less(x, math.inf, finite, x)
    otherwise = if_less(x, 0.0, math.nan, x - math.inf)  # −∞ for 0, and NaN for NaN
    return if_less(0.0 - x, 0.0, if_positive, otherwise)


@inlined
def _softplus(x: Vector, small: Vector, series: tuple[float, ...]) -> Vector:
    """Return log(1 + exp(x)) as max(x, 0) + log(1 + small), given small = exp(−|x|)."""
    rounded = 1.0 + small
    lost = small - (rounded - 1.0)
    return at_least(x, 0.0) + (_log(rounded, series) + lost / rounded)


@inlined
def exp32(x: Vector) -> Vector:
    """Return exp(x) in float32."""
    return _exp(x, _EXP_EDGE32, _EXP_SERIES32)


@inlined
def exp64(x: Vector) -> Vector:
    """Return exp(x) in float64."""
    return _exp(x, _EXP_EDGE64, EXP_SERIES)


@inlined
def log32(x: Vector) -> Vector:
    """Return log(x) in float32."""
    return _log(x, _ATANH_SERIES32)


@inlined
def log64(x: Vector) -> Vector:
    """Return log(x) in float64."""
    return _log(x, _ATANH_SERIES64)


@inlined
def softplus32(x: Vector) -> Vector:
    """Return log(1 + exp(x)) in float32."""
    return _softplus(x, exp32(0.0 - absolute(x)), _ATANH_SERIES32)


@inlined
def softplus64(x: Vector) -> Vector:
    """Return log(1 + exp(x)) in float64."""
    return _softplus(x, exp64(0.0 - absolute(x)), _ATANH_SERIES64)


@inlined
def precise_sigmoid32(x: Vector) -> Vector:
    """Return 1 / (1 + exp(−x)) in float32, with a small relative error even near 0."""
    return 1.0 / (1.0 + exp32(0.0 - x))


@inlined
def precise_sigmoid64(x: Vector) -> Vector:
    """Return 1 / (1 + exp(−x)) in float64, with a small relative error even near 0."""
    return 1.0 / (1.0 + exp64(0.0 - x))


@inlined
def precise_tanh32(x: Vector) -> Vector:
    """Return tanh(x) in float32, never beyond ±1. The rational fit is the better one near 0."""
    return if_less(absolute(x), 1.0, tanh32(x), 2.0 * precise_sigmoid32(x + x) - 1.0)
