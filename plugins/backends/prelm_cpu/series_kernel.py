"""The kernel that carries state, as the core calls it: for segments, and for a closed loop."""

import numpy as np

from prelm_core import Loop, Memory, Reservoir, Segments

from .native import Native
from .series_generator import SeriesGenerator
from .target import GROUP

_NO_READOUT: dict[str, int | np.ndarray] = {"outputs": 0}


class CarryingKernel:
    def __init__(self, reservoir: Reservoir, dtype: np.dtype) -> None:
        generator = SeriesGenerator(reservoir, dtype)
        self._native = Native(generator.run(), dtype)
        self._currents, self._rings = generator.currents, generator.rings
        self._vectors, self._dtype = generator.vectors, dtype
        self._hidden, self._width = reservoir.shape.hidden, reservoir.width
        self._depths, self._lead = reservoir.depths, reservoir.lead
        self._channels = reservoir.channels

    def segments(self, segments: Segments, out: np.ndarray) -> Memory:
        values = np.ascontiguousarray(segments.values, np.float64)
        slots = np.ascontiguousarray(segments.slots, np.int64)
        fitting = (
            out.shape[1] == self._width and len(slots) == len(values) and slots.max() < len(out)
        )
        if not (fitting and out.dtype == self._dtype and out.flags.c_contiguous):
            raise ValueError(f"an out of {out.dtype} {out.shape} does not fit the slots")
        starts, lengths = segments.starts, segments.stops - segments.starts
        if not self._depths:  # with no state, only the steps that are read need computing
            starts = np.flatnonzero(slots >= 0)
            lengths = np.ones_like(starts)
        memory = {} if segments.whole else segments.memory
        return self._run(values, starts, lengths, memory, slots, out, _NO_READOUT)

    def loop(self, loop: Loop) -> tuple[np.ndarray, Memory]:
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
            "reach": _reach(loop.readouts, self._width),
        }
        starts, lengths = np.arange(count) * length + loop.lead, np.full(count, loop.steps)
        # H is used as soon as it is written, so one row serves all steps of all runs.
        slots, out = np.zeros(count * length, np.int64), np.empty(self._width, self._dtype)
        values = rows.reshape(-1, channels)
        memory = self._run(values, starts, lengths, loop.memory, slots, out, readout)
        return loop.outputs(rows), memory

    def _run(
        self, values: np.ndarray, starts: np.ndarray, lengths: np.ndarray, memory: Memory,
        slots: np.ndarray, out: np.ndarray, readout: dict[str, int | np.ndarray],
    ) -> Memory:  # fmt: skip
        """With an empty `memory`, the series start from 0 and none is given back."""
        if not len(starts):
            return memory
        inside = starts.min() >= self._lead and (starts + lengths).max() <= len(values)
        if not inside or lengths.min() < 1 or values.shape[1] != self._channels:
            raise ValueError(f"the segments do not fit rows of the shape {values.shape}")
        longest_first = np.argsort(-lengths, kind="stable")
        buffers = self._buffers(memory, longest_first)
        self._native(
            count=len(starts),
            values=values,
            # The idle places of the last group repeat its last series.
            starts=starts[longest_first]
            .astype(np.int64)
            .take(np.arange(len(starts) + GROUP), mode="clip"),
            lengths=lengths[longest_first].astype(np.int64),
            slots=slots,
            out=out,
            **readout,
            **buffers,
        )
        return self._memory(buffers, np.argsort(longest_first), lengths) if memory else {}

    def _buffers(self, memory: Memory, order: np.ndarray) -> dict[str, np.ndarray]:
        """The states as the kernel holds them, with the series in that order."""
        buffers, count = {}, len(order)
        for name, argument in self._currents.items():
            buffers[argument] = self._zeros(count, 1)
            if name in memory:
                buffers[argument][:count, 0, : self._hidden] = memory[name][order, -1]
        for name, argument in self._rings.items():
            buffers[argument] = self._zeros(count, 2 * self._depths[name])
            if name in memory:
                buffers[argument][:count, :, : self._hidden] = np.tile(memory[name][order], (2, 1))
        return buffers

    def _memory(
        self, buffers: dict[str, np.ndarray], places: np.ndarray, lengths: np.ndarray
    ) -> Memory:
        """The way back, for series that are at those `places` and went so many steps."""
        memory = {}
        for name, depth in self._depths.items():
            held = buffers[self._rings.get(name, self._currents[name])]
            latest = (lengths % depth)[:, None] + np.arange(depth)
            memory[name] = held[places[:, None], latest, : self._hidden]
        return memory

    def _zeros(self, count: int, depth: int) -> np.ndarray:
        """(series, depth, lanes of all vectors), for whole groups."""
        series = count + -count % GROUP
        zeros = self._native.vectors(series * depth * self._vectors)
        zeros.fill(0)
        return zeros.reshape(series, depth, -1)


def _reach(readouts: np.ndarray, width: int) -> np.ndarray:
    """As `feed_back` takes it. An output that only passes a value on then costs next to nothing."""
    read = np.asarray(readouts.any(axis=0))
    neurons = width * read[1 : 1 + width].any(axis=0)
    # With one place more, which is never read, so that there is one even with no taps.
    tapped = np.vstack([read[1 + width :], np.zeros_like(read[0])])
    first = tapped.argmax(axis=0)
    stop = (tapped * np.arange(1, len(tapped) + 1)[:, None]).max(axis=0)
    return np.column_stack([neurons, first, stop - first]).astype(np.int64)
