"""The Elman network: each neuron is fed its own past."""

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
class Elman(Architecture):
    """The Elman cell, in which each neuron reads its own past.

    h_j[t] = g(W_j x[t] + b_j + Σ_k A[j,k] h_j[t−k])

    Parameters
    ----------
    lags : int, optional
        How many past states a neuron reads. The default is the length of the window.
    activation : {"tanh", "sigmoid", "relu", "sin"}, default="tanh"
        The function g.
    """

    name = "elman"
    lags: int | None = attrs.field(default=None, validator=lag_count)
    activation: str = attrs.field(default="tanh", validator=one_of(*ACTIVATIONS))

    def step(self, cell: Cell) -> States:
        g = ACTIVATIONS[self.activation]
        return {"h": g(cell.input("h") + cell.own_lags("h", self.lags))}

    def paper_counts(self, shape: Shape, tile: int | None = None) -> Counts:
        q, s = shape.window, shape.inputs
        flops = q * (2 * s + q + 2)
        reads = flops if tile is None else (2 * s * q + q * (q + 1) / 2) / tile**2 + 1
        return Counts(reads=reads, writes=q, flops=flops)


@hookimpl
def prelm_architectures() -> list[type[Architecture]]:
    return [Elman]
