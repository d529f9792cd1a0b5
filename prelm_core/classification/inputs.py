"""Users' series and labels, checked. Series are read a block at a time, so memory stays flat."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array, column_or_1d

from .._base.arrays import LARGEST_VALUE, as_float64
from .._base.errors import InputError, listing, warn
from ..engine.dask_arrays import is_chunked
from ..estimators.scikit_learn import checked_numbers
from ..panel.ragged import Ragged

_BLOCK_SERIES, _BLOCK_VALUES = 2048, 2**22
_FEW_STEPS = 12  # beside more than twice as many channels, they are taken for a mistake
_AXES = "Give (series, steps, channels). aeon puts channels first: use X.transpose(0, 2, 1)."


@attrs.frozen(eq=False)
class Source:
    data: Any  # a Ragged, or any array (n, T, S), in which NaN pads the shorter series
    first: int = 0  # the number of its first series, for messages

    @classmethod
    def of(cls, X: Any) -> "Source":
        if isinstance(X, Ragged):
            return cls(X)
        if _is_a_list(X) and len({np.shape(each) for each in X}) > 1:
            return cls(_of_unequal_series(X))
        given = list(X) if _is_a_list(X) else X
        array = checked_numbers("X", given, functools.partial(check_array, input_name="X"))
        if array.ndim > 3 or 0 in array.shape:
            raise InputError(f"X must be (n, T) or (n, T, S), not empty, and is {array.shape}.")
        return cls(array if array.ndim == 3 else array[:, :, None])

    def __len__(self) -> int:
        return len(self.data)

    @property
    def steps(self) -> int | None:
        """Of an array."""
        return None if isinstance(self.data, Ragged) else int(self.data.shape[1])

    @property
    def channels(self) -> int:
        return int((self.data.values if isinstance(self.data, Ragged) else self.data).shape[-1])

    def check_axes(self) -> None:
        steps = self.steps or int(self.data.lengths.max())
        if self.channels > steps:
            text = f"X has {steps:,} step(s) of {self.channels:,} channels: its axes look swapped."
            if steps <= _FEW_STEPS and self.channels > 2 * steps:
                raise InputError(f"{text} {_AXES}")
            warn(f"{text} {_AXES}")

    def check_channels(self, fitted: int) -> None:
        if self.channels != fitted:
            swapped = self.steps == fitted and self.channels > 1
            hint = f" Its axes look swapped. {_AXES}" if swapped else ""
            raise InputError(
                f"X has {self.channels:,} channel(s), and the model was fitted on {fitted}.{hint}"
            )

    def take(self, numbers: np.ndarray) -> Ragged:
        """Without padding. Gaps are bridged, but a channel with no value at all stays NaN."""
        if isinstance(self.data, Ragged):
            series = self.data.take(numbers)
        else:
            series = Ragged.of(np.asarray(self.data[numbers], np.float64))
        if np.abs(series.values).max(initial=0) <= LARGEST_VALUE and series.lengths.all():
            return series
        for row in np.flatnonzero((np.abs(series.values) > LARGEST_VALUE).any(axis=1))[:1]:
            number = self.first + numbers[series.series_of_row[row]]
            raise InputError(f"series {number:,} has a value that is infinite or too large.")
        present = ~np.isnan(series.values).all(axis=1)
        lengths = series.with_values((series.steps + 1) * present).reduce(np.maximum)
        if not lengths.all():
            raise InputError(f"series {listing(self.first + numbers[lengths == 0])} has no values.")
        return _bridged(series.cut(0, lengths))

    def blocks(self) -> list[np.ndarray]:
        values = self.data.values.size if isinstance(self.data, Ragged) else self.data.size
        size = int(np.clip(_BLOCK_VALUES * len(self) // max(values, 1), 1, _BLOCK_SERIES))
        return np.split(np.arange(len(self)), range(size, len(self), size))

    def mapped(self, work: Callable[[Ragged], np.ndarray], like: np.ndarray) -> Any:
        """A row for each series, of the shape and type of those of `like`; lazy for Dask."""
        if is_chunked(self.data):
            axes = {"drop_axis": [1, 2][like.ndim - 1 :], "meta": like[:0]}
            chunks = (self.data.chunks[0], *like.shape[1:])
            return self.data.map_blocks(
                functools.partial(_of_chunk, work, like), chunks=chunks, **axes
            )
        out = np.empty((len(self), *like.shape[1:]), like.dtype)
        for numbers in self.blocks():
            out[numbers] = work(self.take(numbers))
        return out


def labels_of(y: Any, count: int) -> np.ndarray:
    if y is None:
        raise InputError("Classifier requires y to be passed, but the target y is None.")
    if isinstance(y, list) and (len(set(map(type, y))) > 1 or isinstance(y[0], tuple)):
        y = pd.Series(y).to_numpy()  # NumPy would make text or a table of these
    try:
        labels = column_or_1d(np.asarray(y), warn=True)
    except ValueError as error:
        raise InputError(str(error)) from error
    if len(labels) != count:
        raise InputError(f"y has {len(labels):,} labels for {count:,} series.")
    for number in np.flatnonzero(pd.isna(labels))[:1]:
        raise InputError(f"series {number:,} has no label: y contains NaN.")
    if labels.dtype.kind == "f" and not (np.isfinite(labels) & (np.round(labels) == labels)).all():
        raise InputError(
            "Unknown label type: y is continuous. Give such labels as text, or use RecurrentELM."
        )
    return labels  # type: ignore[no-any-return]


def classes_of(labels: np.ndarray) -> np.ndarray:
    """In order, if they have one."""
    try:
        classes = np.unique(labels)
    except TypeError:
        classes = pd.unique(labels)
    if len(classes) < 2:
        raise InputError(f"there is only one class, {str(classes[0])!r}. A classifier needs two.")
    return classes


def codes_of(labels: np.ndarray, classes: np.ndarray) -> np.ndarray:
    codes = pd.Index(classes, tupleize_cols=False).get_indexer(
        pd.Index(labels, tupleize_cols=False)
    )
    if (codes < 0).any():
        unknown = listing(pd.unique(labels[codes < 0]))
        raise InputError(f"the labels {unknown} are not among the classes {listing(classes)}.")
    return codes  # type: ignore[no-any-return]


def weights_of(given: Any, count: int) -> np.ndarray:
    weights = np.ones(count) if given is None else as_float64("sample_weight", given)
    if weights.shape != (count,):
        raise InputError(f"sample_weight must have the shape ({count},), not {weights.shape}.")
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError("sample_weight must hold finite numbers that are not negative.")
    return weights


def _is_a_list(X: Any) -> bool:
    held = isinstance(X, np.ndarray | pd.Series) and X.dtype == object and X.ndim == 1
    return held or isinstance(X, list | tuple)


def _of_unequal_series(X: Sequence[Any]) -> Ragged:
    parts = [as_float64(f"series {number:,}", each) for number, each in enumerate(X)]
    parts = [part[:, None] if part.ndim == 1 else part for part in parts]
    for number, part in enumerate(parts):
        if part.ndim != 2 or part.shape[1] != parts[0].shape[1]:
            swapped = len({part.shape[:1] for part in parts}) == 1
            hint = " Their axes look swapped: aeon puts channels first." if swapped else ""
            raise InputError(
                f"series {number:,} has the shape {part.shape}, and the first {parts[0].shape}. "
                f"Each must be (steps,) or (steps, channels), with the same channels.{hint}"
            )
    return Ragged.of(parts)


def _bridged(series: Ragged) -> Ragged:
    """By straight lines; at a series' ends, the nearest value stands."""
    for column in series.values.T:
        known = ~np.isnan(column)
        if not known.all():
            rows, before, after, share = series.gaps(known)
            line = column[before] + share * (column[after] - column[before])
            column[rows] = np.where(before < 0, np.nan, line)
    return series


def _of_chunk(work: Callable[[Ragged], np.ndarray], like: np.ndarray, chunk: np.ndarray) -> Any:
    return Source(chunk).mapped(work, like) if len(chunk) else like[:0]
