"""One step of a recurrence as a Program without state, for backends that know only windows.

Whatever a step reads from the past is linear in the latest rows and the memory. With those side by
side as the channels of a window of one step, each such read is an `input`.
"""

import attrs
import numpy as np

from .._base.machine import require_memory
from .program import LAGGED, Op, Program
from .reservoir import PEAK_BYTES_PER_WEIGHT, Reservoir, Shape
from .segments import Memory, blank_memory

_READS_PAST = ("input", "state", *LAGGED)


def make_stateless(reservoir: Reservoir) -> Reservoir:
    """Return a reservoir without state that computes one step of `reservoir`.

    Its windows come from `pack_window`. Its H is the new value of every state, side by side.
    """
    program, hidden = reservoir.program, reservoir.shape.hidden
    row_values = (reservoir.lead + 1) * reservoir.channels
    memory_values = hidden * sum(reservoir.depths.values())
    channels = row_values + memory_values
    reads = [position for position, op in enumerate(program.ops) if op.kind in _READS_PAST]
    require_memory(
        PEAK_BYTES_PER_WEIGHT * len(reads) * hidden * channels,
        f"Carrying the state of {hidden:,} neurons on a backend with no series kernel",
    )
    ops, weights = list(program.ops), dict(reservoir.weights)
    for position in reads:
        old, new = ops[position], Op("input", name=f"step.read{position}")
        bias = weights[old.weights[1]] if old.kind == "input" else np.zeros(hidden)
        weights |= dict(zip(new.weights, [_input_matrix(reservoir, old), bias]))
        ops[position] = new
    for position, op in enumerate(program.ops):
        if op.kind == "channel":  # the step's own row comes after the `lead` rows before it
            ops[position] = attrs.evolve(op, value=reservoir.lead * reservoir.channels + op.value)
    all_states = tuple(dict(program.updates))
    return attrs.evolve(
        reservoir,
        program=Program(tuple(ops), program.updates, all_states),
        shape=Shape(window=1, inputs=channels, hidden=hidden),
        weights={name: weights[name] for op in ops for name in op.weights},
    )


def pack_window(reservoir: Reservoir, latest: np.ndarray, memory: Memory) -> np.ndarray:
    """Flatten the latest rows (n, lead + 1, channels) and the memory to windows (n, 1, values)."""
    parts = [latest, *(memory[name] for name in reservoir.depths)]
    return np.hstack([part.reshape(len(latest), -1) for part in parts])[:, None]


def _input_matrix(reservoir: Reservoir, op: Op) -> np.ndarray:
    """Return the matrix (M, values) whose product with a packed window is `op`, less any bias.

    Each neuron's weights are laid out like one series' rows and memory, and packed the same way.
    """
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
    return pack_window(reservoir, latest, memory)[:, 0]
