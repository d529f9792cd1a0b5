"""The host's side of the H kernels: uploads, batches that fit the device, and launches."""

from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from prelm_core import Block, InputError, Memory, Reservoir, Segments
from prelm_core.lowering import flat_weights

from .devices import MOST_FLOPS, Device, DeviceArray
from .generator import GeneratedKernel
from .readout import FILL, PICK, PROJECT, SCALE, DeviceRows, elementwise_launch

_FLOAT64 = np.dtype(np.float64)
_INDEX = np.dtype(np.int32)

_USABLE_SHARE = 0.7  # the share of the device's free memory that work may take
_MOST_STEPS = 4096  # steps of a series in one launch, so that its histories stay small
_MOST_PADDING = 2  # a batch pads each series to the longest, by at most this factor


@attrs.frozen(eq=False)
class DeviceWindows:
    """Windows on the device. Window i is the `steps` rows of `values` from row i × hop."""

    values: DeviceArray  # (rows, channels)
    count: int
    steps: int
    channels: int
    hop: int

    @property
    def rows(self) -> int:
        """The number of rows in `values`."""
        return (self.count - 1) * self.hop + self.steps


class DeviceReservoir:
    """A reservoir's kernel and weights on a device: the base of the window and series kernels.

    The weights are uploaded once, when it is created.
    """

    def __init__(
        self, device: Device, generated: GeneratedKernel, reservoir: Reservoir, dtype: np.dtype
    ) -> None:
        self._device, self._generated, self._dtype = device, generated, dtype
        self._width, shape = reservoir.width, reservoir.shape
        self._hidden, self._inputs = shape.hidden, shape.inputs
        channels = {"x": range(shape.inputs), "y": shape.feedback, "e": reservoir.error_channels}
        self._channels = [tuple(channels[name]) for name in generated.inputs]
        cut = not generated.lead  # only a window kernel drops the lags beyond the window
        weights = [flat_weights(reservoir, op, cut)[which] for op, which in generated.weights]
        typed = [(array, dtype) for array in weights]
        for name in generated.sparse_weights:
            matrix = reservoir.weights[name]
            typed += [(matrix.data, dtype), (matrix.indices, _INDEX), (matrix.indptr, _INDEX)]
        weight_bytes = sum(array.size * kind.itemsize for array, kind in typed)
        self._count_fitting(weight_bytes, "the weights")  # raises if they do not fit
        self._weights = [self._upload(array, kind) for array, kind in typed]

    def _upload_windows(self, windows: np.ndarray, dtype: np.dtype) -> DeviceWindows:
        """Upload windows (n, steps, channels). For a sliding view, only its series is copied."""
        count, steps, channels = windows.shape
        if windows.strides[0] != windows.strides[1]:
            return DeviceWindows(self._upload(windows, dtype), count, steps, channels, hop=steps)
        series = np.concatenate([windows[:, 0], windows[-1, 1:]])
        return DeviceWindows(self._upload(series, dtype), count, steps, channels, hop=1)

    def _launch(
        self, uploaded: DeviceWindows, out: DeviceArray, *carried: DeviceArray | int
    ) -> None:
        """Run the generated kernel into `out`. `carried` is a series kernel's last arguments."""
        generated, count = self._generated, uploaded.count
        picked = {
            channels: self._select_channels(uploaded, channels) for channels in set(self._channels)
        }
        inputs = [picked[channels] for channels in self._channels]
        scratch = [
            self._device.allocate(each * count, self._dtype)
            for each in self._scratch_sizes(uploaded.steps)
        ]
        sizes = [count, uploaded.steps, uploaded.hop, *generated.sizes]
        arguments = [*sizes, out, *inputs, *self._weights, *scratch, *carried]
        grid = (-(-count // generated.block[0]), generated.neuron_blocks)
        self._device.launch(generated.code, grid, generated.block, arguments)

    def _select_channels(self, uploaded: DeviceWindows, channels: tuple[int, ...]) -> DeviceArray:
        """Return a device array (rows, len(channels)) of those channels, in the kernel's dtype."""
        if channels == tuple(range(uploaded.channels)) and uploaded.values.dtype == self._dtype:
            return uploaded.values
        size = uploaded.rows * len(channels)
        out = self._device.allocate(size, self._dtype)
        which = self._upload(np.array(channels), np.dtype(np.int32))
        arguments = [uploaded.rows, uploaded.channels, len(channels), uploaded.values, which, out]
        self._device.launch(PICK, *elementwise_launch(size), arguments)
        return out

    def _scratch_sizes(self, steps: int) -> list[int]:
        """Return the values per window of each working array, the histories last."""
        histories = [steps * self._hidden] * self._generated.histories
        return [*self._generated.scratch, *histories]

    def _working_bytes(self, steps: int, channels: int, upload_dtype: np.dtype) -> int:
        """Return the most bytes per window that `_upload_windows` and `_launch` allocate."""
        values = steps * sum(map(len, self._channels)) + sum(self._scratch_sizes(steps))
        return steps * channels * upload_dtype.itemsize + values * self._dtype.itemsize

    def _most_windows(self, repeats: int) -> int:
        """Return how many windows one launch may take, if each does its work `repeats` times."""
        generated = self._generated
        blocks = self._device.most_blocks(repeats * generated.block_flops)
        return generated.block[0] * max(1, blocks // generated.neuron_blocks)

    def _count_fitting(self, size: int, what: str, reserved: int = 0) -> int:
        """Return how many items of `size` bytes fit on the device, beside `reserved` bytes.

        If none fits, raise an InputError that names the item as `what`.
        """
        free = self._device.free_bytes()
        if size + reserved > _USABLE_SHARE * free:
            raise InputError(
                f"the device has {free / 1e6:,.0f} MB free, too little for {what} "
                f"({(size + reserved) / 1e6:,.0f} MB). "
                "Use a smaller window or size, or --backend cpu."
            )
        return int(_USABLE_SHARE * free - reserved) // max(size, 1)

    def _upload(self, array: np.ndarray, dtype: np.dtype) -> DeviceArray:
        """Copy an array to the device, flattened in C order and converted to `dtype`."""
        return self._device.upload(np.ascontiguousarray(array, dtype).ravel())


class DeviceWindowKernel(DeviceReservoir):
    """The Kernel of the CUDA backends. It can also use H on the device, without copying it back."""

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        """Return H (n, width) for windows (n, steps, channels)."""
        parts = []
        for _, batch, hidden in self._run_batches(windows, self._dtype):
            flat = self._device.download(hidden, self._width * batch.count)
            parts.append(flat.reshape(self._width, -1))
        return np.hstack(parts).T

    def project(self, windows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """Return H(windows) @ matrix, of shape (n, outputs), computed on the device in float64."""
        outputs = matrix.shape[1]
        device_matrix = self._upload(matrix, _FLOAT64)
        parts = []
        for _, batch, hidden in self._run_batches(windows, self._dtype, outputs):
            out = self._device.allocate(outputs * batch.count, _FLOAT64)
            arguments = [batch.count, self._width, outputs, hidden, device_matrix, out]
            self._device.launch(PROJECT, *elementwise_launch(batch.count), arguments)
            flat = self._device.download(out, outputs * batch.count)
            parts.append(flat.reshape(outputs, -1))
        return np.hstack(parts).T

    def build_rows(self, blocks: Iterable[Block], width: int) -> Iterator[DeviceRows]:
        """Yield the blocks' least-squares rows on the device, as many at a time as fit."""
        row_bytes = width * _FLOAT64.itemsize
        matrix_bytes = width * row_bytes
        # The rows get a third of the memory: the last are still held while the next are made, and H
        # needs room too. The solver needs a Gram matrix and a triangle.
        fitting = self._count_fitting(3 * row_bytes, "the readout", reserved=2 * matrix_bytes)
        size = min(fitting, DeviceRows.most_rows(self._device, width))
        for block in blocks:
            for start in range(0, len(block.windows), size):
                yield self._fill_rows(block, slice(start, start + size), width)

    def _fill_rows(self, block: Block, part: slice, width: int) -> DeviceRows:
        """Return the rows `scale × [1 | H | direct inputs | columns]` of a part of a block."""
        windows, columns = block.windows[part], block.columns[part]
        rows = DeviceRows(self._device, len(windows), width)
        others = columns.shape[1]
        direct = windows.shape[1] * self._inputs if block.direct else 0
        # Inputs that go straight to the readout must not be rounded to the kernel's dtype.
        dtype = _FLOAT64 if direct else self._dtype
        for first, batch, hidden in self._run_batches(windows, dtype, others):
            device_columns = self._upload(columns[first : first + batch.count], _FLOAT64)
            arguments = [
                *(first, batch.count, rows.count),
                *(self._width, hidden),
                *(direct, self._inputs, batch.channels, batch.hop, batch.values),
                *(others, device_columns),
                rows.values,
            ]
            self._device.launch(FILL, *elementwise_launch(batch.count, width), arguments)
        if block.scale is not None:
            arguments = [rows.count, self._upload(block.scale[part], _FLOAT64), rows.values]
            self._device.launch(SCALE, *elementwise_launch(rows.count, width), arguments)
        return rows

    def _run_batches(
        self, windows: np.ndarray, dtype: np.dtype, extra: int = 0
    ) -> Iterator[tuple[int, DeviceWindows, DeviceArray]]:
        """Yield each batch's first index, its windows uploaded in `dtype`, and its H (width, n).

        A batch takes one launch, and fits on the device beside `extra` float64 for each window.
        """
        _, steps, channels = windows.shape
        window_bytes = self._working_bytes(steps, channels, dtype)
        window_bytes += self._width * self._dtype.itemsize + extra * _FLOAT64.itemsize
        # Twice, because a batch is still held while the next is made.
        fitting = self._count_fitting(2 * window_bytes, "one window")
        size = min(fitting, self._most_windows(1))
        for first in range(0, len(windows), size):
            batch = self._upload_windows(windows[first : first + size], dtype)
            hidden = self._device.allocate(self._width * batch.count, self._dtype)
            self._launch(batch, hidden)
            yield first, batch, hidden


class DeviceSeriesKernel(DeviceReservoir):
    """The SeriesKernel of the CUDA backends. Long series take several launches."""

    def __init__(
        self, device: Device, generated: GeneratedKernel, reservoir: Reservoir, dtype: np.dtype
    ) -> None:
        super().__init__(device, generated, reservoir, dtype)
        self._lead_rows, self._all_channels = reservoir.lead, reservoir.channels
        self._most_steps = min(max(1, MOST_FLOPS // generated.block_flops), _MOST_STEPS)
        self._memory_values = reservoir.shape.hidden * sum(reservoir.depths.values())

    def __call__(self, segments: Segments, out: np.ndarray) -> Memory:
        """Write H into the rows of `out` that `segments.slots` names. Returns the final memory."""
        memory = {name: np.array(past, self._dtype) for name, past in segments.memory.items()}
        lengths = segments.stops - segments.starts
        for done in range(0, lengths.max(), self._most_steps):
            remaining = np.clip(lengths - done, 0, self._most_steps)
            for batch in self._split_into_batches(remaining):
                before = {name: past[batch] for name, past in memory.items()}
                starts = segments.starts[batch] + done
                stops = starts + remaining[batch]
                part = Segments(segments.values, starts, stops, before, segments.slots)
                for name, after in self._run_batch(part, out).items():
                    memory[name][batch] = after
        return memory

    def _split_into_batches(self, lengths: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the indices of series that have similar lengths and fit in one launch.

        The longest come first. Series of length 0 are left out.
        """
        waiting = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths)]
        while len(waiting):
            longest = int(lengths[waiting[0]])
            similar = int(np.count_nonzero(lengths[waiting] * _MOST_PADDING >= longest))
            fitting = self._count_fitting(self._series_bytes(longest), "one series")
            size = min(similar, fitting, self._most_windows(longest))
            batch, waiting = np.split(waiting, [size])
            yield batch

    def _series_bytes(self, length: int) -> int:
        """Return the most device memory that one series of `length` steps takes in a launch."""
        steps = self._generated.lead + length
        result_bytes = (length * self._width + self._memory_values) * self._dtype.itemsize
        index_bytes = (steps + 1) * _INDEX.itemsize
        return (
            result_bytes + index_bytes + self._working_bytes(steps, self._all_channels, self._dtype)
        )

    def _run_batch(self, segments: Segments, out: np.ndarray) -> Memory:
        """Run segments, the longest first, in one launch. Writes H, and returns the memory."""
        lengths = segments.stops - segments.starts
        windows, out_rows = self._pad_segments(segments)
        # The kernel's columns are numbered step by step, so that its writes are coalesced.
        is_wanted = out_rows >= 0
        wanted = int(np.count_nonzero(is_wanted))
        slots = np.full(out_rows.shape, -1)
        slots[is_wanted] = np.arange(wanted)

        memories = {
            name: self._upload(segments.memory[name].transpose(1, 2, 0), self._dtype)
            for name in self._generated.memories
        }
        device_stops = self._upload(self._generated.lead + lengths, _INDEX)
        device_slots = self._upload(slots, _INDEX)
        hidden = self._device.allocate(max(1, self._width * wanted), self._dtype)
        uploaded = self._upload_windows(windows, self._dtype)
        self._launch(uploaded, hidden, *memories.values(), wanted, device_stops, device_slots)

        if wanted:
            flat = self._device.download(hidden, self._width * wanted)
            out[out_rows[is_wanted]] = flat.reshape(self._width, -1).T
        after = {}
        for name, memory in memories.items():
            flat = self._device.download(memory, segments.memory[name].size)
            after[name] = flat.reshape(-1, self._hidden, len(lengths)).transpose(2, 0, 1)
        return after

    def _pad_segments(self, segments: Segments) -> tuple[np.ndarray, np.ndarray]:
        """Lay segments out as windows of one length, each starting after the kernel's lead.

        Returns the windows (n, steps, channels), padded with zeros, and the row of `out` for each
        step (steps, n), or −1.
        """
        lengths = segments.stops - segments.starts
        times = np.arange(-self._generated.lead, lengths[0])
        rows = (segments.starts[:, None] + times).clip(0, len(segments.values) - 1)
        has_data = (times >= -self._lead_rows) & (times < lengths[:, None])
        windows = np.where(has_data[:, :, None], segments.values[rows], 0.0)
        out_rows = np.where(has_data & (times >= 0), segments.slots[rows], -1)
        return windows, out_rows.T
