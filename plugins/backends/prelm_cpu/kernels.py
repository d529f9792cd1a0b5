"""The compiled kernels behind the core's interfaces: for windows, segments and closed loops.

Machine code checks no bounds, so the shapes are checked here.
"""

import numpy as np

from prelm_core import Loop, Memory, Reservoir, Segments

from .native import NativeFunction
from .series_generator import CpuSeriesGenerator
from .target import GROUP
from .window_generator import CpuWindowGenerator

_NO_READOUT: dict[str, int | np.ndarray] = {"outputs": 0}  # the arguments that leave the loop open


class CpuWindowKernel:
    """The Kernel of the `cpu` backend."""

    def __init__(self, reservoir: Reservoir, dtype: np.dtype) -> None:
        source = CpuWindowGenerator(reservoir, dtype).generate()
        self._native = NativeFunction(source, dtype)
        self._dtype, self._width = dtype, reservoir.width
        self._window, self._channels = reservoir.shape.window, reservoir.channels

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        """Return H (n, width) for windows (n, steps, channels), stored by columns for LAPACK."""
        count, steps, channels = windows.shape
        if not 0 < steps <= self._window or channels != self._channels:
            largest = (self._window, self._channels)
            raise ValueError(f"expected windows within {largest}, got {windows.shape[1:]}")
        windows = np.ascontiguousarray(windows, self._dtype)
        tiles = -(-count // self._native.lanes)
        out = self._native.allocate_vectors(self._width * tiles)
        self._native(windows=windows, count=count, steps=steps, out=out)
        padded = out.reshape(self._width, tiles * self._native.lanes)
        return padded[:, :count].T


class CpuSeriesKernel:
    """One compiled function that carries state, which serves as a SeriesKernel and a LoopKernel."""

    def __init__(self, reservoir: Reservoir, dtype: np.dtype) -> None:
        generator = CpuSeriesGenerator(reservoir, dtype)
        self._native = NativeFunction(generator.generate(), dtype)
        self._state_arguments, self._ring_arguments = generator.states, generator.rings
        self._vectors, self._dtype = generator.vectors, dtype
        self._hidden, self._width = reservoir.shape.hidden, reservoir.width
        self._depths, self._lead = reservoir.depths, reservoir.lead
        self._channels = reservoir.channels

    def run_segments(self, segments: Segments, out: np.ndarray) -> Memory:
        """Write H into the rows of `out` that `segments.slots` names. Returns the final memory."""
        values = np.ascontiguousarray(segments.values, np.float64)
        slots = np.ascontiguousarray(segments.slots, np.int64)
        slots_fit = len(slots) == len(values) and slots.max() < len(out)
        layout_fits = out.shape[1] == self._width and out.dtype == self._dtype
        if not (slots_fit and layout_fits and out.flags.c_contiguous):
            raise ValueError(f"an out of {out.dtype} {out.shape} does not fit the slots")
        starts, lengths = segments.starts, segments.stops - segments.starts
        if not self._depths:  # with no state, only the steps that are read need computing
            starts = np.flatnonzero(slots >= 0)
            lengths = np.ones_like(starts)
        memory = {} if segments.whole else segments.memory
        return self._run(values, starts, lengths, memory, slots, out, _NO_READOUT)

    def run_loop(self, loop: Loop) -> tuple[np.ndarray, Memory]:
        """Run a closed loop, and return its outputs (n, steps, outputs) and the final memory."""
        rows = loop.open_rows()
        count, length, channels = rows.shape
        features = 1 + self._width + loop.taps * channels
        if loop.readouts.shape != (count, features, len(loop.fed)) or loop.taps > loop.lead + 1:
            raise ValueError(f"readouts {loop.readouts.shape} do not fit the loop")
        readout: dict[str, int | np.ndarray] = {
            "outputs": len(loop.fed),
            "taps": loop.taps,
            "readouts": np.ascontiguousarray(loop.readouts.transpose(0, 2, 1), np.float64),
            "fed": np.arange(channels)[list(loop.fed)],
            "limits": np.ascontiguousarray(loop.limits, np.float64),
            "reach": _find_nonzero_spans(loop.readouts, self._width),
        }
        starts = np.arange(count) * length + loop.lead
        lengths = np.full(count, loop.steps)
        # H is used as soon as it is written, so one row serves all steps of all runs.
        slots = np.zeros(count * length, np.int64)
        out = np.empty(self._width, self._dtype)
        values = rows.reshape(-1, channels)
        memory = self._run(values, starts, lengths, loop.memory, slots, out, readout)
        return loop.outputs(rows), memory

    def _run(
        self,
        values: np.ndarray,
        starts: np.ndarray,
        lengths: np.ndarray,
        memory: Memory,
        slots: np.ndarray,
        out: np.ndarray,
        readout: dict[str, int | np.ndarray],
    ) -> Memory:
        """Run the series that begin at the rows `starts` of `values`, and return their memory.

        `readout` has the kernel's arguments for closing the loop. If `memory` is empty, the series
        start from 0 and the result is empty too.
        """
        if not len(starts):
            return memory
        inside = starts.min() >= self._lead and (starts + lengths).max() <= len(values)
        if not inside or lengths.min() < 1 or values.shape[1] != self._channels:
            raise ValueError(f"the segments do not fit rows of the shape {values.shape}")
        longest_first = np.argsort(-lengths, kind="stable")
        buffers = self._pack_memory(memory, longest_first)
        # The idle places of the last group repeat its last series.
        padded_order = longest_first.take(np.arange(len(starts) + GROUP), mode="clip")
        self._native(
            count=len(starts),
            values=values,
            starts=starts[padded_order].astype(np.int64),
            lengths=lengths[longest_first].astype(np.int64),
            slots=slots,
            out=out,
            **readout,
            **buffers,
        )
        return self._unpack_memory(buffers, np.argsort(longest_first), lengths) if memory else {}

    def _pack_memory(self, memory: Memory, order: np.ndarray) -> dict[str, np.ndarray]:
        """Return the kernel's state and ring buffers by argument name, with series in `order`."""
        buffers, count = {}, len(order)
        for name, argument in self._state_arguments.items():
            buffers[argument] = self._allocate_states(count, 1)
            if name in memory:
                buffers[argument][:count, 0, : self._hidden] = memory[name][order, -1]
        for name, argument in self._ring_arguments.items():
            buffers[argument] = self._allocate_states(count, 2 * self._depths[name])
            if name in memory:
                buffers[argument][:count, :, : self._hidden] = np.tile(memory[name][order], (2, 1))
        return buffers

    def _unpack_memory(
        self, buffers: dict[str, np.ndarray], places: np.ndarray, lengths: np.ndarray
    ) -> Memory:
        """Return the memory in the kernel's buffers, in the original order of the series.

        Series i is at `places[i]` in the buffers, and has run for `lengths[i]` steps.
        """
        memory = {}
        for name, depth in self._depths.items():
            held = buffers[self._ring_arguments.get(name, self._state_arguments[name])]
            latest = (lengths % depth)[:, None] + np.arange(depth)
            memory[name] = held[places[:, None], latest, : self._hidden]
        return memory

    def _allocate_states(self, count: int, depth: int) -> np.ndarray:
        """Return aligned zeros (series, depth, neurons), padded to whole groups and vectors."""
        series = count + -count % GROUP
        zeros = self._native.allocate_vectors(series * depth * self._vectors)
        zeros.fill(0)
        return zeros.reshape(series, depth, -1)


def _find_nonzero_spans(readouts: np.ndarray, width: int) -> np.ndarray:
    """Return which features each output of the readouts (n, features, outputs) really reads.

    The result is (outputs, 3): the number of neurons, which is 0 or `width`, the first tapped
    value, and the number of tapped values. `feed_back` skips the rest, so an output that only
    passes a value on costs next to nothing.
    """
    is_read = np.asarray(readouts.any(axis=0))
    neurons = width * is_read[1 : 1 + width].any(axis=0)
    # One more row, which is never read, keeps the array from being empty when there are no taps.
    tapped = np.vstack([is_read[1 + width :], np.zeros_like(is_read[0])])
    first = tapped.argmax(axis=0)
    stop = (tapped * np.arange(1, len(tapped) + 1)[:, None]).max(axis=0)
    return np.column_stack([neurons, first, stop - first]).astype(np.int64)
