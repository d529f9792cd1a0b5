"""A reservoir on a device: its weights, its kernel, and room for their work."""

from typing import Any

import numpy as np

from prelm_core import InputError, Reservoir
from prelm_core.lowering import flat_weights

from .devices import Code, Device, Launch
from .generator import Generated

_USABLE = 0.7  # of the device's free memory


class Resident:
    """The weights go up once, here."""

    def __init__(
        self, device: Device, generated: Generated, reservoir: Reservoir, dtype: np.dtype
    ) -> None:
        self._device, self._generated, self._dtype = device, generated, dtype
        self._width, shape = reservoir.width, reservoir.shape
        self._hidden = shape.hidden
        channels = {"x": range(shape.inputs), "y": shape.feedback, "e": reservoir.error_channels}
        self._channels = [list(channels[name]) for name in generated.inputs]
        cut = not generated.lead
        weights = [flat_weights(reservoir, op, cut)[which] for op, which in generated.weights]
        self._room(sum(array.size for array in weights) * dtype.itemsize, "the weights")
        self._weights = [self._upload(array, dtype) for array in weights]

    def _run(self, windows: np.ndarray, out: Any, *carried: Any) -> None:
        """Launch the generated kernel on (count, steps, channels)."""
        generated, (count, steps, _) = self._generated, windows.shape
        inputs = [self._upload(windows[:, :, picked], self._dtype) for picked in self._channels]
        scratch = [
            self._device.allocate(each * count, self._dtype) for each in self._scratch(steps)
        ]
        grid = (-(-count // generated.block[0]), generated.neuron_blocks)
        arguments = [count, steps, out, *inputs, *self._weights, *scratch, *carried]
        self._launch(generated.code)(grid, generated.block, arguments)

    def _scratch(self, steps: int) -> list[int]:
        return [*self._generated.scratch, *[steps * self._hidden] * self._generated.histories]

    def _working_values(self, steps: int) -> int:
        """How many `_run` puts on the device for each window."""
        return steps * sum(map(len, self._channels)) + sum(self._scratch(steps))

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
