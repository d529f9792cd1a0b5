"""Labelled series from a file: one in each row, or a long table with an id."""

import itertools
from typing import Any

import attrs
import numpy as np
import pandas as pd

from .._base.errors import InputError, listing, warn
from ..panel.ragged import Ragged, offsets_of
from ..reading.columns.numbers import holds_words, numbers
from ..reading.columns.time_columns import with_time_columns
from ..reading.find.sources import read_table
from ..reading.reader import read_rows
from ..reading.schema import Schema
from ..reading.table import Table, texts

UNNAMED = "column1"  # what the reader calls the first column of a file with no header


@attrs.frozen(eq=False)
class Labelled:
    series: Ragged
    labels: np.ndarray  # text; empty if the file has none
    ids: pd.Index  # a long table's; or else the rows' numbers, from 1


@attrs.frozen
class Layout:
    """The schema's targets are the channels of a long table."""

    schema: Schema
    label: str | None = None  # by default the first column of a file with a series in each row

    def read(self, source: Any) -> tuple[Labelled, "Layout"]:
        """Also the layout with all that was found, so that later files are read the same way."""
        table = self._table(source)
        if self.schema.id and self.label is None:
            raise InputError(
                f"name the --label. {table.name} has the columns {listing(table.frame, 30)}."
            )
        label = table.frame.columns[0] if self.label is None else table.column(self.label)
        found, schema = _read(table, self.schema, label)
        return found, Layout(schema, label)

    def read_later(self, source: Any, classes: np.ndarray, steps: int | None) -> Labelled:
        """A file that may have no labels. `steps` is the length of all series of the fit."""
        table = self._table(source)
        label = self.label and table.find(self.label)
        if label == UNNAMED:
            known = np.isin(_labels(table, UNNAMED), classes.astype(str)).mean() > 0.5
            label = label if known and len(table.frame.columns) != steps else None
        return _read(table, self.schema, label)[0]

    def _table(self, source: Any) -> Table:
        named = (*self.schema.targets, *filter(None, [self.label]))
        return read_table(source, attrs.evolve(self.schema, targets=named))


def _read(table: Table, schema: Schema, label: str | None) -> tuple[Labelled, Schema]:
    labels = np.empty(0, str) if label is None else _labels(table, label)
    for row in np.flatnonzero(labels == "")[:1] if not schema.id else ():
        raise InputError(f"{table.place(row)} has no label in {label!r}.")
    rest = attrs.evolve(table, frame=table.frame.drop(columns=label or []))
    if schema.id:
        return _long(rest, schema, labels)
    series = _wide(rest, schema)
    return Labelled(series, labels, pd.RangeIndex(1, len(series) + 1)), schema


def _labels(table: Table, name: str) -> np.ndarray:
    """1, 1.0 and 1.0000000e+00 are one label, but 007 is not 7."""
    labels = pd.Series(texts(table.frame[name]).to_numpy(zero_copy_only=False), dtype=object)
    decimal = labels.str.fullmatch(r"[-+]?\d+\.\d*([eE][-+]?\d+)?")
    labels[decimal] = labels[decimal].astype(float).map("{:.15g}".format)
    return labels.to_numpy(str)  # type: ignore[no-any-return]


def _wide(table: Table, schema: Schema) -> Ragged:
    """The cells are read as one column, so the whole file settles its decimal mark."""
    frame = table.frame
    words = list(itertools.takewhile(lambda name: holds_words(frame[name], schema.missing), frame))
    if words:
        warn(f"left out {listing(words)}, which holds text. For a long table, add --id.")
    frame = frame.drop(columns=words)
    if frame.columns.empty:
        raise InputError(f"{table.name} has no columns of values beside the label.")
    cells = pd.concat([column for _, column in frame.items()]).to_frame("a step")
    values = numbers(attrs.evolve(table, frame=cells), "a step", schema).reshape(-1, len(frame)).T
    for row in np.flatnonzero(np.isnan(values).all(axis=1))[:1]:
        raise InputError(f"the series at {table.place(row)} has no values.")
    return Ragged.of(values[:, :, None])


def _long(table: Table, schema: Schema, labels: np.ndarray) -> tuple[Labelled, Schema]:
    """Rows count as steps in the order of their times. By default all numbers are channels."""
    if not schema.targets:
        schema = attrs.evolve(schema, id=tuple(map(table.column, schema.id)))
        schema = schema if schema.time else with_time_columns(table, schema)
        taken = {*schema.id, *map(table.find, schema.time)}
        free = [
            name
            for name, column in table.frame.items()
            if not (name in taken or holds_words(column))
        ]
        schema = attrs.evolve(schema, targets=free)
    rows, schema = read_rows(table, schema)
    if len(labels) not in (0, len(rows.values)):
        raise InputError(f"{table.name} has rows with no time. Mend or drop them.")
    owners, ids = pd.factorize(rows.ids)
    order = np.lexsort((rows.stamps.to_numpy(), owners))
    series = Ragged(rows.values[order], offsets_of(np.bincount(owners)))
    if (empty := series.with_values(np.isnan(series.values).all(axis=1)).reduce(np.minimum)).any():
        raise InputError(f"series {listing(ids[empty])} has no values.")
    own = _one_for_each(labels, owners, ids) if len(labels) else labels
    return Labelled(series, own, pd.Index(ids)), schema


def _one_for_each(labels: np.ndarray, owners: np.ndarray, ids: pd.Index) -> np.ndarray:
    """One row of a series is enough to give its label."""
    pairs = pd.DataFrame({"owner": owners, "label": labels})[labels != ""].drop_duplicates()
    counts = np.bincount(pairs["owner"], minlength=len(ids))
    for series in np.flatnonzero(counts != 1)[:1]:
        raise InputError(f"series {str(ids[series])!r} has {counts[series]} labels, and needs one.")
    return pairs.sort_values("owner")["label"].to_numpy(str)  # type: ignore[no-any-return]
