"""The kernel for windows, as the core calls it."""

import numpy as np

from prelm_core import Reservoir

from .native import Native
from .window_generator import generate


class WindowKernel:
    """Windows (n, Q, channels) to H (n, width), stored by columns as LAPACK wants it."""

    def __init__(self, reservoir: Reservoir, dtype: np.dtype) -> None:
        self._native = Native(generate(reservoir, dtype), dtype)
        self._dtype, self._width = dtype, reservoir.width
        self._window = (reservoir.shape.window, reservoir.channels)

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        count, steps, channels = windows.shape
        if not 0 < steps <= self._window[0] or channels != self._window[1]:
            raise ValueError(f"expected windows within {self._window}, got {windows.shape[1:]}")
        windows = np.ascontiguousarray(windows, self._dtype)
        tiles = -(-count // self._native.lanes)
        out = self._native.vectors(self._width * tiles)
        self._native(windows=windows, count=count, steps=steps, out=out)
        return out.reshape(self._width, tiles * self._native.lanes)[:, :count].T
