"""The arithmetic that a Program takes."""

import math

import numpy as np

from .program import LAGGED, Program
from .reservoir import Shape, weight_shapes


def flops(program: Program, shape: Shape) -> int:
    """For one window and one neuron. A weight is a product and a sum; an activation counts as 1."""
    first = 0 if program.carries_state else shape.window - 1
    return _flops_at(np.arange(first, shape.window), program, shape)


def step_flops(program: Program, shape: Shape) -> int:
    """For one neuron and one step of a series, which is far enough in to have all its lags."""
    late = max(op.lags or shape.window for op in program.ops)
    return _flops_at(np.array([late]), program, shape)


def _flops_at(steps: np.ndarray, program: Program, shape: Shape) -> int:
    total = 0
    for op in program.ops:
        if op.kind in LAGGED:
            size = weight_shapes(op, shape)[0]
            seen = steps + (op.kind in ("outputs", "residuals"))
            total += 2 * math.prod(size[1:-1]) * int(np.minimum(seen, size[-1]).sum())
        else:
            each = {
                "input": 2 * shape.inputs,
                "mix": 2 * shape.hidden,
                "constant": 0,
                "state": 0,
                "bias": 0,
            }
            total += each.get(op.kind, 1) * len(steps)
    return total
