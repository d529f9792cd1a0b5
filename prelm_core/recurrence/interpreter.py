"""The definition of what a Program computes, in float64 NumPy. Every backend must match it."""

from collections.abc import Callable, Mapping

import numpy as np

from .program import Op
from .reservoir import Reservoir
from .segments import Memory

_POINTWISE: dict[str, Callable[..., np.ndarray]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "tanh": np.tanh,
    "sigmoid": lambda x: 1 / (1 + np.exp(-x)),
    "relu": lambda x: np.maximum(x, 0.0),
    "sin": np.sin,
    "div": np.divide,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "softplus": lambda x: np.logaddexp(x, 0.0),
    "maximum": np.maximum,
    "minimum": np.minimum,
    "above": lambda x: np.heaviside(x, 0.0),
}


def interpret(reservoir: Reservoir, windows: np.ndarray) -> np.ndarray:
    """Run each of the windows (n, steps, channels) from a zero state, and return H (n, width)."""
    program, hidden = reservoir.program, reservoir.shape.hidden
    windows = np.asarray(windows, dtype=np.float64)
    count, steps, _ = windows.shape
    states = {name: np.zeros((count, hidden)) for name, _ in program.updates}
    lagged = program.lagged_states
    history = {name: np.zeros((steps, count, hidden)) for name in lagged}
    first_step = 0 if program.carries_state else steps - 1
    for t in range(first_step, steps):
        past = {name: values[:t] for name, values in history.items()}
        states = _run_step(reservoir, windows[:, : t + 1], states, past)
        for name in lagged:
            history[name][t] = states[name]
    return np.hstack([states[name] for name in program.outputs])


def interpret_step(
    reservoir: Reservoir, latest: np.ndarray, memory: Memory
) -> dict[str, np.ndarray]:
    """Return each state's value (n, M) after one step from `memory`.

    `latest` (n, lead + 1, channels) holds the step's own row, after the rows before it.
    """
    states = {name: values[:, -1] for name, values in memory.items()}
    past = {name: values.transpose(1, 0, 2) for name, values in memory.items()}
    return _run_step(reservoir, latest, states, past)


def _run_step(
    reservoir: Reservoir,
    rows: np.ndarray,
    states: Mapping[str, np.ndarray],
    past: Mapping[str, np.ndarray],
) -> dict[str, np.ndarray]:
    """Evaluate all operations, and return each state's new value (n, M). See `evaluate`."""
    values: list[np.ndarray] = []
    with np.errstate(all="ignore"):  # the caller checks that H is finite
        for op in reservoir.program.ops:
            operands = [values[arg] for arg in op.args]
            value = evaluate(op, operands, reservoir, rows, states, past)
            values.append(np.broadcast_to(value, (len(rows), reservoir.shape.hidden)))
    return {name: values[position] for name, position in reservoir.program.updates}


def evaluate(
    op: Op,
    operands: list[np.ndarray],
    reservoir: Reservoir,
    rows: np.ndarray,
    states: Mapping[str, np.ndarray],
    past: Mapping[str, np.ndarray],
) -> np.ndarray | float:
    """Return the value of one operation at step t, in a shape that broadcasts to (n, M).

    `operands` are the values of `op.args`. `rows` (n, t + 1, channels) is the input up to this
    step. `states` has each state's previous value (n, M), and `past` the earlier values
    (t, n, M) of each lagged state, the oldest first.
    """
    weights = [reservoir.weights[name] for name in op.weights]
    match op.kind:
        case "constant":
            return op.value
        case "state":
            return states[op.name]
        case "bias":
            return weights[0]
        case "input":
            return rows[:, -1, : reservoir.shape.inputs] @ weights[0].T + weights[1]
        case "scale":
            return weights[0] * operands[0]
        case "channel":
            return rows[:, -1, int(op.value), None]
        case "mean":
            return operands[0].sum(axis=-1, keepdims=True) / reservoir.shape.hidden
        case "mix" | "sparse_mix":
            return operands[0] @ weights[0].T
        case "own_lags":
            lags = past[op.name][::-1][: weights[0].shape[-1]]
            return np.einsum("knj,jk->nj", lags, weights[0][:, : len(lags)])
        case "mix_lags":
            lags = past[op.name][::-1][: weights[0].shape[-1]]
            return np.tensordot(lags, weights[0][:, :, : len(lags)], ([0, 2], [2, 1]))
        case "outputs" | "residuals":
            newest_first = rows[:, ::-1]
            lags = newest_first[:, : weights[0].shape[-1], list(reservoir.channels_of(op))]
            return np.tensordot(lags, weights[0][:, :, : lags.shape[1]], ([1, 2], [2, 1]))
    return _POINTWISE[op.kind](*operands)
