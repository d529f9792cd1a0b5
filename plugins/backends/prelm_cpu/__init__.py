"""The `cpu` backend: vector code generated from any Program and compiled by Numba."""

import attrs
import numpy as np

from prelm_core import Backend, Kernel, Reservoir, hookimpl

from .generator import generate
from .kernel import VectorKernel


@attrs.frozen
class Cpu(Backend):
    """Generated vector code on all cores."""

    name = "cpu"
    rank = 10

    def kernel(self, reservoir: Reservoir, dtype: np.dtype) -> Kernel:
        return VectorKernel(reservoir, dtype)

    def source(self, reservoir: Reservoir, dtype: np.dtype) -> str:
        return generate(reservoir, dtype).source


@hookimpl
def prelm_backends() -> list[type[Backend]]:
    return [Cpu]
