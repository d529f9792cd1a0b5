"""The `reference` backend, which lives in the core because it defines what a program means."""

import functools

import attrs
import numpy as np

from ..recurrence.interpreter import interpret, interpret_step
from ..recurrence.program import EXTRA_ARITY
from ..recurrence.reservoir import Reservoir
from ..recurrence.segments import SeriesKernel, run_segments_stepwise
from .backend import Backend, Kernel
from .hooks import hookimpl


@attrs.frozen
class Reference(Backend):
    """The backend that runs the float64 NumPy interpreter on one thread (the paper's S-R-ELM)."""

    name = "reference"
    rank = 0
    threaded = False
    block_bytes = 2**18
    extra_kinds = tuple(EXTRA_ARITY)

    def kernel(self, reservoir: Reservoir, dtype: np.dtype) -> Kernel:
        """Return the interpreter for windows. It computes in float64, whatever the `dtype`."""
        return functools.partial(interpret, reservoir)

    def series_kernel(self, reservoir: Reservoir, dtype: np.dtype) -> SeriesKernel:
        """Return a kernel that interprets one step at a time along all segments."""
        step = functools.partial(interpret_step, reservoir)
        return functools.partial(run_segments_stepwise, reservoir, step)


@hookimpl
def prelm_backends() -> list[type[Backend]]:
    return [Reference]
