"""A time that is spread over several columns: what each holds, and their sum."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing
from ...panel.clock import DAY, HOUR, SECOND
from ..schema import Schema
from ..table import Table, folded, texts
from . import stamps
from .cells import TOTAL, content, some_cells
from .clocks import clock_seconds
from .dates import periods_of_a_year
from .numbers import numbers
from .scripts import all_in_ascii, stamps_in_ascii

DATE = "date"  # the part of a column that holds a whole date, or a whole time
OF_A_DAY = ("hour", "minute", "second", "period")
# What may follow each part.
FINER = {
    "year": ("month", "week", "yearday", "quarter"),
    "month": ("day",),
    **dict.fromkeys([DATE, "day", "yearday"], ("hour", "period")),
    "hour": ("minute",),
    "minute": ("second",),
}

_NAMES = {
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
_MOST = {
    "year": stamps.YEARS.stop, "quarter": 4, "month": 12, "week": 53, "day": 31, "yearday": 366,
    "hour": 240_000, "minute": 59, "second": 59, "period": 300,
}  # fmt: skip
_PERIODS_IN_A_DAY = (24, 48, 96, 144, 288)
_LATEST_HOUR = 25  # on the day that the clocks go back
_SAMPLE_ROWS = 5000


def key_of(name: str) -> str:
    return re.sub(r"[\W_]+", "", folded(name))


def named_part(table: Table, name: str) -> str | None:
    """The part that a column's whole name and its values agree on."""
    if content(table.frame[name]) == "clock":
        return "hour"
    named = [part for part, words in _NAMES.items() if re.fullmatch(words, key_of(name))]
    return next((part for part in named if part in possible_parts(table, name)), None)


def hinted_parts(name: str) -> set[str]:
    """Those that a word of its name stands for, as in "Order Month"."""
    words = [
        *re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))),
        key_of(name),
    ]
    return {
        part for part, names in _NAMES.items() if any(re.fullmatch(names, each) for each in words)
    }


def possible_parts(table: Table, name: str) -> set[str]:
    """By its values alone."""
    held = content(table.frame[name])
    if held == "word":
        periods = periods_of_a_year(
            [cell for cell in some_cells(table.frame[name]) if not re.match(TOTAL, cell)]
        )
        parts = {each[0] for each in periods if each}
        return parts if len(parts) == 1 and all(periods) else set()
    values = sample_of(table, name) if held == "number" else np.empty(0)
    if not len(values) or (values % 1).any() or values.min() < 0:
        return {"hour"} if held == "clock" else set()
    parts = {part for part, most in _MOST.items() if values.max() <= most}
    packed = values.max() >= 100
    return parts - {"hour"} if packed and (values % 100 >= 60).any() else parts


def sample_of(table: Table, name: str) -> np.ndarray:
    """The numbers among a column's first cells."""
    column = table.frame[name].iloc[:_SAMPLE_ROWS]
    if column.dtype.kind == "m":
        cells = column.dt.total_seconds()
    elif column.dtype.kind in "fiu":
        cells = column.astype(float)
    else:
        cells = pd.Series(all_in_ascii(texts(column)).to_pylist()).str.replace(",", ".")
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    return values[np.isfinite(values)]  # type: ignore[no-any-return]


def values_of(table: Table, name: str) -> np.ndarray:
    """A part as numbers: months counted from 1, and a clock in seconds."""
    held = content(table.frame[name])
    if held in ("word", "clock"):
        coded = stamps_in_ascii(texts(table.frame[name])).dictionary_encode()
        cells = coded.dictionary.to_pylist()
        if held == "clock":
            distinct = list(map(clock_seconds, cells))
        else:
            distinct = [each and each[1] for each in periods_of_a_year(cells)]
        values = np.array(distinct, float)[coded.indices.to_numpy()]
    else:
        values = numbers(table, name, Schema(), sentinels=False)
    for row in np.flatnonzero(~(np.abs(values) < 9e18))[:1]:
        raise InputError(
            f"{table.place(row)}: {name!r} is {table.frame[name].iloc[row]!r:.60}, which is no "
            "part of a time."
        )
    return values


def exact_part(table: Table, name: str, part: str) -> str:
    """With how its numbers count the day, so that a few later rows are read alike."""
    if part not in ("hour", "period"):
        return part
    if content(table.frame[name]) == "clock":
        return "clock"
    values = values_of(table, name)
    if part == "hour" and values.max() >= 100:
        return "hhmmss" if values.max() > 2400 else "hhmm"
    if part == "hour" and values.max() <= _LATEST_HOUR:
        return part
    count = min(_PERIODS_IN_A_DAY, key=lambda each: abs(each - values.max()))
    return f"period {int(values.min() > 0)} of {count}"


def days_of(table: Table, parts: Mapping[str, str]) -> np.ndarray:
    """From the columns that hold a year and its finer parts, by part, down to the day."""
    parts = {part: name for part, name in parts.items() if not is_of_a_day(part)}
    fields = {part: values_of(table, name).clip(-1e6, 1e6) for part, name in parts.items()}
    month = fields.get("month", 3 * fields.get("quarter", np.array(1)) - 2)
    days = stamps.calendar_days(fields["year"], month, fields.get("day", 1))
    for row in np.flatnonzero(np.isnat(days))[:1]:
        raise InputError(f"{table.place(row)}: the columns {listing(parts.values())} make no date.")
    if "week" in fields:
        years = days.astype("datetime64[Y]").view(np.int64) + 1970
        return stamps.week_starts(years, fields["week"])
    return days + fields["yearday"].astype(np.int64) - 1 if "yearday" in fields else days


def time_of_day(table: Table, parts: Mapping[str, str]) -> np.ndarray:
    """In microseconds, from those of the exact parts that lie within a day."""
    total = np.zeros(len(table.frame))
    for part, name in parts.items():
        if is_of_a_day(part):
            total += _microseconds(values_of(table, name).clip(0, 1e6), part)
    return np.round(total).astype(np.int64)


def is_of_a_day(part: str) -> bool:
    return part in (*OF_A_DAY, "clock", "hhmm", "hhmmss") or part.startswith("period ")


def _microseconds(values: np.ndarray, part: str) -> np.ndarray:
    match part.split():
        case ["period", first, "of", count]:
            return (values - int(first)) * (DAY // int(count))
        case ["hhmm"]:
            return _microseconds(100 * values, "hhmmss")
        case ["hhmmss"]:
            return (values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100) * SECOND  # type: ignore[no-any-return]
    return values * {"hour": HOUR, "minute": 60 * SECOND}.get(part, SECOND)
