"""A table with time across its columns, as one with a row for each series and time."""

import attrs
import numpy as np

from ..._base.errors import InputError, listing, suggestion, warn
from ..._base.machine import require_memory
from ..columns.numbers import holds_words, is_missing
from ..columns.odometer import Chain
from ..schema import ROW_ORDER, Schema
from ..table import Table, texts
from . import row_labels
from .detection import cells_of, detected
from .labels import LEAST_LABELS, STEP, Across
from .times_across import finest, times_of_cells

TIME, VALUE = "time", "value"  # the names of the new columns
_BYTES_FOR_A_CELL = 100
_MOST_LABELS = 10  # columns of words that are kept, to name if they tell several series apart


def as_long(table: Table, schema: Schema) -> tuple[Table, Schema]:
    """A table that has a column for each wanted name, or for a slip of it, is long already."""
    columns = list(table.frame.columns)
    has_them = bool(schema.values) and all(
        table.find(name) or suggestion(name, columns, row_labels.MISSPELT) for name in schema.values
    )
    said = schema.layout == "wide" and not (schema.fitted and has_them)
    if schema.layout == "long" or (has_them and not said):
        return table, schema
    table = row_labels.with_joined_names_apart(table)
    across, row_time = detected(table, schema, said)
    if across is None and said and not schema.fitted:
        raise InputError(
            f"the columns of {table.name} are no dates, months, hours or numbered steps: "
            f"{listing(columns)}. Leave out --layout wide."
        )
    if across is None:
        return table, schema
    across = finest(across, table.name)
    if not (said or schema.fitted):
        names = list(across.labels)
        warn(f"{table.name} has time across its columns, from {names[0]!r} to {names[-1]!r}.")
    table = _without_repeated_headers(table, across)
    return _reshaped(table, attrs.evolve(schema, layout="wide"), across, row_time)


def _without_repeated_headers(table: Table, across: Across) -> Table:
    names = list(across.labels)[:LEAST_LABELS]
    same = [texts(table.frame[name]).to_numpy(zero_copy_only=False) == name for name in names]
    return table.keeping(~np.all(same, axis=0)) if len(names) == LEAST_LABELS else table


def _reshaped(
    table: Table, schema: Schema, across: Across, row_time: Chain
) -> tuple[Table, Schema]:
    rest = attrs.evolve(table, frame=table.frame.drop(columns=list(across.labels)))
    variables = row_labels.column_of_variables(rest, schema.values)
    if not (schema.id or row_time or schema.fitted):
        rest, schema = row_labels.with_ids(rest, schema, variables)
    others = [name for name in rest.frame if name not in (TIME, VALUE, *row_time.values())]
    words = [name for name in others[:_MOST_LABELS] if holds_words(rest.frame[name])]
    kept = [*map(rest.column, (*schema.id, *schema.static)), *([variables] if variables else words)]
    value = VALUE if variables or not schema.values else schema.values[0]
    beside = attrs.evolve(rest, frame=rest.frame[list(dict.fromkeys(kept))])
    long, schema = _melted(table, beside, value, schema, across, row_time)
    if variables:
        return row_labels.with_variables_as_columns(long, schema, variables, value), schema
    return long, schema if schema.values else attrs.evolve(schema, targets=value)


def _melted(
    table: Table, beside: Table, value: str, schema: Schema, across: Across, row_time: Chain
) -> tuple[Table, Schema]:
    """A row for each cell, with its row's columns from `beside`, its time and its `value`."""
    rows, steps = np.indices((len(table.frame), len(across.labels))).reshape(2, -1)
    require_memory(_BYTES_FOR_A_CELL * len(rows), f"Reshaping {table.name}")
    cells = cells_of(table.frame[list(across.labels)])
    long = beside.frame.iloc[rows].assign(**{value: cells.array})
    present = ~is_missing(cells, schema.missing)
    if across.part == STEP:
        real, schema = _until_the_last(steps, rows, present), attrs.evolve(schema, time=ROW_ORDER)
    else:
        stamps, schema = times_of_cells(table, schema, across, row_time, present)
        long, schema = long.assign(**{TIME: stamps}), attrs.evolve(schema, time=TIME, parts=())
        series = np.zeros_like(rows) if row_time else rows
        inside = [_until_the_last(sign * stamps.asi8, series, present) for sign in (1, -1)]
        real = stamps.notna() & inside[0] & inside[1]
    return attrs.evolve(beside, frame=long[real]), schema


def _until_the_last(ticks: np.ndarray, series: np.ndarray, present: np.ndarray) -> np.ndarray:
    """The empty cells after a series' last value only fill the rectangle."""
    last = np.full(series.max(initial=0) + 1, np.iinfo(np.int64).min)
    np.maximum.at(last, series[present], ticks[present])
    return ticks <= last[series]  # type: ignore[no-any-return]
