"""Detecting the column or columns that hold the time, when the user names none."""

import re

import attrs
import numpy as np

from ..._base.errors import InputError, warn
from ..schema import ROW_ORDER, Schema
from ..table import Table, is_duration
from ..text.cells import ColumnKind, classify_cell, classify_column, sample_cells
from ..text.dates import PLAUSIBLE_YEARS, is_shaped_like_date
from .time_parts import (
    DATE,
    TimeColumns,
    compact_name,
    identify_part,
    parts_in_name,
    sample_numbers,
)
from .timestamps import NameHint, parse_numeric_timestamps
from .unnamed_parts import MIN_GAIN_IN_TIMES, SAMPLE_ROWS, add_unnamed_parts

# These patterns are searched for in the `compact_name` of a column.
_DATE_NAME = r"date|datum|fecha|^ds$|^dt$|^data$|^day$|^month$|^time$|period|stamp|epoch|unix|^ts$"
_STEP_NAME = (
    r"^(t|n|(time)?step|index|idx|sample|sec(ond)?s?|elapsed.*|time(s|ms|sec|min|h)?|zeit|nth.*)$"
)
_CERTAIN_TIME_NAMES = ("t", "ds", "step", "time")  # these hold the time even if values repeat
# The sets of parts that may complete a year, the preferred one first.
_PARTS_OF_A_YEAR = [("month", "day"), ("yearday",), ("week",), ("month",), ("quarter",), ()]

_MAX_CANDIDATE_COLUMNS = 200
_NEARLY_AS_FINE = 0.9  # a date column with this share of the most distinct values ties for finest
_STEP_TOLERANCE = 0.11  # the share by which an even step may differ from the median, as months do
_MIN_SHARE_OF_EVEN_STEPS = 0.6
_MIN_ENCODED_DATE = 20_000  # the smallest median of compact dates, Unix times or day numbers
_MIN_SHORT_DATE = 10_000  # numbers from here on may be dates without a century, such as 240131
_MONTH_END_JUMP = 60  # such dates jump by more than this at the end of a month
_CYCLE_REPEATS = 3  # values that repeat more often than this on average are a cycle, not a count


def with_time_columns(table: Table, schema: Schema) -> Schema:
    """Return the schema with the detected time columns, or with row order if there are none."""
    columns = find_time_columns(table, schema)
    return attrs.evolve(schema, time=tuple(columns.values()) or ROW_ORDER, parts=tuple(columns))


def find_time_columns(table: Table, schema: Schema) -> TimeColumns:
    """Return the column that holds each part of the time, or nothing if the rows have no time.

    Dates and their parts are preferred, then a column that counts steps. Raises InputError if a
    column looks like dates that cannot be parsed.
    """
    taken = (*schema.targets, *schema.id, *schema.static, *schema.weights)
    unused = [name for name in table.frame.columns if name not in taken][:_MAX_CANDIDATE_COLUMNS]
    kinds = {name: classify_column(table.frame[name]) for name in unused}
    evident = _find_evident_columns(table, kinds)
    if columns := add_unnamed_parts(table, schema, evident, unused):
        return columns
    not_inputs = [name for name in unused if name not in (*schema.exog, *schema.past)]
    for name in not_inputs:
        if kinds[name] == "number" and _is_time_counter(table, name):
            return {DATE: name}
    for name in not_inputs:
        _reject_unparsed_dates(table, name, kinds[name])
    for name, kind in kinds.items():
        named_like_dates = kind == "word" and re.search(_DATE_NAME, compact_name(name))
        if named_like_dates or kind == "time of day":
            warn(f"found no dates in {name!r}, so the rows are taken in their order.")
    return {}


def hint_from_name(name: str) -> NameHint:
    """Return what a column's name says that its numbers are: "week", "year", "date" or ""."""
    compact = compact_name(name)
    if "week" in compact:
        return "week"
    if "year" in compact or "year" in parts_in_name(name):
        return "year"
    return "date" if re.search(_DATE_NAME, compact) else ""


def is_named_like_steps(name: str) -> bool:
    """Return whether a column's name suggests a count of steps or of elapsed time."""
    return bool(re.search(_STEP_NAME, compact_name(name)))


def _find_evident_columns(table: Table, kinds: dict[str, ColumnKind]) -> TimeColumns:
    """Return the time columns that hold whole dates, or hold parts under their usual names."""
    # In reverse, so that the first of several columns for one part is kept.
    named = {part: name for name in reversed(kinds) if (part := identify_part(table, name))}
    day_parts = ["hour", "minute", "second"] if "hour" in named else ["period"]
    time_of_day = {part: named[part] for part in day_parts if part in named}
    date_columns = [
        name
        for name, kind in kinds.items()
        if kind == "date" or (kind == "number" and _holds_encoded_dates(table, name))
    ]
    if date_columns:
        return _choose_date_column(table, date_columns, time_of_day)
    if "year" not in named:
        return {}
    within_year = next(parts for parts in _PARTS_OF_A_YEAR if set(parts) <= set(named))
    columns = {part: named[part] for part in ["year", *within_year]}
    has_days = "day" in columns or "yearday" in columns
    return columns | time_of_day if has_days else columns


def _choose_date_column(table: Table, names: list[str], time_of_day: TimeColumns) -> TimeColumns:
    """Return the date column with most distinct values, plus `time_of_day` if that refines it.

    Among columns with nearly as many values, such as "from" and "to", the first is taken.
    """
    sample = table.frame.iloc[:SAMPLE_ROWS]
    counts = {name: sample[name].nunique() for name in names}
    most = max(counts.values())
    best = next(name for name in names if counts[name] >= _NEARLY_AS_FINE * most)
    time_of_day = {part: name for part, name in time_of_day.items() if name != best}
    if time_of_day:
        combinations = len(sample[[best, *time_of_day.values()]].drop_duplicates())
        if combinations > MIN_GAIN_IN_TIMES * most:
            return {DATE: best} | time_of_day
    return {DATE: best}


def _holds_encoded_dates(table: Table, name: str) -> bool:
    """Return whether numbers are compact dates or Unix times, with a fitting name or even steps."""
    values = sample_numbers(table, name)
    if not len(values) or np.median(values) < _MIN_ENCODED_DATE:
        return False
    hint = hint_from_name(name)
    named_like_time = bool(hint) or "time" in compact_name(name)
    try:
        stamps = parse_numeric_timestamps(values, hint)
    except InputError:
        return named_like_time  # so that the bad date is reported when the column is parsed
    return stamps is not None and (named_like_time or _is_evenly_spaced(stamps.asi8))


def _is_time_counter(table: Table, name: str) -> bool:
    """Return whether a column of numbers counts years, elapsed time or steps."""
    values, compact = sample_numbers(table, name), compact_name(name)
    named_year = hint_from_name(name) == "year" and len(values) > 0
    if named_year and parse_numeric_timestamps(values, "year") is not None:
        return True
    if is_duration(table.frame[name]):
        return True
    if not _is_evenly_spaced(values):
        return False
    are_years = PLAUSIBLE_YEARS.start <= values.min() < values.max() < PLAUSIBLE_YEARS.stop
    if are_years and name == table.frame.columns[0]:
        return True
    distinct = np.unique(values)
    jumps_like_dates = distinct[0] >= _MIN_SHORT_DATE and np.diff(distinct).max() > _MONTH_END_JUMP
    if "date" in compact and jumps_like_dates:
        return False
    is_cycle = len(distinct) < len(values) / _CYCLE_REPEATS  # as days of the month are
    if is_cycle and compact not in _CERTAIN_TIME_NAMES:
        return False
    return bool(re.search(f"{_STEP_NAME}|{_DATE_NAME}", compact))


def _is_evenly_spaced(values: np.ndarray) -> bool:
    """Return whether there are at least three distinct values, mostly an equal step apart."""
    steps = np.diff(np.unique(values))
    if len(steps) < 2:
        return False
    even = np.abs(steps / np.median(steps) - 1) < _STEP_TOLERANCE
    return bool(even.mean() > _MIN_SHARE_OF_EVEN_STEPS)


def _reject_unparsed_dates(table: Table, name: str, kind: ColumnKind) -> None:
    """Raise InputError if a column looks like dates in a format that is not supported.

    Falling back on row order would be a guess, as many files have the newest row first.
    """
    if kind == "time of day":
        return
    cells = sample_cells(table.frame[name])
    if kind == "number":
        named_date = re.search("date|datum", compact_name(name))
        date_like = [cell for cell in cells if named_date and re.fullmatch(r"\d{5,8}", cell)]
    else:
        with_digits = [c for c in cells if classify_cell(c) != "number" and re.search(r"\d", c)]
        hinted = hint_from_name(name) == "date"
        date_like = [cell for cell in with_digits if hinted or is_shaped_like_date(cell)]
    if len(date_like) > len(cells) / 2 and len(set(date_like)) > 1:
        raise InputError(
            f"{table.name}: {name!r} looks like dates, but {date_like[0]!r:.60} is not understood. "
            "Write them as 2024-01-31, or add --time none if the rows are steps with the oldest "
            "first."
        )
