"""The activations on vectors. They call no maths library, so they stay in registers."""

import math
from typing import Any

from .vector import at_least, at_most, helper, nearest, power_of_two

# tanh(x) ≈ x (C + N(x²) / D(x²)): a minimax fit on [−7.25, 7.25], within 3e-6 of tanh everywhere.
# D is monic and N one degree lower, which moves two operations from the multipliers to the adders.
EDGE, C = 7.25, 0.027257942850090918
N0, N1, N2 = 6987.506579878733, 792.0618679092072, 12.048143405856806
D0, D1, D2 = 7183.349916134392, 3275.664981366239, 150.3899968190036

_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))


@helper
def tanh32(x: Any) -> Any:
    x = at_most(at_least(x, -EDGE), EDGE)
    u = x * x
    return x * (((N2 * u + N1) * u + N0) / (((u + D2) * u + D1) * u + D0) + C)


@helper
def sigmoid32(x: Any) -> Any:
    """1/2 + tanh(x/2)/2, with the halves folded into the coefficients."""
    x = at_most(at_least(x, -2 * EDGE), 2 * EDGE)
    u = x * x
    above = (N2 * u + 4 * N1) * u + 16 * N0
    below = ((u + 4 * D2) * u + 16 * D1) * u + 64 * D0
    return x * (above / below + C / 4) + 0.5


@helper
def _polynomial(coefficients: Any, x: Any) -> Any:
    total = coefficients[0] * x + coefficients[1]
    for k in range(2, len(coefficients)):
        total = total * x + coefficients[k]
    return total


@helper
def sigmoid64(x: Any) -> Any:
    exponent = 0.0 - at_most(at_least(x, -40.0), 40.0)
    whole = nearest(exponent * (1 / math.log(2)))
    rest = exponent - whole * math.log(2)
    return 1.0 / (_polynomial(_EXP, rest) * power_of_two(whole) + 1.0)


@helper
def tanh64(x: Any) -> Any:
    return 2.0 * sigmoid64(x + x) - 1.0


@helper
def relu(x: Any) -> Any:
    return at_least(x, 0.0)


@helper
def sin(x: Any) -> Any:
    turns = nearest(x * (1 / math.pi))
    # π in three parts, the first two short enough for their products to be exact in float32.
    rest = x - turns * 3.140625 - turns * 0.0009675025939941406 - turns * 1.5099579909783765e-07
    odd = turns - 2.0 * nearest(0.5 * turns)
    return (1.0 - 2.0 * odd * odd) * rest * _polynomial(_SIN, rest * rest)
