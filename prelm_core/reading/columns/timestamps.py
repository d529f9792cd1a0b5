"""Parsing one column of text or numbers into timestamps. The whole column settles its format."""

import contextlib
import datetime
import re
from collections.abc import Callable
from typing import Literal

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import InputError
from ...panel.clock import DAY, SECOND
from ..table import Table, factorize_texts, first_true, is_digit, raw_bytes, stride, texts
from ..text import dates
from ..text.dates import PLAUSIBLE_YEARS
from ..text.languages import normalize_column_timestamps
from ..text.times_of_day import TIMESTAMP, TIMESTAMP_EDITS, parse_time_of_day, parse_utc_offset

NameHint = Literal["week", "year", "date", ""]  # what a column's name says that its numbers are

_SECONDS_PER_DAY = DAY // SECOND

# Dates as text.
_LATEST_TWO_DIGIT_YEAR = 2045  # a column of two-digit years ends no later than this
_EVENNESS_TOLERANCE = 0.3  # date formats tie if the logs of their unevenness differ by less
_MAX_UNEVENNESS_WITHOUT_DAY = 2  # for dates such as 03/24, which may be a day with no year
_NO_DATE = (99, 0, 0)  # the year, month and day of a text that does not fit a format
_ZONE_SAMPLE_ROWS = 5000  # on which a zone must reproduce the offsets
_ZONES_WITH_DAYLIGHT_SAVING = """
    Europe/Berlin Europe/London Europe/Helsinki America/New_York America/Chicago America/Denver
    America/Los_Angeles America/Anchorage America/Halifax America/St_Johns America/Mexico_City
    America/Santiago America/Sao_Paulo Australia/Sydney Australia/Adelaide Pacific/Auckland
    Asia/Jerusalem """.split()  # noqa: SIM905

# Dates as numbers.
_FIRST_NAMED_YEAR = 1000  # the earliest year in a column whose name says that it holds years
_EPOCH_UNITS_PER_SECOND = (1, 1e3, 1e6, 1e9)
_MEDIAN_EPOCH_SECONDS = (1e8, 5e9)  # the range of the median Unix time: 1973 to 2128
_MAX_EPOCH_SECONDS = 2e11  # of any one Unix time
_SERIAL_DAYS = (20_000, 70_000)  # the range of a spreadsheet's day numbers: 1954 to 2091
_SERIAL_DAY_OF_1970 = 25_569
_COMPACT_DIGITS = 14  # in YYYYMMDDhhmmss
_MAX_SHARE_OF_BAD_DATES = 0.2  # with more, a column of 8-digit numbers is not meant as dates
_MONTHLY_STEP_IN_YEARS = 0.07  # fractional years with a longer step are rounded to months
_DAILY_STEP_IN_YEARS = 0.002  # and with a longer step than this, to days
_MONTH_ROUNDING = 0.02  # in months, as 2020.083 falls just short of February


@attrs.frozen(eq=False)
class _SplitTimestamps:
    """A column of timestamps as text, split into the named groups of the pattern `TIMESTAMP`."""

    table: Table
    name: str
    cells: pa.Array
    groups: pa.StructArray  # null where a cell does not match

    def factorize(self, *group_names: str) -> tuple[list[str], np.ndarray]:
        """Join some groups, and return their distinct texts and each row's index among those."""
        groups = [self.groups.field(group) for group in group_names]
        joined = pc.binary_join_element_wise(*groups, pa.scalar("", self.cells.type))
        return factorize_texts(joined)

    def parse(self, convert: Callable[[str], float | None], *group_names: str) -> np.ndarray:
        """Convert the joined groups of each row to a number: 0 if empty, and NaN if invalid."""
        distinct, codes = self.factorize(*group_names)
        return np.array([convert(text) if text else 0 for text in distinct], float)[codes]

    def error(self, row: int, problem: str = "is not a time") -> InputError:
        """Return the error to raise for one row's cell."""
        return InputError(
            f"{self.table.place(row)}: {self.name!r} is {self.cells[row].as_py()!r:.60}, which "
            f"{problem}. Correct it, or name the --time column."
        )


def parse_text_timestamps(
    table: Table, name: str, dayfirst: bool | None, time_of_day: np.ndarray
) -> tuple[pd.DatetimeIndex, bool | None]:
    """Parse a column of text, and add `time_of_day`, (rows,) microseconds from other columns.

    Also returns `dayfirst`, updated if the column shows whether the day or the month comes first.
    """
    cells = texts(table.frame[name])
    with contextlib.suppress(pa.ArrowInvalid):  # the fast path, for ISO 8601
        return pd.DatetimeIndex(cells.cast(pa.timestamp("us")).to_numpy() + time_of_day), dayfirst
    column = _split_timestamps(table, name, cells)
    seconds = column.parse(parse_time_of_day, "clock", "dotted", "packed")
    if (row := first_true(np.isnan(seconds))) is not None:
        raise column.error(row)
    time_of_day = time_of_day + np.round(seconds * SECOND).astype(np.int64)
    local_ticks, dayfirst = _parse_dates(column, dayfirst, time_of_day)
    return _apply_zones(column, local_ticks), dayfirst


def _split_timestamps(table: Table, name: str, cells: pa.Array) -> _SplitTimestamps:
    """Split each cell into its date, time of day and zone. Raises InputError if one is no time."""
    cells = normalize_column_timestamps(cells)
    for pattern, replacement in TIMESTAMP_EDITS:
        if re.fullmatch(pattern, cells[0].as_py()):
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    groups = _slice_fixed_width(cells) or pc.extract_regex(cells, TIMESTAMP)
    column = _SplitTimestamps(table, name, cells, groups)
    if groups.null_count:
        raise column.error(pc.index(groups.is_null(), True).as_py())
    return column


def _slice_fixed_width(cells: pa.Array) -> pa.StructArray | None:
    """Cut the groups of `TIMESTAMP` by position, which is faster than matching each cell.

    Returns None unless the cells differ only in their digits.
    """
    data, offsets = raw_bytes(cells)
    first = cells[0].as_py()
    match = re.fullmatch(TIMESTAMP, first)
    if not (match and first.isascii() and (np.diff(offsets) == len(first)).all()):
        return None
    characters = data[offsets[0] : offsets[-1]].reshape(len(cells), -1)
    template = characters[0]
    if not np.where(is_digit(template), is_digit(characters), characters == template).all():
        return None
    binary = cells.cast(pa.large_binary())
    names = list(match.groupdict())
    groups = []
    for name in names:
        start, stop = match.span(name) if match[name] is not None else (0, 0)
        groups.append(pc.binary_slice(binary, start, stop).cast(cells.type))
    return pa.StructArray.from_arrays(groups, names)


def _parse_dates(
    column: _SplitTimestamps, dayfirst: bool | None, time_of_day: np.ndarray
) -> tuple[np.ndarray, bool | None]:
    """Parse all dates in the one format that fits best, and add each row's time of day.

    Returns microseconds of local time, (rows,), and the updated `dayfirst`.
    """
    date_texts, codes = column.factorize("date", "year")
    example = date_texts[0]
    days_by_format = _parse_in_each_format(date_texts, dayfirst)
    ticks_by_format = {
        date_format: days.astype("datetime64[us]").view(np.int64)[codes] + time_of_day
        for date_format, days in days_by_format.items()
        if not np.isnat(days).any()
    }
    if not ticks_by_format:
        closest = min(days_by_format.values(), key=lambda days: np.isnat(days).sum(), default=None)
        row = 0 if closest is None else int(np.isnat(closest)[codes].argmax())
        raise column.error(row, "is no date in the form of the others")
    chosen = _choose_format(ticks_by_format, example, f"{column.table.name}: in {column.name!r}")
    ticks = ticks_by_format[chosen]
    if re.fullmatch(r"\d\d?\D\d\d?", example) and _unevenness(ticks) > _MAX_UNEVENNESS_WITHOUT_DAY:
        raise column.error(0, "may lack its year, as the column is not evenly spaced otherwise")
    if len(days_by_format) > 1 and chosen in ("dmy", "mdy") and not dates.has_month_name(example):
        dayfirst = chosen == "dmy"
    return ticks, dayfirst


def _parse_in_each_format(date_texts: list[str], dayfirst: bool | None) -> dict[str, np.ndarray]:
    """Return the dates under each format that fits any of them, with NaT where it does not fit."""
    vocabulary = dates.choose_vocabulary(date_texts)
    meanings = [dates.possible_dates(text, vocabulary) for text in date_texts]
    formats = sorted({date_format for possible in meanings for date_format in possible})
    order_matters = "dmy" in formats or "mdy" in formats
    if dayfirst is not None and order_matters and not dates.has_month_name(date_texts[0]):
        formats = ["dmy" if dayfirst else "mdy"]
    days_by_format = {}
    for date_format in formats:
        year, month, day = np.array([_pick_meaning(each, date_format) for each in meanings]).T
        # Texts that do not fit borrow a real year, so as not to disturb the choice of a century.
        year = np.where(month > 0, year, year[month.argmax()])
        days_by_format[date_format] = make_dates(year, month, day)
    return days_by_format


def _pick_meaning(meanings: dates.DateMeanings, date_format: str) -> dates.YearMonthDay:
    """Return one date's meaning in a format. An ISO date may stand among those of any format."""
    if date_format in meanings:
        return meanings[date_format]
    is_iso = list(meanings) == ["ymd"] and meanings["ymd"][0] >= 100
    return meanings["ymd"] if is_iso else _NO_DATE


def _choose_format(ticks_by_format: dict[str, np.ndarray], example: str, where: str) -> str:
    """Return the date format under which the times are most evenly spaced.

    In a tie the rarer formats give way. Raises InputError if different readings remain.
    """
    if len(ticks_by_format) == 1:
        return next(iter(ticks_by_format))
    scores = {name: abs(np.log(_unevenness(ticks))) for name, ticks in ticks_by_format.items()}
    best_score = min(scores.values())
    tied = [name for name, score in scores.items() if score < best_score + _EVENNESS_TOLERANCE]
    rarer_formats = ["y-y", "ymd", "ym"]
    if "." in example:
        rarer_formats.append("mdy")
    for rarer in rarer_formats:
        tied = [name for name in tied if name != rarer] or tied
    if any(not np.array_equal(ticks_by_format[name], ticks_by_format[tied[0]]) for name in tied):
        raise InputError(
            f"{where}, dates such as {example} fit with the day first and with the month first. "
            "Add --dayfirst or --monthfirst."
        )
    return tied[0]


def _unevenness(ticks: np.ndarray) -> float:
    """Return the mean step between distinct times over the median step, which is 1 if even."""
    steps = np.diff(np.unique(ticks))
    return float(steps.mean() / max(np.median(steps), 1)) if len(steps) else 1.0


def _apply_zones(column: _SplitTimestamps, local_ticks: np.ndarray) -> pd.DatetimeIndex:
    """Make timestamps of local times, with a time zone if the column gives offsets from UTC."""
    zones, codes = column.factorize("zone")
    if zones == [""]:
        return _from_microseconds(local_ticks)
    if "" in zones:
        row = int((codes == zones.index("")).argmax())
        raise column.error(row, "has no offset where others have")
    offsets = column.parse(parse_utc_offset, "zone").astype(np.int64)
    if np.abs(offsets).max() >= _SECONDS_PER_DAY:
        raise column.error(int(np.abs(offsets).argmax()))
    return _localize_by_offsets(local_ticks, offsets)


def _localize_by_offsets(local_ticks: np.ndarray, offsets: np.ndarray) -> pd.DatetimeIndex:
    """Put local times in a zone that explains their `offsets` (seconds), or at the latest one."""
    instants = _from_microseconds(local_ticks - offsets * SECOND).tz_localize("UTC")
    latest_offset = datetime.timedelta(seconds=int(offsets[local_ticks.argmax()]))
    fixed_zone = datetime.timezone(latest_offset)
    if np.ptp(offsets):
        sample = stride(len(local_ticks), _ZONE_SAMPLE_ROWS)
        for zone in _ZONES_WITH_DAYLIGHT_SAVING:
            in_zone = instants[sample].tz_convert(zone).tz_localize(None)
            if np.array_equal(in_zone.asi8, local_ticks[sample]):
                return instants.tz_convert(zone)
        if not (local_ticks % DAY).any():  # local midnights are dates, and must stay midnights
            return _from_microseconds(local_ticks).tz_localize(fixed_zone)
    return instants.tz_convert(fixed_zone)


def parse_numeric_timestamps(values: np.ndarray, hint: NameHint) -> pd.DatetimeIndex | None:
    """Interpret numbers as timestamps, or return None if they are none.

    Compact dates such as 20240131 and Unix times are always recognised. Years and a spreadsheet's
    day numbers are recognised only with a `hint` from the column's name.
    """
    low, high = values.min(), values.max()
    if (compact := _parse_compact_dates(values, hint)) is not None:
        return compact
    for per_second in _EPOCH_UNITS_PER_SECOND:
        median_seconds = np.median(values) / per_second
        plausible = _MEDIAN_EPOCH_SECONDS[0] <= median_seconds < _MEDIAN_EPOCH_SECONDS[1]
        if plausible and max(-low, high) / per_second < _MAX_EPOCH_SECONDS:
            return _from_microseconds(np.round(values * (SECOND / per_second)).astype(np.int64))
    first_year = _FIRST_NAMED_YEAR if hint == "year" else PLAUSIBLE_YEARS.start
    if hint in ("year", "date") and first_year <= low <= high < PLAUSIBLE_YEARS.stop:
        return _parse_fractional_years(values)
    if hint == "date" and _SERIAL_DAYS[0] < low <= high < _SERIAL_DAYS[1]:
        seconds = np.round((values - _SERIAL_DAY_OF_1970) * _SECONDS_PER_DAY).astype(np.int64)
        return _from_microseconds(seconds * SECOND)
    return None


def _parse_compact_dates(values: np.ndarray, hint: NameHint) -> pd.DatetimeIndex | None:
    """Parse numbers from YYYYMM or YYYYWW up to YYYYMMDDhhmmss, or return None if they are not.

    Raises InputError if all but a few of them are valid as YYYYMMDD.
    """
    median = np.median(values)
    digits = len(str(int(median)))
    if digits not in (6, 8, 10, 12, 14):
        return None
    starts_with_year = PLAUSIBLE_YEARS.start <= median / 10 ** (digits - 4) < PLAUSIBLE_YEARS.stop
    in_range = 0 < values.min() <= values.max() < 10.0**_COMPACT_DIGITS
    if not (starts_with_year and in_range and (values % 1 == 0).all()):
        return None
    padded = values.astype(np.int64) * 10 ** (_COMPACT_DIGITS - digits)
    year = padded // 10**10
    month, day, hour, minute, second = (padded // 10**power % 100 for power in (8, 6, 4, 2, 0))
    days = make_dates(year, month, day + 1 if digits == 6 else day)
    invalid = np.isnat(days)
    if not invalid.any() and hour.max() <= 24 and max(minute.max(), second.max()) < 60:
        time_of_day = (hour * 3600 + minute * 60 + second) * SECOND
        return pd.DatetimeIndex(days.astype("datetime64[us]") + time_of_day)
    if digits == 6 and hint == "week" and month.max() <= 53:
        return pd.DatetimeIndex(iso_week_starts(year, week=month).astype("datetime64[us]"))
    if digits == 8 and invalid.mean() < _MAX_SHARE_OF_BAD_DATES:
        raise InputError(f"the time {values[invalid][0]:.0f} is no date in the form of the others.")
    return None


def _parse_fractional_years(values: np.ndarray) -> pd.DatetimeIndex:
    """Convert years such as 2020.25 to the month, day or minute, to suit their usual step."""
    distinct = np.unique(values)
    step = np.median(np.diff(distinct)) if len(distinct) > 1 else 1.0
    if step > _MONTHLY_STEP_IN_YEARS:
        months = np.floor((values - 1970) * 12 + _MONTH_ROUNDING).astype(np.int64)
        return pd.DatetimeIndex(months.astype("datetime64[M]").astype("datetime64[us]"))
    year_start = make_dates(values // 1).astype("datetime64[us]")
    year_end = make_dates(values // 1 + 1).astype("datetime64[us]")
    stamps = pd.DatetimeIndex(year_start + (year_end - year_start) * (values % 1))
    return stamps.round("D" if step > _DAILY_STEP_IN_YEARS else "min")


def make_dates(
    year: np.ndarray, month: np.ndarray | int = 1, day: np.ndarray | int = 1
) -> np.ndarray:
    """Return a datetime64[D] for each year, month and day, or NaT where there is no such date."""
    year, month, day = (np.asarray(x, np.int64) for x in np.broadcast_arrays(year, month, day))
    if ((year >= 0) & (year < 100)).all():
        year = _add_centuries(year)
    # Clipping prevents overflow, and leaves an invalid field invalid.
    months_since_1970 = (year.clip(0, 10_000) - 1970) * 12 + month.clip(0, 13) - 1
    months = months_since_1970.astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day.clip(0, 32) - 1)
    in_range = (year >= 100) & (year < 10_000) & (month >= 1) & (month <= 12)
    within_month = days.astype("datetime64[M]") == months
    return np.where(in_range & within_month, days, np.datetime64("NaT", "D"))


def _add_centuries(short_years: np.ndarray) -> np.ndarray:
    """Expand two-digit years so that they form one run, which ends at their widest gap."""
    distinct = np.unique(short_years)
    gaps_to_next = np.diff(distinct, append=distinct[0] + 100)
    last_short = distinct[gaps_to_next.argmax()]
    last_year = _LATEST_TWO_DIGIT_YEAR - (_LATEST_TWO_DIGIT_YEAR - last_short) % 100
    return last_year - (last_short - short_years) % 100


def iso_week_starts(year: np.ndarray, week: np.ndarray) -> np.ndarray:
    """Return the Monday of each ISO week, as datetime64[D]."""
    january_4 = make_dates(year, 1, 4)  # always in week 1
    days_since_monday = (january_4.view(np.int64) + 3) % 7  # 1970 began on a Thursday
    return january_4 - days_since_monday + 7 * (week.astype(np.int64) - 1)


def _from_microseconds(ticks: np.ndarray) -> pd.DatetimeIndex:
    """Convert int64 microseconds since 1970 to timestamps with no zone."""
    return pd.DatetimeIndex(ticks.view("datetime64[us]"))
