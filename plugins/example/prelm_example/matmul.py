"""A small backend: NumPy in the dtype that was asked for, with each sum as a matrix product."""

from collections.abc import Callable

import attrs
import numpy as np

from prelm_core import Backend, Kernel, Op, Reservoir, hookimpl
from prelm_core.lowering import flat_weights

POINTWISE: dict[str, Callable[..., np.ndarray]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "tanh": np.tanh,
    "sigmoid": lambda x: 0.5 + 0.5 * np.tanh(0.5 * x),
    "relu": lambda x: np.maximum(x, 0),
    "sin": np.sin,
}


@attrs.frozen
class Matmul(Backend):
    """A backend that evaluates each operation for all windows and neurons at once."""

    name = "matmul"

    def kernel(self, reservoir: Reservoir, dtype: np.dtype) -> Kernel:
        program, shape = reservoir.program, reservoir.shape
        weights = {op: [w.astype(dtype) for w in flat_weights(reservoir, op)] for op in program.ops}
        channels = {"outputs": list(shape.feedback), "residuals": list(reservoir.error_channels)}

        def evaluate(
            op: Op, args: list[np.ndarray], x: np.ndarray, past: dict[str, np.ndarray]
        ) -> np.ndarray | float:
            """Return the value of `op` at step t, in a shape that broadcasts to (n, M).

            `x` is the windows so far, (n, t + 1, channels). `past` has each state, (n, t, M).
            """
            w = weights[op]
            match op.kind:
                case "constant":
                    return op.value
                case "state":
                    return past[op.name][:, -1] if x.shape[1] > 1 else 0
                case "bias":
                    return w[0]
                case "input":
                    return x[:, -1, : shape.inputs] @ w[0].T + w[1]
                case "scale":
                    return w[0] * args[0]
                case "mix":
                    return args[0] @ w[0].T
                case "own_lags":
                    values, matrix = align_lags(past[op.name], w[0])
                    return np.einsum("nkj,jk->nj", values, matrix)
                case "mix_lags" | "outputs" | "residuals":
                    seen = past[op.name] if op.kind == "mix_lags" else x[:, :, channels[op.kind]]
                    values, matrix = align_lags(seen.reshape(len(x), -1), w[0])
                    return values @ matrix.T
            return POINTWISE[op.kind](*args)

        def run(windows: np.ndarray) -> np.ndarray:
            """Return H (n, width) for windows (n, steps, channels)."""
            x = windows.astype(dtype)
            count, steps, _ = windows.shape
            states = {
                name: np.zeros((count, steps, shape.hidden), dtype) for name, _ in program.updates
            }
            for t in range(steps):
                past = {name: history[:, :t] for name, history in states.items()}
                values: list[np.ndarray] = []
                for op in program.ops:
                    args = [values[arg] for arg in op.args]
                    value = evaluate(op, args, x[:, : t + 1], past)
                    values.append(np.broadcast_to(np.asarray(value, dtype), (count, shape.hidden)))
                for name, position in program.updates:
                    states[name][:, t] = values[position]
            return np.hstack([states[name][:, -1] for name in program.outputs])

        return run


def align_lags(values: np.ndarray, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut past values (n, terms, ...) and flat lag weights (M, terms) to their common lags.

    Both have the oldest lag first, so their ends are kept.
    """
    terms = min(values.shape[1], matrix.shape[1])
    return values[:, values.shape[1] - terms :], matrix[:, matrix.shape[1] - terms :]


@hookimpl
def prelm_backends() -> list[type[Backend]]:
    return [Matmul]
