"""The host's side of the kernel for windows: batches, and the readout that follows them."""

from collections.abc import Iterable, Iterator

import numpy as np

from prelm_core import Block

from .devices import DeviceArray
from .readout_kernels import FILL, PROJECT, SCALE, thread_for_each
from .resident import Resident, Sent
from .rows import DeviceRows

_FLOAT64 = np.dtype(np.float64)


class DeviceKernel(Resident):
    def __call__(self, windows: np.ndarray) -> np.ndarray:
        parts = [
            self._device.download(hidden, self._width * sent.count).reshape(self._width, -1)
            for _, sent, hidden in self._batches(windows, self._dtype)
        ]
        return np.hstack(parts).T

    def project(self, windows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        outputs, uploaded, parts = matrix.shape[1], self._upload(matrix, _FLOAT64), []
        for _, sent, hidden in self._batches(windows, self._dtype, outputs):
            out = self._device.allocate(outputs * sent.count, _FLOAT64)
            arguments = [sent.count, self._width, outputs, hidden, uploaded, out]
            self._device.launch(PROJECT, *thread_for_each(sent.count), arguments)
            parts.append(self._device.download(out, outputs * sent.count).reshape(outputs, -1))
        return np.hstack(parts).T

    def rows(self, blocks: Iterable[Block], width: int) -> Iterator[DeviceRows]:
        """The blocks' rows, so many at a time as fit. H never comes to the host."""
        # A third of the room: rows are still held while the next are made, and H needs some too.
        fitting = self._room(3 * 8 * width, "the readout", kept=2 * 8 * width**2)
        size = min(fitting, DeviceRows.most(self._device, width))
        for block in blocks:
            for start in range(0, len(block.windows), size):
                yield self._filled(block, slice(start, start + size), width)

    def _filled(self, block: Block, part: slice, width: int) -> DeviceRows:
        windows, columns = block.windows[part], block.columns[part]
        rows, others = DeviceRows(self._device, len(windows), width), columns.shape[1]
        direct = block.direct * windows.shape[1] * self._inputs
        # The readout's own inputs are not rounded to the kernel's dtype.
        dtype = _FLOAT64 if direct else self._dtype
        for first, sent, hidden in self._batches(windows, dtype, others):
            given = self._upload(columns[first : first + sent.count], _FLOAT64)
            arguments = [
                *(first, sent.count, rows.count),
                *(self._width, hidden),
                *(direct, self._inputs, sent.channels, sent.hop, sent.values),
                *(others, given),
                rows.values,
            ]
            self._device.launch(FILL, *thread_for_each(sent.count, width), arguments)
        if block.scale is not None:
            arguments = [rows.count, self._upload(block.scale[part], _FLOAT64), rows.values]
            self._device.launch(SCALE, *thread_for_each(rows.count, width), arguments)
        return rows

    def _batches(
        self, windows: np.ndarray, dtype: np.dtype, extra: int = 0
    ) -> Iterator[tuple[int, Sent, DeviceArray]]:
        """The number of a batch's first window, its windows in `dtype`, and its H.

        A batch ends in good time, and fits on the device beside `extra` float64 for each window.
        """
        _, steps, channels = windows.shape
        each = self._working_bytes(steps, channels, dtype) + self._width * self._dtype.itemsize
        # Twice, because a batch is still held while the next is made.
        size = min(self._room(2 * (each + 8 * extra), "one window"), self._in_a_launch(1))
        for first in range(0, len(windows), size):
            sent = self._send(windows[first : first + size], dtype)
            hidden = self._device.allocate(self._width * sent.count, self._dtype)
            self._run(sent, hidden)
            yield first, sent, hidden
