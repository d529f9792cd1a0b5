"""Recognising column names that are times: dates, months, quarters, hours or numbered steps."""

import re

import attrs
import numpy as np
import pandas as pd

from ..columns.time_parts import DATE, DAY_PARTS, parts_in_name
from ..text import dates
from ..text.cells import classify_cell
from ..text.dates import PLAUSIBLE_YEARS
from ..text.languages import normalize_digits
from ..text.times_of_day import is_time_of_day, parse_time_of_day

STEP = "step"  # in place of a part of the time, for columns that are just numbered
MIN_TIME_COLUMNS = 3  # that make a table wide

_SAMPLE_CELLS = 12  # at the end of a row, which decide whether it is a header of times
_MIN_CONSECUTIVE_NUMBERS = 7  # fewer numbers that count up by 1 could be values
_USUAL_YEAR_STEPS = {1, 2, 5, 10}
_PART_BY_COLUMNS_PER_YEAR = {12: "month", 4: "quarter", 52: "week", 53: "week"}
# These include the short and long days on which daylight saving starts and ends.
_COLUMNS_PER_DAY = (23, 24, 25, 46, 48, 50, 92, 96, 100, 144, 288)
# The text around the numbers in names such as H1 or D1.
_PERIOD_PREFIXES = ("", "h", "he", "hr", "p", "q", "t", "v", "x", "hh", "sp")
_DAY_PREFIXES = ("", "d", "value")
# What R, Stata and the World Bank put around a date, and footnote marks after it.
_DATE_DECORATION = r"^(?:X|Y|YR|y)_?(?=\d{4})| ?\[YR\d{4}\]$| ?\(?[*a-z]\)$|\*+$"


@attrs.frozen
class TimeHeader:
    """The columns of a wide table whose names are times."""

    part: str  # the part of the time that they give, as in `columns.time_parts`; or `STEP`
    times: dict[str, str]  # for the name of each such column, its time as text


def find_date_columns(names: list[str], min_columns: int) -> TimeHeader | None:
    """Return the columns whose names are dates, or None if there are fewer than `min_columns`."""
    times = {name: date for name in names if (date := _date_in_name(name))}
    return TimeHeader(DATE, times) if len(times) >= min_columns else None


def find_period_columns(names: list[str]) -> TimeHeader | None:
    """Return the columns whose names are times of day, or else months, or else quarters."""
    times = {name: text for name in names if is_time_of_day(text := normalize_digits(name))}
    if len(times) >= MIN_TIME_COLUMNS:
        return TimeHeader("hour", _move_last_midnight_to_day_end(times))
    periods = dict(zip(names, dates.parse_months_or_quarters(names)))
    for part, per_year in [("month", 12), ("quarter", 4)]:
        numbers = {
            name: period[1]
            for name, period in periods.items()
            if period and period[0] == part and period[1] <= per_year
        }
        if len(numbers) >= MIN_TIME_COLUMNS and len(set(numbers.values())) == len(numbers):
            return TimeHeader(part, {name: str(number) for name, number in numbers.items()})
    return None


def find_numbered_columns(names: list[str], row_part: str | None) -> TimeHeader | None:
    """Return the largest group of columns that are numbered consecutively, such as V2, V3, V4.

    `row_part` is the finest part of the time that the rows give. The columns must then divide such
    a period, as 12 divide a year. If it is None, they are steps.
    """
    groups: dict[tuple[str, str], dict[str, int]] = {}
    for name in names:
        if match := re.fullmatch(r"(\D*?)[\s_.-]*(\d+)(\D*)", normalize_digits(name)):
            prefix, number, suffix = match.groups()
            groups.setdefault((prefix, suffix), {})[name] = int(number)
    affixes, numbers = max(groups.items(), key=lambda group: len(group[1]), default=((), {}))
    if len(numbers) < MIN_TIME_COLUMNS or set(np.diff(list(numbers.values()))) != {1}:
        return None
    label = "".join(affixes).casefold()
    part = STEP if row_part is None else _part_of_numbered_columns(row_part, label, len(numbers))
    if part is None:
        return None
    first = min(*numbers.values(), 1)  # they are renumbered from 1, unless they start at 0
    return TimeHeader(part, {name: str(i) for i, name in enumerate(numbers, first)})


def is_time_header(row: list[str]) -> bool:
    """Return whether a row is the header of a wide table, though its times could pass for data."""
    if not row or classify_cell(row[0]) not in ("word", "missing"):
        return False
    last_cells = row[-_SAMPLE_CELLS:]
    cells = [cell.strip() for cell in last_cells if classify_cell(cell) not in ("word", "missing")]
    # Up to two other columns may follow the times, such as a year's total after its months.
    return any(_is_time_sequence(run) for run in (cells, cells[:-1], cells[:-2]))


def combine_years_and_months(upper: list[str], lower: list[str]) -> list[str] | None:
    """Merge a header row of years with the row of months or quarters below it, as "2020 Jan".

    Returns None if the two rows are not of that kind.
    """
    years = [cell for cell in upper[1:] if cell and classify_cell(cell) != "word"]
    if not years or not all(map(_date_in_name, years)):
        return None
    periods = dates.parse_months_or_quarters(lower)
    if sum(map(bool, periods)) < MIN_TIME_COLUMNS:
        return None
    above = pd.Series(upper).reindex(range(len(lower))).replace("", None)
    return [
        f"{year} {cell}" if period else cell or cell_above
        for year, cell_above, cell, period in zip(above.ffill(), above.fillna(""), lower, periods)
    ]


def _date_in_name(name: str) -> str | None:
    """Return the date that a column's name gives, such as 2020 for X2020, or None."""
    text = re.sub(_DATE_DECORATION, "", normalize_digits(name).strip())
    is_number = re.fullmatch(r"\d{4}(?:\d\d){0,2}(?:\.0)?", text)
    if is_number and int(text[:4]) not in PLAUSIBLE_YEARS:
        return None
    text = re.sub(r"^(\d{4})\.0$", r"\1", text)
    return text if re.search(r"\d\d", text) and dates.is_date(text) else None


def _is_time_sequence(cells: list[str]) -> bool:
    """Return whether cells are distinct times, as opposed to values.

    Whole numbers count only if they are dates in order, years at usual intervals, or a long run of
    consecutive numbers.
    """
    if len(cells) < MIN_TIME_COLUMNS or len(set(cells)) < len(cells):
        return False
    all_times = all(classify_cell(cell) == "time" or _date_in_name(cell) for cell in cells)
    if not all(re.fullmatch(r"[0-9]{1,8}", cell) for cell in cells):
        return all_times
    steps = np.diff([int(cell) for cell in cells])
    steps *= np.sign(steps[0])  # the newest may come first
    if not all_times:
        return len(cells) >= _MIN_CONSECUTIVE_NUMBERS and set(steps) == {1}
    are_years = len(cells[0]) == 4
    return set(steps) <= _USUAL_YEAR_STEPS if are_years else bool((steps > 0).all())


def _part_of_numbered_columns(row_part: str, label: str, count: int) -> str | None:
    """Return the part of the time that `count` numbered columns give within each row's period.

    `label` is the text around their numbers. Returns None if it or the count does not fit.
    """
    if label == "column":  # the reader's own name for the columns of a file with no header
        label = ""
    mentioned = parts_in_name(label)
    if row_part == "year" and (not label or mentioned):
        return _PART_BY_COLUMNS_PER_YEAR.get(count)
    if row_part == "month" and (label in _DAY_PREFIXES or "day" in mentioned):
        return "day" if count == 31 else None
    if row_part in DAY_PARTS and (label in _PERIOD_PREFIXES or mentioned & {"hour", "period"}):
        return "period" if count in _COLUMNS_PER_DAY else None
    return None


def _move_last_midnight_to_day_end(times: dict[str, str]) -> dict[str, str]:
    """Rewrite a final 00:00 as 24:00, as columns that are named by their end finish with it."""
    *earlier, (last_name, last_text) = times.items()
    seconds = [parse_time_of_day(text) or 0 for _, text in earlier]
    ends_the_day = parse_time_of_day(last_text) == 0 and 0 < seconds[0] < seconds[-1]
    return times | {last_name: "24:00"} if ends_the_day else times
