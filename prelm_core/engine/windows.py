"""Sources of windows and their targets, which are read a block at a time wherever they are kept.

Windows that slide along one series are handled as a view of it, which holds each value once.
"""

import abc
from collections.abc import Callable
from typing import TypeVar

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base.arrays import LARGEST_VALUE, all_within, check_finite
from ..readout.scaling import Moments

Result = TypeVar("Result")


@attrs.frozen(eq=False)
class WindowBatch:
    """Some rows of a least-squares problem on windows, in float64."""

    windows: np.ndarray  # (n, Q, S), perhaps a sliding view
    side: np.ndarray  # (n, any): further inputs, which go to the readout alone
    targets: np.ndarray  # (n, D); D is 0 when predicting
    scale: np.ndarray | None = None  # (n,): the square root of each row's weight


class WindowData(abc.ABC):
    """`count` windows, in one partition or in many."""

    count: int

    @abc.abstractmethod
    def fold(
        self,
        work: Callable[["WindowSource", int], Result],
        merge: Callable[[Result, Result], Result],
    ) -> Result:
        """Return `work(partition, the number of its first row)`, merged over the partitions."""


class WindowSource(WindowData):
    """One partition of windows, which this process can read."""

    @abc.abstractmethod
    def take(self, start: int, stop: int) -> WindowBatch:
        """Return the rows from `start` up to `stop`."""

    def fold(
        self,
        work: Callable[["WindowSource", int], Result],
        merge: Callable[[Result, Result], Result],
    ) -> Result:
        return work(self, 0)


class ArrayWindows(WindowSource):
    """The user's X (n, Q, S) and y (n, D), of any numeric type and layout, never copied whole."""

    def __init__(
        self, windows: np.ndarray, targets: np.ndarray | None = None, first_row: int = 0
    ) -> None:
        self.count = len(windows)
        self._windows = windows
        self._targets = np.empty((self.count, 0)) if targets is None else targets
        self._first_row = first_row  # in the user's array, for error messages

    def take(self, start: int, stop: int) -> WindowBatch:
        first_row = self._first_row + start
        windows = _checked_windows(self._windows[start:stop], first_row)
        targets = check_finite("y", self._targets[start:stop], first_row)
        return WindowBatch(windows, np.empty((len(windows), 0)), targets)


class MappedWindows(WindowSource):
    """Another source's rows, after `change(batch, the number of its first row)`."""

    def __init__(
        self, source: WindowSource, change: Callable[[WindowBatch, int], WindowBatch]
    ) -> None:
        self.count = source.count
        self._source = source
        self._change = change

    def take(self, start: int, stop: int) -> WindowBatch:
        return self._change(self._source.take(start, stop), start)


def is_sliding_view(windows: np.ndarray) -> bool:
    """Return whether windows (n, Q, S) are a view that slides along one series."""
    return min(windows.shape[:2]) > 1 and windows.strides[0] == windows.strides[1]


def series_under(windows: np.ndarray) -> np.ndarray:
    """Return the series (n + Q − 1, S) along which windows (n, Q, S) slide, in float64."""
    return np.concatenate([windows[:, 0], windows[-1, 1:]]).astype(np.float64, copy=False)


def windows_over(series: np.ndarray, steps: int) -> np.ndarray:
    """Return the view (n, steps, S) of all windows of a series (rows, S)."""
    return sliding_window_view(series, steps, axis=0).transpose(0, 2, 1)


def window_moments(windows: np.ndarray) -> Moments:
    """Return the moments of each channel over all steps of all windows (n, Q, S)."""
    if not is_sliding_view(windows):
        return Moments.of(windows)
    count, steps = windows.shape[:2]
    from_start = np.arange(1.0, count + steps)
    from_nearer_end = np.minimum(from_start, from_start[::-1])
    windows_that_hold_row = np.minimum(from_nearer_end, min(count, steps))
    return Moments.of(series_under(windows), windows_that_hold_row)


def _checked_windows(windows: np.ndarray, first_row: int) -> np.ndarray:
    """Return finite float64 windows. Those that slide become a view of their series."""
    if _slide_along_a_series(windows):
        series = series_under(windows)
        if all_within(series, LARGEST_VALUE):
            return windows_over(series, windows.shape[1])
    return check_finite("X", windows, first_row)


def _slide_along_a_series(windows: np.ndarray) -> bool:
    """Return whether each window is the one before it moved on by a step, as a view or a copy."""
    if min(windows.shape[:2]) < 2:
        return False
    if is_sliding_view(windows):
        return True
    later, earlier = windows[1:, :-1], windows[:-1, 1:]
    # The first pair tells most other windows apart, at no cost.
    return np.array_equal(later[0], earlier[0]) and np.array_equal(later, earlier)
