"""Long short-term memory."""

import attrs

from prelm_core import Architecture, Cell, Counts, Shape, States, hookimpl, one_of, sigmoid, tanh


@attrs.frozen
class Lstm(Architecture):
    """The long short-term memory cell, with input, forget and output gates.

    i, f, o = σ(W x[t] + b + U h[t−1]),  g = tanh(W x[t] + b + U h[t−1])
    c[t] = f c[t−1] + i g,  h[t] = o tanh(c[t])

    Each gate has its own W, b and U.

    Parameters
    ----------
    recurrence : {"diagonal", "dense"}, default="diagonal"
        The form of U. The paper's kernels use a diagonal one.
    """

    name = "lstm"
    recurrence: str = attrs.field(default="diagonal", validator=one_of("diagonal", "dense"))

    def step(self, cell: Cell) -> States:
        recur = cell.mix if self.recurrence == "dense" else cell.scale
        h = cell.state("h")
        i = sigmoid(cell.input("i") + recur("i", h))
        f = sigmoid(cell.input("f") + recur("f", h))
        g = tanh(cell.input("g") + recur("g", h))
        o = sigmoid(cell.input("o") + recur("o", h))
        c = f * cell.state("c") + i * g
        return {"h": o * tanh(c), "c": c}

    def paper_counts(self, shape: Shape, tile: int | None = None) -> Counts:
        q, s = shape.window, shape.inputs
        return Counts(
            reads=q * (5 * s + 13) / (tile or 1) ** 2, writes=5 * q, flops=q * (8 * s + 18)
        )


@hookimpl
def prelm_architectures() -> list[type[Architecture]]:
    return [Lstm]
