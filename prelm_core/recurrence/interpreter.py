"""The meaning of a Program, in float64 NumPy. Every other backend must agree with this."""

from collections.abc import Callable, Mapping

import numpy as np

from .program import Op
from .reservoir import Reservoir

_POINTWISE: dict[str, Callable[..., np.ndarray]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "tanh": np.tanh,
    "sigmoid": lambda x: 0.5 + 0.5 * np.tanh(0.5 * x),
    "relu": lambda x: np.maximum(x, 0.0),
    "sin": np.sin,
}


def interpret(reservoir: Reservoir, windows: np.ndarray) -> np.ndarray:
    """Windows (n, Q, channels) to H (n, width)."""
    program, hidden = reservoir.program, reservoir.shape.hidden
    windows = np.asarray(windows, dtype=np.float64)
    count, steps, _ = windows.shape
    states = {name: np.zeros((count, hidden)) for name, _ in program.updates}
    lagged = program.lagged_states
    history = {name: np.zeros((steps, count, hidden)) for name in lagged}
    with np.errstate(over="ignore", invalid="ignore"):  # the caller checks that H is finite
        for t in range(0 if program.carries_state else steps - 1, steps):
            past = {name: values[:t] for name, values in history.items()}
            values: list[np.ndarray] = []
            for op in program.ops:
                operands = [values[arg] for arg in op.args]
                value = _evaluate(op, operands, reservoir, windows[:, : t + 1], states, past)
                values.append(np.broadcast_to(value, (count, hidden)))
            states = {name: values[position] for name, position in program.updates}
            for name in lagged:
                history[name][t] = states[name]
    return np.hstack([states[name] for name in program.outputs])


def _evaluate(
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
            channels = (
                reservoir.shape.feedback if op.kind == "outputs" else reservoir.error_channels
            )
            lags = seen[:, ::-1][:, : weights[0].shape[-1], list(channels)]
            return np.tensordot(lags, weights[0][:, :, : lags.shape[1]], ([1, 2], [2, 1]))
    return _POINTWISE[op.kind](*operands)
