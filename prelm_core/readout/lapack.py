"""LAPACK's triangle-on-rectangle QR, called without the GIL, which SciPy's wrapper keeps."""

import ctypes
import functools
from collections.abc import Callable

import numpy as np


@functools.cache
def _dtpqrt() -> Callable[..., None]:
    from scipy.linalg import cython_lapack

    capsule = cython_lapack.__pyx_capi__["dtpqrt"]
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 12)(address)


def absorb(triangle: np.ndarray, rows: np.ndarray, triangular: bool = False) -> None:
    """Replace `triangle` (p, p) by the R of itself stacked on `rows` (n, p), which are destroyed.

    Both are float64 in Fortran order. `triangular` promises that `rows` is a triangle too.
    """
    count, width = rows.shape
    assert triangle.shape == (width, width)
    assert all(a.flags.f_contiguous and a.dtype == np.float64 for a in (triangle, rows))
    if count == 0:
        return
    panel = min(width, 4 if width < 128 else 16)
    work = np.empty((2, panel * width))
    n, p, zeros, nb, info = (
        ctypes.byref(ctypes.c_int(number))
        for number in (count, width, count * triangular, panel, 0)
    )
    a, b, t, w = (array.ctypes.data for array in (triangle, rows, work[0], work[1]))
    _dtpqrt()(n, p, zeros, nb, a, p, b, n, t, nb, w, info)
