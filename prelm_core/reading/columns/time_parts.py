"""Times that are spread over several columns: identifying each column's part, and adding them up.

A *part* is "date" (a whole date or timestamp), "year", "quarter", "month", "week", "day",
"yearday", "hour", "minute", "second", or "period" (a numbered interval of the day).

An *exact part* also says how a column counts the time of day. An hour may become "clock" (text such
as 9:30), "hhmm" or "hhmmss", and a period becomes, say, "period 1 of 48" if it counts from 1. Exact
parts are stored in `Schema.parts`, so that a few later rows are read like the first ones.
"""

import re

import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing
from ...panel.clock import DAY, HOUR, MINUTE, SECOND
from ..schema import Schema
from ..table import Table, factorize_texts, first_true, is_duration, normalize_name, texts
from ..text.cells import TOTAL_LABEL, classify_column, sample_cells
from ..text.dates import PLAUSIBLE_YEARS, parse_months_or_quarters
from ..text.languages import normalize_column_digits, normalize_column_timestamps
from ..text.times_of_day import parse_time_of_day
from .numbers import numbers
from .timestamps import iso_week_starts, make_dates

TimeColumns = dict[str, str]  # the name of the column that holds each part, the coarsest first

DATE = "date"
DAY_PARTS = (DATE, "day", "yearday")  # the parts that a time of day can follow
TIME_OF_DAY_PARTS = ("hour", "minute", "second", "period")
# The finer parts that may follow each part.
NEXT_PARTS = {
    "year": ("month", "week", "yearday", "quarter"),
    "month": ("day",),
    **dict.fromkeys(DAY_PARTS, ("hour", "period")),
    "hour": ("minute",),
    "minute": ("second",),
}
MIN_PACKED_TIME = 100  # hours this large are written as hhmm or hhmmss

_NAME_PATTERNS = {
    "year": "year|years|yr|yyyy|yy|jahr|année|annee|año|ano|anno|jaar|年|년",
    "quarter": "quarter|qtr|quartal|trimestre",
    "month": "month|mo|mon|mm|monat|mois|mes|mese|maand|月|월",
    "week": "week|wk|kw|woche|semaine|semana",
    "day": "day|dy|dd|dayofmonth|tag|jour|día|dia|giorno|dag|日|일",
    "yearday": "doy|dayofyear|yday",
    "hour": "hour|hr|hh|he|hourending|stunde|heure|hora|ora|uur|time|hhmm|hhmmss|zeit|uhrzeit",
    "minute": "minute|min|mn",
    "second": "second|sec",
    "period": "period|settlementperiod|interval|halfhour",
}
_MAX_VALUES = {
    "year": PLAUSIBLE_YEARS.stop, "quarter": 4, "month": 12, "week": 53, "day": 31, "yearday": 366,
    "hour": 240_000, "minute": 59, "second": 59, "period": 300,
}  # fmt: skip
_PERIODS_PER_DAY = (24, 48, 96, 144, 288)
_MAX_HOUR = 25  # on the day that daylight saving ends
_MAX_HHMM = 2400
_MAX_INT64 = 9e18
_OVERFLOW_CLIP = 1e6  # beyond any valid part, and small enough for arithmetic in microseconds
_SAMPLE_ROWS = 5000  # that decide which parts a column could hold


def compact_name(name: str) -> str:
    """Return a column's name in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]+", "", normalize_name(name))


def identify_part(table: Table, name: str) -> str | None:
    """Return the part that both a column's whole name and its values indicate, or None."""
    if classify_column(table.frame[name]) == "time of day":
        return "hour"
    for part, pattern in _NAME_PATTERNS.items():
        if re.fullmatch(pattern, compact_name(name)) and part in parts_fitting_values(table, name):
            return part
    return None


def parts_in_name(name: str) -> set[str]:
    """Return the parts that any word of a column's name refers to, as "month" in "OrderMonth"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    words = [*re.findall(r"[^\W\d_]+", normalize_name(spaced)), compact_name(name)]
    return {
        part
        for part, pattern in _NAME_PATTERNS.items()
        if any(re.fullmatch(pattern, word) for word in words)
    }


def parts_fitting_values(table: Table, name: str) -> set[str]:
    """Return the parts that a column could hold, to judge by its values alone."""
    kind = classify_column(table.frame[name])
    if kind == "time of day":
        return {"hour"}
    if kind == "date":
        return set()
    if kind == "word":
        cells = [c for c in sample_cells(table.frame[name]) if not re.match(TOTAL_LABEL, c)]
        periods = parse_months_or_quarters(cells)
        parts = {period[0] for period in periods if period}
        return parts if len(parts) == 1 and all(periods) else set()
    values = sample_numbers(table, name)
    if not len(values) or (values % 1).any() or values.min() < 0:
        return set()
    parts = {part for part, limit in _MAX_VALUES.items() if values.max() <= limit}
    if values.max() >= MIN_PACKED_TIME and (values % 100 >= 60).any():
        parts.discard("hour")
    return parts


def sample_numbers(table: Table, name: str) -> np.ndarray:
    """Return the finite numbers among a column's first cells. Durations count in seconds."""
    column = table.frame[name].iloc[:_SAMPLE_ROWS]
    if is_duration(column):
        cells = column.dt.total_seconds()
    elif column.dtype.kind in "fiu":
        cells = column.astype(float)
    else:
        ascii_cells = normalize_column_digits(texts(column)).to_pylist()
        cells = pd.Series(ascii_cells).str.replace(",", ".")
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    return values[np.isfinite(values)]


def parse_part(table: Table, name: str) -> np.ndarray:
    """Parse a column to numbers: names of months count from 1, and times of day are in seconds."""
    column = table.frame[name]
    kind = classify_column(column)
    if kind in ("word", "time of day"):
        cells, codes = factorize_texts(normalize_column_timestamps(texts(column)))
        if kind == "time of day":
            parsed = [parse_time_of_day(cell) for cell in cells]
        else:
            parsed = [period[1] if period else None for period in parse_months_or_quarters(cells)]
        values = np.array(parsed, float)[codes]
    else:
        values = numbers(table, name, Schema(), sentinels=False)
    valid = np.abs(values) < _MAX_INT64  # False for NaN too
    if (row := first_true(~valid)) is not None:
        raise InputError(
            f"{table.place(row)}: {name!r} is {column.iloc[row]!r:.60}, which is no part of a time."
        )
    return values


def make_parts_exact(table: Table, columns: TimeColumns) -> TimeColumns:
    """Return the same columns, keyed by their exact parts."""
    return {find_exact_part(table, name, part): name for part, name in columns.items()}


def find_exact_part(table: Table, name: str, part: str) -> str:
    """Return how a column of hours or periods counts the day. Any other part is already exact."""
    if part not in ("hour", "period"):
        return part
    if classify_column(table.frame[name]) == "time of day":
        return "clock"
    values = parse_part(table, name)
    largest = values.max()
    if part == "hour" and largest >= MIN_PACKED_TIME:
        return "hhmmss" if largest > _MAX_HHMM else "hhmm"
    if part == "hour" and largest <= _MAX_HOUR:
        return "hour"
    per_day = min(_PERIODS_PER_DAY, key=lambda count: abs(count - largest))
    first = 1 if values.min() > 0 else 0
    return f"period {first} of {per_day}"


def is_within_day(part: str) -> bool:
    """Return whether a part, exact or not, belongs to the time of day."""
    return part in (*TIME_OF_DAY_PARTS, "clock", "hhmm", "hhmmss") or part.startswith("period ")


def assemble_dates(table: Table, columns: TimeColumns) -> np.ndarray:
    """Combine the columns of a year and its finer parts, down to the day, into datetime64[D]."""
    columns = {part: name for part, name in columns.items() if not is_within_day(part)}
    fields = {
        part: parse_part(table, name).clip(-_OVERFLOW_CLIP, _OVERFLOW_CLIP)
        for part, name in columns.items()
    }
    first_month_of_quarter = 3 * fields.get("quarter", 1) - 2
    month = fields.get("month", first_month_of_quarter)
    days = make_dates(fields["year"], month, fields.get("day", 1))
    if (row := first_true(np.isnat(days))) is not None:
        names = listing(columns.values())
        raise InputError(f"{table.place(row)}: the columns {names} make no date.")
    if "week" in fields:
        full_years = days.astype("datetime64[Y]").view(np.int64) + 1970
        return iso_week_starts(full_years, fields["week"])
    if "yearday" in fields:
        return days + fields["yearday"].astype(np.int64) - 1
    return days


def assemble_time_of_day(table: Table, columns: TimeColumns) -> np.ndarray:
    """Add up the columns whose exact parts lie within a day, to microseconds since midnight."""
    total = np.zeros(len(table.frame))
    for part, name in columns.items():
        if is_within_day(part):
            values = parse_part(table, name).clip(0, _OVERFLOW_CLIP)
            total += _to_microseconds(values, part)
    return np.round(total).astype(np.int64)


def _to_microseconds(values: np.ndarray, exact_part: str) -> np.ndarray:
    """Convert the values of one exact part of the time of day to microseconds."""
    match exact_part.split():
        case ["period", first, "of", per_day]:
            return (values - int(first)) * (DAY // int(per_day))
        case ["hhmm"]:
            return _to_microseconds(100 * values, "hhmmss")
        case ["hhmmss"]:
            hours, minutes, seconds = values // 10_000, values // 100 % 100, values % 100
            return (hours * 3600 + minutes * 60 + seconds) * SECOND
        case ["hour"]:
            return values * HOUR
        case ["minute"]:
            return values * MINUTE
    return values * SECOND  # "second" and "clock"
