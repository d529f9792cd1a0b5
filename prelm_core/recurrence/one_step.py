"""One step of a recurrence as a Program without state, for backends that know only windows.

Whatever a step reads from the past is linear in the latest rows and the memory. With those side by
side as the channels of a window of one step, each such read is an `input`.
"""

import attrs
import numpy as np

from .._base.machine import require_memory
from .program import LAGGED, Op, Program
from .reservoir import Reservoir, Shape
from .segments import Memory, blank_memory

_READS_PAST = ("input", "state", *LAGGED)


def one_step(reservoir: Reservoir) -> Reservoir:
    """Its H, on windows from `as_window`, is the new value of every state, side by side."""
    program, hidden = reservoir.program, reservoir.shape.hidden
    channels = (reservoir.lead + 1) * reservoir.channels + hidden * sum(reservoir.depths.values())
    reads = [position for position, op in enumerate(program.ops) if op.kind in _READS_PAST]
    require_memory(
        32 * len(reads) * hidden * channels,
        f"Carrying the state of {hidden:,} neurons on a backend with no series kernel",
    )
    ops, weights = list(program.ops), dict(reservoir.weights)
    for position in reads:
        old, new = ops[position], Op("input", name=f"step.read{position}")
        bias = weights[old.weights[1]] if old.kind == "input" else np.zeros(hidden)
        weights |= dict(zip(new.weights, [_matrix(reservoir, old), bias]))
        ops[position] = new
    return attrs.evolve(
        reservoir,
        program=Program(tuple(ops), program.updates, tuple(dict(program.updates))),
        shape=Shape(window=1, inputs=channels, hidden=hidden),
        weights={name: weights[name] for op in ops for name in op.weights},
    )


def as_window(reservoir: Reservoir, latest: np.ndarray, memory: Memory) -> np.ndarray:
    """The latest rows (n, lead + 1, channels) and the memory, as windows (n, 1, all of them)."""
    parts = [latest, *(memory[name] for name in reservoir.depths)]
    return np.hstack([part.reshape(len(latest), -1) for part in parts])[:, None]


def _matrix(reservoir: Reservoir, op: Op) -> np.ndarray:
    """What each value of such a window adds to each neuron's `op`."""
    shape, neurons = reservoir.shape, np.arange(reservoir.shape.hidden)
    latest = np.zeros((shape.hidden, reservoir.lead + 1, reservoir.channels))
    memory = blank_memory(reservoir, shape.hidden)
    lags = op.lags or shape.window
    weights = [reservoir.weights[name] for name in op.weights]
    match op.kind:
        case "input":
            latest[:, -1, : shape.inputs] = weights[0]
        case "state":
            memory[op.name][neurons, -1, neurons] = 1
        case "own_lags":
            memory[op.name][neurons, -lags:, neurons] = weights[0][:, ::-1]
        case "mix_lags":
            memory[op.name][:, -lags:] = weights[0][:, :, ::-1].transpose(0, 2, 1)
        case _:
            picked = list(reservoir.channels_of(op))
            latest[:, -lags:, picked] = weights[0][:, :, ::-1].transpose(0, 2, 1)
    return as_window(reservoir, latest, memory)[:, 0]
