"""Training rows, read a block at a time, wherever they are kept."""

import abc
from collections.abc import Callable
from typing import TypeVar

import attrs
import numpy as np

from .._base.errors import InputError
from .sliding import series_under, slide, windows_over

Result = TypeVar("Result")

LARGEST = 1e150  # whose square still fits in float64


@attrs.frozen(eq=False)
class Batch:
    """Some rows, in float64."""

    windows: np.ndarray  # (n, Q, S), perhaps a sliding view
    side: np.ndarray  # (n, any): inputs that go to the readout alone
    targets: np.ndarray  # (n, D); D is 0 when predicting
    scale: np.ndarray | None = None  # (n,): the square root of each row's weight


class Dataset(abc.ABC):
    """Rows in one partition or in many."""

    count: int

    @abc.abstractmethod
    def fold(
        self, work: Callable[["Examples", int], Result], merge: Callable[[Result, Result], Result]
    ) -> Result:
        """Merge `work(partition, number of its first row)` over the partitions."""


class Examples(Dataset):
    """One partition, within reach of this process."""

    @abc.abstractmethod
    def take(self, start: int, stop: int) -> Batch: ...

    def fold(
        self, work: Callable[["Examples", int], Result], merge: Callable[[Result, Result], Result]
    ) -> Result:
        return work(self, 0)


class Arrays(Examples):
    """X (n, Q, S) and y (n, D) of any numeric type and layout, never copied whole."""

    def __init__(
        self, windows: np.ndarray, targets: np.ndarray | None = None, first: int = 0
    ) -> None:
        self.count = len(windows)
        self._windows = windows
        self._targets = np.empty((self.count, 0)) if targets is None else targets
        self._first = first

    def take(self, start: int, stop: int) -> Batch:
        windows = _finite_windows(self._windows[start:stop], self._first + start)
        targets = finite("y", self._targets[start:stop], self._first + start)
        return Batch(windows, np.empty((len(windows), 0)), targets)


def _finite_windows(windows: np.ndarray, first: int) -> np.ndarray:
    """Those that slide become a view of their series, so that each value is handled once."""
    if slide(windows) and within(series := series_under(windows), LARGEST):
        return windows_over(series, windows.shape[1])
    return finite("X", windows, first)


def within(values: np.ndarray, bound: float) -> bool:
    """Whether no value is NaN or larger than `bound` in size. One dot product usually tells."""
    flat = values.ravel("K")
    with np.errstate(all="ignore"):
        return float(flat @ flat) < bound * bound or bool((np.abs(flat) <= bound).all())


def finite(name: str, values: np.ndarray, first: int = 0) -> np.ndarray:
    """`values` in float64, or an error that names the first row that cannot be used."""
    values = np.ascontiguousarray(values, dtype=np.float64)
    if not within(values, LARGEST):
        place = np.argwhere(~(np.abs(values) <= LARGEST))[0]
        bad = values[tuple(place)]
        what = (
            "NaN"
            if np.isnan(bad)
            else "infinity"
            if np.isinf(bad)
            else f"{bad:g}, which is too large,"
        )
        raise InputError(
            f"{name} contains {what} in row {first + place[0]:,}. Drop or mend that row."
        )
    return values
