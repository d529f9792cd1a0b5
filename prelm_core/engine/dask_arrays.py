"""Windows in Dask arrays. Each chunk is reduced where it lives, and only the result moves."""

import functools
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .._base.cluster import tree_fold
from .windows import ArrayWindows, Result, WindowData, WindowSource

if TYPE_CHECKING:
    import dask.array

AnyArray: TypeAlias = "np.ndarray | dask.array.Array"


def is_chunked(array: object) -> bool:
    """Return whether this is a Dask array, without importing Dask."""
    return "dask.array" in sys.modules and isinstance(array, sys.modules["dask.array"].Array)


def with_whole_rows(array: "dask.array.Array") -> "dask.array.Array":
    """Return the array with known chunk lengths, and with each row whole in one chunk."""
    if np.isnan(array.shape).any():
        array = array.copy().compute_chunk_sizes()
    return array.rechunk(dict.fromkeys(range(1, array.ndim), -1))


def as_window_data(windows: AnyArray, targets: AnyArray) -> WindowData:
    """Wrap the user's X (n, Q, S) and y (n, D), either of which may be a Dask array."""
    if is_chunked(windows) or is_chunked(targets):
        return _ChunkedWindows(windows, targets)
    return ArrayWindows(windows, targets)


def map_chunks(
    work: Callable[[WindowSource], np.ndarray], windows: AnyArray, width: int, dtype: str
) -> AnyArray:
    """Return the rows (n, width) that `work` gives for the windows, lazily for a Dask array."""
    if not is_chunked(windows):
        return work(ArrayWindows(windows))
    chunked: dask.array.Array = windows
    return chunked.map_blocks(
        functools.partial(_map_chunk, work, width, dtype),
        drop_axis=2,
        chunks=(chunked.chunks[0], (width,)),
        meta=np.empty((0, 0), dtype),
    )


class _ChunkedWindows(WindowData):
    """Windows and targets, with a partition for each Dask chunk."""

    def __init__(self, windows: AnyArray, targets: AnyArray) -> None:
        import dask.array as da

        chunked: da.Array = windows if is_chunked(windows) else targets
        self.count = len(windows)
        self._lengths = chunked.chunks[0]
        self._windows, self._targets = (
            da.asarray(array).rechunk((self._lengths, *array.shape[1:])).to_delayed().ravel()
            for array in (windows, targets)
        )

    def fold(
        self, work: Callable[[WindowSource, int], Result], merge: Callable[[Result, Result], Result]
    ) -> Result:
        first_rows = np.cumsum([0, *self._lengths]).tolist()
        chunks = zip(self._windows, self._targets, first_rows)
        filled = [chunk for chunk, length in zip(chunks, self._lengths) if length]
        return tree_fold(functools.partial(_reduce_chunk, work), filled, merge)


def _reduce_chunk(
    work: Callable[[WindowSource, int], Result],
    windows: np.ndarray,
    targets: np.ndarray,
    first_row: int,
) -> Result:
    return work(ArrayWindows(windows, targets, first_row), first_row)


def _map_chunk(
    work: Callable[[WindowSource], np.ndarray], width: int, dtype: str, windows: np.ndarray
) -> np.ndarray:
    if not len(windows):
        return np.empty((0, width), dtype)
    return work(ArrayWindows(windows)).astype(dtype)
