"""Melting a wide table, with time across its columns, to one row for each series and time."""

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing, suggestion, warn
from ..._base.machine import require_memory
from ..columns import time_parts
from ..columns.numbers import holds_words, is_missing
from ..columns.time_parts import DATE, TimeColumns
from ..columns.times import parse_times
from ..columns.timestamps import iso_week_starts, make_dates
from ..schema import ROW_ORDER, Schema
from ..table import Table, fill_down, first_true, texts
from . import row_labels
from .detection import WideLayout, detect_wide_layout, flatten_cells
from .reports import keep_finest_periods
from .time_headers import MIN_TIME_COLUMNS, STEP, TimeHeader

_TIME_COLUMN, _VALUE_COLUMN = "time", "value"  # the names of the melted table's new columns
_HEADER_COLUMN = "header"  # how messages refer to the times in the header
_BYTES_PER_CELL = 100  # of memory, once melted
# Text columns among so many first ones are kept, so that an error can suggest them as the id.
_MAX_LABEL_COLUMNS = 10


@attrs.frozen(eq=False)
class _TimeSource:
    """One of the two places that give a part of each cell's time: the header, or the row labels."""

    table: Table
    columns: TimeColumns
    row_of_cell: np.ndarray  # (cells,) the row of `table` that applies to each cell


def convert_to_long(table: Table, schema: Schema) -> tuple[Table, Schema]:
    """Melt a table if it is wide, and update the schema to match. A long table is kept as it is."""
    columns = list(table.frame.columns)
    has_value_columns = _has_value_columns(table, schema)
    # A model that was fitted on a wide table may get its later data in the long layout.
    declared = schema.layout == "wide" and not (schema.fitted and has_value_columns)
    if schema.layout == "long" or (has_value_columns and not declared):
        return table, schema
    table = row_labels.split_eurostat_labels(table)
    layout = detect_wide_layout(table, schema, declared)
    if layout is None:
        if declared and not schema.fitted:
            raise InputError(
                f"the columns of {table.name} are no dates, months, hours or numbered steps: "
                f"{listing(columns)}. Leave out --layout wide."
            )
        return table, schema
    layout = attrs.evolve(layout, header=_drop_coarser_columns(layout.header, table.name))
    if not (declared or schema.fitted):
        names = list(layout.header.times)
        warn(f"{table.name} has time across its columns, from {names[0]!r} to {names[-1]!r}.")
    table = _drop_repeated_headers(table, layout.header)
    return _reshape(table, attrs.evolve(schema, layout="wide"), layout)


def _has_value_columns(table: Table, schema: Schema) -> bool:
    """Return whether the schema names values, and each has a column, even if it is misspelt."""
    columns = list(table.frame.columns)
    return bool(schema.values) and all(
        table.find(name) or suggestion(name, columns, row_labels.TYPO_SIMILARITY)
        for name in schema.values
    )


def _drop_coarser_columns(header: TimeHeader, table_name: str) -> TimeHeader:
    """Leave out the columns of coarser periods, such as years among months."""
    if header.part != DATE:
        return header
    finest = keep_finest_periods(list(header.times.values()), f"the header of {table_name}")
    return TimeHeader(DATE, {name: text for name, text in header.times.items() if text in finest})


def _drop_repeated_headers(table: Table, header: TimeHeader) -> Table:
    """Drop the rows that repeat the header's first times, as after a page break."""
    names = list(header.times)[:MIN_TIME_COLUMNS]
    if len(names) < MIN_TIME_COLUMNS:
        return table
    repeats = [texts(table.frame[name]).to_numpy(zero_copy_only=False) == name for name in names]
    return table.select_rows(~np.all(repeats, axis=0))


def _reshape(table: Table, schema: Schema, layout: WideLayout) -> tuple[Table, Schema]:
    """Work out what the rows stand for, melt the table, and give each variable a column."""
    labels = table.with_frame(table.frame.drop(columns=list(layout.header.times)))
    variable_column = row_labels.find_variable_column(labels, schema.values)
    if not (schema.id or layout.row_time or schema.fitted):
        labels, schema = row_labels.choose_id_columns(labels, schema, variable_column)
    labels = _select_labels(labels, schema, layout, variable_column)
    if variable_column:
        long, schema = _melt(table, labels, _VALUE_COLUMN, schema, layout)
        return row_labels.pivot_variables(long, schema, variable_column, _VALUE_COLUMN), schema
    if schema.values:
        return _melt(table, labels, schema.values[0], schema, layout)
    long, schema = _melt(table, labels, _VALUE_COLUMN, schema, layout)
    return long, attrs.evolve(schema, targets=_VALUE_COLUMN)


def _select_labels(
    labels: Table, schema: Schema, layout: WideLayout, variable_column: str | None
) -> Table:
    """Keep the label columns that the long table needs: ids, static features and some text."""
    names = [labels.column(name) for name in (*schema.id, *schema.static)]
    if variable_column:
        names.append(variable_column)
    else:
        reserved = (_TIME_COLUMN, _VALUE_COLUMN, *layout.row_time.values())
        others = [name for name in labels.frame if name not in reserved][:_MAX_LABEL_COLUMNS]
        names += [name for name in others if holds_words(labels.frame[name])]
    return labels.with_frame(labels.frame[list(dict.fromkeys(names))])


def _melt(
    table: Table, labels: Table, value_column: str, schema: Schema, layout: WideLayout
) -> tuple[Table, Schema]:
    """Make a row of each cell, with the `labels` of its row, its time and its value.

    Empty cells after a series' last value are dropped, and so are dated ones before its first.
    """
    names = list(layout.header.times)
    rows, columns = np.indices((len(table.frame), len(names))).reshape(2, -1)
    require_memory(_BYTES_PER_CELL * len(rows), f"Reshaping {table.name}")
    cells = flatten_cells(table.frame[names])
    long = labels.frame.iloc[rows].assign(**{value_column: cells.array})
    has_value = ~is_missing(cells, schema.missing)
    if layout.header.part == STEP:
        keep = _mark_until_last_value(columns, rows, has_value)
        return labels.with_frame(long[keep]), attrs.evolve(schema, time=ROW_ORDER)
    stamps, schema = _compute_cell_times(table, schema, layout, has_value)
    series = np.zeros_like(rows) if layout.row_time else rows
    until_last = _mark_until_last_value(stamps.asi8, series, has_value)
    from_first = _mark_until_last_value(-stamps.asi8, series, has_value)
    long = long.assign(**{_TIME_COLUMN: stamps})[stamps.notna() & from_first & until_last]
    return labels.with_frame(long), attrs.evolve(schema, time=_TIME_COLUMN, parts=())


def _mark_until_last_value(
    ticks: np.ndarray, series: np.ndarray, has_value: np.ndarray
) -> np.ndarray:
    """Return a mask of the cells whose tick is not after that of the last value in their series."""
    last_ticks = np.full(series.max(initial=0) + 1, np.iinfo(np.int64).min)
    np.maximum.at(last_ticks, series[has_value], ticks[has_value])
    return ticks <= last_ticks[series]


def _compute_cell_times(
    table: Table, schema: Schema, layout: WideLayout, has_value: np.ndarray
) -> tuple[pd.DatetimeIndex, Schema]:
    """Return the time of each cell, row by row, and the schema with any detected date format.

    A cell for a day that does not exist, such as February 30, gets NaT. Raises InputError if such
    a cell has a value.
    """
    times = pd.DataFrame({_HEADER_COLUMN: list(layout.header.times.values())})
    rows, columns = np.indices((len(table.frame), len(times))).reshape(2, -1)
    header = _TimeSource(Table(times, table.name), {layout.header.part: _HEADER_COLUMN}, columns)
    labels = _TimeSource(table, layout.row_time, rows)
    # One source gives the start of a period, and the other may give a part within that period.
    coarse, fine = (header, labels) if layout.header.part == DATE else (labels, header)

    schema = attrs.evolve(schema, time=tuple(coarse.columns.values()), parts=tuple(coarse.columns))
    period_starts, schema = parse_times(fill_down(coarse.table, schema.time), schema)
    if not isinstance(period_starts, pd.DatetimeIndex):
        raise InputError(
            f"cannot make dates of the rows and columns of {table.name}. Name the --time, or set "
            "--layout long."
        )
    starts = period_starts[coarse.row_of_cell]
    if not fine.columns:
        return starts, schema

    ((part, name),) = fine.columns.items()
    if time_parts.is_within_day(part):
        exact = time_parts.make_parts_exact(fine.table, fine.columns)
        time_of_day = time_parts.assemble_time_of_day(fine.table, exact)[fine.row_of_cell]
        return starts + pd.to_timedelta(time_of_day, "us").as_unit("us"), schema
    numbers = time_parts.parse_part(fine.table, name).astype(int)[fine.row_of_cell]
    days = _find_days_within(starts, part, numbers)
    if (cell := first_true(np.isnat(days) & has_value)) is not None:
        raise InputError(
            f"{table.place(rows[cell])} has a value for {part} {numbers[cell]}, which does not "
            "exist. If that value means missing, name it with --missing."
        )
    return pd.DatetimeIndex(days.astype("datetime64[us]")), schema


def _find_days_within(starts: pd.DatetimeIndex, part: str, numbers: np.ndarray) -> np.ndarray:
    """Return the first day of the numbered quarter, month, week or day within each period.

    The periods, which are years or months, begin at `starts`. A number beyond its period gives NaT.
    """
    years = starts.year.to_numpy()
    if part == "week":
        mondays = iso_week_starts(years, numbers)
        next_year = iso_week_starts(years + 1, np.array(1))
        return np.where(mondays < next_year, mondays, np.datetime64("NaT", "D"))
    if part == "day":
        return make_dates(years, starts.month.to_numpy(), numbers)
    return make_dates(years, numbers if part == "month" else 3 * numbers - 2)
