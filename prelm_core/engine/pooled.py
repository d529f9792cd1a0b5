"""H as summaries of each neuron over a series."""

import numpy as np

from .._base.errors import InputError
from ..panel.ragged import Ragged
from ..recurrence.pooling import Pooling
from ..recurrence.reservoir import Reservoir
from .compute import Compute
from .series import Runner

_MOST_FLOAT32_STEPS = 2**24  # from here on, adding 1 to a float32 changes nothing


class PooledKernel:
    """A Kernel for windows, which also takes series of any lengths."""

    def __init__(self, reservoir: Reservoir, pooling: Pooling, compute: Compute) -> None:
        self._runner = Runner(pooling.applied(reservoir), compute)
        self._pooling, self._dtype = pooling, compute.dtype

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        return self.of_series(Ragged.of(windows))

    def of_series(self, series: Ragged) -> np.ndarray:
        """(series, pools × width)"""
        longest = series.lengths.max(initial=0)
        if self._dtype == "float32" and longest > _MOST_FLOAT32_STEPS:
            raise InputError(
                f"float32 cannot count the {longest:,} steps of a pooled series. Use "
                "dtype='float64'."
            )
        return self._pooling.finish(self._runner.last(series), series.lengths)
