"""The `cuda-tiled` backend: the paper's Opt-PR-ELM."""

import attrs
import numpy as np

from prelm_core import Backend, Program, Shape, hookimpl, one_of
from prelm_cuda.backend import CudaBackend
from prelm_cuda.generator import Generated

from .generator import TiledGenerator


@attrs.frozen(kw_only=True)
class CudaTiled(CudaBackend):
    """Tiles of X and the weights in shared memory, and history in the thread."""

    name = "cuda-tiled"
    rank = 30

    tile: int = attrs.field(default=16, validator=one_of(16, 32))

    def generate(self, program: Program, shape: Shape, dtype: np.dtype) -> Generated:
        return TiledGenerator(program, shape, dtype, self.tile).run()

    def generate_carried(self, program: Program, shape: Shape, dtype: np.dtype) -> Generated:
        return TiledGenerator(program, shape, dtype, self.tile, carried=True).run()


@hookimpl
def prelm_backends() -> list[type[Backend]]:
    return [CudaTiled]
