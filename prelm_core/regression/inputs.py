"""Users' series of any lengths, checked and laid flat."""

from collections.abc import Sequence

import numpy as np

from .._base.errors import InputError
from ..engine.examples import LARGEST, within
from ..panel.ragged import Ragged


def series_of(X: object, channels: int) -> Ragged:
    """From (n, T), (n, T, S) or a list of (T,) or (T, S), to float64 rows (S,)."""
    if isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.dtype == object):
        parts = [
            _with_channels(f"series {i:,} of X", each, 1, channels) for i, each in enumerate(X)
        ]
        series = Ragged.of(parts or np.empty((0, 0, channels)))
    else:
        series = Ragged.of(_with_channels("X", X, 2, channels))
    if not within(series.values, LARGEST):
        row, channel = np.argwhere(~(np.abs(series.values) <= LARGEST))[0]
        number = np.searchsorted(series.stops, row, side="right")
        raise InputError(
            f"series {number:,} of X has the value {series.values[row, channel]:g} at step "
            f"{row - series.starts[number]:,}. Fill or mend it."
        )
    return series


def chosen_rows(series: Ragged, steps: Sequence[int]) -> np.ndarray:
    """The rows (n, steps) of those steps in each series. Steps below 0 count from its end."""
    wanted = np.asarray(steps)
    if wanted.ndim != 1 or (wanted.size and wanted.dtype.kind not in "iu"):
        raise InputError(f"steps must be a list of whole numbers, not {steps!r:.60}.")
    wanted, lengths = wanted.astype(np.int64), series.lengths[:, None]
    for number, which in np.argwhere((wanted >= lengths) | (wanted < -lengths))[:1]:
        raise InputError(
            f"steps asks for step {wanted[which]:,}, and series {number:,} has a length of "
            f"{lengths[number, 0]:,}."
        )
    return series.starts[:, None] + wanted % lengths


def numbers_of(name: str, given: object) -> np.ndarray:
    """In float64."""
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked values. Drop or fill them.")
    try:
        values = np.asarray(given)
        casting = "unsafe" if values.dtype == object else "same_kind"
        return values.astype(np.float64, casting=casting, copy=False)  # type: ignore[call-overload]
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from error


def _with_channels(name: str, given: object, axes: int, channels: int) -> np.ndarray:
    """`axes` of series and steps, and one of channels, which may be left out if there is one."""
    values = numbers_of(name, given)
    if values.ndim not in (axes, axes + 1):
        raise InputError(
            f"{name} has the shape {values.shape}. Give (n, T), (n, T, S), or a list of series "
            "(T,) or (T, S); a single series goes in as [series]."
        )
    found = values.shape[axes] if values.ndim > axes else 1
    if found != channels and values.shape[axes - 1]:
        raise InputError(f"{name} has {found} channel(s), and the model was fitted on {channels}.")
    return values.reshape(*values.shape[:axes], channels)
