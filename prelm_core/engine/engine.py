"""The Engine: one reservoir on one backend. Every model computes its states through it."""

import functools
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import attrs
import numpy as np

from .._base.arrays import empty_result
from .._base.errors import InputError
from .._base.progress import track
from .._base.threads import ordered_map, serial_blas, stop_if_cancelled
from ..panel.ragged import Ragged
from ..plugin.architecture import name_of
from ..plugin.backend import Backend, Block, Kernel, build_design_rows
from ..plugin.reference import Reference
from ..plugin.registry import as_backend
from ..readout.factor import ROWS_WORTH_A_TRIANGLE, Factor, Solver
from ..recurrence.loop import Loop, LoopKernel
from ..recurrence.pooling import Pooling
from ..recurrence.program import Op, Program
from ..recurrence.reservoir import Reservoir, Shape
from ..recurrence.rewriting import rewrite_for_backend
from ..recurrence.segments import Memory, Segments, SeriesKernel, blank_memory
from .compute import Compute
from .series import SERIES_SIDE_BY_SIDE, KernelCall, SeriesRun
from .state import State, check_not_diverged
from .washout import run_in_chunks

Part = TypeVar("Part")
Result = TypeVar("Result")

_MOST_ROWS_IN_ONE_CALL = 2**18  # of series that a single call takes from start to end
MOST_FLOAT32_STEPS = 2**24  # from here on, adding 1 to a float32 changes nothing
_LOOP_STEPS_IN_A_CALL = 4096  # so that a long run shows progress and can be stopped


class Engine:
    """Runs one reservoir on one backend: on windows, along series and in closed loops.

    Get one from `binding.bind`. It prepares each kernel on first use, and keeps it. All inputs are
    as the cell is to see them: scaled, and with any error channels.

    With a `pooling`, the H of a window or of a whole series is each neuron's pools over its steps.
    Without one, it is the state after the last step. Only `summarize_series` and the methods for
    windows finish pools, so use an engine with no pooling for the others.
    """

    def __init__(
        self, reservoir: Reservoir, compute: Compute, pooling: Pooling | None = None
    ) -> None:
        self.compute = compute
        self.pooling = pooling
        self.backend = as_backend(compute.backend)
        self.threads = compute.thread_count()
        self.width = pooling.thresholds.size if pooling else reservoir.width  # of H
        # The reference computes in float64 whatever is asked.
        self.dtype = np.dtype("float64" if isinstance(self.backend, Reference) else compute.dtype)
        with_pools = pooling.applied(reservoir) if pooling else reservoir
        self.reservoir = rewrite_for_backend(
            with_pools, self.backend.extra_kinds, f"backend {name_of(self.backend)!r}"
        )
        self._window_kernel: Kernel | None = None
        self._preparing = threading.Lock()

    # Windows. Each method takes one block; `features.WindowFeatures` cuts the blocks.

    @property
    def window_backend(self) -> Backend:
        """The backend whose needs decide the size of blocks. With no neurons, that is the host."""
        return self.backend if self.width else Reference()

    @property
    def takes_sliding_views(self) -> bool:
        """Whether the backend cuts windows from a view itself, and adds them to the readout."""
        return self._readout_backend.cuts_windows

    def window_states(self, windows: np.ndarray) -> np.ndarray:
        """Return H (n, width) for windows (n, steps, channels), each run from zero."""
        return self.window_kernel(windows)

    def project_windows(self, windows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """Return H @ matrix in float64. On a device, H does not come back to the host."""
        return self._readout_backend.project(self.window_kernel, windows, matrix)

    def reduce_windows(self, blocks: Iterable[Block], width: int, solver: Solver) -> Factor:
        """Return the Factor (width, width) of the blocks' rows `scale × [1 | H | columns]`."""
        factor = self._readout_backend.reduce(self.window_kernel, blocks, width, solver)
        check_not_diverged(factor.triangle)
        return factor

    # Series. `reads` are the ascending numbers of the rows at which H is wanted, or None for all.
    # Each series starts from its `state`, or else from zero, and its final state is returned too.

    def series_states(
        self, series: Ragged, reads: np.ndarray | None = None, state: State | None = None
    ) -> tuple[np.ndarray, State]:
        """Return H (reads, width), and the state after each series' last row."""
        out = empty_result(_read_count(series, reads), self.reservoir.width, self.dtype.name)

        def write(calls: Iterator[KernelCall]) -> None:
            first, last = len(out), -1
            for call in calls:
                call.write_states(out, call.places)
                first, last = call.places.min(initial=first), call.places.max(initial=last)
            check_not_diverged(out[first : last + 1])

        _, final_state = self._run(write, list, series, reads, state)
        return out, final_state

    def project_series(
        self,
        series: Ragged,
        matrix: np.ndarray,
        reads: np.ndarray | None = None,
        state: State | None = None,
    ) -> tuple[np.ndarray, State]:
        """Return H @ matrix in float64, holding only a block of H at a time, and the state."""
        out = empty_result(_read_count(series, reads), matrix.shape[1], "float64")

        def write(calls: Iterator[KernelCall]) -> None:
            for places, hidden in self._blocks_of_states(calls):
                out[places] = hidden @ matrix

        _, final_state = self._run(write, list, series, reads, state)
        return out, final_state

    def reduce_series(
        self,
        series: Ragged,
        columns: np.ndarray,
        solver: Solver,
        reads: np.ndarray | None = None,
        state: State | None = None,
        scale: np.ndarray | None = None,
    ) -> tuple[Factor, State]:
        """Return the Factor of `scale × [1 | H | columns]`, a row for each read, and the state."""
        width = 1 + self.reservoir.width + columns.shape[1]

        def reduce(calls: Iterator[KernelCall]) -> Factor:
            rows = (
                build_design_rows(hidden, columns[places], None if scale is None else scale[places])
                for places, hidden in self._blocks_of_states(calls)
            )
            return solver.reduce(rows, width)

        def merge(factors: Iterator[Factor]) -> Factor:
            return functools.reduce(Factor.merge, factors)

        return self._run(reduce, merge, series, reads, state, ROWS_WORTH_A_TRIANGLE * width)

    def step(self, row: np.ndarray, state: State) -> tuple[np.ndarray, State]:
        """Advance one series by one row (channels,). Return H (width,), and the new state."""
        values = np.concatenate([state.rows[0], row[None]])
        slots = np.full(len(values), -1)
        slots[-1] = 0
        start = np.array([state.lead])
        out = np.empty((1, self.reservoir.width), self.dtype)
        memory = self._series_kernel(Segments(values, start, start + 1, state.memory, slots), out)
        memory = {name: check_not_diverged(past) for name, past in memory.items()}
        return check_not_diverged(out)[0], State(memory, values[None, 1:])

    def summarize_series(self, series: Ragged) -> np.ndarray:
        """Return H (series, width) for whole series run from zero: pools, or the final state."""
        if self.pooling is None:
            return self._final_outputs(series)
        longest = series.lengths.max(initial=0)
        if self.compute.dtype == "float32" and longest > MOST_FLOAT32_STEPS:
            raise InputError(
                f"float32 cannot count the {longest:,} steps of a pooled series. Use "
                "dtype='float64'."
            )
        return self.pooling.finish(self._final_outputs(series), series.lengths)

    # Closed loops.

    @serial_blas
    def closed_loop(self, loop: Loop) -> tuple[np.ndarray, Memory]:
        """Run the loop. Return its outputs (runs, steps, outputs), and the memory after them."""
        if not self.reservoir.width:
            readouts = np.insert(loop.readouts, 1, 0.0, axis=1)
            idle_loop = attrs.evolve(loop, readouts=readouts, memory={})
            return self._with_an_idle_neuron.closed_loop(idle_loop)[0], loop.memory
        rows, kernel = loop.open_rows(), self._loop_kernel
        memory = {name: np.array(past, np.float64) for name, past in loop.memory.items()}

        def advance(runs: slice) -> None:
            firsts = range(0, loop.steps, _LOOP_STEPS_IN_A_CALL)
            for first in track(firsts, len(firsts), "running free"):
                stop_if_cancelled()
                stop = loop.lead + min(first + _LOOP_STEPS_IN_A_CALL, loop.steps)
                stretch = attrs.evolve(
                    loop,
                    values=rows[runs, first:stop],
                    memory={name: past[runs] for name, past in memory.items()},
                    readouts=loop.readouts[runs],
                )
                outputs, after = kernel(stretch)
                following_rows = slice(first + loop.lead + 1, stop + 1)
                rows[runs, following_rows, list(loop.fed)] = check_not_diverged(outputs)
                for name, past in memory.items():
                    past[runs] = check_not_diverged(after[name])

        size = 2 * SERIES_SIDE_BY_SIDE if self.backend.threaded else len(rows)
        tasks = [slice(first, first + size) for first in range(0, len(rows), size)]
        list(ordered_map(advance, tasks, self.threads, "running free"))
        return loop.outputs(rows), memory

    # Kernels.

    @property
    def window_kernel(self) -> Kernel:
        """The function from windows to H."""
        if not self.width:
            return lambda windows: np.empty((len(windows), 0))
        if self.pooling:
            return lambda windows: self.summarize_series(Ragged.of(windows))
        with self._preparing:
            if self._window_kernel is None:
                dtype = np.dtype(self.compute.dtype)
                self._window_kernel = self.backend.kernel(self.reservoir, dtype)
        return self._window_kernel

    @functools.cached_property
    def _series_kernel(self) -> SeriesKernel:
        return self.backend.series_kernel(self.reservoir, self.dtype)

    @functools.cached_property
    def _loop_kernel(self) -> LoopKernel:
        return self.backend.loop_kernel(self.reservoir, self.dtype)

    @property
    def _readout_backend(self) -> Backend:
        """The backend that multiplies and reduces H: the host's, if H is made on the host."""
        return Reference() if self.pooling else self.window_backend

    @functools.cached_property
    def _with_an_idle_neuron(self) -> "Engine":
        """An engine whose one neuron stays at 0. It runs the loops of a model with no neurons."""
        program = Program((Op("constant"),), (("h", 0),))
        reservoir = Reservoir(program, Shape(1, self.reservoir.channels, 1), {})
        return Engine(reservoir, Compute(self.backend, self.dtype.name, self.threads))

    # How series are run.

    @serial_blas
    def _run(
        self,
        consume: Callable[[Iterator[KernelCall]], Part],
        combine: Callable[[Iterator[Part]], Result],
        series: Ragged,
        reads: np.ndarray | None,
        state: State | None,
        least_reads_in_task: int = 0,
    ) -> tuple[Result, State]:
        """Run the series. `consume` makes each task's calls, and `combine` joins the results."""
        if not len(series):
            raise InputError("there are no series to run.")
        if not series.lengths.all():
            empty = series.lengths.argmin()
            raise InputError(f"series {empty:,} has a length of 0. Each needs at least one step.")
        read_rows = np.arange(len(series.values)) if reads is None else reads

        def run(chunks: Ragged, start: State) -> tuple[Result, State]:
            parts, state = self._start_tasks(consume, chunks, read_rows, start, least_reads_in_task)
            return combine(parts), state

        start = State.zeros(self.reservoir, len(series)) if state is None else state
        epsilon = float(np.finfo(self.dtype).eps)
        return run_in_chunks(run, self._final_states, series, start, epsilon)

    def _start_tasks(
        self,
        consume: Callable[[Iterator[KernelCall]], Part],
        series: Ragged,
        reads: np.ndarray,
        start: State,
        least_reads_in_task: int = 0,
    ) -> tuple[Iterator[Part], State]:
        """Return the tasks' results in order, and a state that is final once all are taken."""
        state = start.take(np.arange(len(series)))
        run = SeriesRun(self._series_kernel, self.reservoir, self.backend, series, reads, state)
        tasks = run.tasks(least_reads_in_task)
        return ordered_map(consume, tasks, self.threads, "computing"), state

    def _final_states(self, series: Ragged) -> State:
        """Run the series whole and from zero, reading no H, and return their final states."""

        def advance(calls: Iterator[KernelCall]) -> None:
            list(self._blocks_of_states(calls))

        start = State.zeros(self.reservoir, len(series))
        tasks, state = self._start_tasks(advance, series, np.arange(0), start)
        list(tasks)
        return state

    def _blocks_of_states(
        self, calls: Iterator[KernelCall]
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each call's places among the reads, and H there. The next call overwrites it."""
        buffer = np.empty((0, self.reservoir.width), self.dtype)
        for call in calls:
            count = len(call.places)
            if count > len(buffer):
                buffer = np.empty((count, self.reservoir.width), self.dtype)
            call.write_states(buffer, np.arange(count))
            if count:
                yield call.places, check_not_diverged(buffer[:count])

    def _final_outputs(self, series: Ragged) -> np.ndarray:
        """Return the program's outputs after the last step of each series, run from zero."""
        if not 0 < len(series.values) <= _MOST_ROWS_IN_ONE_CALL or not series.lengths.all():
            return self.series_states(series, reads=series.stops - 1)[0]
        # One call takes the series whole, so no state has to pass in or out.
        lead = self.reservoir.lead
        padded = series.padded(lead, series.lengths) if lead else series
        values = np.where(padded.steps[:, None] < lead, 0.0, padded.values)
        slots = np.full(len(values), -1)
        slots[padded.stops - 1] = np.arange(len(series))
        memory = blank_memory(self.reservoir, len(series))
        segments = Segments(values, padded.starts + lead, padded.stops, memory, slots, whole=True)
        out = empty_result(len(series), self.reservoir.width, self.dtype.name)
        self._series_kernel(segments, out)
        return check_not_diverged(out)


def _read_count(series: Ragged, reads: np.ndarray | None) -> int:
    return len(series.values if reads is None else reads)
