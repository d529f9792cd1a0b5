"""Small problems to try a backend on: programs, sizes and the strategies that draw them."""

from collections.abc import Iterator

import attrs
import numpy as np
from hypothesis import strategies as st

from ..recurrence.cell import Cell, States, trace
from ..recurrence.program import ARITY, LAGGED, Op, Program
from ..recurrence.reservoir import Reservoir, Shape, draw
from ..recurrence.stacking import stack
from ..recurrence.value import relu, sigmoid, sin, tanh

TOLERANCES = {"float32": 1e-4, "float64": 1e-10}

# Just past the usual vector, tile and block sizes.
_LARGE = {
    "count": [15, 17, 33, 65, 129, 257],
    "window": [15, 17, 33],
    "inputs": [15, 17, 33],
    "hidden": [15, 16, 17, 33],
}


@attrs.frozen
class Case:
    """A program with sizes. Its weights and windows follow from the seed."""

    program: Program
    count: int = 1
    window: int = 1
    inputs: int = 1
    hidden: int = 1
    feedback: int = 1  # the last so many channels, in reverse, so that no order can be assumed
    layers: int = 1
    dtype: str = "float64"
    seed: int = 0
    job: str = "windows"  # or, along series: "series", "pools" or "loop"

    def reservoir(self) -> Reservoir:
        """The stacked program, with weights drawn from the seed."""
        feedback = tuple(range(self.inputs))[::-1][: self.feedback]
        shape = Shape(self.window, self.inputs, self.hidden, feedback)
        return draw(stack(self.program, self.layers), shape, self.seed)

    def windows(self) -> np.ndarray:
        """(count, window, channels), with the error channels of a program that reads them."""
        channels = self.inputs + min(self.feedback, self.inputs) * self.program.uses("residuals")
        return np.random.default_rng(self.seed).normal(size=(self.count, self.window, channels))

    def resized(self, name: str, size: int | str) -> "Case":
        """A copy with another value for the field of that name."""
        return attrs.evolve(self, **{name: size})  # type: ignore[arg-type]

    def smaller(self) -> Iterator["Case"]:
        """Its neighbours on the way to the simplest case, the boldest first."""
        if self.dtype != "float64":
            yield attrs.evolve(self, dtype="float64")
        for name in ("layers", "count", "hidden", "window", "inputs", "feedback"):
            size = getattr(self, name)
            for less in sorted({1, size // 2, size // 2 + 1, size - 1} - {0}):
                if less < size:
                    yield self.resized(name, less)


def edge_cases(program: Program, seed: int) -> list[Case]:
    """Every size at 1, and each in turn past the edge of a tile or a block; then the other jobs."""
    small = Case(
        program, count=3, window=3, inputs=2, hidden=2, feedback=2, dtype="float32", seed=seed
    )
    stretched = [small.resized(name, sizes[-1]) for name, sizes in _LARGE.items()]
    return [
        attrs.evolve(small, count=1, window=1, inputs=1, hidden=1),
        *stretched,
        attrs.evolve(small, count=5, window=5, hidden=3, layers=2, dtype="float64"),
        attrs.evolve(small, count=17, job="series"),
        attrs.evolve(small, count=2, window=2, hidden=33, job="series"),
        attrs.evolve(small, job="pools"),
        attrs.evolve(small, count=9, window=2, job="loop"),
    ]


@st.composite
def cases(choose: st.DrawFn, program: Program | None = None) -> Case:
    """Ragged sizes for a program, or for a random one. One size at most is large."""
    sizes = {name: choose(st.integers(1, 5)) for name in _LARGE}
    if large := choose(st.sampled_from([None, *_LARGE])):
        sizes[large] = choose(st.sampled_from(_LARGE[large][:4]))
    return Case(
        program or choose(programs()),
        feedback=choose(st.integers(1, 2)),
        layers=1 if large else choose(st.integers(1, 2)),
        dtype=choose(st.sampled_from(["float64", "float32"])),
        seed=choose(st.integers(0, 9)),
        job=choose(st.sampled_from(["windows", "series", "windows", "pools", "loop"])),
        **sizes,
    )


@st.composite
def programs(choose: st.DrawFn) -> Program:
    """Any operations in any order, on up to three states that a last tanh keeps bounded."""
    states = ["h", "c", "d"][: choose(st.integers(1, 3))]
    ops, unread = [Op("input", name="x")], [0]
    for position in range(1, 1 + choose(st.integers(1, 12))):
        kind = choose(st.sampled_from(list(ARITY)))
        args = tuple(choose(st.integers(0, position - 1)) for _ in range(ARITY[kind]))
        name = f"w{position}" if Op(kind).weights else ""
        if kind in ("state", "own_lags", "mix_lags"):
            name = choose(st.sampled_from(states))
        lags = choose(st.sampled_from([1, 2, 3, None, 40])) if kind in LAGGED else None
        value = choose(st.sampled_from([0.5, -1.0, 0.0, 1.25])) if kind == "constant" else 0.0
        op = Op(kind, args, name, lags, value)
        if name and any(op == old or set(op.weights) & set(old.weights) for old in ops):
            op, args = Op("sin", (position - 1,)), (position - 1,)
        ops.append(op)
        unread = [i for i in unread if i not in args] + [position]
    others = [choose(st.integers(0, len(ops) - 1)) for _ in states[1:]]
    # All that nothing reads is summed into h, so that every operation shows in H.
    total = unread[0]
    for position in unread[1:]:
        ops.append(Op("add", (total, position)))
        total = len(ops) - 1
    ops += [Op("tanh", (position,)) for position in (total, *others)]
    return Program(
        tuple(ops), tuple(zip(states, range(len(ops) - len(states), len(ops)))), tuple(states)
    )


def _private_step(cell: Cell) -> States:
    drive = cell.input("a") + cell.scale("a", cell.state("h")) - cell.outputs("y", 2)
    c = sin(drive) * sigmoid(cell.own_lags("c", 2) + cell.residuals("e"))
    return {"h": 0.5 * relu(c) + 0.25 * tanh(cell.own_lags("h")), "c": c}


def _coupled_step(cell: Cell) -> States:
    gate = sigmoid(cell.input("a") + cell.mix("a", cell.state("h")) + cell.mix_lags("c", 2))
    c = tanh(cell.mix("b", gate) + cell.own_lags("h", 3) + cell.outputs("y"))
    return {"h": gate * c, "c": c}


def covering_programs() -> list[Program]:
    """With two layers, these use every operation, whatever the random programs miss."""
    return [trace(step, "a covering program") for step in (_private_step, _coupled_step)]
