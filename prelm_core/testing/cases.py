"""Small problems to try a backend on: programs, sizes and the strategies that draw them."""

from collections.abc import Collection, Iterator

import attrs
import numpy as np
import scipy.sparse
from hypothesis import strategies as st

from ..recurrence.program import ARITY, EXTRA_ARITY, LAGGED, READS_STATE, Op, Program
from ..recurrence.reservoir import Reservoir, Shape, draw, make_generator
from ..recurrence.stacking import stack
from .covering import covering_programs as covering_programs

# The largest difference from reference: absolute, or relative for a value above 1.
TOLERANCES = {"float32": 1e-4, "float64": 1e-10}

_LARGEST_SMALL_SIZE = 5  # in a random case, all sizes but one are at most this
_MOST_RANDOM_OPS = 12
_RANDOM_LAGS = [1, 2, 3, None, 40]  # the last is beyond any window
_RANDOM_CONSTANTS = [0.5, -1.0, 0.0, 1.25, 0.1]
_MOST_ROW_ENTRIES = 9  # in a sparse matrix, but for its one full row
_OTHER_SEEDS = 16  # tried while shrinking, for a single row that fails
_BISECTIONS = 6  # a size shrinks by a half, a quarter and so on, this many times

# Sizes around the edges of the usual vectors, tiles and blocks.
_LARGE_SIZES = {
    "count": [15, 17, 33, 65],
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
    job : {"windows", "series", "whole", "pools", "loop"}
        What is computed: H of windows, states along series from a memory or of `whole` ones, pools,
        or a closed loop.
    calls : {"twice", "once", "repeated", "layouts", "threads", "readout"}
        How the kernel is called. "readout" is `project` and `reduce`, for windows.
    scale : float
        The standard deviation of the inputs.
    sparse : bool
        If True, each `mix` has a sparse matrix, in which some rows are empty.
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
    calls: str = "twice"
    scale: float = 1.0
    sparse: bool = False

    def __attrs_post_init__(self) -> None:
        """Raise the number of inputs until every channel that the program reads is there."""
        needed = [int(op.value) + 1 for op in self.program.ops if op.kind == "channel"]
        object.__setattr__(self, "inputs", max([self.inputs, *needed]))

    def reservoir(self) -> Reservoir:
        """Return the stacked program with its sizes, and with weights drawn from the seed."""
        feedback = tuple(range(self.inputs))[::-1][: self.feedback]
        shape = Shape(self.window, self.inputs, self.hidden, feedback)
        program = stack(self.program, self.layers)
        names = [op.weights[0] for op in program.ops if self.sparse and op.kind == "mix"]
        own = {name: _draw_sparse(make_generator(name, self.seed), self.hidden) for name in names}
        return draw(program, shape, self.seed, own)

    def windows(self) -> np.ndarray:
        """Return random windows (count, window, channels), with any error channels."""
        errors = min(self.feedback, self.inputs) if self.program.uses("residuals") else 0
        size = (self.count, self.window, self.inputs + errors)
        return self.scale * np.random.default_rng(self.seed).normal(size=size)

    def resized(self, name: str, size: int | str) -> "Case":
        """Return a copy in which the field `name` has the value `size`."""
        return attrs.evolve(self, **{name: size})  # type: ignore[arg-type]

    def smaller(self) -> Iterator["Case"]:
        """Yield the cases that are simpler in one field, with each field's smallest value first."""
        if self.dtype != "float64":
            yield attrs.evolve(self, dtype="float64")
        if self.calls not in ("once", "readout"):
            yield attrs.evolve(self, calls="once")
        if self.scale != 1:
            yield attrs.evolve(self, scale=1.0)
        if self.scale != 1 and self.count > 1:  # a fault that depends on a value needs one row
            yield from (attrs.evolve(self, count=1, seed=seed) for seed in range(_OTHER_SEEDS))
        for name in ("layers", "count", "hidden", "window", "inputs", "feedback"):
            size = getattr(self, name)
            fractions = {size - (size >> shift) for shift in range(1, _BISECTIONS + 1)}
            for less in sorted({1, 2, 3, size // 2, size - 1, *fractions} - {0}):
                if less < size and (resized := self.resized(name, less)) != self:
                    yield resized


def _draw_sparse(random: np.random.Generator, hidden: int) -> scipy.sparse.csr_array:
    """Draw a contraction (M, M) whose rows have from none to a few entries, and one has many."""
    counts = random.integers(0, _MOST_ROW_ENTRIES + 1, hidden) * (
        random.integers(3, size=hidden) > 0
    )
    counts[random.integers(hidden)] = hidden * (random.integers(4) > 0)
    rows = np.repeat(np.arange(hidden), counts)
    values = random.uniform(-1, 1, len(rows)) / np.sqrt(2 * counts[rows])
    columns = random.integers(hidden, size=len(rows))
    return scipy.sparse.csr_array((values, (rows, columns)), shape=(hidden, hidden))


@st.composite
def cases(
    choose: st.DrawFn, program: Program | None = None, extra_kinds: Collection[str] = ()
) -> Case:
    """Return a Hypothesis strategy for cases of uneven sizes, of which at most one is large.

    Parameters
    ----------
    program : Program, optional
        The program of every case. By default, each case draws one from `programs(extra_kinds)`.
    extra_kinds : collection of str, optional
        As for `programs`.
    """
    sizes = {name: choose(st.integers(1, _LARGEST_SMALL_SIZE)) for name in _LARGE_SIZES}
    if large := choose(st.sampled_from([None, *_LARGE_SIZES])):
        sizes[large] = choose(st.sampled_from(_LARGE_SIZES[large]))
    return Case(
        program or choose(programs(extra_kinds)),
        feedback=choose(st.integers(1, 2)),
        layers=1 if large else choose(st.integers(1, 2)),
        dtype=choose(st.sampled_from(["float64", "float32"])),
        seed=choose(st.integers(0, 9)),
        job=choose(st.sampled_from(["windows", "series", "windows", "pools", "loop"])),
        **sizes,  # type: ignore[arg-type]
    )


@st.composite
def programs(choose: st.DrawFn, extra_kinds: Collection[str] = ()) -> Program:
    """Return a Hypothesis strategy for programs with any operations in any order.

    Each has up to three states. All of them are outputs, and a final tanh keeps them bounded.

    Parameters
    ----------
    extra_kinds : collection of str, optional
        Further kinds to use, such as a backend's `extra_kinds`. By default, a program has only the
        kinds that every backend knows.
    """
    kinds = [*ARITY, *(kind for kind in EXTRA_ARITY if kind in extra_kinds)]
    states = ["h", "c", "d"][: choose(st.integers(1, 3))]
    ops = [Op("input", name="x")]
    for _ in range(choose(st.integers(1, _MOST_RANDOM_OPS))):
        ops.append(_choose_op(choose, kinds, ops, states))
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


def _choose_op(choose: st.DrawFn, kinds: list[str], earlier: list[Op], states: list[str]) -> Op:
    """Draw an operation to follow `earlier`. A sine replaces one that would repeat a name."""
    position = len(earlier)
    kind = choose(st.sampled_from(kinds))
    args = tuple(choose(st.integers(0, position - 1)) for _ in range((ARITY | EXTRA_ARITY)[kind]))
    name = f"w{position}" if Op(kind).weights else ""
    if kind in READS_STATE:
        name = choose(st.sampled_from(states))
    lags = choose(st.sampled_from(_RANDOM_LAGS)) if kind in LAGGED else None
    value = choose(st.sampled_from(_RANDOM_CONSTANTS)) if kind == "constant" else 0.0
    op = Op(kind, args, name, lags, value)
    if name and any(op == old or set(op.weights) & set(old.weights) for old in earlier):
        return Op("sin", (position - 1,))
    return op
