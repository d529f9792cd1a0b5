"""The `cpu` backend: vector code generated from any Program and compiled by Numba.

- `window_generator`, `series_generator`: write the source of the two kinds of kernel.
- `source`: a kernel's source, with the kinds of argument that it takes.
- `window_loops`, `series_loops`, `activations`, `elementary`: the functions that kernels call.
- `sparse`: lays out sparse matrices, and chooses between a sparse and a dense product.
- `vector`: the SIMD vector type that all of them compute with.
- `compiler`: compiles a source to LLVM IR. It lists the names that a kernel may call.
- `native`: turns that into machine code, caches it and calls it.
- `kernels`: wraps the machine code in the interfaces that the core calls.
- `target`: describes the processor.
"""

import attrs
import numpy as np

from prelm_core import Backend, Kernel, LoopKernel, Reservoir, SeriesKernel, hookimpl

from .kernels import CpuSeriesKernel, CpuWindowKernel
from .window_generator import CpuWindowGenerator


@attrs.frozen
class Cpu(Backend):
    """The backend that runs generated vector code on all cores."""

    name = "cpu"
    rank = 10
    extra_kinds = (
        *("div", "abs", "exp", "log", "sqrt", "softplus", "maximum", "minimum", "above"),
        *("channel", "mean", "sparse_mix"),
    )

    def kernel(self, reservoir: Reservoir, dtype: np.dtype) -> Kernel:
        return CpuWindowKernel(reservoir, dtype)

    def series_kernel(self, reservoir: Reservoir, dtype: np.dtype) -> SeriesKernel:
        return CpuSeriesKernel(reservoir, dtype).run_segments

    def loop_kernel(self, reservoir: Reservoir, dtype: np.dtype) -> LoopKernel:
        return CpuSeriesKernel(reservoir, dtype).run_loop

    def source(self, reservoir: Reservoir, dtype: np.dtype) -> str:
        return CpuWindowGenerator(reservoir, dtype).generate().text


@hookimpl
def prelm_backends() -> list[type[Backend]]:
    return [Cpu]
