"""LAPACK's triangle-on-rectangle QR, called without the GIL, which SciPy's wrapper keeps."""

import ctypes
import functools
import re
from collections.abc import Callable

import numpy as np

# As SciPy's function table spells it, with 32-bit integers. `_d` ends its name for a double.
_SIGNATURE = rb"void \((?:int \*, ){4}(?:(?:\w+_d|double) \*, int \*(?:, |\)$)){4}"

# LAPACK works on panels of so many columns: narrow ones, until the triangle is wide.
_NARROW_PANEL, _WIDE_PANEL, _WIDE_TRIANGLE = 4, 16, 128


@functools.cache
def _dtpqrt() -> Callable[..., None] | None:
    """Return LAPACK's `dtpqrt`, or None if this SciPy lacks it or gives it other types."""
    from scipy.linalg import cython_lapack

    capsule = getattr(cython_lapack, "__pyx_capi__", {}).get("dtpqrt")
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = capsule and name(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    if not (signature and re.fullmatch(_SIGNATURE, signature)):
        return None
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
    panel = min(width, _NARROW_PANEL if width < _WIDE_TRIANGLE else _WIDE_PANEL)
    routine = _dtpqrt()
    if routine is None:  # the same result, but threads take turns
        from scipy.linalg import lapack

        triangle[:] = lapack.dtpqrt(count * triangular, panel, triangle, rows, overwrite_b=True)[0]
        return
    work = np.empty((2, panel * width))
    n, p, zeros, nb, info = (
        ctypes.byref(ctypes.c_int(number))
        for number in (count, width, count * triangular, panel, 0)
    )
    a, b, t, w = (array.ctypes.data for array in (triangle, rows, work[0], work[1]))
    routine(n, p, zeros, nb, a, p, b, n, t, nb, w, info)
