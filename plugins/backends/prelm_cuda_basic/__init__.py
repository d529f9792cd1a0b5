"""The `cuda-basic` backend: the paper's Basic-PR-ELM."""

import attrs
import numpy as np

from prelm_core import Backend, Program, Shape, hookimpl
from prelm_cuda.backend import CudaBackend
from prelm_cuda.generator import Generated

from .generator import BasicGenerator


@attrs.frozen(kw_only=True)
class CudaBasic(CudaBackend):
    """One thread for each window and neuron, with everything in global memory."""

    name = "cuda-basic"
    rank = 20

    def generate(self, program: Program, shape: Shape, dtype: np.dtype) -> Generated:
        return BasicGenerator(program, shape, dtype).run()

    def generate_carried(self, program: Program, shape: Shape, dtype: np.dtype) -> Generated:
        return BasicGenerator(program, shape, dtype, carried=True).run()


@hookimpl
def prelm_backends() -> list[type[Backend]]:
    return [CudaBasic]
