"""Checks of the user's whole series, which may have any lengths."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import LARGEST_VALUE, all_within, as_float64
from .._base.errors import InputError
from ..panel.ragged import Ragged


def check_series(X: object, channels: int) -> Ragged:
    """Return X as float64 series. It is (n, T), (n, T, S), or a list of (T,) or (T, S)."""
    if isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.dtype == object):
        parts = [
            _with_channels(f"series {i:,} of X", each, 1, channels) for i, each in enumerate(X)
        ]
        series = Ragged.of(parts or np.empty((0, 0, channels)))
    else:
        series = Ragged.of(_with_channels("X", X, 2, channels))
    if not all_within(series.values, LARGEST_VALUE):
        row, channel = np.argwhere(~(np.abs(series.values) <= LARGEST_VALUE))[0]
        number = np.searchsorted(series.stops, row, side="right")
        raise InputError(
            f"series {number:,} of X has the value {series.values[row, channel]:g} at step "
            f"{row - series.starts[number]:,}. Fill or correct it."
        )
    return series


def rows_at_steps(series: Ragged, steps: Sequence[int]) -> np.ndarray:
    """Return the row (n, steps) of each step in each series. Steps below 0 count from its end."""
    wanted = np.asarray(steps)
    if wanted.ndim != 1 or (wanted.size and wanted.dtype.kind not in "iu"):
        raise InputError(f"steps must be a list of whole numbers, not {steps!r:.60}.")
    wanted, lengths = wanted.astype(np.int64), series.lengths[:, None]
    outside = (wanted >= lengths) | (wanted < -lengths)
    if outside.any():
        number, which = np.argwhere(outside)[0]
        raise InputError(
            f"steps asks for step {wanted[which]:,}, and series {number:,} has a length of "
            f"{lengths[number, 0]:,}."
        )
    return series.starts[:, None] + wanted % lengths


def _with_channels(name: str, given: object, axes: int, channels: int) -> np.ndarray:
    """Return an array with `axes` axes and then one of channels, which the user may leave out."""
    values = as_float64(name, given)
    if values.ndim not in (axes, axes + 1):
        raise InputError(
            f"{name} has the shape {values.shape}. Give (n, T), (n, T, S), or a list of series "
            "(T,) or (T, S); a single series goes in as [series]."
        )
    found = values.shape[axes] if values.ndim > axes else 1
    if found != channels and values.shape[axes - 1]:
        raise InputError(f"{name} has {found} channel(s), and the model was fitted on {channels}.")
    return values.reshape(*values.shape[:axes], channels)
