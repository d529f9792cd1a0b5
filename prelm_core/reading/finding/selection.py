"""Picking the table that the user means, when a file holds several."""

import itertools
import math
import re

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError, collect_warnings, listing, warn
from ..columns.numbers import holds_words
from ..columns.times import parse_times
from ..reshape.reports import clean_report_rows
from ..roles import reshape_and_assign_roles
from ..schema import Schema
from ..table import Table, distinct_names, normalize_names
from ..text.cells import classify_column, sample_cells

_SAME_STEP_RATIO = 1.5  # time steps within this factor count as the same frequency
_MAX_COLUMNS_TO_SPLIT = 200  # a wider table has time across it, and is never several tables
_MAX_LISTED_TABLES = 6  # in the warning
_MAX_LISTED_COLUMNS = 3  # to describe a table that has no title


def select_table(tables: list[Table], schema: Schema) -> Table:
    """Return the table that the schema names by number, or else the likeliest, with a warning."""
    tables = [part for table in tables for part in _split_side_by_side(table)]
    if len(tables) > 1:
        tables = [table for table in tables if _has_numbers(table)] or tables
    name = tables[0].name
    if schema.table is not None and not schema.fitted and schema.table > len(tables):
        raise InputError(f"{name} has {len(tables)} table(s), so no table {schema.table}.")
    if len(tables) == 1:
        if tables[0].footer:
            warn(f"left out the footer of {name}: {tables[0].footer!r:.70}.")
        return tables[0]
    if schema.table is not None:
        return tables[min(schema.table, len(tables)) - 1]
    index = _find_likeliest(tables, schema)
    descriptions = [f"{number}: {_describe(table)}" for number, table in enumerate(tables, 1)]
    warn(
        f"{name} has {len(tables):,} tables ({listing(descriptions, _MAX_LISTED_TABLES)}). "
        f"Took table {index + 1}; --table names another (table= in Python)."
    )
    return tables[index]


def _split_side_by_side(table: Table) -> list[Table]:
    """Split a table that is really several next to each other, each with its own dates.

    A new table starts at a column of dates that repeats an earlier name or follows an empty column.
    """
    frame = table.frame
    names = [re.sub(r"#\d+$", "", name) for name in frame.columns]
    if len(names) > _MAX_COLUMNS_TO_SPLIT:
        return [table]

    def holds_dates(position: int) -> bool:
        return classify_column(frame.iloc[:, position]) == "date"

    def starts_a_table(position: int) -> bool:
        repeats_a_name = names[position] in names[: position - 1]
        return (repeats_a_name or _is_empty_column(table, position - 1)) and holds_dates(position)

    starts = [position for position in range(2, len(names) - 1) if starts_a_table(position)]
    if not starts or not any(holds_dates(position) for position in range(starts[0])):
        return [table]
    tables = []
    for start, stop in itertools.pairwise([0, *starts, len(names)]):
        part = frame.iloc[:, start:stop].set_axis(distinct_names(names[start:stop]), axis=1)
        tables.append(attrs.evolve(table, frame=part, aliases={}))
    return tables


def _is_empty_column(table: Table, position: int) -> bool:
    """Return whether a column has neither a name in the header nor any value."""
    unnamed = table.frame.columns[position] == f"column{position + 1}"
    return unnamed and not sample_cells(table.frame.iloc[:, position])


def _has_numbers(table: Table) -> bool:
    """Return whether any column of a table holds numbers."""
    return not all(holds_words(column) for _, column in table.frame.items())


def _find_likeliest(tables: list[Table], schema: Schema) -> int:
    """Return the index of the table that has most of the schema's columns.

    A tie goes to the shortest time step, then to the most rows, then to the first table.
    """
    wanted = normalize_names(schema.names)
    found = [len(wanted & normalize_names([*table.frame, *table.aliases])) for table in tables]
    candidates = [index for index, count in enumerate(found) if count == max(found)]
    rows = {index: len(tables[index].frame) for index in candidates}
    steps = {}
    for index in candidates:
        try:
            steps[index] = _median_time_step(tables[index], schema)
        except InputError:
            # The longest table wins despite its fault, so that the user gets to see the error.
            steps[index] = 0.0 if rows[index] == max(rows.values()) else math.inf
    shortest = min(steps.values())
    finest = [index for index in candidates if steps[index] <= _SAME_STEP_RATIO * shortest]
    return max(finest, key=lambda index: (rows[index], -index))


def _median_time_step(table: Table, schema: Schema) -> float:
    """Return a table's median time step in microseconds, or infinity if it has no dates."""
    with collect_warnings():  # the table that is picked is read again, and warns then
        table, schema = reshape_and_assign_roles(table, schema)
        table = clean_report_rows(table, schema)
        stamps, _ = parse_times(table, schema)
    if not isinstance(stamps, pd.DatetimeIndex) or stamps.nunique() < 2:
        return math.inf
    return float(np.median(np.diff(np.unique(stamps.asi8))))


def _describe(table: Table) -> str:
    """Return a table's title, or else its first columns, and its number of rows."""
    title = table.title or listing(table.frame.columns, _MAX_LISTED_COLUMNS)
    return f"{title}, {len(table.frame):,} rows"
