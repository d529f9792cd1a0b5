"""Checks of the series and targets of a SequenceRegressor, and results in the same form."""

from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._base.arrays import as_float64, check_finite
from .._base.errors import InputError, listing
from ..panel.ragged import Ragged

Sequences = ArrayLike | Sequence[ArrayLike]
"""One series, (T,) or (T, S); a list of such series; or an array of them, (n, T, S)."""
PerStep = np.ndarray | list[np.ndarray]
"""A row for each step: an array for one series, and a list of arrays for a list."""


@attrs.frozen(eq=False)
class GivenSeries:
    """The user's series in float64, and the form in which they came."""

    series: Ragged  # (rows, columns)
    form: Literal["one", "list", "array"]
    flat: bool  # whether each step was a number, and not a row
    names: tuple[str, ...] | None  # of the columns, if they came in a frame

    @property
    def columns(self) -> int:
        """The number of values at each step."""
        return int(self.series.values.shape[1])

    def in_same_form(self, rows: np.ndarray) -> PerStep:
        """Return a result (rows, ...) for each step, split into series as these were."""
        if self.form == "list":
            return np.split(rows, self.series.starts[1:])
        return rows if self.form == "one" else rows.reshape(len(self.series), -1, *rows.shape[1:])


def check_inputs(X: Sequences) -> GivenSeries:
    """Return the series of X, in which every value must be known."""
    given = _as_series("X", X, _holds_series(X))
    _check_values("X", given, given.series.values)
    return given


def check_targets(y: Sequences, inputs: GivenSeries) -> GivenSeries:
    """Return the series of y, which has a row for each step of the inputs. NaN is allowed."""
    many = inputs.form != "one"
    count = len(inputs.series)
    if many and (not isinstance(y, list | tuple | np.ndarray) or _length(y) != count):
        raise InputError(f"X holds {count:,} series, so y must be a list of {count:,} series too.")
    if not many and _holds_series(y) and _length(y) != len(inputs.series.values):
        raise InputError("y is a list of series, and X is one series. Give both in the same form.")
    given = _as_series("y", y, many)
    lengths, expected = given.series.lengths, inputs.series.lengths
    for number in np.flatnonzero(lengths != expected).tolist():
        raise InputError(
            f"{_label('y', number, many)} has {lengths[number]:,} steps, and "
            f"{_label('X', number, many)} has {expected[number]:,}. Give a target for each step, "
            "with NaN where there is none."
        )
    values = given.series.values
    _check_values("y", given, np.where(np.isnan(values), 0.0, values))
    return given


def check_names(name: str, found: tuple[str, ...] | None, expected: tuple[str, ...] | None) -> None:
    """Raise an error if the named columns of the argument `name` are not the expected ones."""
    if found and expected and found != expected:
        raise InputError(
            f"{name} has the columns {listing(found)}, and must have {listing(expected)}, in "
            "that order."
        )


def _holds_series(given: object) -> bool:
    """Return whether this is several series. Nested lists of equal length are one series' rows."""
    if isinstance(given, np.ndarray) and given.dtype != object:
        return given.ndim == 3
    if not isinstance(given, list | tuple | np.ndarray) or not _length(given):
        return False
    if isinstance(given, np.ndarray) and given.ndim > 1:
        return given.ndim == 3
    if not all(isinstance(each, list | tuple) for each in given):
        return any(getattr(each, "ndim", 0) for each in given)
    return len(set(map(len, given))) > 1 or any(np.ndim(row) for row in given[0][:1])


def _as_series(name: str, given: Sequences, many: bool) -> GivenSeries:
    """Convert one series or many to rows of float64, and check their shapes."""
    parts = list(given) if many else [given]  # type: ignore[arg-type]
    if not parts:
        raise InputError(f"{name} holds no series.")
    arrays = [_as_array(_label(name, number, many), part) for number, part in enumerate(parts)]
    tables = [array.reshape(len(array), -1) for array in arrays]
    names = _column_names(parts[0])
    for number, table in enumerate(tables):
        label = _label(name, number, many)
        if table.shape[1] != tables[0].shape[1]:
            raise InputError(
                f"{label} has {table.shape[1]} column(s), and series 0 has {tables[0].shape[1]}."
            )
        check_names(label, _column_names(parts[number]), names)
    flat = arrays[0].ndim == 1
    if not many:
        return GivenSeries(Ragged.of(tables[0][None]), "one", flat, names)
    stacked = isinstance(given, np.ndarray) and given.ndim > 1
    return GivenSeries(Ragged.of(tables), "array" if stacked else "list", flat, names)


def _as_array(label: str, given: object) -> np.ndarray:
    """Return one series as an array (T,) or (T, columns) of float64."""
    if sparse.issparse(given):
        raise InputError(f"{label} is a sparse matrix. Make it dense with toarray().")
    values = as_float64(label, given)
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            f"{label} must have the shape (T,) or (T, columns), not empty, and has {values.shape}."
        )
    return np.ascontiguousarray(values)  # so that a frame and its array round alike


def _check_values(name: str, given: GivenSeries, values: np.ndarray) -> None:
    """Raise an error that names the series and the row of the first value that cannot be used."""
    try:
        check_finite(name, values)
    except InputError:
        for number, part in enumerate(np.split(values, given.series.starts[1:])):
            check_finite(_label(name, number, given.form != "one"), part)
        raise


def _column_names(given: object) -> tuple[str, ...] | None:
    """Return the names of a frame's columns, or None unless they are all text."""
    names = tuple(getattr(given, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def _length(given: object) -> int:
    return len(given) if getattr(given, "ndim", 1) else 0  # type: ignore[arg-type]


def _label(name: str, number: int, many: bool) -> str:
    return f"series {number:,} of {name}" if many else name
