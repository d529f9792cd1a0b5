"""Checks the inputs and outputs that a user gives to `fit` and `simulate`."""

from collections.abc import Hashable, Sequence
from typing import TypeGuard

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import check_finite
from .._base.errors import InputError, check_integer, listing
from ..panel.ragged import Ragged, offsets_of

# A fit needs so many samples, beyond a window that the user fixed.
_LEAST_SAMPLES = 20
_LEAST_SAMPLES_IN_A_RECORD = 10


@attrs.frozen(eq=False)
class Measurements:
    """Records of separate experiments on one system, each evenly sampled."""

    outputs: Ragged  # rows of (outputs,)
    inputs: Ragged  # rows of (inputs,), which are empty for a system with no input
    flat: bool  # whether the user's y had one dimension


def check_measurements(
    u: ArrayLike | None, y: ArrayLike, id: ArrayLike | None, fixed_window: int | None
) -> Measurements:
    """Return the arguments of `fit` as records, each of which is long enough for the window."""
    if not _is_list_of_records(y):
        measurements, names = _group_rows(u, y, id)
    elif id is None:
        measurements, names = _join_records(u, y), list(range(len(y)))
    else:
        raise InputError("y is a list of records, so it needs no id. Give one or the other.")
    _check_lengths(measurements.outputs.lengths, names, fixed_window or 0)
    return measurements


def check_run_inputs(u: ArrayLike | int, columns: int) -> np.ndarray:
    """Return the `u` of `simulate` as an array (steps, columns)."""
    if columns:
        return _check_columns("u", _check_signal("u", u), columns)
    if np.ndim(u):
        raise InputError("this system was fitted with no input, so u is the number of steps.")
    return np.empty((check_integer("the number of steps", u), 0))


def check_known_outputs(y0: ArrayLike, columns: int, steps: int) -> np.ndarray:
    """Return the `y0` of `simulate` as an array (at most `steps`, columns)."""
    is_one_row = np.ndim(y0) == 0 or (np.ndim(y0) == 1 and columns > 1)
    rows = np.reshape(y0, (1, -1)) if is_one_row else y0
    known = _check_columns("y0", _check_signal("y0", rows), columns)
    if len(known) > steps:
        raise InputError(f"y0 has {len(known):,} samples, more than the {steps:,} of u.")
    return known


def _is_list_of_records(y: ArrayLike) -> TypeGuard[Sequence[ArrayLike]]:
    """Return whether y is a list of records, as opposed to the rows of one record.

    A list of flat items of one length is taken as rows, unless they are too few for a fit.
    """
    if not isinstance(y, list | tuple) or not y or not np.ndim(y[0]):
        return False
    lengths = {np.size(item) for item in y}
    may_be_records = max(lengths) >= _LEAST_SAMPLES_IN_A_RECORD
    may_be_rows = len(lengths) == 1 and len(y) >= _LEAST_SAMPLES
    return np.ndim(y[0]) > 1 or (may_be_records and not may_be_rows)


def _group_rows(
    u: ArrayLike | None, y: ArrayLike, id: ArrayLike | None
) -> tuple[Measurements, list[Hashable]]:
    """Group rows into records by their id. Return the records, and the name of each."""
    inputs, outputs = _check_pair("u", u, "y", y)
    names: list[Hashable]
    if id is None:
        codes, names = np.zeros(len(outputs), int), [None]
    else:
        codes, names = _encode_ids(id, len(outputs))
    order, offsets = np.argsort(codes, kind="stable"), offsets_of(np.bincount(codes))
    measurements = Measurements(
        Ragged(outputs[order], offsets), Ragged(inputs[order], offsets), flat=np.ndim(y) == 1
    )
    return measurements, names


def _encode_ids(id: ArrayLike, rows: int) -> tuple[np.ndarray, list[Hashable]]:
    """Return the number of each row's record, (rows,), and the records' names."""
    import pandas as pd

    ids = np.asarray(id, dtype=object)
    if ids.shape != (rows,):
        raise InputError(
            f"id must name the record of each of the {rows:,} samples, and has the shape "
            f"{ids.shape}."
        )
    codes, names = pd.factorize(ids)
    missing = np.flatnonzero(codes < 0)
    if len(missing):
        raise InputError(f"id is missing in row {missing[0]:,}. Drop that row, or give it an id.")
    return codes, names.tolist()


def _join_records(u: ArrayLike | None, y: Sequence[ArrayLike]) -> Measurements:
    """Join lists that hold an array for each record."""
    listed_inputs = [None] * len(y) if u is None else u
    if not isinstance(listed_inputs, list | tuple) or len(listed_inputs) != len(y):
        raise InputError(f"y is a list of {len(y):,} records, so u must be a list of as many.")
    pairs = [
        _check_pair(f"u of record {i}", listed_inputs[i], f"y of record {i}", y[i])
        for i in range(len(y))
    ]
    inputs, outputs = zip(*pairs)
    _check_same_columns("u", inputs)
    _check_same_columns("y", outputs)
    return Measurements(Ragged.of(outputs), Ragged.of(inputs), flat=np.ndim(y[0]) == 1)


def _check_pair(
    u_name: str, u: ArrayLike | None, y_name: str, y: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Return equally long inputs (T, inputs) and outputs (T, outputs)."""
    outputs = _check_signal(y_name, y)
    inputs = outputs[:, :0] if u is None else _check_signal(u_name, u)
    if len(inputs) != len(outputs):
        raise InputError(
            f"{u_name} has {len(inputs):,} samples and {y_name} has {len(outputs):,}. They must "
            "be equally long."
        )
    return inputs, outputs


def _check_signal(name: str, given: ArrayLike) -> np.ndarray:
    """Return the user's argument `name` as finite numbers, (T, channels)."""
    try:
        values = np.asarray(given)
        # An unsafe cast would drop imaginary parts silently.
        values = values.astype(
            np.float64, casting="same_kind" if np.iscomplexobj(values) else "unsafe"
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from error
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            f"{name} must have the shape (T,) or (T, channels), not empty, and has {values.shape}."
        )
    return check_finite(name, values.reshape(len(values), -1))


def _check_columns(name: str, values: np.ndarray, columns: int) -> np.ndarray:
    """Return the values, if they have as many columns as the model was fitted on."""
    if values.shape[1] != columns:
        raise InputError(
            f"{name} has {values.shape[1]} column(s), and the model was fitted on {columns}."
        )
    return values


def _check_same_columns(name: str, records: Sequence[np.ndarray]) -> None:
    """Raise an error unless all records have as many columns as the first."""
    widths = np.array([record.shape[1] for record in records])
    different = np.flatnonzero(widths != widths[0])
    if len(different):
        named = listing(f"{record} has {widths[record]}" for record in different)
        raise InputError(
            f"{name} of record 0 has {widths[0]} column(s), and record {named}. All records "
            "must have the same columns."
        )


def _check_lengths(lengths: np.ndarray, names: list[Hashable], window: int) -> None:
    """Raise an error if a record is too short, or if all together are."""
    least = _LEAST_SAMPLES_IN_A_RECORD + window
    short = np.flatnonzero(lengths < least)
    if len(short) and len(lengths) > 1:
        named = listing(f"{names[record]!r} has {lengths[record]}" for record in short)
        raise InputError(
            f"a record needs at least {least:,} samples, and record {named}. Leave those out."
        )
    least_in_all = _LEAST_SAMPLES + window
    if lengths.sum() < least_in_all:
        raise InputError(
            f"there are {lengths.sum():,} samples, and a model needs at least {least_in_all:,}."
        )
