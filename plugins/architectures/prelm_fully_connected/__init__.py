"""The fully connected network: each neuron is fed the past of all neurons."""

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
class FullyConnected(Architecture):
    """The fully connected cell, in which each neuron reads the past of all neurons.

    h_j[t] = g(W_j x[t] + b_j + Σ_k Σ_l A[j,l,k] h_l[t−k])

    Parameters
    ----------
    lags : int, optional
        How many past states a neuron reads. The default is the length of the window.
    activation : {"tanh", "sigmoid", "relu", "sin"}, default="tanh"
        The function g.
    """

    name = "fully-connected"
    lags: int | None = attrs.field(default=None, validator=lag_count)
    activation: str = attrs.field(default="tanh", validator=one_of(*ACTIVATIONS))

    def step(self, cell: Cell) -> States:
        g = ACTIVATIONS[self.activation]
        return {"h": g(cell.input("h") + cell.mix_lags("h", self.lags))}

    def paper_counts(self, shape: Shape, tile: int | None = None) -> Counts:
        q, s, m = shape.window, shape.inputs, shape.hidden
        return Counts(
            reads=q * (2 * s + 1 + 2 * m * q) / (tile or 1) ** 2,
            writes=q,
            flops=q * (2 * s + q + 2 * q * m),
        )


@hookimpl
def prelm_architectures() -> list[type[Architecture]]:
    return [FullyConnected]
