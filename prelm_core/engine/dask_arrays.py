"""Dask arrays as training rows. Each chunk is reduced where it lives, and only the result moves."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.cluster import tree_fold
from .examples import Arrays, Dataset, Examples, Result


def is_chunked(array: object) -> bool:
    return "dask.array" in sys.modules and isinstance(array, sys.modules["dask.array"].Array)


def sized(array: Any) -> Any:
    """With known chunk lengths, and with each row whole in one chunk."""
    array = array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array
    return array.rechunk(dict.fromkeys(range(1, array.ndim), -1))


def dataset(windows: Any, targets: Any) -> Dataset:
    return (
        Chunks(windows, targets)
        if is_chunked(windows) or is_chunked(targets)
        else Arrays(windows, targets)
    )


def each_row(work: Callable[[Examples], np.ndarray], windows: Any, width: int, dtype: str) -> Any:
    """A result (n, width), which stays lazy for a Dask array."""
    if not is_chunked(windows):
        return work(Arrays(windows))
    job = functools.partial(_of_block, work, width, dtype)
    return windows.map_blocks(
        job, drop_axis=2, chunks=(windows.chunks[0], (width,)), meta=np.empty((0, 0), dtype)
    )


class Chunks(Dataset):
    def __init__(self, windows: Any, targets: Any) -> None:
        import dask.array as da

        lengths = (windows if is_chunked(windows) else targets).chunks[0]
        self.count, self._lengths = len(windows), lengths
        self._blocks = [
            da.asarray(each).rechunk((lengths, *each.shape[1:])).to_delayed().ravel()
            for each in (windows, targets)
        ]

    def fold(
        self, work: Callable[[Examples, int], Result], merge: Callable[[Result, Result], Result]
    ) -> Result:
        firsts = np.cumsum([0, *self._lengths]).tolist()
        parts = [part for part, length in zip(zip(*self._blocks, firsts), self._lengths) if length]
        return tree_fold(functools.partial(_of_chunk, work), parts, merge)


def _of_chunk(
    work: Callable[[Examples, int], Result], windows: np.ndarray, targets: np.ndarray, first: int
) -> Result:
    return work(Arrays(windows, targets, first), first)


def _of_block(
    work: Callable[[Examples], np.ndarray], width: int, dtype: str, windows: np.ndarray
) -> np.ndarray:
    return work(Arrays(windows)).astype(dtype) if len(windows) else np.empty((0, width), dtype)
