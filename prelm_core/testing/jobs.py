"""The work on which a backend is compared with `reference`: windows, series, pools and loops.

A job makes the input of one kernel call, and turns what the call gives into matrices, under names
that an error message can use.
"""

import abc
import copy
from collections.abc import Callable, Iterator, Mapping
from typing import Generic, TypeVar

import attrs
import numpy as np

from ..panel.ragged import offsets_of, ranges
from ..plugin.backend import Backend
from ..plugin.reference import Reference
from ..recurrence.loop import Loop
from ..recurrence.pooling import POOLS, Pooling
from ..recurrence.reservoir import Reservoir, Weight, is_sparse
from ..recurrence.rewriting import rewrite_for_backend
from ..recurrence.segments import Memory, Segments, blank_memory
from .cases import Case

Results = dict[str, np.ndarray]
Input = TypeVar("Input")

_UNWRITTEN = 7.0  # fills `out`, so that a write to a wrong row shows
_GUARD_ROWS = 2  # on each side of `out`, so that a write past its ends shows
_LIMIT_RANGE = (0.1, 0.5)  # the size of a loop's limits, which some of its outputs reach
_LEAST_LONGEST = 6  # steps in the longest segment, so that it outlasts the lags of a small case
_MOST_TAPS = _MOST_FED = 130
_ZERO_WEIGHT_SHARE = 0.25  # the share of readout weights set to 0, since a kernel may skip those
_READ_SHARE = 0.5  # the share of a series' steps at which H is asked for
_STATE_RANGE = (-0.5, 0.5)  # initial states and thresholds are drawn from this range
_PARTIAL_KINDS = ("div", "log", "sqrt", "exp")  # a cell with these cannot start from any state


class MismatchError(Exception):
    """Raised inside the kit when a backend is wrong. The message says where."""


class Job(abc.ABC, Generic[Input]):
    """One backend's kernel for a case, with the means to make inputs for it and to call it."""

    def __init__(self, backend: Backend, case: Case, reservoir: Reservoir) -> None:
        self.backend, self.dtype = backend, np.dtype(case.dtype)
        reservoir = self.extend(case, reservoir)
        # Inputs are made from this one, so they are the same for every backend.
        self.reservoir = rewrite_for_backend(reservoir, Reference.extra_kinds)
        rewritten = rewrite_for_backend(reservoir, backend.extra_kinds)
        self._weights = rewritten.weights
        self._given = attrs.evolve(rewritten, weights=copy.deepcopy(rewritten.weights))
        self.kernel = self.compile(self._given)

    def extend(self, case: Case, reservoir: Reservoir) -> Reservoir:
        """Return the reservoir with any states that the job adds."""
        return reservoir

    @abc.abstractmethod
    def compile(self, reservoir: Reservoir) -> Callable:
        """Return the backend's kernel."""

    @abc.abstractmethod
    def make_input(self, case: Case) -> Input:
        """Return the input of one call, with the case's count, steps, scale and seed."""

    @abc.abstractmethod
    def call(self, given: Input) -> Results:
        """Call the kernel. The results are the kernel's own arrays, not copies."""

    def make_calls(self, inputs: list[Input]) -> list[Callable[[], Results]]:
        """Return a call for each input, such as threads may make at the same time."""
        return [lambda given=given: self.call(given) for given in inputs]  # type: ignore[misc]

    def run(self, given: Input) -> Results:
        """Call the kernel, and raise a MismatchError if it changes its input or its weights."""
        before = {name: array.copy() for name, array in named_arrays(given)}
        results = self.call(given)
        for name, array in named_arrays(given):
            if not np.array_equal(array, before[name], equal_nan=True):
                raise MismatchError(f"the kernel changed the {name} that it was given.")
        for name, weight in self._weights.items():
            if not are_equal(self._given.weights[name], weight):
                raise MismatchError(f"the backend changed the reservoir's weight {name}.")
        return results


class WindowJob(Job[np.ndarray]):
    """H of windows."""

    def compile(self, reservoir: Reservoir) -> Callable:
        return self.backend.kernel(reservoir, self.dtype)

    def make_input(self, case: Case) -> np.ndarray:
        return case.windows()

    def call(self, given: np.ndarray) -> Results:
        return {"H": self.kernel(given)}


class SeriesJob(Job[Segments]):
    """H at some steps of series that start from a memory, and the memory at their ends."""

    def compile(self, reservoir: Reservoir) -> Callable:
        return self.backend.series_kernel(reservoir, self.dtype)

    def make_input(self, case: Case) -> Segments:
        random = np.random.default_rng(case.seed)
        segments = _make_segments(case, self.reservoir)
        steps = ranges(segments.starts, segments.stops - segments.starts)
        read = np.union1d(steps[random.random(len(steps)) < _READ_SHARE], segments.stops - 1)
        # The even rows of `out`, among them the first and the last, must stay unwritten.
        segments.slots[read] = 1 + 2 * random.permutation(len(read))
        return attrs.evolve(segments, memory=_draw_memory(case, self.reservoir))

    def call(self, given: Segments, guarded: np.ndarray | None = None) -> Results:
        if guarded is None:
            guarded = self.make_out(_count_out_rows(given))
        memory = self.kernel(given, guarded[_GUARD_ROWS:-_GUARD_ROWS])
        guards = np.vstack([guarded[:_GUARD_ROWS], guarded[-_GUARD_ROWS:]])
        if (guards != _UNWRITTEN).any():
            raise MismatchError("the kernel wrote past the ends of `out`.")
        results = {"H of the series": guarded[_GUARD_ROWS:-_GUARD_ROWS]}
        return results if given.whole else results | _name_memory("after the series", memory)

    def make_calls(self, inputs: list[Segments]) -> list[Callable[[], Results]]:
        """Return calls that write to different rows of one `out`, as the engine's threads do."""
        offsets = offsets_of(np.array([_count_out_rows(given) for given in inputs]))
        guarded = self.make_out(offsets[-1])
        moved = [
            attrs.evolve(given, slots=np.where(given.slots < 0, -1, given.slots + offset))
            for given, offset in zip(inputs, offsets)
        ]
        return [lambda given=given: self.call(given, guarded) for given in moved]  # type: ignore[misc]

    def make_out(self, rows: int) -> np.ndarray:
        """Return an unwritten `out` of so many rows, between guard rows."""
        return np.full((rows + 2 * _GUARD_ROWS, self.reservoir.width), _UNWRITTEN, self.dtype)

    def run_in_two_calls(self, given: Segments) -> np.ndarray:
        """Return `out` after a call for the first halves, and one that goes on from its memory."""
        out = self.make_out(_count_out_rows(given))[_GUARD_ROWS:-_GUARD_ROWS]
        middles = (given.starts + given.stops + 1) // 2
        memory = self.kernel(attrs.evolve(given, stops=middles), out)
        unfinished = middles < given.stops
        if unfinished.any():
            memory = {name: np.asarray(past, float)[unfinished] for name, past in memory.items()}
            starts, stops = middles[unfinished], given.stops[unfinished]
            self.kernel(attrs.evolve(given, starts=starts, stops=stops, memory=memory), out)
        return out


class WholeJob(SeriesJob):
    """H at some steps of series that are marked `whole`."""

    def make_input(self, case: Case) -> Segments:
        memory = blank_memory(self.reservoir, case.count)
        return attrs.evolve(super().make_input(case), memory=memory, whole=True)


class PoolJob(Job[Segments]):
    """Every pool of each series, with random thresholds. Odd seeds mark the series `whole`."""

    def extend(self, case: Case, reservoir: Reservoir) -> Reservoir:
        random = np.random.default_rng(case.seed)
        thresholds = random.uniform(*_STATE_RANGE, (len(POOLS), reservoir.width))
        self._pooling = Pooling(tuple(POOLS), thresholds)
        return self._pooling.applied(reservoir)

    def compile(self, reservoir: Reservoir) -> Callable:
        return self.backend.series_kernel(reservoir, self.dtype)

    def make_input(self, case: Case) -> Segments:
        segments = _make_segments(case, self.reservoir)
        segments.slots[segments.stops - 1] = np.arange(case.count)
        return attrs.evolve(segments, whole=bool(case.seed % 2))

    def call(self, given: Segments) -> Results:
        running = np.full((len(given.starts), self.reservoir.width), _UNWRITTEN, self.dtype)
        self.kernel(given, running)
        pools = np.hsplit(self._pooling.finish(running, given.stops - given.starts), len(POOLS))
        return {f"the pool {name!r}": pool for name, pool in zip(POOLS, pools)}


class LoopJob(Job[Loop]):
    """Closed loops, each with its own readout. The seed picks the taps, lead and fed channels."""

    def compile(self, reservoir: Reservoir) -> Callable:
        return self.backend.loop_kernel(reservoir, self.dtype)

    def make_input(self, case: Case) -> Loop:
        random, reservoir = np.random.default_rng(case.seed), self.reservoir
        taps = int(random.choice([0, 1, 2, 3, min(case.window, _MOST_TAPS)]))
        lead = max(reservoir.lead, taps - 1) + int(random.choice([0, 0, 2]))
        fed = reservoir.shape.feedback
        if random.integers(2):
            fed = tuple(random.permutation(reservoir.channels)[:_MOST_FED].tolist())
        features = 1 + reservoir.width + taps * reservoir.channels
        # The weights are small, so that the loop does not magnify rounding errors.
        readouts = random.uniform(-1, 1, (case.count, features, len(fed))) * 2 / features
        readouts[:, random.random((features, len(fed))) < _ZERO_WEIGHT_SHARE] = 0
        limits = random.uniform(*_LIMIT_RANGE, (2, len(fed))) * [[-1], [1]] / np.sqrt(features)
        # One output in three is free on each side.
        limits = np.where(random.integers(3, size=limits.shape), limits, np.inf * limits)
        size = (case.count, lead + case.window, reservoir.channels)
        values = case.scale * random.normal(size=size)
        return Loop(values, lead, _draw_memory(case, reservoir), readouts, taps, fed, limits)

    def call(self, given: Loop) -> Results:
        outputs, memory = self.kernel(given)
        return {"the loop's output": outputs} | _name_memory("after the loop", memory)


JOBS: dict[str, type[Job]] = {
    "windows": WindowJob,
    "series": SeriesJob,
    "whole": WholeJob,
    "pools": PoolJob,
    "loop": LoopJob,
}


def named_arrays(given: object, name: str = "windows") -> Iterator[tuple[str, np.ndarray]]:
    """Yield each array in a kernel's input, with its name."""
    if isinstance(given, np.ndarray):
        yield name, given
    elif isinstance(given, Mapping):
        for state, past in given.items():
            yield f"{name} of {state!r}", past
    elif isinstance(given, Segments | Loop):
        for field, value in attrs.asdict(given, recurse=False).items():
            yield from named_arrays(value, field)


def map_arrays(change: Callable[[np.ndarray], np.ndarray], given: object) -> object:
    """Return a kernel's input, or a mapping of weights, with `change` applied to each array."""
    if isinstance(given, np.ndarray):
        return change(given)
    if isinstance(given, Mapping):
        return {name: map_arrays(change, value) for name, value in given.items()}
    if isinstance(given, Segments | Loop):
        fields = attrs.asdict(given, recurse=False)
        return type(given)(**{name: map_arrays(change, fields[name]) for name in fields})  # type: ignore[arg-type]
    return given


def are_equal(one: Weight, other: Weight) -> bool:
    """Return whether two weights, both dense or both sparse, have the same values."""
    if is_sparse(one) and is_sparse(other):
        return one.shape == other.shape and not (one != other).sum()
    return np.array_equal(one, other)


def _make_segments(case: Case, reservoir: Reservoir) -> Segments:
    """Return random segments with a blank memory and no slots set.

    The longest has `case.window` steps, or more if those are few. Depending on the seed, all have
    that length, or there are unused rows between them.
    """
    random = np.random.default_rng(case.seed)
    are_even, gap = random.integers(4) == 0, random.choice([0, 0, 3])
    longest = 1 if case.window == 1 else max(case.window, _LEAST_LONGEST)
    lengths = random.integers(longest if are_even else 1, longest + 1, case.count)
    lengths[random.integers(case.count)] = longest
    stops = offsets_of(gap + reservoir.lead + lengths)[1:]
    values = case.scale * random.normal(size=(stops[-1] + gap, reservoir.channels))
    memory = blank_memory(reservoir, case.count)
    return Segments(values, stops - lengths, stops, memory, np.full(len(values), -1))


def _count_out_rows(segments: Segments) -> int:
    """Return the rows of an `out` with one to spare after the last slot, or 0 if none is read."""
    last = int(segments.slots.max())
    return last + 2 if last >= 0 else 0


def _draw_memory(case: Case, reservoir: Reservoir) -> Memory:
    """Return a random memory for the case's series, from which the cell can go on."""
    if reservoir.program.uses(*_PARTIAL_KINDS):
        warm_up = _make_segments(attrs.evolve(case, window=3, seed=case.seed + 1), reservoir)
        out = np.empty((0, reservoir.width))
        return Reference().series_kernel(reservoir, out.dtype)(warm_up, out)
    random, blank = np.random.default_rng(case.seed), blank_memory(reservoir, case.count)
    return {name: random.uniform(*_STATE_RANGE, zeros.shape) for name, zeros in blank.items()}


def _name_memory(when: str, memory: Memory) -> Results:
    """Return each state's memory (n, depth, M), with `when` in its name."""
    return {f"the memory of {name!r} {when}": past for name, past in memory.items()}
