"""NARMAX: each neuron is fed past outputs and the errors made in predicting them."""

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
class Narmax(Architecture):
    """The NARMAX cell, in which each neuron reads past outputs y and past errors e.

    h_j[t] = g(W_j x[t] + b_j + Σ_k A[j,k] y[t−k] + Σ_k B[j,k] e[t−k]),  e = y − ŷ

    ŷ comes from a first stage, which the core trains with e = 0.

    Parameters
    ----------
    output_lags : int or None, default=None
        How many past outputs a neuron reads. None is the length of the window.
    error_lags : int or None, default=2
        How many past errors a neuron reads. None is the length of the window.
    activation : {"tanh", "sigmoid", "relu", "sin"}, default="tanh"
        The function g.
    """

    name = "narmax"
    output_lags: int | None = attrs.field(default=None, validator=lag_count)
    error_lags: int | None = attrs.field(default=2, validator=lag_count)
    activation: str = attrs.field(default="tanh", validator=one_of(*ACTIVATIONS))

    def step(self, cell: Cell) -> States:
        g = ACTIVATIONS[self.activation]
        outputs = cell.outputs("y", self.output_lags)
        errors = cell.residuals("e", self.error_lags)
        return {"h": g(cell.input("h") + outputs + errors)}

    def paper_counts(self, shape: Shape, tile: int | None = None) -> Counts:
        q, s, m = shape.window, shape.inputs, shape.hidden
        f, r = self.output_lags or q, self.error_lags or q
        return Counts(
            reads=(q * (2 * s + 1) + 2 * (2 * f + m + r)) / (tile or 1) ** 2,
            writes=q,
            flops=q * (2 * s + 1 + 2 * f + r * (2 + 2 * s * m + m)),
        )


@hookimpl
def prelm_architectures() -> list[type[Architecture]]:
    return [Narmax]
