"""Reads labelled series from a file: a wide table with one in each row, or a long one with ids."""

import itertools

import attrs
import numpy as np
import pandas as pd

from .._base.errors import InputError, listing, warn
from ..panel.ragged import Ragged, offsets_of
from ..reading.columns.numbers import holds_words, numbers
from ..reading.columns.time_columns import with_time_columns
from ..reading.finding.sources import read_table
from ..reading.reader import read_rows
from ..reading.schema import Schema
from ..reading.table import Table, texts

_UNNAMED_FIRST_COLUMN = "column1"  # as the reader names it in a file with no header
_LEAST_KNOWN_SHARE = 0.5  # that column holds labels if more than this share of it are classes
_MOST_COLUMNS_LISTED = 30  # in an error
_DECIMAL_NUMBER = r"[-+]?\d+\.\d*([eE][-+]?\d+)?"


@attrs.frozen(eq=False)
class LabelledSeries:
    """The n series of a file, with their labels and their names."""

    series: Ragged
    labels: np.ndarray  # (n,) of text; empty if the file has no labels
    ids: pd.Index  # those of a long table, or else the rows' numbers from 1


@attrs.frozen
class LabelledLayout:
    """Says where a file has its series and labels. The default is a wide table with no header."""

    schema: Schema = attrs.field(factory=Schema)  # a long table's has an id; targets are channels
    label: str | None = _UNNAMED_FIRST_COLUMN  # None asks for the first column of a wide table


def read_labelled(file: str, layout: LabelledLayout) -> tuple[LabelledSeries, LabelledLayout]:
    """Read a file that has labels.

    Returns its series, and the layout with all that was detected, which reads later files alike.
    """
    table = _open_table(file, layout)
    if layout.schema.id and layout.label is None:
        columns = listing(table.frame, _MOST_COLUMNS_LISTED)
        raise InputError(f"name the --label. {table.name} has the columns {columns}.")
    label = table.frame.columns[0] if layout.label is None else table.column(layout.label)
    labelled, schema = _read_series(table, layout.schema, label)
    return labelled, LabelledLayout(schema, label)


def read_series_to_label(
    file: str, layout: LabelledLayout, classes: np.ndarray, steps: int | None
) -> LabelledSeries:
    """Read a file that may have labels or not, for a model that was fitted to this layout.

    With no header, the model's `classes` and `steps` tell whether the first column holds labels.
    `steps` is the length of all series of the fit, or None if they differed.
    """
    table = _open_table(file, layout)
    label = layout.label and table.find(layout.label)
    if label == _UNNAMED_FIRST_COLUMN:
        known_share = np.isin(_read_labels(table, label), classes.astype(str)).mean()
        holds_labels = known_share > _LEAST_KNOWN_SHARE and len(table.frame.columns) != steps
        label = label if holds_labels else None
    labelled, _ = _read_series(table, layout.schema, label)
    return labelled


def _open_table(file: str, layout: LabelledLayout) -> Table:
    """Read the file's cells. The label counts as a target, so that the reader looks for it too."""
    label = (layout.label,) if layout.label else ()
    return read_table(file, attrs.evolve(layout.schema, targets=layout.schema.targets + label))


def _read_series(table: Table, schema: Schema, label: str | None) -> tuple[LabelledSeries, Schema]:
    """Return the series of a wide or long table, and the schema with all that was detected."""
    row_labels = np.empty(0, str) if label is None else _read_labels(table, label)
    values = attrs.evolve(table, frame=table.frame.drop(columns=label or []))
    if schema.id:
        return _read_long(values, schema, row_labels)
    unlabelled = row_labels == ""
    if unlabelled.any():
        raise InputError(f"{table.place(unlabelled.argmax())} has no label in {label!r}.")
    series = _read_wide(values, schema)
    return LabelledSeries(series, row_labels, pd.RangeIndex(1, len(series) + 1)), schema


def _read_labels(table: Table, column: str) -> np.ndarray:
    """Return a column as text, (rows,). 1, 1.0 and 1.0000000e+00 are one label; 007 is not 7."""
    cells = texts(table.frame[column]).to_numpy(zero_copy_only=False)
    labels = pd.Series(cells, dtype=object)
    is_decimal = labels.str.fullmatch(_DECIMAL_NUMBER)
    labels[is_decimal] = labels[is_decimal].astype(float).map("{:.15g}".format)
    return labels.to_numpy(str)  # type: ignore[no-any-return]


def _read_wide(table: Table, schema: Schema) -> Ragged:
    """Return each row as a series of one channel. Leading columns of text are left out."""
    frame = table.frame
    text_columns = list(
        itertools.takewhile(lambda name: holds_words(frame[name], schema.missing), frame)
    )
    if text_columns:
        warn(
            f"left out {listing(text_columns)}, which holds text. For a long table, give `id` "
            "(--id)."
        )
    frame = frame.drop(columns=text_columns)
    if frame.columns.empty:
        raise InputError(f"{table.name} has no columns of values beside the label.")

    # The cells are parsed as one column, so that the whole file settles its decimal mark.
    name_in_errors = "a step"
    cells = pd.concat([column for _, column in frame.items()]).to_frame(name_in_errors)
    parsed = numbers(attrs.evolve(table, frame=cells), name_in_errors, schema)
    values = parsed.reshape(-1, len(frame)).T
    empty = np.isnan(values).all(axis=1)
    if empty.any():
        raise InputError(f"the series at {table.place(empty.argmax())} has no values.")
    return Ragged.of(values[:, :, None])


def _read_long(
    table: Table, schema: Schema, row_labels: np.ndarray
) -> tuple[LabelledSeries, Schema]:
    """Return a series for each id, whose steps are its rows in order of time, and the schema."""
    if not schema.targets:
        schema = _with_all_numbers_as_channels(table, schema)
    rows, schema = read_rows(table, schema)
    if len(row_labels) not in (0, len(rows.values)):
        raise InputError(f"{table.name} has rows with no time. Give them a time, or drop them.")
    series_of_row, ids = pd.factorize(rows.ids)
    order = np.lexsort((rows.stamps.to_numpy(), series_of_row))
    series = Ragged(rows.values[order], offsets_of(np.bincount(series_of_row)))

    empty_rows = np.isnan(series.values).all(axis=1)
    empty = series.with_values(empty_rows).reduce(np.minimum)
    if empty.any():
        raise InputError(f"series {listing(ids[empty])} has no values.")
    labels = _label_each_series(row_labels, series_of_row, ids) if len(row_labels) else row_labels
    return LabelledSeries(series, labels, pd.Index(ids)), schema


def _with_all_numbers_as_channels(table: Table, schema: Schema) -> Schema:
    """Return the schema whose targets are all columns of numbers but the id and the time."""
    schema = attrs.evolve(schema, id=tuple(map(table.column, schema.id)))
    if not schema.time:
        schema = with_time_columns(table, schema)
    taken = {*schema.id, *map(table.find, schema.time)}
    channels = [
        name for name, column in table.frame.items() if not (name in taken or holds_words(column))
    ]
    return attrs.evolve(schema, targets=channels)


def _label_each_series(
    row_labels: np.ndarray, series_of_row: np.ndarray, ids: pd.Index
) -> np.ndarray:
    """Return the label of each series, (n,). One of its rows must give it, and none another."""
    pairs = pd.DataFrame({"series": series_of_row, "label": row_labels})
    pairs = pairs[row_labels != ""].drop_duplicates()
    counts = np.bincount(pairs["series"], minlength=len(ids))
    if (counts != 1).any():
        first = np.argmax(counts != 1)
        raise InputError(f"series {str(ids[first])!r} has {counts[first]} labels, and needs one.")
    return pairs.sort_values("series")["label"].to_numpy(str)  # type: ignore[no-any-return]
