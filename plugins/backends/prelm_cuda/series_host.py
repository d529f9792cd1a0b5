"""The host's side of the kernel that carries state."""

from collections.abc import Iterator

import numpy as np

from prelm_core import Memory, Reservoir, Segments

from .devices import MOST_FLOPS, Device
from .generator import Generated
from .resident import Resident

_INDEX = np.dtype(np.int32)
_MOST_STEPS = 4096  # in one launch, so that its histories stay small
_MOST_PADDING = 2  # a batch's series are padded to the longest, which is at most so many times each


class DeviceSeriesKernel(Resident):
    def __init__(
        self, device: Device, generated: Generated, reservoir: Reservoir, dtype: np.dtype
    ) -> None:
        super().__init__(device, generated, reservoir, dtype)
        self._rows_before, self._all_channels = reservoir.lead, reservoir.channels
        self._most_steps = min(max(1, MOST_FLOPS // generated.block_flops), _MOST_STEPS)
        self._memory_values = reservoir.shape.hidden * sum(reservoir.depths.values())

    def __call__(self, segments: Segments, out: np.ndarray) -> Memory:
        memory = {name: np.array(past, self._dtype) for name, past in segments.memory.items()}
        lengths = segments.stops - segments.starts
        for done in range(0, lengths.max(), self._most_steps):
            left = np.clip(lengths - done, 0, self._most_steps)
            for batch in self._batches(left):
                before = {name: past[batch] for name, past in memory.items()}
                starts = segments.starts[batch] + done
                part = Segments(
                    segments.values, starts, starts + left[batch], before, segments.slots
                )
                for name, after in self._advance(part, out).items():
                    memory[name][batch] = after
        return memory

    def _batches(self, lengths: np.ndarray) -> Iterator[np.ndarray]:
        """Series of like lengths that fit on the device together, the longest first."""
        waiting = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths)]
        while len(waiting):
            longest = int(lengths[waiting[0]])
            steps = self._generated.lead + longest
            values = longest * self._width + self._memory_values
            size = values * self._dtype.itemsize + (steps + 1) * _INDEX.itemsize
            size += self._working_bytes(steps, self._all_channels, self._dtype)
            alike = int(np.count_nonzero(lengths[waiting] * _MOST_PADDING >= longest))
            most = min(alike, self._room(size, "one series"), self._in_a_launch(longest))
            batch, waiting = np.split(waiting, [most])
            yield batch

    def _advance(self, segments: Segments, out: np.ndarray) -> Memory:
        """One launch."""
        lead, lengths = self._generated.lead, segments.stops - segments.starts
        times = np.arange(-lead, lengths[0])
        rows = (segments.starts[:, None] + times).clip(0, len(segments.values) - 1)
        given = (times >= -self._rows_before) & (times < lengths[:, None])
        windows = np.where(given[:, :, None], segments.values[rows], 0.0)
        # Numbered step by step, so that neighbouring threads write neighbouring values.
        wanted = np.where(given & (times >= 0), segments.slots[rows], -1).T
        places = wanted[wanted >= 0]
        slots = np.full(wanted.shape, -1)
        slots[wanted >= 0] = np.arange(len(places))

        names = self._generated.memories
        memories = [self._upload(segments.memory[n].transpose(1, 2, 0), self._dtype) for n in names]
        indices = [self._upload(array, _INDEX) for array in (lead + lengths, slots)]
        hidden = self._device.allocate(max(1, self._width * len(places)), self._dtype)
        self._run(self._send(windows, self._dtype), hidden, *memories, len(places), *indices)

        if len(places):
            written = self._device.download(hidden, self._width * len(places))
            out[places] = written.reshape(self._width, -1).T
        after = {}
        for name, memory in zip(names, memories):
            flat = self._device.download(memory, segments.memory[name].size)
            after[name] = flat.reshape(-1, self._hidden, len(lengths)).transpose(2, 0, 1)
        return after
