"""From a column of text or numbers to times."""

import contextlib
import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import InputError
from ...panel.clock import DAY, SECOND
from ..table import Table, bytes_of, is_digit, texts
from . import clocks, dates
from .scripts import stamps_in_ascii

YEARS = range(1700, 2200)  # in which a bare number may be a year,
_FIRST_NAMED_YEAR = 1000  # or from this on under such a name
_EPOCH_UNITS = (1, 1e3, 1e6, 1e9)  # in a second
_EPOCH_SECONDS = (1e8, 5e9)  # of the median time: 1973 to 2128
_MOST_EPOCH_SECONDS = 2e11  # of any time
_SERIAL_DAYS = (20_000, 70_000)  # a spreadsheet's, since 1899-12-30: 1954 to 2091
_SERIAL_DAY_OF_1970 = 25_569
_FEW_BAD_DATES = 0.2  # of a column; with more, it holds no dates
_NEARLY_A_MONTH, _NEARLY_A_DAY = 0.07, 0.002  # in years
_ROUNDING_OF_A_MONTH = 0.02  # as 2020.083 falls just short of February
_LATEST_SHORT_YEAR = 2045  # a column of two-digit years ends no later than this
_ZONES = """
    Europe/Berlin Europe/London Europe/Helsinki America/New_York America/Chicago America/Denver
    America/Los_Angeles America/Anchorage America/Halifax America/St_Johns America/Mexico_City
    America/Santiago America/Sao_Paulo Australia/Sydney Australia/Adelaide Pacific/Auckland
    Asia/Jerusalem """.split()  # noqa: SIM905


def from_text(
    table: Table, name: str, dayfirst: bool | None, added: Any = 0
) -> tuple[pd.DatetimeIndex, bool | None]:
    """The times, `added` microseconds later; and whether the day came first, if that mattered."""
    cells = texts(table.frame[name])
    with contextlib.suppress(pa.ArrowInvalid):
        return pd.DatetimeIndex(cells.cast(pa.timestamp("us")).to_numpy() + added), dayfirst
    cells = stamps_in_ascii(cells)
    for pattern, replacement in clocks.STAMP_EDITS:
        if re.fullmatch(pattern, cells[0].as_py()):
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    parts = _in_fixed_places(cells) or pc.extract_regex(cells, clocks.STAMP)

    def refuse(row: int, why: str = "is not a time") -> InputError:
        return InputError(
            f"{table.place(row)}: {name!r} is {cells[row].as_py()!r:.60}, which {why}. Mend it, "
            "or name the --time column."
        )

    def field(*names: str) -> tuple[list[str], np.ndarray]:
        """The distinct texts of some groups of the pattern, and each row's place among them."""
        joined = pc.binary_join_element_wise(*map(parts.field, names), pa.scalar("", cells.type))
        coded = joined.dictionary_encode()
        return coded.dictionary.to_pylist(), coded.indices.to_numpy()

    def each(names: list[str], convert: Callable[[str], float | None]) -> np.ndarray:
        distinct, codes = field(*names)
        return np.array([convert(text) if text else 0 for text in distinct], float)[codes]

    if parts.null_count:
        raise refuse(pc.index(parts.is_null(), True).as_py())
    seconds = each(["clock", "dotted", "packed"], clocks.clock_seconds)
    if np.isnan(seconds).any():
        raise refuse(int(np.isnan(seconds).argmax()))
    distinct, codes = field("date", "year")
    options = _options(distinct, dayfirst)
    valid = {order: days for order, days in options.items() if not np.isnat(days).any()}
    if not valid:
        nearest = min(options.values(), key=lambda days: np.isnat(days).sum(), default=None)
        raise refuse(
            0 if nearest is None else int(np.isnat(nearest)[codes].argmax()),
            "is no date in the form of the others",
        )
    within = np.round(seconds * SECOND).astype(np.int64) + added
    wall = {
        order: days.astype("datetime64[us]").view(np.int64)[codes] + within
        for order, days in valid.items()
    }
    order = _likeliest(wall, distinct[0], f"{table.name}: in {name!r}")
    if re.fullmatch(r"\d\d?\D\d\d?", distinct[0]) and _unevenness(wall[order]) > 2:
        raise refuse(0, "may lack its year, as the column is not evenly spaced otherwise")
    if len(options) > 1 and order in ("dmy", "mdy") and not dates.has_a_named_month(distinct[0]):
        dayfirst = order == "dmy"
    zones, codes = field("zone")
    if zones == [""]:
        return pd.DatetimeIndex(wall[order].view("datetime64[us]")), dayfirst
    if "" in zones:
        raise refuse(int((codes == zones.index("")).argmax()), "has no offset where others have")
    offsets = each(["zone"], clocks.offset_seconds).astype(np.int64)
    if np.abs(offsets).max() >= 86_400:
        raise refuse(int(np.abs(offsets).argmax()))
    return _zoned(wall[order], offsets), dayfirst


def _in_fixed_places(cells: pa.Array) -> pa.StructArray | None:
    """The groups of the pattern, cut by place, if all cells differ only in their digits."""
    (data, offsets), first = bytes_of(cells), cells[0].as_py()
    match = re.fullmatch(clocks.STAMP, first)
    if not (match and first.isascii() and (np.diff(offsets) == len(first)).all()):
        return None
    rows = data[offsets[0] : offsets[-1]].reshape(len(cells), -1)
    if not np.where(is_digit(rows[0]), is_digit(rows), rows == rows[0]).all():
        return None
    binary, spans = (
        cells.cast(pa.large_binary()),
        {name: match.span(name) for name in match.groupdict()},
    )
    groups = [
        pc.binary_slice(binary, max(a, 0), max(b, 0)).cast(cells.type) for a, b in spans.values()
    ]
    return pa.StructArray.from_arrays(groups, list(spans))


def calendar_days(year: np.ndarray, month: Any = 1, day: Any = 1) -> np.ndarray:
    """NaT where there is no such day. Two-digit years are put in one unbroken run."""
    year, month, day = (
        np.asarray(part, np.int64) for part in np.broadcast_arrays(year, month, day)
    )
    if ((year >= 0) & (year < 100)).all():
        seen = np.unique(year)
        last = seen[np.diff(seen, append=seen[0] + 100).argmax()]
        year = _LATEST_SHORT_YEAR - (_LATEST_SHORT_YEAR - last) % 100 - (last - year) % 100
    months = ((year.clip(0, 10_000) - 1970) * 12 + month.clip(0, 13) - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day.clip(0, 32) - 1)
    real = (
        (year >= 100)
        & (year < 10_000)
        & (month >= 1)
        & (month <= 12)
        & (days.astype("datetime64[M]") == months)
    )
    return np.where(real, days, np.datetime64("NaT", "D"))


def from_numbers(values: np.ndarray, hint: str) -> pd.DatetimeIndex | None:
    """Compact dates, epoch times and, under a `hint` of "year" or "date", years and serial days."""
    low, high = values.min(), values.max()
    if (compact := _from_compact(values, hint)) is not None:
        return compact
    for per_second in _EPOCH_UNITS:
        usual = _EPOCH_SECONDS[0] <= np.median(values) / per_second < _EPOCH_SECONDS[1]
        if usual and max(-low, high) / per_second < _MOST_EPOCH_SECONDS:
            ticks = np.round(values * (SECOND / per_second)).astype(np.int64)
            return pd.DatetimeIndex(ticks.view("datetime64[us]"))
    first_year = _FIRST_NAMED_YEAR if hint == "year" else YEARS.start
    if hint in ("year", "date") and first_year <= low <= high < YEARS.stop:
        return _from_years(values)
    if hint == "date" and _SERIAL_DAYS[0] < low <= high < _SERIAL_DAYS[1]:
        seconds = np.round((values - _SERIAL_DAY_OF_1970) * (DAY // SECOND)).astype(np.int64)
        return pd.DatetimeIndex((seconds * SECOND).view("datetime64[us]"))
    return None


def _from_compact(values: np.ndarray, hint: str) -> pd.DatetimeIndex | None:
    """From YYYYMM or YYYYWW up to YYYYMMDDhhmmss."""
    middle = np.median(values)
    digits = len(str(int(middle)))
    dated = digits in (6, 8, 10, 12, 14) and YEARS.start <= middle / 10 ** (digits - 4) < YEARS.stop
    if not (dated and (values % 1 == 0).all() and 0 < values.min() <= values.max() < 1e14):
        return None
    packed = values.astype(np.int64) * 10 ** (14 - digits)
    month, day, hour, minute, second = (packed // 10**k % 100 for k in (8, 6, 4, 2, 0))
    days = calendar_days(packed // 10**10, month, day + (digits == 6))
    if not np.isnat(days).any() and hour.max() <= 24 and max(minute.max(), second.max()) < 60:
        return pd.DatetimeIndex(
            days.astype("datetime64[us]") + (hour * 3600 + minute * 60 + second) * SECOND
        )
    if digits == 6 and hint == "week" and month.max() <= 53:
        return pd.DatetimeIndex(week_starts(packed // 10**10, month).astype("datetime64[us]"))
    if digits == 8 and np.isnat(days).mean() < _FEW_BAD_DATES:
        raise InputError(
            f"the time {values[np.isnat(days)][0]:.0f} is no date in the form of the others."
        )
    return None


def _from_years(values: np.ndarray) -> pd.DatetimeIndex:
    """With fractions, they are as fine as their usual step: months, days or minutes."""
    distinct = np.unique(values)
    step = np.median(np.diff(distinct)) if len(distinct) > 1 else 1.0
    if step > _NEARLY_A_MONTH:
        months = np.floor((values - 1970) * 12 + _ROUNDING_OF_A_MONTH).astype(np.int64)
        return pd.DatetimeIndex(months.astype("datetime64[M]").astype("datetime64[us]"))
    start, end = (calendar_days(values // 1 + k).astype("datetime64[us]") for k in (0, 1))
    moments = pd.DatetimeIndex(start + (end - start) * (values % 1))
    return moments.round("D" if step > _NEARLY_A_DAY else "min")


def week_starts(year: np.ndarray, week: np.ndarray) -> np.ndarray:
    """The Monday of each ISO week."""
    fourth = calendar_days(year, 1, 4)
    return fourth - (fourth.view(np.int64) + 3) % 7 + 7 * (week.astype(np.int64) - 1)


def _options(distinct: list[str], dayfirst: bool | None) -> dict[str, np.ndarray]:
    """The distinct dates under each order of their parts; NaT where it does not fit."""
    words = dates.words_for(distinct)
    readings = [dates.readings(text, words) for text in distinct]
    orders = sorted({order for reading in readings for order in reading})
    if (
        dayfirst is not None
        and {"dmy", "mdy"} & set(orders)
        and not dates.has_a_named_month(distinct[0])
    ):
        orders = ["dmy" if dayfirst else "mdy"]
    options = {}
    for order in orders:
        # A date with one possible reading, such as an ISO one, may stand among the others.
        fields = [
            r.get(order) or (r["ymd"] if list(r) == ["ymd"] and r["ymd"][0] > 99 else (99, 0, 0))
            for r in readings
        ]
        year, month, day = np.array(fields).T
        options[order] = calendar_days(np.where(month > 0, year, year[month.argmax()]), month, day)
    return options


def _likeliest(wall: dict[str, np.ndarray], example: str, where: str) -> str:
    """The order under which the times are most evenly spaced."""
    if len(wall) == 1:
        return next(iter(wall))
    scores = {order: abs(np.log(_unevenness(wall[order]))) for order in wall}
    close = [order for order in wall if scores[order] < min(scores.values()) + 0.3]
    for unusual in ("y-y", "ymd", "ym", "mdy" if "." in example else ""):
        close = [order for order in close if order != unusual] or close
    if any(not np.array_equal(wall[order], wall[close[0]]) for order in close):
        raise InputError(
            f"{where}, dates such as {example} fit with the day first and with the month first. "
            "Add --dayfirst or --monthfirst."
        )
    return close[0]


def _unevenness(ticks: np.ndarray) -> float:
    steps = np.diff(np.unique(ticks))
    return float(steps.mean() / max(np.median(steps), 1)) if len(steps) else 1.0


def _zoned(wall: np.ndarray, offsets: np.ndarray) -> pd.DatetimeIndex:
    """In a zone whose clock changes match the offsets, or else at the latest offset."""
    instants = pd.DatetimeIndex((wall - offsets * SECOND).view("datetime64[us]"), tz="UTC")
    for zone in _ZONES if np.ptp(offsets) else []:
        some = slice(None, None, len(wall) // 5000 + 1)
        if np.array_equal(instants[some].tz_convert(zone).tz_localize(None).asi8, wall[some]):
            return instants.tz_convert(zone)
    latest = datetime.timezone(datetime.timedelta(seconds=int(offsets[wall.argmax()])))
    if np.ptp(offsets) and not (wall % DAY).any():  # local midnights are dates
        return pd.DatetimeIndex(wall.view("datetime64[us]")).tz_localize(latest)
    return instants.tz_convert(latest)
