"""The gated recurrent unit."""

import attrs

from prelm_core import Architecture, Cell, Counts, Shape, States, hookimpl, one_of, sigmoid, tanh


@attrs.frozen
class Gru(Architecture):
    """The gated recurrent unit, with an update gate z and a reset gate r.

    z, r = σ(W x[t] + b + U h[t−1])
    h[t] = (1 − z) h[t−1] + z tanh(W x[t] + b + U (r h[t−1]))

    Each gate has its own W, b and U.

    Parameters
    ----------
    recurrence : {"diagonal", "dense"}, default="diagonal"
        The form of U. The paper's kernels use a diagonal one.
    """

    name = "gru"
    recurrence: str = attrs.field(default="diagonal", validator=one_of("diagonal", "dense"))

    def step(self, cell: Cell) -> States:
        recur = cell.mix if self.recurrence == "dense" else cell.scale
        h = cell.state("h")
        z = sigmoid(cell.input("z") + recur("z", h))
        r = sigmoid(cell.input("r") + recur("r", h))
        n = tanh(cell.input("n") + recur("n", r * h))
        return {"h": (1 - z) * h + z * n}

    def paper_counts(self, shape: Shape, tile: int | None = None) -> Counts:
        q, s = shape.window, shape.inputs
        return Counts(
            reads=q * (4 * s + 8) / (tile or 1) ** 2, writes=3 * q, flops=q * (3 * s + 17)
        )


@hookimpl
def prelm_architectures() -> list[type[Architecture]]:
    return [Gru]
