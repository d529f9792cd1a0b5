"""The `reference` backend, which lives in the core because it defines what a program means."""

import functools

import attrs
import numpy as np

from ..recurrence.interpreter import interpret, interpret_step
from ..recurrence.program import EXTRA_ARITY
from ..recurrence.reservoir import Reservoir
from ..recurrence.segments import SeriesKernel, step_through
from .backend import Backend, Kernel
from .hooks import hookimpl


@attrs.frozen
class Reference(Backend):
    """Float64 NumPy interpreter on one thread (the paper's S-R-ELM)."""

    name = "reference"
    rank = 0
    threaded = False
    block_bytes = 2**18
    extra_kinds = tuple(EXTRA_ARITY)

    def kernel(self, reservoir: Reservoir, dtype: np.dtype) -> Kernel:
        return functools.partial(interpret, reservoir)

    def series_kernel(self, reservoir: Reservoir, dtype: np.dtype) -> SeriesKernel:
        step = functools.partial(interpret_step, reservoir)
        return functools.partial(step_through, reservoir, step)


@hookimpl
def prelm_backends() -> list[type[Backend]]:
    return [Reference]
