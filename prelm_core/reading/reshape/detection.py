"""Deciding whether a table is wide, with time across its columns, and what time its rows give."""

import itertools

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa

from ..columns.numbers import holds_words
from ..columns.time_columns import find_time_columns
from ..columns.time_parts import DATE, DAY_PARTS, TimeColumns, identify_part, parts_fitting_values
from ..schema import Schema
from ..table import Table, stride, texts, to_string_series
from ..text.cells import classify_column, sample_cells
from .time_headers import (
    MIN_TIME_COLUMNS,
    STEP,
    TimeHeader,
    find_date_columns,
    find_numbered_columns,
    find_period_columns,
)

_MIN_STEP_COLUMNS = 8  # numbered columns that count as steps, unless the user says that they are
_SAMPLE_SIZE = 30  # rows or columns
_YEAR_AND_MONTHS = 13  # columns, which suggest a wide table even without a header


@attrs.frozen
class WideLayout:
    """Where the time of each cell in a wide table comes from."""

    header: TimeHeader  # the columns of values, and the part of the time that their names give
    row_time: TimeColumns  # the columns that give the rest of it; none if each row is a series


def detect_wide_layout(table: Table, schema: Schema, declared: bool) -> WideLayout | None:
    """Return the layout of a wide table, or None if the table is long.

    Less evidence is needed if the user has `declared` that it is wide.
    """
    names = [name for name in table.frame.columns if name not in map(table.find, schema.id)]
    header = find_date_columns(names, min_columns=1 if declared else MIN_TIME_COLUMNS)
    if header and (declared or _holds_numbers(table, header)):
        return _layout_with_dates_across(table, names, header, declared)
    names = _skip_row_labels(table, names, declared)
    header = find_period_columns(names) or find_numbered_columns(names, None)
    if header and _holds_numbers(table, header):
        return _layout_with_periods_across(table, schema, names, header, declared)
    return None


def flatten_cells(frame: pd.DataFrame) -> pd.Series:
    """Return all cells of a frame, row by row: as floats if all are numbers, or else as text."""
    if all(dtype.kind in "fiu" for dtype in frame.dtypes):
        return pd.Series(frame.to_numpy(float, na_value=np.nan).ravel())
    by_column = pa.concat_arrays([texts(column) for _, column in frame.items()])
    row_major_order = np.arange(len(by_column)).reshape(-1, len(frame)).T.ravel()
    return to_string_series(by_column.take(row_major_order))


def _layout_with_dates_across(
    table: Table, names: list[str], header: TimeHeader, declared: bool
) -> WideLayout | None:
    """Return the layout of a table whose column names are dates, or None if its rows have dates."""
    others = [name for name in names if name not in header.times]
    first = table.frame.columns[0]
    rows_have_dates = others[:1] == [first] and classify_column(table.frame[first]) == "date"
    if rows_have_dates and not declared:
        return None
    return WideLayout(header, _find_finer_row_part(table, others, header))


def _layout_with_periods_across(
    table: Table, schema: Schema, names: list[str], header: TimeHeader, declared: bool
) -> WideLayout | None:
    """Return the layout of a table whose column names are months, hours or numbers, or None.

    If the rows have a time, the columns must divide it. Otherwise they may be plain steps.
    """
    named_by_user = [name for name in map(table.find, schema.time) if name]
    others = [name for name in table.frame if name not in header.times]
    row_time = _find_row_time(table, named_by_user or others)
    if not row_time:
        if declared or header.part in ("month", "quarter") or _are_steps(table, schema, header):
            return WideLayout(attrs.evolve(header, part=STEP), {})
        return None
    row_part = next(reversed(row_time))
    if header.part == STEP:
        divisions = find_numbered_columns(names, row_part)
        return WideLayout(divisions, row_time) if divisions else None
    fits = row_part in DAY_PARTS if header.part == "hour" else row_part == "year"
    return WideLayout(header, row_time) if fits else None


def _holds_numbers(table: Table, header: TimeHeader) -> bool:
    """Return whether a sample of the cells below a header of times holds numbers."""
    names = list(header.times)
    sample = table.frame[names[stride(len(names), _SAMPLE_SIZE)]].iloc[:_SAMPLE_SIZE]
    return not holds_words(flatten_cells(sample))


def _skip_row_labels(table: Table, names: list[str], declared: bool) -> list[str]:
    """Return the names without the first columns, which label the rows with words or with a time.

    Those may be numbered like the columns of values, as V1 is, or `column1` if there is no header.
    """
    no_header = names[:1] == ["column1"]
    may_start_with_time = no_header and (declared or len(names) == _YEAR_AND_MONTHS)
    if may_start_with_time and _find_row_time(table, names[:1]):
        return names[1:]
    sample = table.frame.iloc[:_SAMPLE_SIZE]
    return list(itertools.dropwhile(lambda name: holds_words(sample[name]), names))


def _are_steps(table: Table, schema: Schema, header: TimeHeader) -> bool:
    """Return whether numbered columns are the steps of a series in each row, and not, say, sensors.

    They are if there are many of them, and each row has an id.
    """
    first = table.frame.iloc[:, 0]
    rows_have_ids = bool(schema.id) or (
        not schema.values and holds_words(first) and first.is_unique
    )
    return rows_have_ids and header.part == STEP and len(header.times) >= _MIN_STEP_COLUMNS


def _find_row_time(table: Table, names: list[str]) -> TimeColumns:
    """Return the time columns among `names`. A lone column of years counts as the part "year"."""
    if not names:
        return {}
    columns = find_time_columns(table.with_frame(table.frame[names]), Schema())
    if list(columns) == [DATE] and _are_years(sample_cells(table.frame[columns[DATE]])):
        return {"year": columns[DATE]}
    return columns


def _find_finer_row_part(table: Table, names: list[str], header: TimeHeader) -> TimeColumns:
    """Return the column that gives months or quarters under years, or hours under dates, if any."""
    wanted = {"month", "quarter"} if _are_years(list(header.times.values())) else {"hour"}
    for name in names[:_SAMPLE_SIZE]:
        if classify_column(table.frame[name]) == "number":  # small numbers fit any part
            parts = wanted & {identify_part(table, name)}
        else:
            parts = wanted & parts_fitting_values(table, name)
        if parts and table.frame[name].nunique() > 1:
            return {min(parts): name}
    return {}


def _are_years(cells: list[str]) -> bool:
    """Return whether every text is a number of four digits."""
    return all(len(cell) == 4 and cell.isdigit() for cell in cells)
