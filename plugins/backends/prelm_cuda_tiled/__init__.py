"""The `cuda-tiled` backend: the paper's Opt-PR-ELM.

- `generator`: writes its kernels.
- `tiles`: the device functions that they call, to load and multiply tiles.
"""

import attrs
import numpy as np

from prelm_core import Backend, Program, Shape, hookimpl, one_of
from prelm_cuda.backend import CudaBackend
from prelm_cuda.generator import GeneratedKernel

from .generator import TiledGenerator


@attrs.frozen(kw_only=True)
class CudaTiled(CudaBackend):
    """The CUDA backend that keeps tiles of the inputs and weights in shared memory.

    Parameters
    ----------
    tile : {16, 32}, default=16
        A block has `tile` windows by `tile` neurons.
    simulate : {False, True, "watched"}, default=False
        Whether to run in a simulator. See `CudaBackend`.
    """

    name = "cuda-tiled"
    rank = 30

    tile: int = attrs.field(default=16, validator=one_of(16, 32))

    def generate_window_kernel(
        self, program: Program, shape: Shape, dtype: np.dtype
    ) -> GeneratedKernel:
        return TiledGenerator(program, shape, dtype, self.tile).generate()

    def generate_series_kernel(
        self, program: Program, shape: Shape, dtype: np.dtype
    ) -> GeneratedKernel:
        return TiledGenerator(program, shape, dtype, self.tile, carried=True).generate()


@hookimpl
def prelm_backends() -> list[type[Backend]]:
    return [CudaTiled]
