"""Other ways to compute H, each given the windows in the layout that suits it."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numba
import numpy as np
import reservoirpy.jax.nodes
import reservoirpy.nodes
import torch

from .timing import seconds

Work = Callable[[np.ndarray], np.ndarray]


def _gates(weights: dict[str, np.ndarray]) -> list[np.ndarray]:
    """W, U and b of a diagonal LSTM with one input, each (4, M)."""
    return [np.array([weights[f"{gate}.{w}"].ravel() for gate in "ifgo"], "f4") for w in "WUb"]


def at_best_batch(run: Work, sample: np.ndarray) -> Work:
    def batched(size: int) -> Work:
        def work(X: np.ndarray) -> np.ndarray:
            parts = [run(X[i : i + size]) for i in range(0, len(X), size)]
            return np.concatenate(parts) if parts[1:] else parts[0]

        return work

    def cost(work: Work) -> float:
        return min(seconds(lambda: work(sample)) for _ in range(2))

    return min(map(batched, {64, 256, 1024, 4096, len(sample)}), key=cost)


def jax_scan(weights: dict[str, np.ndarray]) -> Work:
    W, U, b = map(jnp.asarray, _gates(weights))

    def step(state: Any, x: Any) -> Any:
        h, c = state
        i, f, g, o = (x[:, None] * W[k] + b[k] + U[k] * h for k in range(4))
        c = jax.nn.sigmoid(f) * c + jax.nn.sigmoid(i) * jnp.tanh(g)
        return (jax.nn.sigmoid(o) * jnp.tanh(c), c), None

    @jax.jit
    def run(X: Any) -> Any:
        zeros = jnp.zeros((len(X), W.shape[1]), "float32")
        return jax.lax.scan(step, (zeros, zeros), X.T)[0][0]

    return lambda X: np.asarray(run(X))


def plain_numba(weights: dict[str, np.ndarray]) -> Work:
    """The paper's loop over windows, neurons and steps."""

    @numba.njit(parallel=True)
    def run(X: Any, W: Any, U: Any, b: Any) -> Any:
        one = np.float32(1)
        H = np.empty((len(X), W.shape[1]), np.float32)
        for row in numba.prange(len(X)):
            for j in range(W.shape[1]):
                h = c = np.float32(0)
                for x in X[row]:
                    i = one / (one + math.exp(-(W[0, j] * x + b[0, j] + U[0, j] * h)))
                    f = one / (one + math.exp(-(W[1, j] * x + b[1, j] + U[1, j] * h)))
                    g = math.tanh(W[2, j] * x + b[2, j] + U[2, j] * h)
                    o = one / (one + math.exp(-(W[3, j] * x + b[3, j] + U[3, j] * h)))
                    c = f * c + i * g
                    h = o * math.tanh(c)
                H[row, j] = h
        return H

    gates = _gates(weights)
    return lambda X: run(X, *gates)


def torch_states(hidden: int) -> Work:
    """A GRU's state at every step, (n, T, M)."""
    module = torch.nn.GRU(1, hidden).eval()

    @torch.inference_mode()
    def run(X: np.ndarray) -> np.ndarray:
        steps_first = torch.from_numpy(np.ascontiguousarray(X.T))[:, :, None]
        return module(steps_first)[0].numpy().transpose(1, 0, 2)

    return run


def reservoirpy_runs(units: int, radius: float, leak: float) -> dict[str, Work]:
    """`Reservoir.run` on a series (T, 1), in each form that reservoirpy offers."""
    settings = {"units": units, "sr": radius, "lr": leak, "seed": 0, "dtype": np.float32}
    plain = reservoirpy.nodes.Reservoir(**settings)
    plain.initialize(np.zeros((1, 1), np.float32))
    sparse = reservoirpy.jax.nodes.Reservoir(**settings)
    dense = reservoirpy.jax.nodes.Reservoir(**settings, W=jnp.asarray(plain.W.toarray()))
    return {
        "NumPy": plain.run,
        "JAX, sparse": lambda series: np.asarray(sparse.run(series)),
        "JAX, dense": lambda series: np.asarray(dense.run(series)),
    }


def torch_forward(name: str, hidden: int) -> Work:
    module = {"lstm": torch.nn.LSTM, "gru": torch.nn.GRU}[name](1, hidden).eval()

    @torch.inference_mode()
    def run(X: np.ndarray) -> np.ndarray:
        return module(torch.from_numpy(np.ascontiguousarray(X.T))[:, :, None])[0][-1].numpy()

    return run
