"""Interpreting the labels on the rows of a wide table, which name either series or variables."""

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing, suggestion, warn
from ..columns.numbers import holds_words, is_missing
from ..schema import Schema
from ..table import Table, factorize_texts, normalize_name, normalize_names, texts

TYPO_SIMILARITY = 0.8  # a name that is this similar to another is taken for a misspelling of it
_OCCURRENCE = "#"  # a temporary column, which numbers the rows that have the same keys


def split_eurostat_labels(table: Table) -> Table:
    """Split a first column like Eurostat's `unit,geo\\time` into the columns `unit` and `geo`."""
    joined_name = next(iter(table.frame), "")
    if "\\" not in joined_name:
        return table
    labels = table.frame[joined_name].astype(str).str.split(",", expand=True)
    names = joined_name.partition("\\")[0].split(",")
    if len(names) != len(labels.columns):
        return table
    return table.with_frame(pd.concat([labels.set_axis(names, axis=1), table.frame], axis=1))


def find_variable_column(labels: Table, wanted: tuple[str, ...]) -> str | None:
    """Return the column whose cells include all the `wanted` names of variables, or None.

    A single name that is found nowhere will name all the table's values. Raises InputError if
    several names are not found, or if a cell suggests that the name is misspelt.
    """
    if not wanted:
        return None
    did_you_mean = ""
    for name, column in labels.frame.items():
        cells = texts(column).unique().to_pylist()
        if normalize_names(wanted) <= normalize_names(cells):
            return str(name)
        did_you_mean = did_you_mean or suggestion(wanted[0], cells, TYPO_SIMILARITY)
    if did_you_mean or len(wanted) > 1:
        raise InputError(
            f"{labels.name} has no rows or columns called {listing(wanted)}.{did_you_mean}"
        )
    return None


def choose_id_columns(
    labels: Table, schema: Schema, variable_column: str | None
) -> tuple[Table, Schema]:
    """Set the schema's id to the columns that tell the rows' series apart, if there are several.

    That is the first column whose values are unique, or else all text columns that vary, or else a
    new column of row numbers.
    """
    frame = labels.frame
    if variable_column:  # look at one variable, which has one row for each series
        frame = frame[_normalize_cells(frame[variable_column]) == normalize_name(schema.values[0])]
    if len(frame) == 1:
        return labels, schema
    varying_text = [
        name for name in frame if frame[name].nunique() > 1 and holds_words(frame[name])
    ]
    candidates = [*varying_text, *frame.columns[:1]]
    complete = [name for name in candidates if not is_missing(frame[name]).any()]
    ids = next(([name] for name in complete if frame[name].is_unique), varying_text)
    if not ids:
        ids = ["row"]
        labels = labels.with_frame(labels.frame.assign(row=np.arange(1, len(labels.frame) + 1)))
    warn(
        f"each row is a series, named by {listing(map(repr, ids))}. "
        "--id names other columns (id= in Python)."
    )
    return labels, attrs.evolve(schema, id=ids)


def pivot_variables(table: Table, schema: Schema, variable_column: str, value_column: str) -> Table:
    """Pivot a melted table, so that each variable that the schema names has a column.

    If a variable has two rows for one series and time, both are kept, for a later check to report.
    """
    frame = table.frame
    variables = _normalize_cells(frame[variable_column])
    keys = [name for name in frame if name not in (variable_column, value_column)]

    def select_variable(name: str) -> pd.DataFrame:
        rows = frame[variables == normalize_name(name)].drop(columns=variable_column)
        occurrence = rows.groupby(keys, dropna=False).cumcount() if keys else range(len(rows))
        return rows.rename(columns={value_column: name}).assign(**{_OCCURRENCE: occurrence})

    joined, *others = map(select_variable, schema.values)
    for other in others:
        joined = joined.merge(other, "outer", [*keys, _OCCURRENCE])
    line = None if others else table.line  # a joined row comes from several lines
    return attrs.evolve(table, frame=joined.drop(columns=_OCCURRENCE), line=line)


def _normalize_cells(column: pd.Series) -> np.ndarray:
    """Apply `normalize_name` to each cell of a column."""
    distinct, codes = factorize_texts(texts(column))
    return np.array([normalize_name(text) for text in distinct], object)[codes]
