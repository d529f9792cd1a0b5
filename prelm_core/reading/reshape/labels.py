"""Column names that are times: dates, parts of a year, a month or a day, or numbered steps."""

import re

import attrs
import numpy as np
import pandas as pd

from ..columns import dates
from ..columns.cells import kind
from ..columns.clocks import clock_seconds, looks_like_clock
from ..columns.parts import DATE, hinted_parts
from ..columns.scripts import in_ascii
from ..columns.stamps import YEARS

STEP = "step"
LEAST_LABELS = 3
_BETWEEN_YEARS = {1, 2, 5, 10}
_WITHIN_A_DAY = (23, 24, 25, 46, 48, 50, 92, 96, 100, 144, 288)  # with the days that clocks change
_FOR_HOURS = ("", "h", "he", "hr", "p", "q", "t", "v", "x", "hh", "sp")  # before their numbers
_SAMPLE = 12  # cells that tell whether a row is one of times


@attrs.frozen
class Across:
    part: str  # a part of a time, as in `columns.parts`; or `STEP`
    labels: dict[str, str]  # for each such column, its time as text


def dates_across(names: list[str], least: int = LEAST_LABELS) -> Across | None:
    labels = {name: text for name in names if (text := _as_a_date(name))}
    return Across(DATE, labels) if len(labels) >= least else None


def periods_across(names: list[str]) -> Across | None:
    """Months, or else quarters; or times of day."""
    clocks = {name: text for name in names if looks_like_clock(text := in_ascii(name))}
    if len(clocks) >= LEAST_LABELS:
        return Across("hour", _with_midnight_last(clocks))
    periods = dict(zip(names, dates.periods_of_a_year(names)))
    for part, count in [("month", 12), ("quarter", 4)]:
        numbers = {
            name: each[1]
            for name, each in periods.items()
            if each and each[0] == part and each[1] <= count
        }
        if len(numbers) >= LEAST_LABELS and len(set(numbers.values())) == len(numbers):
            return Across(part, {name: str(number) for name, number in numbers.items()})
    return None


def numbers_across(names: list[str], within: str | None) -> Across | None:
    """Names that count on, such as V2, V3 or 1, 2. `within` is the rows' finest part."""
    matches = [re.fullmatch(r"(\D*?)[\s_.-]*(\d+)(\D*)", in_ascii(name)) for name in names]
    groups: dict[tuple[str, str], dict[str, int]] = {}
    for name, match in zip(names, matches):
        if match:
            groups.setdefault((match[1], match[3]), {})[name] = int(match[2])
    words, numbers = max(groups.items(), key=lambda each: len(each[1]), default=((), {}))
    if len(numbers) < LEAST_LABELS or set(np.diff(list(numbers.values()))) != {1}:
        return None
    part = STEP if within is None else _counted(within, "".join(words).casefold(), len(numbers))
    first = min(*numbers.values(), 1)
    return Across(part, {name: str(i) for i, name in enumerate(numbers, first)}) if part else None


def is_a_row_of_times(row: list[str]) -> bool:
    """Whether it is the header of a wide table, though its cells could pass for values."""
    if not row or kind(row[0]) not in ("word", "missing"):
        return False
    last = [cell.strip() for cell in row[-_SAMPLE:] if kind(cell) not in ("word", "missing")]
    # Up to two others may follow the times, such as a year after its months.
    return any(_count_on(last[:stop]) for stop in (len(last), -1, -2))


def months_with_years(upper: list[str], lower: list[str]) -> list[str] | None:
    """The names from two header rows, if years in one span months or quarters in the other."""
    years = [cell for cell in upper[1:] if cell and kind(cell) != "word"]
    periods = dates.periods_of_a_year(lower) if years and all(map(_as_a_date, years)) else []
    if sum(map(bool, periods)) < LEAST_LABELS:
        return None
    above = pd.Series(upper).reindex(range(len(lower))).replace("", None)
    return [
        f"{year} {cell}" if period else cell or own
        for year, own, cell, period in zip(above.ffill(), above.fillna(""), lower, periods)
    ]


def _as_a_date(name: str) -> str | None:
    """Without what R, Stata or the World Bank put around it."""
    text = re.sub(
        r"^(?:X|Y|YR|y)_?(?=\d{4})| ?\[YR\d{4}\]$| ?\(?[*a-z]\)$|\*+$", "", in_ascii(name).strip()
    )
    if re.fullmatch(r"\d{4}(?:\d\d){0,2}(?:\.0)?", text) and int(text[:4]) not in YEARS:
        return None
    text = re.sub(r"^(\d{4})\.0$", r"\1", text)
    return text if re.search(r"\d\d", text) and dates.is_a_date(text) else None


def _count_on(cells: list[str]) -> bool:
    """Dates do. Numbers could be values, unless they are years or a long run of single steps."""
    if len(cells) < LEAST_LABELS or len(set(cells)) < len(cells):
        return False
    dated = all(kind(cell) == "time" or _as_a_date(cell) for cell in cells)
    if not all(re.fullmatch(r"[0-9]{1,8}", cell) for cell in cells):
        return dated
    steps = np.diff([int(cell) for cell in cells])
    steps *= np.sign(steps[0])
    if dated:
        return set(steps) <= (_BETWEEN_YEARS if len(cells[0]) == 4 else set(steps[steps > 0]))
    return len(cells) > _SAMPLE / 2 and set(steps) == {1}


def _counted(within: str, word: str, count: int) -> str | None:
    """What so many numbered columns are, in a row for each year, month or day."""
    word = "" if word == "column" else word  # the reader's name, where there is no header
    hinted = hinted_parts(word)
    if within == "year" and (not word or hinted):
        return {12: "month", 4: "quarter", 52: "week", 53: "week"}.get(count)
    if within == "month" and (word in ("", "d", "value") or "day" in hinted):
        return "day" if count == 31 else None
    if within in (DATE, "day", "yearday") and (word in _FOR_HOURS or hinted & {"hour", "period"}):
        return "period" if count in _WITHIN_A_DAY else None
    return None


def _with_midnight_last(clocks: dict[str, str]) -> dict[str, str]:
    """Where each column is named by its end, the last 00:00 is the next day's."""
    *earlier, (name, text) = clocks.items()
    seconds = [clock_seconds(each) or 0 for _, each in earlier]
    ends_the_day = clock_seconds(text) == 0 and 0 < seconds[0] < seconds[-1]
    return clocks | {name: "24:00"} if ends_the_day else clocks
