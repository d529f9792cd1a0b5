"""Small problems to try a backend on: programs, sizes and the strategies that draw them."""

from collections.abc import Iterator

import attrs
import numpy as np
from hypothesis import strategies as st

from ..recurrence.cell import Cell, States, trace
from ..recurrence.program import ARITY, LAGGED, READS_STATE, Op, Program
from ..recurrence.reservoir import Reservoir, Shape, draw
from ..recurrence.stacking import stack
from ..recurrence.value import relu, sigmoid, sin, tanh

TOLERANCES = {"float32": 1e-4, "float64": 1e-10}  # the largest absolute difference from reference

_LARGEST_SMALL_SIZE = 5  # in a random case, all sizes but one are at most this
_RANDOM_LARGE_SIZES = 4  # a random case uses only the first few of each list below, to stay quick
_MOST_RANDOM_OPS = 12
_RANDOM_LAGS = [1, 2, 3, None, 40]  # the last is beyond any window
_RANDOM_CONSTANTS = [0.5, -1.0, 0.0, 1.25]

# Sizes around the edges of the usual vectors, tiles and blocks.
_LARGE_SIZES = {
    "count": [15, 17, 33, 65, 129, 257],
    "window": [15, 17, 33],
    "inputs": [15, 17, 33],
    "hidden": [15, 16, 17, 33],
}


@attrs.frozen
class Case:
    """A small problem on which to compare a backend with `reference`.

    Attributes
    ----------
    program : Program
        One layer of the cell.
    count : int
        The number of windows, series or closed-loop runs.
    window, inputs, hidden : int
        The numbers of steps, input channels and neurons.
    feedback : int
        How many channels hold past outputs. They are the last ones, in reverse, so that a backend
        can assume no order.
    layers : int
        How many copies of the cell are stacked.
    dtype : {"float64", "float32"}
        The precision that the backend is asked for.
    seed : int
        Determines the weights and the data.
    job : {"windows", "series", "pools", "loop"}
        What is computed: H of windows, states along series, pools, or a closed loop.
    """

    program: Program
    count: int = 1
    window: int = 1
    inputs: int = 1
    hidden: int = 1
    feedback: int = 1
    layers: int = 1
    dtype: str = "float64"
    seed: int = 0
    job: str = "windows"

    def reservoir(self) -> Reservoir:
        """Return the stacked program with its sizes, and with weights drawn from the seed."""
        feedback = tuple(range(self.inputs))[::-1][: self.feedback]
        shape = Shape(self.window, self.inputs, self.hidden, feedback)
        return draw(stack(self.program, self.layers), shape, self.seed)

    def windows(self) -> np.ndarray:
        """Return random windows (count, window, channels), with any error channels."""
        errors = min(self.feedback, self.inputs) if self.program.uses("residuals") else 0
        size = (self.count, self.window, self.inputs + errors)
        return np.random.default_rng(self.seed).normal(size=size)

    def resized(self, name: str, size: int | str) -> "Case":
        """Return a copy in which the field `name` has the value `size`."""
        return attrs.evolve(self, **{name: size})  # type: ignore[arg-type]

    def smaller(self) -> Iterator["Case"]:
        """Yield the cases that are simpler in one field, with each field's smallest value first."""
        if self.dtype != "float64":
            yield attrs.evolve(self, dtype="float64")
        for name in ("layers", "count", "hidden", "window", "inputs", "feedback"):
            size = getattr(self, name)
            for less in sorted({1, size // 2, size // 2 + 1, size - 1} - {0}):
                if less < size:
                    yield self.resized(name, less)


def edge_cases(program: Program, seed: int) -> list[Case]:
    """Return the fixed cases that every check of `program` runs.

    On windows, they have all sizes at 1, then each size in turn past the edge of a tile or a block,
    then two layers. The rest cover the jobs along series.
    """
    small = Case(
        program, count=3, window=3, inputs=2, hidden=2, feedback=2, dtype="float32", seed=seed
    )
    stretched = [small.resized(name, sizes[-1]) for name, sizes in _LARGE_SIZES.items()]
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
    """Return a Hypothesis strategy for cases of uneven sizes, of which at most one is large.

    Parameters
    ----------
    program : Program, optional
        The program of every case. By default, each case draws one from `programs()`.
    """
    sizes = {name: choose(st.integers(1, _LARGEST_SMALL_SIZE)) for name in _LARGE_SIZES}
    if large := choose(st.sampled_from([None, *_LARGE_SIZES])):
        sizes[large] = choose(st.sampled_from(_LARGE_SIZES[large][:_RANDOM_LARGE_SIZES]))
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
    """Return a Hypothesis strategy for programs with any operations in any order.

    Each has up to three states. All of them are outputs, and a final tanh keeps them bounded.
    """
    states = ["h", "c", "d"][: choose(st.integers(1, 3))]
    ops = [Op("input", name="x")]
    for _ in range(choose(st.integers(1, _MOST_RANDOM_OPS))):
        ops.append(_choose_op(choose, ops, states))
    other_sources = [choose(st.integers(0, len(ops) - 1)) for _ in states[1:]]

    # The values that nothing reads are summed into h, so that every operation shows in H.
    read = {arg for op in ops for arg in op.args}
    total, *unread = (position for position in range(len(ops)) if position not in read)
    for position in unread:
        ops.append(Op("add", (total, position)))
        total = len(ops) - 1
    updates = []
    for state, source in zip(states, [total, *other_sources]):
        updates.append((state, len(ops)))
        ops.append(Op("tanh", (source,)))
    return Program(tuple(ops), tuple(updates), tuple(states))


def _choose_op(choose: st.DrawFn, earlier: list[Op], states: list[str]) -> Op:
    """Draw an operation to follow `earlier`. A sine replaces one that would repeat a name."""
    position = len(earlier)
    kind = choose(st.sampled_from(list(ARITY)))
    args = tuple(choose(st.integers(0, position - 1)) for _ in range(ARITY[kind]))
    name = f"w{position}" if Op(kind).weights else ""
    if kind in READS_STATE:
        name = choose(st.sampled_from(states))
    lags = choose(st.sampled_from(_RANDOM_LAGS)) if kind in LAGGED else None
    value = choose(st.sampled_from(_RANDOM_CONSTANTS)) if kind == "constant" else 0.0
    op = Op(kind, args, name, lags, value)
    if name and any(op == old or set(op.weights) & set(old.weights) for old in earlier):
        return Op("sin", (position - 1,))
    return op


def _independent_step(cell: Cell) -> States:
    """Define a cell that uses each operation in which a neuron reads no other neuron."""
    drive = cell.input("a") + cell.scale("a", cell.state("h")) - cell.outputs("y", 2)
    c = sin(drive) * sigmoid(cell.own_lags("c", 2) + cell.residuals("e"))
    return {"h": 0.5 * relu(c) + 0.25 * tanh(cell.own_lags("h")), "c": c}


def _coupled_step(cell: Cell) -> States:
    """Define a cell that uses each operation in which neurons read each other."""
    gate = sigmoid(cell.input("a") + cell.mix("a", cell.state("h")) + cell.mix_lags("c", 2))
    c = tanh(cell.mix("b", gate) + cell.own_lags("h", 3) + cell.outputs("y"))
    return {"h": gate * c, "c": c}


def covering_programs() -> list[Program]:
    """Return two programs that, when stacked in two layers, use every kind of operation."""
    return [trace(step, "a covering program") for step in (_independent_step, _coupled_step)]
