"""Checks of the numbers in an array, and room for a large result."""

from typing import Literal

import numpy as np

from .errors import InputError
from .machine import require_memory

LARGEST_VALUE = 1e150  # its square still fits in float64


def as_float64(name: str, given: object) -> np.ndarray:
    """Convert the user's argument `name` to a float64 array, or say why it holds no numbers."""
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked values. Drop or fill them.")
    try:
        values = np.asarray(given)
        if values.dtype == object:
            return values.astype(np.float64)
        return values.astype(np.float64, casting="same_kind", copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from error


def all_within(values: np.ndarray, bound: float) -> bool:
    """Return whether no value is NaN or larger in size than `bound`."""
    flat = values.ravel("K")
    with np.errstate(all="ignore"):
        # One dot product is much faster than a comparison, and usually settles it.
        return float(flat @ flat) < bound * bound or bool((np.abs(flat) <= bound).all())


def check_finite(name: str, values: np.ndarray, first_row: int = 0) -> np.ndarray:
    """Return `values` in float64, or raise an error that names the first row that cannot be used.

    `first_row` is the number that the first of these rows has in the user's argument `name`.
    """
    values = np.ascontiguousarray(values, dtype=np.float64)
    if all_within(values, LARGEST_VALUE):
        return values
    place = np.argwhere(~(np.abs(values) <= LARGEST_VALUE))[0]
    value = values[tuple(place)]
    if np.isnan(value):
        fault = "NaN"
    elif np.isinf(value):
        fault = "infinity"
    else:
        fault = f"{value:g}, which is too large,"
    raise InputError(
        f"{name} contains {fault} in row {first_row + place[0]:,}. Drop or correct that row."
    )


def empty_result(rows: int, columns: int, dtype: str, order: Literal["C", "F"] = "C") -> np.ndarray:
    """Allocate an array (rows, columns), or raise a clear error if memory is too small for it."""
    size = np.dtype(dtype).itemsize * rows * columns
    require_memory(size, f"A result of {rows:,} × {columns:,}")
    return np.empty((rows, columns), dtype, order)
