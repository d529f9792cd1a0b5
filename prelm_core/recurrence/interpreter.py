"""The meaning of a Program, in float64 NumPy. Every other backend must agree with this."""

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
    "sigmoid": lambda x: 0.5 + 0.5 * np.tanh(0.5 * x),
    "relu": lambda x: np.maximum(x, 0.0),
    "sin": np.sin,
    "maximum": np.maximum,
    "above": lambda x: np.heaviside(x, 0.0),
}


def interpret(reservoir: Reservoir, windows: np.ndarray) -> np.ndarray:
    """Windows (n, Q, channels) to H (n, width)."""
    program, hidden = reservoir.program, reservoir.shape.hidden
    windows = np.asarray(windows, dtype=np.float64)
    count, steps, _ = windows.shape
    states = {name: np.zeros((count, hidden)) for name, _ in program.updates}
    lagged = program.lagged_states
    history = {name: np.zeros((steps, count, hidden)) for name in lagged}
    for t in range(0 if program.carries_state else steps - 1, steps):
        past = {name: values[:t] for name, values in history.items()}
        states = _step(reservoir, windows[:, : t + 1], states, past)
        for name in lagged:
            history[name][t] = states[name]
    return np.hstack([states[name] for name in program.outputs])


def interpret_step(
    reservoir: Reservoir, latest: np.ndarray, memory: Memory
) -> dict[str, np.ndarray]:
    """Each state's new value (n, M), from the latest rows (n, lead + 1, channels)."""
    states = {name: values[:, -1] for name, values in memory.items()}
    past = {name: values.transpose(1, 0, 2) for name, values in memory.items()}
    return _step(reservoir, latest, states, past)


def _step(
    reservoir: Reservoir,
    seen: np.ndarray,
    states: Mapping[str, np.ndarray],
    past: Mapping[str, np.ndarray],
) -> dict[str, np.ndarray]:
    values: list[np.ndarray] = []
    with np.errstate(over="ignore", invalid="ignore"):  # the caller checks that H is finite
        for op in reservoir.program.ops:
            value = evaluate(op, [values[arg] for arg in op.args], reservoir, seen, states, past)
            values.append(np.broadcast_to(value, (len(seen), reservoir.shape.hidden)))
    return {name: values[position] for name, position in reservoir.program.updates}


def evaluate(
    op: Op,
    operands: list[np.ndarray],
    reservoir: Reservoir,
    seen: np.ndarray,
    states: Mapping[str, np.ndarray],
    past: Mapping[str, np.ndarray],
) -> np.ndarray | float:
    """One operation at the last step of `seen` (n, t + 1, channels); `past` is (t, n, M)."""
    weights = [reservoir.weights[name] for name in op.weights]
    match op.kind:
        case "constant":
            return op.value
        case "state":
            return states[op.name]
        case "bias":
            return weights[0]
        case "input":
            return seen[:, -1, : reservoir.shape.inputs] @ weights[0].T + weights[1]
        case "scale":
            return weights[0] * operands[0]
        case "mix":
            return operands[0] @ weights[0].T
        case "own_lags":
            lags = past[op.name][::-1][: weights[0].shape[-1]]
            return np.einsum("knj,jk->nj", lags, weights[0][:, : len(lags)])
        case "mix_lags":
            lags = past[op.name][::-1][: weights[0].shape[-1]]
            return np.tensordot(lags, weights[0][:, :, : len(lags)], ([0, 2], [2, 1]))
        case "outputs" | "residuals":
            lags = seen[:, ::-1][:, : weights[0].shape[-1], list(reservoir.channels_of(op))]
            return np.tensordot(lags, weights[0][:, :, : lags.shape[1]], ([1, 2], [2, 1]))
    return _POINTWISE[op.kind](*operands)
