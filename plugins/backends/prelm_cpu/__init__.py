"""The `cpu` backend: vector code generated from any Program and compiled by Numba."""

import attrs
import numpy as np

from prelm_core import Backend, Kernel, LoopKernel, Reservoir, SeriesKernel, hookimpl

from .series_kernel import CarryingKernel
from .window_generator import generate
from .window_kernel import WindowKernel


@attrs.frozen
class Cpu(Backend):
    """Generated vector code on all cores."""

    name = "cpu"
    rank = 10
    extra_kinds = ("maximum", "above")

    def kernel(self, reservoir: Reservoir, dtype: np.dtype) -> Kernel:
        return WindowKernel(reservoir, dtype)

    def series_kernel(self, reservoir: Reservoir, dtype: np.dtype) -> SeriesKernel:
        return CarryingKernel(reservoir, dtype).segments

    def loop_kernel(self, reservoir: Reservoir, dtype: np.dtype) -> LoopKernel:
        return CarryingKernel(reservoir, dtype).loop

    def source(self, reservoir: Reservoir, dtype: np.dtype) -> str:
        return generate(reservoir, dtype).source


@hookimpl
def prelm_backends() -> list[type[Backend]]:
    return [Cpu]
