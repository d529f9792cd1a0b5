"""Calling a compiled kernel."""

import ctypes

import numpy as np

from prelm_core import Reservoir

from . import cache
from .generator import Scratch, generate


class VectorKernel:
    """Windows (n, Q, channels) to H (n, width), stored by columns as LAPACK wants it."""

    def __init__(self, reservoir: Reservoir, dtype: np.dtype) -> None:
        self._generated = generated = generate(reservoir, dtype)
        self._dtype, self._width = dtype, reservoir.width
        self._window = (reservoir.shape.window, generated.arguments["channels"])
        self._vector_bytes = generated.lanes * dtype.itemsize
        # Each argument is a fixed number, or an offset in the scratch memory of the call.
        self._arguments: list[tuple[int, bool]] = []
        self._scratch = 0
        for argument in generated.arguments.values():
            if isinstance(argument, Scratch):
                self._arguments.append((self._scratch * self._vector_bytes, True))
                self._scratch += argument.vectors
            else:
                number = argument.ctypes.data if isinstance(argument, np.ndarray) else argument
                self._arguments.append((number, False))
        prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * (6 + len(self._arguments)))
        self._function = prototype(cache.address(generated, dtype))

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        count, steps, channels = windows.shape
        if not 0 < steps <= self._window[0] or channels != self._window[1]:
            raise ValueError(f"expected windows within {self._window}, got {windows.shape[1:]}")
        windows = np.ascontiguousarray(windows, self._dtype)
        tiles = -(-count // self._generated.lanes)
        out, scratch = self._vectors(self._width * tiles), self._vectors(self._scratch)
        base = scratch.ctypes.data
        arguments = [number + base if offset else number for number, offset in self._arguments]
        unused = (ctypes.c_void_p * 1)()  # Numba's convention: places for a result and an error
        place = ctypes.addressof(unused)
        self._function(place, place, windows.ctypes.data, count, steps, out.ctypes.data, *arguments)
        return out.reshape(self._width, tiles * self._generated.lanes)[:, :count].T

    def _vectors(self, count: int) -> np.ndarray:
        """Memory aligned to whole vectors, as the kernel's loads assume."""
        memory = np.empty((count + 1) * self._vector_bytes, np.uint8)
        skip = -memory.ctypes.data % self._vector_bytes
        return memory[skip : skip + count * self._vector_bytes].view(self._dtype)
