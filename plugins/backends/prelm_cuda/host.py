"""The host's side of the kernel for windows: batches, and the readout that follows them."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from prelm_core import Block, Factor

from .readout_kernels import CHUNK, MERGE, PROJECT, REDUCE, THREADS
from .resident import Resident

_MOST_TRIANGLES = 512
_FLOAT64 = np.dtype(np.float64)


class DeviceKernel(Resident):
    def __call__(self, windows: np.ndarray) -> np.ndarray:
        parts = [
            self._device.download(hidden, self._width * count).reshape(self._width, count)
            for _, count, hidden in self._batches(windows, 0)
        ]
        return np.hstack(parts).T

    def project(self, windows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        outputs, uploaded, parts = matrix.shape[1], self._upload(matrix, _FLOAT64), []
        for _, count, hidden in self._batches(windows, outputs):
            out = self._device.allocate(outputs * count, _FLOAT64)
            threads = _warps(count)
            arguments = [count, self._width, outputs, hidden, uploaded, out]
            self._launch(PROJECT)((-(-count // threads), 1), (threads, 1), arguments)
            parts.append(self._device.download(out, outputs * count).reshape(outputs, count))
        return np.hstack(parts).T

    def factor(self, blocks: Iterable[Block], width: int) -> Factor:
        """Only the last triangle comes back to the host."""
        triangles, threads, held = None, (_warps(width), 1), 0
        for block in blocks:
            if triangles is None:
                room = self._room(8 * width * (width + CHUNK), "the readout's triangle")
                # A triangle pays for its merge only if it absorbs several times its own size.
                held = max(
                    1, min(len(block.windows) // max(2 * width, CHUNK), room // 4, _MOST_TRIANGLES)
                )
                triangles = self._device.upload(np.zeros(held * width * width))
                work = self._device.allocate(held * CHUNK * width, _FLOAT64)
            scale = np.ones(len(block.windows)) if block.scale is None else block.scale
            for rows, count, hidden in self._batches(block.windows, block.columns.shape[1] + 1):
                given = [self._upload(array[rows], _FLOAT64) for array in (block.columns, scale)]
                arguments = [count, self._width, width, hidden, *given, triangles, work]
                self._launch(REDUCE)((held, 1), threads, arguments)
        if triangles is None:
            return Factor.empty(width)
        while held > 1:
            pairs, held = held // 2, held - held // 2
            self._launch(MERGE)((pairs, 1), threads, [held, width, triangles])
        return Factor(self._device.download(triangles, width * width).reshape(width, width))

    def _batches(self, windows: np.ndarray, extra: int) -> Iterator[tuple[slice, int, Any]]:
        """H on the device, for as many windows at a time as fit beside `extra` float64 each."""
        values = self._working_values(windows.shape[1]) + self._width
        # Twice, because a batch is still held while the next is made.
        size = self._room(2 * (values * self._dtype.itemsize + 8 * extra), "one window")
        for start in range(0, len(windows), size):
            rows = slice(start, start + size)
            count = len(windows[rows])
            hidden = self._device.allocate(self._width * count, self._dtype)
            self._run(windows[rows], hidden)
            yield rows, count, hidden


def _warps(items: int) -> int:
    """Threads for a block that has one for each item: whole warps, up to the limit."""
    return min(THREADS, -(-items // 32) * 32)
