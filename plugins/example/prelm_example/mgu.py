"""The minimal gated unit: a GRU with one gate."""

import attrs

from prelm_core import Architecture, Cell, States, hookimpl, one_of, sigmoid, tanh


@attrs.frozen
class Mgu(Architecture):
    """The minimal gated unit, with one forget gate f.

    f = σ(W x[t] + b + U h[t−1])
    h[t] = (1 − f) h[t−1] + f tanh(W x[t] + b + U (f h[t−1]))

    Parameters
    ----------
    recurrence : {"dense", "diagonal"}, default="dense"
        The form of U.
    """

    name = "mgu"
    recurrence: str = attrs.field(default="dense", validator=one_of("diagonal", "dense"))

    def step(self, cell: Cell) -> States:
        recur = cell.mix if self.recurrence == "dense" else cell.scale
        h = cell.state("h")
        f = sigmoid(cell.input("f") + recur("f", h))
        n = tanh(cell.input("n") + recur("n", f * h))
        return {"h": (1 - f) * h + f * n}


@hookimpl
def prelm_architectures() -> list[type[Architecture]]:
    return [Mgu]
