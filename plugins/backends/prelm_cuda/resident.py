"""A reservoir on a device: its weights, its kernel, and room for their work."""

import attrs
import numpy as np

from prelm_core import InputError, Reservoir
from prelm_core.lowering import flat_weights

from .devices import Device, DeviceArray
from .generator import Generated
from .readout_kernels import PICK, thread_for_each

_USABLE = 0.7  # of the device's free memory


@attrs.frozen(eq=False)
class Sent:
    """Windows on the device. Window i is the `steps` rows of `values` from row i × hop."""

    values: DeviceArray  # (rows, channels)
    count: int
    steps: int
    channels: int
    hop: int

    @property
    def rows(self) -> int:
        return (self.count - 1) * self.hop + self.steps


class Resident:
    """The weights go up once, here."""

    def __init__(
        self, device: Device, generated: Generated, reservoir: Reservoir, dtype: np.dtype
    ) -> None:
        self._device, self._generated, self._dtype = device, generated, dtype
        self._width, shape = reservoir.width, reservoir.shape
        self._hidden, self._inputs = shape.hidden, shape.inputs
        channels = {"x": range(shape.inputs), "y": shape.feedback, "e": reservoir.error_channels}
        self._channels = [tuple(channels[name]) for name in generated.inputs]
        cut = not generated.lead
        weights = [flat_weights(reservoir, op, cut)[which] for op, which in generated.weights]
        self._room(sum(array.size for array in weights) * dtype.itemsize, "the weights")
        self._weights = [self._upload(array, dtype) for array in weights]

    def _send(self, windows: np.ndarray, dtype: np.dtype) -> Sent:
        """Windows that are a sliding view go up as the series under them."""
        count, steps, channels = windows.shape
        if windows.strides[0] != windows.strides[1]:
            return Sent(self._upload(windows, dtype), count, steps, channels, hop=steps)
        series = np.concatenate([windows[:, 0], windows[-1, 1:]])
        return Sent(self._upload(series, dtype), count, steps, channels, hop=1)

    def _run(self, sent: Sent, out: DeviceArray, *carried: DeviceArray | int) -> None:
        """Launch the generated kernel."""
        generated, count = self._generated, sent.count
        picked = {channels: self._picked(sent, channels) for channels in set(self._channels)}
        inputs = [picked[channels] for channels in self._channels]
        scratch = [
            self._device.allocate(each * count, self._dtype) for each in self._scratch(sent.steps)
        ]
        sizes = [count, sent.steps, sent.hop, *generated.sizes]
        arguments = [*sizes, out, *inputs, *self._weights, *scratch, *carried]
        grid = (-(-count // generated.block[0]), generated.neuron_blocks)
        self._device.launch(generated.code, grid, generated.block, arguments)

    def _picked(self, sent: Sent, channels: tuple[int, ...]) -> DeviceArray:
        """Those channels alone, in the kernel's dtype."""
        if channels == tuple(range(sent.channels)) and sent.values.dtype == self._dtype:
            return sent.values
        size = sent.rows * len(channels)
        out = self._device.allocate(size, self._dtype)
        which = self._upload(np.array(channels), np.dtype(np.int32))
        arguments = [sent.rows, sent.channels, len(channels), sent.values, which, out]
        self._device.launch(PICK, *thread_for_each(size), arguments)
        return out

    def _scratch(self, steps: int) -> list[int]:
        return [*self._generated.scratch, *[steps * self._hidden] * self._generated.histories]

    def _working_bytes(self, steps: int, channels: int, sent_as: np.dtype) -> int:
        """The most that `_send` and `_run` put on the device for each window."""
        values = steps * sum(map(len, self._channels)) + sum(self._scratch(steps))
        return steps * channels * sent_as.itemsize + values * self._dtype.itemsize

    def _in_a_launch(self, times: int) -> int:
        """How many windows one launch can take, if each does its FLOPs so many times."""
        generated = self._generated
        blocks = self._device.blocks_in_a_launch(times * generated.block_flops)
        return generated.block[0] * max(1, blocks // generated.neuron_blocks)

    def _room(self, size: int, what: str, kept: int = 0) -> int:
        """How many times `size` bytes fit on the device, beside `kept` bytes."""
        free = self._device.free_bytes()
        if size + kept > _USABLE * free:
            raise InputError(
                f"the device has {free / 1e6:,.0f} MB free, too little for {what} "
                f"({(size + kept) / 1e6:,.0f} MB). "
                "Use a smaller window or size, or --backend cpu."
            )
        return int(_USABLE * free - kept) // max(size, 1)

    def _upload(self, array: np.ndarray, dtype: np.dtype) -> DeviceArray:
        return self._device.upload(np.ascontiguousarray(array, dtype).ravel())
