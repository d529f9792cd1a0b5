"""The Jordan network: each neuron is fed the system's past outputs."""

import attrs

from prelm_core import (
    ACTIVATIONS,
    Architecture,
    Cell,
    Counts,
    Shape,
    States,
    hookimpl,
    lag_count,
    one_of,
)


@attrs.frozen
class Jordan(Architecture):
    """The Jordan cell, in which each neuron reads the system's past outputs y.

    h_j[t] = g(W_j x[t] + b_j + Σ_k Σ_d A[j,d,k] y_d[t−k])

    Parameters
    ----------
    lags : int, optional
        How many past outputs a neuron reads. The default is the length of the window.
    activation : {"tanh", "sigmoid", "relu", "sin"}, default="tanh"
        The function g.
    """

    name = "jordan"
    lags: int | None = attrs.field(default=None, validator=lag_count)
    activation: str = attrs.field(default="tanh", validator=one_of(*ACTIVATIONS))

    def step(self, cell: Cell) -> States:
        g = ACTIVATIONS[self.activation]
        return {"h": g(cell.input("h") + cell.outputs("y", self.lags))}

    def paper_counts(self, shape: Shape, tile: int | None = None) -> Counts:
        q, s, m = shape.window, shape.inputs, shape.hidden
        return Counts(
            reads=q * (2 * s + 1 + (q + 1) * (1 / 2 + m)) / (tile or 1) ** 2,
            writes=q,
            flops=q * (2 * s + 1 + (q + 1) / 2 * (2 * s * m + m)),
        )


@hookimpl
def prelm_architectures() -> list[type[Architecture]]:
    return [Jordan]
