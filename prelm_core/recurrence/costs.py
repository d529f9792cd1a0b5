"""Counts of the floating-point operations that a Program takes.

A weight counts as a product and a sum, and an activation as one operation. A mean is one sum for
each neuron. A sparse matrix counts by its stored weights.
"""

import math

import numpy as np

from .program import LAGGED, READS_FEEDBACK, Op, Program
from .reservoir import Shape, weight_shapes


def flops(program: Program, shape: Shape) -> int:
    """Return the floating-point operations for one neuron over one window.

    Parameters
    ----------
    program : Program
        The step. If it carries no state, only the window's last step is counted.
    shape : Shape
        The sizes of the network.
    """
    first_step = 0 if program.carries_state else shape.window - 1
    steps = np.arange(first_step, shape.window)
    return sum(_count_flops(op, shape, steps) for op in program.ops)


def step_flops(program: Program, shape: Shape) -> int:
    """Return the floating-point operations for one neuron at one step of a long series.

    Parameters
    ----------
    program : Program
        The step. It is counted at a time when all its lags lie inside the series.
    shape : Shape
        The sizes of the network.
    """
    longest_lag = max(op.lags or shape.window for op in program.ops)
    steps = np.array([longest_lag])
    return sum(_count_flops(op, shape, steps) for op in program.ops)


def _count_flops(op: Op, shape: Shape, steps: np.ndarray) -> int:
    """Return one neuron's floating-point operations for `op`, summed over the times `steps`."""
    if op.kind in LAGGED:
        _, *sources, lags = weight_shapes(op, shape)[0]
        # A feedback channel's first lag is in the current row, so one more lag is available.
        available = steps + (op.kind in READS_FEEDBACK)
        lags_read = int(np.minimum(available, lags).sum())
        return 2 * math.prod(sources) * lags_read
    per_step = {
        "input": 2 * shape.inputs,
        "mix": 2 * shape.hidden,
        "sparse_mix": round(2 * op.value),
        "channel": 0,
        "constant": 0,
        "state": 0,
        "bias": 0,
    }
    return per_step.get(op.kind, 1) * len(steps)
