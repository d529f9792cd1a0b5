"""The host's side of the kernels: uploads, batches and launches."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from prelm_core import Block, Factor, InputError, Reservoir
from prelm_core.lowering import flat_weights

from .devices import Code, Device, Launch
from .generator import Generated
from .readout_kernels import CHUNK, MERGE, PROJECT, REDUCE, THREADS

_USABLE = 0.7  # of the device's free memory
_MOST_TRIANGLES = 512
_FLOAT64 = np.dtype(np.float64)


class DeviceKernel:
    """A reservoir on a device. Its weights go up once, here."""

    def __init__(
        self, device: Device, generated: Generated, reservoir: Reservoir, dtype: np.dtype
    ) -> None:
        self._device, self._generated, self._dtype = device, generated, dtype
        self._width, shape = reservoir.width, reservoir.shape
        self._channels = {
            "x": range(shape.inputs),
            "y": shape.feedback,
            "e": reservoir.error_channels,
        }
        weights = [flat_weights(reservoir, op)[which] for op, which in generated.weights]
        self._room(sum(array.size for array in weights) * dtype.itemsize, "the weights")
        self._weights = [self._upload(array, dtype) for array in weights]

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
        generated, steps = self._generated, windows.shape[1]
        channels = [list(self._channels[name]) for name in generated.inputs]
        values = steps * sum(map(len, channels)) + self._width + sum(generated.scratch)
        # Twice, because a batch is still held while the next is made.
        size = self._room(2 * (values * self._dtype.itemsize + 8 * extra), "one window")
        for start in range(0, len(windows), size):
            rows = slice(start, start + size)
            count = len(windows[rows])
            inputs = [self._upload(windows[rows][:, :, picked], self._dtype) for picked in channels]
            hidden, *scratch = (
                self._device.allocate(each * count, self._dtype)
                for each in [self._width, *generated.scratch]
            )
            grid = (-(-count // generated.block[0]), generated.neuron_blocks)
            arguments = [count, steps, hidden, *inputs, *self._weights, *scratch]
            self._launch(generated.code)(grid, generated.block, arguments)
            yield rows, count, hidden

    def _room(self, size: int, what: str) -> int:
        """How many times `size` bytes fit on the device."""
        free = self._device.free_bytes()
        if size > _USABLE * free:
            raise InputError(
                f"the device has {free / 1e6:,.0f} MB free, too little for {what} "
                f"({size / 1e6:,.0f} MB). "
                "Use a smaller window or size, or --backend cpu."
            )
        return int(_USABLE * free) // max(size, 1)

    def _upload(self, array: np.ndarray, dtype: np.dtype) -> Any:
        return self._device.upload(np.ascontiguousarray(array, dtype).ravel())

    def _launch(self, code: Code) -> Launch:
        generated = code is self._generated.code
        key = (self._generated.source, self._dtype.name) if generated else code
        if key not in self._device.compiled:
            self._device.compiled[key] = self._device.compile(code)
        return self._device.compiled[key]


def _warps(items: int) -> int:
    """Threads for a block that has one for each item: whole warps, up to the limit."""
    return min(THREADS, -(-items // 32) * 32)
