"""Windows that slide along one series. As a view of it, they hold each of its values once."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def share_values(windows: np.ndarray) -> bool:
    """Whether windows (n, Q, S) are such a view."""
    return min(windows.shape[:2]) > 1 and windows.strides[0] == windows.strides[1]


def slide(windows: np.ndarray) -> bool:
    """Whether each is the one before it moved on by a step, as a view or as a copy."""
    if min(windows.shape[:2]) < 2:
        return False
    if share_values(windows):
        return True
    later, earlier = windows[1:, :-1], windows[:-1, 1:]
    # The first pair tells most other windows apart, at no cost.
    return np.array_equal(later[0], earlier[0]) and np.array_equal(later, earlier)


def series_under(windows: np.ndarray) -> np.ndarray:
    """(n + Q − 1, S), in float64."""
    return np.concatenate([windows[:, 0], windows[-1, 1:]]).astype(np.float64, copy=False)


def windows_over(series: np.ndarray, steps: int) -> np.ndarray:
    """The view (n, steps, S)."""
    return sliding_window_view(series, steps, axis=0).transpose(0, 2, 1)


def times_held(count: int, steps: int) -> np.ndarray:
    """For each row of the series, how many of the windows hold it."""
    from_start = np.arange(1.0, count + steps)
    return np.minimum(np.minimum(from_start, from_start[::-1]), min(count, steps))
