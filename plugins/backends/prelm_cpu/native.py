"""Calling a compiled kernel."""

import ctypes

import numpy as np

from . import cache
from .arguments import Generated, Passed, Scratch, Vectors


class Native:
    """A kernel's machine code, with all its arguments bound but those passed at each call."""

    def __init__(self, generated: Generated, dtype: np.dtype) -> None:
        self.lanes, self._dtype = generated.lanes, dtype
        self._vector_bytes = generated.lanes * dtype.itemsize
        self._fixed: dict[str, int | np.ndarray] = {}  # this also keeps the arrays alive
        self._offsets: dict[str, int] = {}  # in the scratch memory of a call
        self._scratch = 0
        for name, argument in generated.arguments.items():
            if isinstance(argument, Scratch):
                self._offsets[name] = self._scratch * self._vector_bytes
                self._scratch += argument.vectors
            elif isinstance(argument, Vectors):
                self._fixed[name] = aligned = self.vectors(argument.values.size // self.lanes)
                aligned[:] = argument.values.ravel()
            elif not isinstance(argument, Passed):
                self._fixed[name] = argument
        self._words = {name: _word(self._fixed.get(name, 0)) for name in generated.arguments}
        prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * (2 + len(self._words)))
        self._function = prototype(cache.address(generated, dtype))

    def __call__(self, **passed: int | np.ndarray) -> None:
        """Arrays must be contiguous, and of the kind that the kernel was generated for."""
        scratch = self.vectors(self._scratch)
        base = _word(scratch)
        words = self._words | {name: base + offset for name, offset in self._offsets.items()}
        words |= {name: _word(argument) for name, argument in passed.items()}
        unused = (ctypes.c_void_p * 1)()  # Numba's convention: places for a result and an error
        place = ctypes.addressof(unused)
        self._function(place, place, *words.values())

    def vectors(self, count: int) -> np.ndarray:
        """Memory aligned to whole vectors, as the kernel's loads assume."""
        memory = np.empty((count + 1) * self._vector_bytes, np.uint8)
        skip = -memory.ctypes.data % self._vector_bytes
        return memory[skip : skip + count * self._vector_bytes].view(self._dtype)


def _word(argument: int | np.ndarray) -> int:
    return argument.ctypes.data if isinstance(argument, np.ndarray) else argument
