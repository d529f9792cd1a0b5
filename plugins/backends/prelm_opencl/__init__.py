"""The `opencl` backend: the paper's tiled kernel, and kernels along series, in OpenCL C.

- `devices`: finds and starts devices. Only this module imports PyOpenCL, on first use.
- `tiles`: chooses the shape of a work-group for a device.
- `generator`: writes the kernels, and lays out their weights.
- `functions.cl`: the functions that they call, to load and multiply tiles.
- `kernels`: wraps them in the interfaces that the core calls.
"""

import attrs
import numpy as np

from prelm_core import (
    Backend,
    InputError,
    Kernel,
    LoopKernel,
    Reservoir,
    SeriesKernel,
    hookimpl,
    one_of,
)

from .devices import find_device
from .generator import OpenClGenerator
from .kernels import OpenClLoopKernel, OpenClSeriesKernel, OpenClWindowKernel
from .tiles import TYPICAL_GPU, choose_window_tile


def _check_device(owner: object, field: attrs.Attribute, value: object) -> None:
    is_index = type(value) is int and value >= 0
    is_name = isinstance(value, str) and value.strip()
    if not (value is None or is_index or is_name):
        raise InputError(f"device must be an index from 0 or a part of a name, not {value!r}.")


@attrs.frozen(kw_only=True)
class OpenCl(Backend):
    """The backend that runs on any OpenCL device.

    Parameters
    ----------
    device : int or str, optional
        The device's index among those of all platforms, or a part of its name or its platform's,
        in any case. The default is the first GPU, or else the first device.
    tile : {8, 16, 32}, optional
        A work-group has `tile` windows by `tile` neurons, with one work-item for each pair. The
        default is 16, but on a CPU, where each work-item computes whole vectors of neurons.
        A tile that the device cannot hold is made smaller.
    """

    name = "opencl"
    rank = 15  # above `cpu`, so that `auto` times it for large work, and below the CUDA backends
    slow_start = True
    threaded = False
    block_bytes = 2**24
    extra_kinds = (
        *("div", "abs", "exp", "log", "sqrt", "softplus", "maximum", "minimum", "above"),
        *("channel", "mean", "sparse_mix"),
    )

    device: int | str | None = attrs.field(default=None, validator=_check_device)
    tile: int | None = attrs.field(default=None, validator=one_of(None, 8, 16, 32))

    def kernel(self, reservoir: Reservoir, dtype: np.dtype) -> Kernel:
        return OpenClWindowKernel(find_device(self.device), reservoir, dtype, self.tile)

    def series_kernel(self, reservoir: Reservoir, dtype: np.dtype) -> SeriesKernel:
        return OpenClSeriesKernel(find_device(self.device), reservoir, dtype, self.tile)

    def loop_kernel(self, reservoir: Reservoir, dtype: np.dtype) -> LoopKernel:
        device = find_device(self.device)
        if not device.limits.has_float64:  # a readout needs it, so the host computes that
            return super().loop_kernel(reservoir, dtype)
        return OpenClLoopKernel(device, reservoir, dtype, self.tile)

    def unavailable(self) -> str | None:
        try:
            find_device(self.device)
        except InputError as error:
            return str(error)
        return None

    def hardware(self) -> str:
        return find_device(self.device).description

    def source(self, reservoir: Reservoir, dtype: np.dtype) -> str:
        needs_no_device = self.device is None and self.unavailable()
        limits = TYPICAL_GPU if needs_no_device else find_device(self.device).limits
        tile = choose_window_tile(limits, dtype, self.tile, reservoir.program)
        return OpenClGenerator(reservoir, dtype, tile, "windows").generate().source


@hookimpl
def prelm_backends() -> list[type[Backend]]:
    return [OpenCl]
