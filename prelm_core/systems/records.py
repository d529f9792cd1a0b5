"""What a user gives as inputs and outputs, checked once."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import check_finite
from .._base.errors import InputError, listing
from ..panel.ragged import Ragged, offsets_of

LEAST_SAMPLES = 20  # in all
LEAST_IN_A_RECORD = 10


@attrs.frozen(eq=False)
class Records:
    """Separate experiments on one system, each evenly sampled."""

    outputs: Ragged  # (outputs,)
    inputs: Ragged  # (inputs,), which may be none


def records_of(u: Any, y: Any, id: ArrayLike | None, window: int) -> tuple[Records, bool]:
    """The records, and whether the output was given flat. `window` is what the user fixed, or 0."""
    listed = _is_a_list_of_records(y)
    if listed and id is not None:
        raise InputError("y is a list of records, so it needs no id. Give one or the other.")
    records, names = _from_lists(u, y) if listed else _from_rows(u, y, id)
    lengths, least = records.outputs.lengths, LEAST_IN_A_RECORD + window
    if len(short := np.flatnonzero(lengths < least)) and len(lengths) > 1:
        named = listing(f"{names[each]!r} has {lengths[each]}" for each in short)
        raise InputError(
            f"a record needs at least {least:,} samples, and record {named}. Leave those out."
        )
    if lengths.sum() < (least := LEAST_SAMPLES + window):
        raise InputError(
            f"there are {lengths.sum():,} samples, and a model needs at least {least:,}."
        )
    return records, np.ndim(y[0] if listed else y) == 1


def signal(name: str, given: Any) -> np.ndarray:
    """(T, channels)"""
    try:
        values = np.asarray(given).astype(
            np.float64, casting="same_kind" if np.iscomplexobj(given) else "unsafe"
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from error
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            f"{name} must have the shape (T,) or (T, channels), not empty, and has {values.shape}."
        )
    return check_finite(name, values.reshape(len(values), -1))


def _is_a_list_of_records(given: Any) -> bool:
    """A list of equally long, flat things is one record's rows, unless they are too few."""
    if not isinstance(given, list | tuple) or not given or not np.ndim(given[0]):
        return False
    lengths = {np.size(each) for each in given}
    long = max(lengths) >= LEAST_IN_A_RECORD
    return np.ndim(given[0]) > 1 or (long and (len(lengths) > 1 or len(given) < LEAST_SAMPLES))


def _from_rows(u: Any, y: Any, id: ArrayLike | None) -> tuple[Records, list[Any]]:
    inputs, outputs = _pair("u", u, "y", y)
    if id is None:
        order, lengths, names = np.arange(len(outputs)), np.array([len(outputs)]), [None]
    else:
        codes, names = _codes(id, len(outputs))
        order, lengths = np.argsort(codes, kind="stable"), np.bincount(codes)
    offsets = offsets_of(lengths)
    return Records(Ragged(outputs[order], offsets), Ragged(inputs[order], offsets)), names


def _codes(id: ArrayLike, count: int) -> tuple[np.ndarray, list[Any]]:
    import pandas as pd

    ids = np.asarray(id, dtype=object)
    if ids.shape != (count,):
        raise InputError(
            f"id must name the record of each of the {count:,} samples, and has the shape "
            f"{ids.shape}."
        )
    codes, names = pd.factorize(ids)
    for row in np.flatnonzero(codes < 0)[:1]:
        raise InputError(f"id is missing in row {row:,}. Drop or mend that row.")
    return codes, names.tolist()


def _from_lists(u: Any, y: list[Any]) -> tuple[Records, list[Any]]:
    given = [None] * len(y) if u is None else u
    if not isinstance(given, list | tuple) or len(given) != len(y):
        raise InputError(f"y is a list of {len(y):,} records, so u must be a list of as many.")
    inputs, outputs = zip(
        *(_pair(f"u of record {i}", given[i], f"y of record {i}", y[i]) for i in range(len(y)))
    )
    for name, parts in [("u", inputs), ("y", outputs)]:
        widths = np.array([part.shape[1] for part in parts])
        if len(odd := np.flatnonzero(widths != widths[0])):
            named = listing(f"{each} has {widths[each]}" for each in odd)
            raise InputError(
                f"{name} of record 0 has {widths[0]} column(s), and record {named}. All records "
                "must have the same columns."
            )
    return Records(Ragged.of(outputs), Ragged.of(inputs)), list(range(len(y)))


def _pair(u_name: str, u: Any, y_name: str, y: Any) -> tuple[np.ndarray, np.ndarray]:
    outputs = signal(y_name, y)
    inputs = outputs[:, :0] if u is None else signal(u_name, u)
    if len(inputs) != len(outputs):
        raise InputError(
            f"{u_name} has {len(inputs):,} samples and {y_name} has {len(outputs):,}. They must "
            "be equally long."
        )
    return inputs, outputs
