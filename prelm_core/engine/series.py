"""Running a reservoir along whole series on a backend: states, factors and closed loops."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from .._base.errors import InputError
from .._base.progress import track
from .._base.threads import checkpoint, ordered_map, serial_blas
from ..panel.ragged import Ragged, offsets_of, ranges
from ..plugin.backend import design_rows
from ..readout.factor import Factor, Solver
from ..recurrence.loop import Loop, LoopKernel
from ..recurrence.program import Op, Program
from ..recurrence.reservoir import Reservoir, Shape
from ..recurrence.rewriting import for_backend
from ..recurrence.segments import Memory, Segments, SeriesKernel, blank_memory
from .compute import Compute
from .results import checked, empty_result
from .state import State
from .washout import run_in_chunks

_LEAST_CALL_BYTES = 2**24  # below this, Python's share of a call's time shows
_LEAST_READ_SHARE = 1 / 16  # rows that are not read still take time, so they count a little
_TOGETHER = 8  # series in a call come in multiples of this, which kernels can run side by side
_SHORTEST_SEGMENT = 16  # steps; a backend without threads gets as many series as this allows
_ROWS_PER_COLUMN = 12  # a task that ends in a triangle must absorb several times its size
_MOST_WHOLE_ROWS = 2**18  # of series that one call takes from start to end
_LOOP_STEPS = 4096  # in one call, so that a long run shows progress and can be stopped


@attrs.frozen(eq=False)
class _Call:
    """One call of the kernel. Each must be made before the next."""

    kernel: SeriesKernel
    state: State  # of all series, which the call advances for its `members`
    members: np.ndarray
    segments: Ragged  # the next rows of each member, after room for the rows that it carries
    read: np.ndarray  # those of these rows that are read,
    places: np.ndarray  # and their places among all reads

    def into(self, out: np.ndarray, slots: np.ndarray) -> None:
        """Write H into those rows of `out`."""
        carried, values = self.state.take(self.members), self.segments.values
        starts, stops = self.segments.starts + carried.lead, self.segments.stops
        before = np.arange(-carried.lead, 0)
        values[starts[:, None] + before] = carried.rows
        all_slots = np.full(len(values), -1)
        all_slots[self.read] = slots
        memory = self.kernel(Segments(values, starts, stops, carried.memory, all_slots), out)
        memory = {name: checked(past) for name, past in memory.items()}
        self.state.put(self.members, State(memory, values[stops[:, None] + before]))


@attrs.frozen
class _Consumer:
    """What becomes of H."""

    of_task: Callable[[Iterator[_Call]], Any]
    of_all: Callable[[Iterator[Any]], Any]  # from the tasks' results, in their order
    least_reads: int = 0  # that make a task worth its cost


class Runner:
    """`series` hold rows (channels,) as the cell is to see them. `reads` are ascending numbers of
    those rows, or None for all. Each series starts from its `state`, or else from zero, and each
    method also returns the state after its last row.
    """

    def __init__(self, reservoir: Reservoir, compute: Compute) -> None:
        self.backend, self.threads = compute.resolved()
        self.reservoir = for_backend(reservoir, self.backend.extra_kinds)
        self._dtype = np.dtype(compute.dtype_on(self.backend))

    def states(
        self, series: Ragged, reads: np.ndarray | None = None, state: State | None = None
    ) -> tuple[np.ndarray, State]:
        """H (reads, width)."""
        out = empty_result(_count(series, reads), self.reservoir.width, self._dtype.name)

        def write(calls: Iterator[_Call]) -> None:
            first, last = len(out), -1
            for call in calls:
                call.into(out, call.places)
                first, last = call.places.min(initial=first), call.places.max(initial=last)
            checked(out[first : last + 1])

        return out, self._run(_Consumer(write, list), series, reads, state)[1]

    def last(self, series: Ragged) -> np.ndarray:
        """H (series, width) after each one's last step, from zero."""
        lead, width = self.reservoir.lead, self.reservoir.width
        if not 0 < len(series.values) <= _MOST_WHOLE_ROWS or not series.lengths.all():
            return self.states(series, reads=series.stops - 1)[0]
        # One call takes them whole, so no state has to pass in or out.
        padded = series.padded(lead, series.lengths) if lead else series
        values = np.where(padded.steps[:, None] < lead, 0.0, padded.values)
        slots, out = np.full(len(values), -1), empty_result(len(series), width, self._dtype.name)
        slots[padded.stops - 1] = np.arange(len(series))
        memory = blank_memory(self.reservoir, len(series))
        self._series_kernel(
            Segments(values, padded.starts + lead, padded.stops, memory, slots, True), out
        )
        return checked(out)

    def project(
        self,
        series: Ragged,
        matrix: np.ndarray,
        reads: np.ndarray | None = None,
        state: State | None = None,
    ) -> tuple[np.ndarray, State]:
        """H @ matrix, in float64. H is never held whole."""
        out = empty_result(_count(series, reads), matrix.shape[1], "float64")

        def write(calls: Iterator[_Call]) -> None:
            for places, hidden in self._blocks(calls):
                out[places] = hidden @ matrix

        return out, self._run(_Consumer(write, list), series, reads, state)[1]

    def factor(
        self,
        series: Ragged,
        columns: np.ndarray,
        solver: Solver,
        reads: np.ndarray | None = None,
        state: State | None = None,
        scale: np.ndarray | None = None,
    ) -> tuple[Factor, State]:
        """Of `scale × [1 | H | columns]`, with a row for each read. H is never held whole."""
        width = 1 + self.reservoir.width + columns.shape[1]

        def reduce(calls: Iterator[_Call]) -> Factor:
            rows = (
                design_rows(hidden, columns[places], None if scale is None else scale[places])
                for places, hidden in self._blocks(calls)
            )
            return solver.reduce(rows, width)

        merge = functools.partial(functools.reduce, Factor.merge)
        return self._run(_Consumer(reduce, merge, _ROWS_PER_COLUMN * width), series, reads, state)

    @serial_blas
    def loop(self, loop: Loop) -> tuple[np.ndarray, Memory]:
        """The outputs (runs, steps, outputs), and the memory after them."""
        if not self.reservoir.width:
            readouts = np.insert(loop.readouts, 1, 0.0, axis=1)
            return self._idle.loop(attrs.evolve(loop, readouts=readouts, memory={}))[0], loop.memory
        rows, kernel = loop.open_rows(), self._loop_kernel
        memory = {name: np.array(past, np.float64) for name, past in loop.memory.items()}

        def run(runs: slice) -> None:
            firsts = range(0, loop.steps, _LOOP_STEPS)
            for first in track(firsts, len(firsts), "running free"):
                checkpoint()
                stop = loop.lead + min(first + _LOOP_STEPS, loop.steps)
                piece = attrs.evolve(
                    loop,
                    values=rows[runs, first:stop],
                    memory={name: past[runs] for name, past in memory.items()},
                    readouts=loop.readouts[runs],
                )
                outputs, after = kernel(piece)
                rows[runs, first + loop.lead + 1 : stop + 1, list(loop.fed)] = checked(outputs)
                for name, past in memory.items():
                    past[runs] = checked(after[name])

        size = 2 * _TOGETHER if self.backend.threaded else len(rows)
        tasks = [slice(first, first + size) for first in range(0, len(rows), size)]
        list(ordered_map(run, tasks, self.threads, "running free"))
        return loop.outputs(rows), memory

    @functools.cached_property
    def _idle(self) -> "Runner":
        """A kernel needs a neuron. So the loop of a linear model gets one that stays at 0."""
        program = Program((Op("constant"),), (("h", 0),))
        reservoir = Reservoir(program, Shape(1, self.reservoir.channels, 1), {})
        return Runner(reservoir, Compute(self.backend, self._dtype.name, self.threads))

    @functools.cached_property
    def _series_kernel(self) -> SeriesKernel:
        return self.backend.series_kernel(self.reservoir, self._dtype)

    @functools.cached_property
    def _loop_kernel(self) -> LoopKernel:
        return self.backend.loop_kernel(self.reservoir, self._dtype)

    def _blocks(self, calls: Iterator[_Call]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Places among the reads, and H at those, in memory that the next block takes over."""
        room = np.empty((0, self.reservoir.width), self._dtype)
        for call in calls:
            count = len(call.places)
            if count > len(room):
                room = np.empty((count, self.reservoir.width), self._dtype)
            call.into(room, np.arange(count))
            if count:
                yield call.places, checked(room[:count])

    @serial_blas
    def _run(
        self, consumer: _Consumer, series: Ragged, reads: np.ndarray | None, state: State | None
    ) -> tuple[Any, State]:
        if not len(series):
            raise InputError("there are no series to run.")
        for empty in np.flatnonzero(series.lengths == 0)[:1]:
            raise InputError(f"series {empty:,} has a length of 0. Each needs at least one step.")
        reads = np.arange(len(series.values)) if reads is None else reads
        start = State.blank(self.reservoir, len(series)) if state is None else state
        run = functools.partial(self._run_whole, consumer, reads)
        return run_in_chunks(run, self._wash, series, start, float(np.finfo(self._dtype).eps))

    def _wash(self, series: Ragged) -> State:
        unread = _Consumer(lambda calls: list(self._blocks(calls)), list)
        return self._run_whole(
            unread, np.arange(0), series, State.blank(self.reservoir, len(series))
        )[1]

    def _run_whole(
        self, consumer: _Consumer, reads: np.ndarray, series: Ragged, start: State
    ) -> tuple[Any, State]:
        """How the series are shared among tasks does not depend on the thread count."""
        kernel, state = self._series_kernel, start.take(np.arange(len(series)))
        call_rows, group = self._call_size(series, len(reads) / len(series.values))
        groups_in_task = consumer.least_reads * len(series) // (group * max(len(reads), 1)) + 1
        size = group * groups_in_task

        def task(first: int) -> object:
            stop = min(first + size, len(series))
            groups = (np.arange(at, min(at + group, stop)) for at in range(first, stop, group))
            return consumer.of_task(
                call
                for members in groups
                for call in _calls(kernel, series, members, reads, state, call_rows)
            )

        parts = ordered_map(task, range(0, len(series), size), self.threads, "computing")
        return consumer.of_all(parts), state

    def _call_size(self, series: Ragged, read_share: float) -> tuple[int, int]:
        """About how many rows, and at most how many series, go into one call of the kernel."""
        reservoir = self.reservoir
        numbers = max(self.backend.block_bytes, _LEAST_CALL_BYTES) // 8
        per_row = reservoir.channels + reservoir.width * max(read_share, _LEAST_READ_SHARE)
        rows = max(1, int(numbers / per_row))
        if not self.backend.threaded:
            fitting = rows // _SHORTEST_SEGMENT
        elif len(series) >= 2 * _TOGETHER:
            fitting = min(rows * len(series) // len(series.values), len(series) // 2)
        elif len(series.values) > rows:
            return rows, 1  # too few to share loads, so each may have a thread
        else:
            fitting = 2 * _TOGETHER
        fitting = min(fitting, numbers // max(State.size(reservoir), 1))
        return rows, max(1, fitting // _TOGETHER) * _TOGETHER


def _calls(
    kernel: SeriesKernel,
    series: Ragged,
    members: np.ndarray,
    reads: np.ndarray,
    state: State,
    call_rows: int,
) -> Iterator[_Call]:
    """Those that take some series to their ends, a segment of each at a time."""
    firsts, ends = series.starts[members], series.stops[members]
    while len(members):
        checkpoint()
        lengths = np.minimum(ends - firsts, max(_SHORTEST_SEGMENT, call_rows // len(members)))
        low, high = np.searchsorted(reads, [firsts, firsts + lengths])
        places = ranges(low, high - low)
        rows = ranges(firsts - state.lead, state.lead + lengths)
        values = series.values.take(rows, axis=0, mode="clip").astype(np.float64, copy=False)
        segments = Ragged(values, offsets_of(state.lead + lengths))
        read = reads[places] + np.repeat(segments.stops - (firsts + lengths), high - low)
        yield _Call(kernel, state, members, segments, read, places)
        firsts = firsts + lengths
        members, firsts, ends = (each[firsts < ends] for each in (members, firsts, ends))


def _count(series: Ragged, reads: np.ndarray | None) -> int:
    return len(series.values if reads is None else reads)
