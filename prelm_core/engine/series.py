"""Cuts a run along whole series into tasks for the threads, and each task into kernel calls.

A call advances a group of series by one segment each. How the work is cut never depends on the
number of threads, so neither does the result.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from .._base.threads import stop_if_cancelled
from ..panel.ragged import Ragged, offsets_of, ranges
from ..plugin.backend import Backend
from ..recurrence.reservoir import Reservoir
from ..recurrence.segments import Segments, SeriesKernel
from .state import State, check_not_diverged

SERIES_SIDE_BY_SIDE = 8  # groups are multiples of this many series, which a kernel runs together

_LEAST_CALL_BYTES = 2**24  # below this, Python's share of a call's time shows
_LEAST_READ_SHARE = 1 / 16  # rows whose H is not read still take time, so they count a little
_SHORTEST_SEGMENT = 16  # steps; a backend without threads gets as many series as this allows


@attrs.frozen(eq=False)
class KernelCall:
    """One call of a series kernel. A task's calls must be made in their order."""

    kernel: SeriesKernel
    state: State  # of all series; the call advances that of its `group`
    group: np.ndarray  # the numbers of its series
    segments: Ragged  # the next rows of each, after room for the rows that its state carries
    read_rows: np.ndarray  # the rows of `segments` at which H is read
    places: np.ndarray  # their places among all reads of the run

    def write_states(self, out: np.ndarray, out_rows: np.ndarray) -> None:
        """Make the call, and write H at its read rows into `out[out_rows]`."""
        carried = self.state.take(self.group)
        values = self.segments.values
        starts, stops = self.segments.starts + carried.lead, self.segments.stops
        before = np.arange(-carried.lead, 0)
        values[starts[:, None] + before] = carried.rows
        slots = np.full(len(values), -1)
        slots[self.read_rows] = out_rows

        memory = self.kernel(Segments(values, starts, stops, carried.memory, slots), out)
        memory = {name: check_not_diverged(past) for name, past in memory.items()}
        self.state.put(self.group, State(memory, values[stops[:, None] + before]))


@attrs.frozen(eq=False)
class SeriesRun:
    """A run of one kernel along some series, which reads H at the ascending rows `reads`."""

    kernel: SeriesKernel
    reservoir: Reservoir
    backend: Backend
    series: Ragged
    reads: np.ndarray
    state: State  # the calls advance it in place

    def tasks(self, least_reads: int) -> list[Iterator[KernelCall]]:
        """Return the calls of each task. A task has about `least_reads` reads or more."""
        count = len(self.series)
        call_rows, group_size = self._call_size()
        groups_in_task = least_reads * count // (group_size * max(len(self.reads), 1)) + 1
        task_size = group_size * groups_in_task

        def calls_of_task(first: int) -> Iterator[KernelCall]:
            stop = min(first + task_size, count)
            for start in range(first, stop, group_size):
                group = np.arange(start, min(start + group_size, stop))
                yield from self._calls_of_group(group, call_rows)

        return [calls_of_task(first) for first in range(0, count, task_size)]

    def _call_size(self) -> tuple[int, int]:
        """Return about how many rows, and at most how many series, go into one call."""
        count, rows = len(self.series), len(self.series.values)
        numbers = max(self.backend.block_bytes, _LEAST_CALL_BYTES) // 8
        read_share = max(len(self.reads) / rows, _LEAST_READ_SHARE)
        numbers_in_row = self.reservoir.channels + self.reservoir.width * read_share
        call_rows = max(1, int(numbers / numbers_in_row))
        if not self.backend.threaded:
            group_size = call_rows // _SHORTEST_SEGMENT
        elif count >= 2 * SERIES_SIDE_BY_SIDE:
            group_size = min(call_rows * count // rows, count // 2)
        elif rows > call_rows:
            return call_rows, 1  # a few long series: each may have a thread
        else:
            group_size = 2 * SERIES_SIDE_BY_SIDE
        group_size = min(group_size, numbers // max(State.size(self.reservoir), 1))
        return call_rows, max(1, group_size // SERIES_SIDE_BY_SIDE) * SERIES_SIDE_BY_SIDE

    def _calls_of_group(self, group: np.ndarray, call_rows: int) -> Iterator[KernelCall]:
        """Yield the calls that take these series to their ends, a segment of each at a time."""
        lead = self.state.lead
        firsts, ends = self.series.starts[group], self.series.stops[group]
        while len(group):
            stop_if_cancelled()
            lengths = np.minimum(ends - firsts, max(_SHORTEST_SEGMENT, call_rows // len(group)))
            stops = firsts + lengths
            rows = ranges(firsts - lead, lead + lengths)
            values = self.series.values.take(rows, axis=0, mode="clip")
            segments = Ragged(values.astype(np.float64, copy=False), offsets_of(lead + lengths))

            low, high = np.searchsorted(self.reads, [firsts, stops])
            places = ranges(low, high - low)
            read_rows = self.reads[places] + np.repeat(segments.stops - stops, high - low)
            yield KernelCall(self.kernel, self.state, group, segments, read_rows, places)

            unfinished = stops < ends
            group, firsts, ends = group[unfinished], stops[unfinished], ends[unfinished]
