"""The `cuda-basic` backend: the paper's Basic-PR-ELM. `generator` writes its kernels."""

import attrs
import numpy as np

from prelm_core import Backend, Program, Shape, hookimpl
from prelm_cuda.backend import CudaBackend
from prelm_cuda.generator import GeneratedKernel

from .generator import BasicGenerator


@attrs.frozen(kw_only=True)
class CudaBasic(CudaBackend):
    """The CUDA backend with a thread for each window and neuron, and all data in global memory.

    Parameters
    ----------
    simulate : {False, True, "watched"}, default=False
        Whether to run in a simulator. See `CudaBackend`.
    """

    name = "cuda-basic"
    rank = 20

    def generate_window_kernel(
        self, program: Program, shape: Shape, dtype: np.dtype
    ) -> GeneratedKernel:
        return BasicGenerator(program, shape, dtype).generate()

    def generate_series_kernel(
        self, program: Program, shape: Shape, dtype: np.dtype
    ) -> GeneratedKernel:
        return BasicGenerator(program, shape, dtype, carried=True).generate()


@hookimpl
def prelm_backends() -> list[type[Backend]]:
    return [CudaBasic]
