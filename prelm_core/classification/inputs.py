"""The checks of the user's series, labels and weights.

Series are read and checked a block at a time, so that memory does not grow with their number.
"""

import functools
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array, column_or_1d

from .._base.arrays import LARGEST_VALUE, as_float64
from .._base.errors import InputError, listing, warn
from ..engine.dask_arrays import AnyArray, is_chunked
from ..estimators.scikit_learn import checked_numbers
from ..panel.ragged import Ragged

if TYPE_CHECKING:
    import dask.array

SeriesLike = ArrayLike | Sequence[ArrayLike] | Ragged
ClassWeight = str | Mapping[Hashable, float] | None
BlockFunction = Callable[[Ragged], np.ndarray]
"""A function that returns one row for each of some series."""

_BLOCK_SERIES = 2048  # the most series that are read at once
_BLOCK_VALUES = 2**22  # about the most values that are read at once
# X is refused as transposed if it has at most so many steps, and over so many channels for each.
_MOST_STEPS_IF_SWAPPED = 12
_CHANNELS_FOR_A_STEP_IF_SWAPPED = 2
_AXES_HINT = "Give (series, steps, channels). aeon puts channels first: use X.transpose(0, 2, 1)."


@attrs.frozen(eq=False)
class SeriesSource:
    """The user's n series, from which any can be read without a copy of them all."""

    data: "Ragged | AnyArray"  # an array is (n, T, S), and NaN pads its shorter series
    first_index: int = 0  # of its first series in the user's X, for messages

    @classmethod
    def of(cls, X: SeriesLike) -> "SeriesSource":
        """Check the shape and the type of the user's X, and wrap it."""
        if isinstance(X, Ragged):
            return cls(X)
        listed = _as_list_of_series(X)
        if listed is not None and len({np.shape(series) for series in listed}) > 1:
            return cls(_join_unequal_series(listed))
        check = functools.partial(check_array, input_name="X")
        array = checked_numbers("X", X if listed is None else listed, check)
        if array.ndim > 3 or 0 in array.shape:
            raise InputError(f"X must be (n, T) or (n, T, S), not empty, and is {array.shape}.")
        return cls(array if array.ndim == 3 else array[:, :, None])

    def __len__(self) -> int:
        return len(self.data)

    @property
    def steps(self) -> int | None:
        """The T of an array (n, T, S), or None if the series came with lengths of their own."""
        return None if isinstance(self.data, Ragged) else int(self.data.shape[1])

    @property
    def channels(self) -> int:
        """The number of channels, S."""
        return int(self._values.shape[-1])

    @property
    def _values(self) -> AnyArray:
        return self.data.values if isinstance(self.data, Ragged) else self.data

    def check_axes(self) -> None:
        """Warn if there are more channels than steps, and raise an error if there are far more."""
        data = self.data
        steps = int(data.lengths.max() if isinstance(data, Ragged) else data.shape[1])
        if self.channels <= steps:
            return
        message = (
            f"X has {steps:,} step(s) of {self.channels:,} channels: its axes look swapped. "
            f"{_AXES_HINT}"
        )
        far_more_channels = self.channels > _CHANNELS_FOR_A_STEP_IF_SWAPPED * steps
        if steps <= _MOST_STEPS_IF_SWAPPED and far_more_channels:
            raise InputError(message)
        warn(message)

    def check_channels(self, expected: int) -> None:
        """Raise an error unless the series have as many channels as those of the fit."""
        if self.channels != expected:
            swapped = self.steps == expected and self.channels > 1
            hint = f" Its axes look swapped. {_AXES_HINT}" if swapped else ""
            raise InputError(
                f"X has {self.channels:,} channel(s), and the model was fitted on {expected}.{hint}"
            )

    def take(self, indices: np.ndarray) -> Ragged:
        """Return the series at these indices, checked, without padding and with gaps filled.

        A channel in which a series has no value at all stays NaN.
        """
        if isinstance(self.data, Ragged):
            series = self.data.take(indices)
        else:
            series = Ragged.of(np.asarray(self.data[indices], np.float64))
        # NaN fails this comparison too, so complete series take the short way.
        if np.abs(series.values).max(initial=0) <= LARGEST_VALUE and series.lengths.all():
            return series
        indices_in_X = self.first_index + indices
        _check_magnitudes(series, indices_in_X)
        unpadded = _remove_padding(series, indices_in_X)
        return _interpolate_gaps(unpadded)

    def split_into_blocks(self) -> list[np.ndarray]:
        """Return the indices of each block of series that is small enough to be read at once."""
        series_that_fit = _BLOCK_VALUES * len(self) // max(self._values.size, 1)
        size = int(np.clip(series_that_fit, 1, _BLOCK_SERIES))
        return np.split(np.arange(len(self)), range(size, len(self), size))

    def map_blocks(self, work: BlockFunction, template: np.ndarray) -> AnyArray:
        """Return the row that `work` gives for each series, lazily for a Dask array.

        `template` is an empty array with the type and the trailing shape of the result.
        """
        if is_chunked(self.data):
            chunked: dask.array.Array = self.data
            return chunked.map_blocks(
                functools.partial(_map_chunk, work, template),
                chunks=(chunked.chunks[0], *template.shape[1:]),
                drop_axis=list(range(template.ndim, chunked.ndim)),
                meta=template,
            )
        result = np.empty((len(self), *template.shape[1:]), template.dtype)
        for indices in self.split_into_blocks():
            result[indices] = work(self.take(indices))
        return result


def check_labels(y: ArrayLike | None, count: int) -> np.ndarray:
    """Return the user's y as an array (count,) of labels, which keep their own types."""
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
    missing = pd.isna(labels)
    if missing.any():
        raise InputError(f"series {missing.argmax():,} has no label: y contains NaN.")
    if labels.dtype.kind == "f" and not (np.isfinite(labels) & (np.round(labels) == labels)).all():
        raise InputError(
            "Unknown label type: y is continuous. Give such labels as text, or use RecurrentELM."
        )
    return labels  # type: ignore[no-any-return]


def find_classes(labels: np.ndarray) -> np.ndarray:
    """Return the distinct labels: sorted, or in order of appearance if they cannot be compared."""
    try:
        classes = np.unique(labels)
    except TypeError:
        classes = pd.unique(labels)
    if len(classes) < 2:
        raise InputError(f"there is only one class, {str(classes[0])!r}. A classifier needs two.")
    return classes


def encode_labels(labels: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Return the code of each label, (n,), which is its position among the classes."""
    class_index = pd.Index(classes, tupleize_cols=False)
    codes = class_index.get_indexer(pd.Index(labels, tupleize_cols=False))
    if (codes < 0).any():
        unknown = listing(pd.unique(labels[codes < 0]))
        raise InputError(f"the labels {unknown} are not among the classes {listing(classes)}.")
    return codes  # type: ignore[no-any-return]


def check_sample_weight(sample_weight: ArrayLike | None, count: int) -> np.ndarray:
    """Return the user's `sample_weight` as an array (count,). None gives each series a 1."""
    if sample_weight is None:
        return np.ones(count)
    weights = as_float64("sample_weight", sample_weight)
    if weights.shape != (count,):
        raise InputError(f"sample_weight must have the shape ({count},), not {weights.shape}.")
    _check_weights("sample_weight", weights)
    return weights


def weigh_classes(
    class_weight: ClassWeight, classes: np.ndarray, codes: np.ndarray, sample_weights: np.ndarray
) -> np.ndarray:
    """Return the weight of each class, (classes,), that the user's `class_weight` asks for.

    "balanced" gives all classes the same total weight, with their sample weights counted in.
    """
    weights = np.ones(len(classes))
    if isinstance(class_weight, Mapping):
        labels = np.fromiter(class_weight, object, len(class_weight))
        weights[encode_labels(labels, classes.astype(object))] = list(class_weight.values())
    elif isinstance(class_weight, str) and class_weight == "balanced":
        totals = np.bincount(codes, sample_weights, len(classes))
        np.divide(totals.mean(), totals, out=weights, where=totals > 0)
    elif class_weight is not None:
        raise InputError(f"class_weight must be 'balanced', a dict or None, not {class_weight!r}.")
    _check_weights("class_weight", weights)
    return weights


def _check_weights(name: str, weights: np.ndarray) -> None:
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError(f"{name} must hold finite numbers that are not negative.")


def _as_list_of_series(X: object) -> list[ArrayLike] | None:
    """Return the items of a list, a tuple or a column of objects, and None for any other X."""
    if isinstance(X, list | tuple):
        return list(X)
    if isinstance(X, np.ndarray | pd.Series) and X.dtype == object and X.ndim == 1:
        return list(X)
    return None


def _join_unequal_series(listed: Iterable[ArrayLike]) -> Ragged:
    """Return series (T,) or (T, S) as one Ragged. They may differ in T, but not in S."""
    arrays = [as_float64(f"series {index:,}", series) for index, series in enumerate(listed)]
    arrays = [array[:, None] if array.ndim == 1 else array for array in arrays]
    for index, array in enumerate(arrays):
        if array.ndim != 2 or array.shape[1] != arrays[0].shape[1]:
            swapped = len({each.shape[:1] for each in arrays}) == 1
            hint = " Their axes look swapped: aeon puts channels first." if swapped else ""
            raise InputError(
                f"series {index:,} has the shape {array.shape}, and the first {arrays[0].shape}. "
                f"Each must be (steps,) or (steps, channels), with the same channels.{hint}"
            )
    return Ragged.of(arrays)


def _check_magnitudes(series: Ragged, indices_in_X: np.ndarray) -> None:
    """Raise an error that names the first series with an infinite or too large value."""
    too_large = (np.abs(series.values) > LARGEST_VALUE).any(axis=1)
    if too_large.any():
        index = indices_in_X[series.series_of_row[too_large.argmax()]]
        raise InputError(f"series {index:,} has a value that is infinite or too large.")


def _remove_padding(series: Ragged, indices_in_X: np.ndarray) -> Ragged:
    """Return each series up to its last step with a value. A series with none is an error."""
    has_value = ~np.isnan(series.values).all(axis=1)
    lengths = series.with_values((series.steps + 1) * has_value).reduce(np.maximum)
    if not lengths.all():
        raise InputError(f"series {listing(indices_in_X[lengths == 0])} has no values.")
    return series.cut(0, lengths)


def _interpolate_gaps(series: Ragged) -> Ragged:
    """Fill NaN in place, linearly. At either end of a series, the nearest value is repeated."""
    for channel in series.values.T:
        known = ~np.isnan(channel)
        if not known.all():
            rows, before, after, share = series.gaps(known)
            line = channel[before] + share * (channel[after] - channel[before])
            channel[rows] = np.where(before < 0, np.nan, line)
    return series


def _map_chunk(work: BlockFunction, template: np.ndarray, chunk: np.ndarray) -> AnyArray:
    """Return the rows that `work` gives for one chunk (n, T, S) of a Dask array."""
    return SeriesSource(chunk).map_blocks(work, template) if len(chunk) else template
