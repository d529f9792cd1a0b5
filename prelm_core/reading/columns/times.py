"""Making a time for each row from the column or columns that hold it."""

import itertools

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing, warn
from ..schema import ROW_ORDER, Schema
from ..table import Table, is_datetime, is_duration
from ..text.cells import classify_column
from . import time_parts
from .time_columns import hint_from_name, is_named_like_steps
from .time_parts import DATE, NEXT_PARTS, TIME_OF_DAY_PARTS
from .timestamps import parse_numeric_timestamps, parse_text_timestamps

_MAX_STEP_NUMBER = 1e18  # which still fits in an int64


def parse_times(table: Table, schema: Schema) -> tuple[pd.Index | None, Schema]:
    """Return each row's time as a timestamp or a step number, or None if the rows have no time.

    Also returns the schema with the exact `parts` and `dayfirst` that were detected.
    """
    if schema.time == ROW_ORDER:
        return None, schema
    parts = [DATE] if len(schema.time) == 1 else schema.parts or _assign_parts(table, schema.time)
    columns = {
        time_parts.find_exact_part(table, name, part): name
        for part, name in zip(parts, schema.time)
    }
    schema = attrs.evolve(schema, parts=tuple(columns))
    time_of_day = time_parts.assemble_time_of_day(table, columns)
    if DATE not in columns:
        days = time_parts.assemble_dates(table, columns)
        return pd.DatetimeIndex(days.astype("datetime64[us]") + time_of_day), schema
    name = columns[DATE]
    if not is_datetime(table.frame[name]) and classify_column(table.frame[name]) != "number":
        stamps, dayfirst = parse_text_timestamps(table, name, schema.dayfirst, time_of_day)
        return stamps, attrs.evolve(schema, dayfirst=dayfirst)
    stamps = _convert_non_text_column(table, name)
    if isinstance(stamps, pd.DatetimeIndex) and time_of_day.any():
        stamps += pd.to_timedelta(time_of_day, "us").as_unit("us")
    return stamps, schema


def number_rows(ids: pd.Series | None, row_count: int) -> pd.Index:
    """Number the rows of each series from 0, as the times of data that has no time column."""
    if ids is None:
        return pd.Index(np.arange(row_count))
    return pd.Index(ids.groupby(ids, sort=False, observed=True).cumcount().to_numpy())


def _assign_parts(table: Table, names: tuple[str, ...]) -> list[str]:
    """Return the part that each of the user's time columns holds.

    A column is identified by its name if possible, and otherwise by its values and by the part
    before it. Raises InputError if the parts do not make one time.
    """
    date_name = next((name for name in names if classify_column(table.frame[name]) == "date"), None)
    parts = {
        name: DATE if name == date_name else time_parts.identify_part(table, name) for name in names
    }
    identified = set(parts.values())
    if not identified & {DATE, "year"}:
        could_be_year = "year" in time_parts.parts_fitting_values(table, names[0])
        has_time_of_day = identified & set(NEXT_PARTS[DATE])
        parts[names[0]] = "year" if could_be_year and not has_time_of_day else DATE
    for previous, name in itertools.pairwise(names):
        parts[name] = parts[name] or _guess_next_part(table, name, parts[previous])
    assigned = [part for part in parts.values() if part]
    duplicates_date = DATE in assigned and set(assigned) - {DATE, *TIME_OF_DAY_PARTS}
    if duplicates_date or len(set(assigned)) < len(names):
        raise InputError(
            f"cannot make one time of the columns {listing(names)}. Name a date and a time of "
            "day, or year, month, day and so on, in that order."
        )
    return assigned


def _guess_next_part(table: Table, name: str, previous: str | None) -> str | None:
    """Return a part that can follow `previous` and fits a column, preferably one in its name."""
    fitting = time_parts.parts_fitting_values(table, name)
    candidates = [part for part in NEXT_PARTS.get(previous or "", ()) if part in fitting]
    mentioned = [part for part in candidates if part in time_parts.parts_in_name(name)]
    return next(iter(mentioned or candidates), None)


def _convert_non_text_column(table: Table, name: str) -> pd.Index:
    """Convert a column of timestamps, periods, durations or numbers to timestamps or steps."""
    column = table.frame[name]
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if is_datetime(column):
        return pd.DatetimeIndex(column).as_unit("us")
    if is_duration(column):
        return _convert_to_steps(column.dt.total_seconds().to_numpy(), name)
    values = time_parts.parse_part(table, name)
    hint = hint_from_name(name)
    if not hint and not is_named_like_steps(name):
        hint = "date"
    stamps = parse_numeric_timestamps(values, hint)
    return _convert_to_steps(values, name) if stamps is None else stamps


def _convert_to_steps(values: np.ndarray, name: str) -> pd.Index:
    """Convert numbers to integer steps. Fractions are first divided by their usual difference."""
    differences = np.diff(np.unique(values))
    if (values % 1).any() and len(differences):
        step_count = np.round(differences / np.median(differences)).sum()
        step = np.ptp(values) / step_count
        warn(f"times in the result count steps of {step:.6g} in {name!r}.")
        values = (values - values.min()) / step + np.round(values.min() / step)
    if not np.abs(values).max() < _MAX_STEP_NUMBER:
        raise InputError(
            f"the values of {name!r} are too far apart to be times. Name the --time column."
        )
    return pd.Index(np.round(values).astype(np.int64))
