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
    """h_j[t] = g(W_j x[t] + b_j + Σ_k A[j,k] h_j[t−k])"""

    name = "elman"
    lags: int | None = attrs.field(default=None, validator=lag_count)
    activation: str = attrs.field(default="tanh", validator=one_of(*ACTIVATIONS))

    def step(self, cell: Cell) -> States:
        g = ACTIVATIONS[self.activation]
        return {"h": g(cell.input("h") + cell.own_lags("h", self.lags))}

    def paper_counts(self, shape: Shape, tile: int | None = None) -> Counts:
        q, s = shape.window, shape.inputs
        work = q * (2 * s + q + 2)
        reads = work if tile is None else (2 * s * q + q * (q + 1) / 2) / tile**2 + 1
        return Counts(reads=reads, writes=q, flops=work)


@hookimpl
def prelm_architectures() -> list[type[Architecture]]:
    return [Elman]
