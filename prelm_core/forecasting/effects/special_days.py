"""Finds days that stand out year after year or month after month, with no list of holidays.

A day has several names, such as "25 December" or "Easter +1". A key is the number of one name.
"""

import calendar
import datetime
import enum
from collections.abc import Callable

import numpy as np
from dateutil.easter import easter

from ...panel.ragged import Ragged

_SIGNIFICANT = 3.7  # standard errors; about a thousand days are tried
_MOST_DAYS = 40  # that are found
_WEEKS_AROUND = (-3, -2, -1, 1, 2, 3)  # whose same weekday a day is compared with
_DEVIATION_PER_MEAN_SIZE = 1.25  # of normal noise
_OWN_SCATTER = 1.5  # how much a day's scatter over the years counts against it
_KEYS = 1000  # for each way of naming a day
_NO_NAME = _KEYS - 1  # the key of a day that has no name of that kind
_DAYS_BEFORE_EASTER = 200  # more than any date of the year is
_MONTHS, _MONTHS_IN_A_QUARTER, _WEEKDAYS = 12, 3, 7
_MOST_DAYS_IN_A_MONTH, _MOST_WEEKS_IN_A_MONTH = 31, 5
_EPOCH = datetime.date(1970, 1, 1)  # day 0, whose weekday is weekday 0 in a key


class _Naming(enum.IntEnum):
    """The ways of naming a day. Saved keys depend on these numbers."""

    DATE = 0
    WEEKDAY_OF_A_MONTH = 1
    WEEKDAY_FROM_A_MONTHS_END = 2
    FROM_EASTER = 3
    DAY_OF_THE_MONTH = 4
    DAY_FROM_THE_MONTHS_END = 5
    WORKING_DAY_OF_THE_MONTH = 6
    WORKING_DAY_FROM_THE_MONTHS_END = 7
    DAY_FROM_THE_QUARTERS_END = 8


_NAMES = len(_Naming)

IsWeekend = Callable[[np.ndarray], np.ndarray]
"""A function that tells whether each of some days since 1970 is at a weekend."""


def is_saturday_or_sunday(days: np.ndarray) -> np.ndarray:
    """Return whether each day is at the weekend that is assumed where no place is known."""
    return ~np.is_busday(days.astype("datetime64[D]"))


def day_effects(effects: np.ndarray, days: np.ndarray, is_weekend: IsWeekend) -> np.ndarray:
    """Return what each of the `days` adds, given the effect of each key.

    A model from format 1 knows fewer ways of naming a day.
    """
    first = days.min()
    keys = day_keys(np.arange(first, days.max() + 1), is_weekend)[:, : len(effects) // _KEYS]
    return effects[keys].sum(axis=1)[days - first]


def describe_key(key: int) -> str:
    """Return the name that a key stands for, as `effects_` shows it."""
    naming, code = divmod(key, _KEYS)
    if naming == _Naming.DATE:
        month, day = divmod(code, _MOST_DAYS_IN_A_MONTH)
        return f"{1 + day} {calendar.month_name[1 + month]}"
    if naming in (_Naming.WEEKDAY_OF_A_MONTH, _Naming.WEEKDAY_FROM_A_MONTHS_END):
        month_and_weekday, week = divmod(code, _MOST_WEEKS_IN_A_MONTH)
        month, weekday = divmod(month_and_weekday, _WEEKDAYS)
        day_name = calendar.day_name[(weekday + _EPOCH.weekday()) % _WEEKDAYS]
        direction = "" if naming == _Naming.WEEKDAY_OF_A_MONTH else " from the end"
        return f"{day_name} {1 + week}{direction} of {calendar.month_name[1 + month]}"
    return {
        _Naming.FROM_EASTER: f"Easter {code - _DAYS_BEFORE_EASTER:+}",
        _Naming.DAY_OF_THE_MONTH: f"day {1 + code} of the month",
        _Naming.DAY_FROM_THE_MONTHS_END: f"day {1 + code} from the month's end",
        _Naming.WORKING_DAY_OF_THE_MONTH: f"weekday {1 + code} of the month",
        _Naming.WORKING_DAY_FROM_THE_MONTHS_END: f"weekday {1 + code} from the month's end",
        _Naming.DAY_FROM_THE_QUARTERS_END: f"day {1 + code} from the quarter's end",
    }[_Naming(naming)]


def day_keys(days: np.ndarray, is_weekend: IsWeekend) -> np.ndarray:
    """Return the key of each name of each day since 1970, (days, names); see `describe_key`."""
    dates = np.arange(days.min(), days.max() + 1).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    years = dates.astype("datetime64[Y]").view(np.int64) + _EPOCH.year
    month, weekday = months.view(np.int64) % _MONTHS, dates.view(np.int64) % _WEEKDAYS
    since, until = (dates - months).view(np.int64), (months + 1 - dates).view(np.int64) - 1
    sundays = [easter(min(year, datetime.MAXYEAR)) for year in range(years[0], years[-1] + 1)]
    from_easter = dates - np.array(sundays, "datetime64[D]")[years - years[0]]
    # Weekdays are counted within whole months.
    start, stop = np.array([months[0], months[-1] + 1]).astype("datetime64[D]").view(np.int64)
    weekdays_before = np.append(0, np.cumsum(~is_weekend(np.arange(start, stop))))
    at = dates.view(np.int64) - start
    working = weekdays_before[at + 1] > weekdays_before[at]
    working_days_since = weekdays_before[at] - weekdays_before[at - since]
    working_days_until = weekdays_before[at + until + 1] - weekdays_before[at + 1]
    first_week_code = (month * _WEEKDAYS + weekday) * _MOST_WEEKS_IN_A_MONTH
    ends_a_quarter = (month + 1) % _MONTHS_IN_A_QUARTER == 0
    codes = {
        _Naming.DATE: month * _MOST_DAYS_IN_A_MONTH + since,
        _Naming.WEEKDAY_OF_A_MONTH: first_week_code + since // _WEEKDAYS,
        _Naming.WEEKDAY_FROM_A_MONTHS_END: first_week_code + until // _WEEKDAYS,
        _Naming.FROM_EASTER: from_easter.view(np.int64) + _DAYS_BEFORE_EASTER,
        _Naming.DAY_OF_THE_MONTH: since,
        _Naming.DAY_FROM_THE_MONTHS_END: until,
        _Naming.WORKING_DAY_OF_THE_MONTH: np.where(working, working_days_since, _NO_NAME),
        _Naming.WORKING_DAY_FROM_THE_MONTHS_END: np.where(working, working_days_until, _NO_NAME),
        _Naming.DAY_FROM_THE_QUARTERS_END: np.where(ends_a_quarter, until, _NO_NAME),
    }
    keys = [_KEYS * naming + codes[naming] for naming in _Naming]
    return np.column_stack(keys)[days - days.min()]


def find_special_days(
    series: Ragged, days: np.ndarray, week: int, is_weekend: IsWeekend
) -> np.ndarray | None:
    """Return the effect of each calendar key of `day_keys`, (keys,), or None if none stands out.

    A day has several keys, such as its date and its being the last working day of a month. It is
    compared with the same weekday in the weeks around. Keys are taken greedily, the most
    significant first, so that a holiday is counted under one key only.
    """
    margin, lengths = max(_WEEKS_AROUND) * week, series.per_row(series.lengths)
    inside = (series.steps >= margin) & (series.steps < lengths - margin) & (lengths > 3 * margin)
    rows = np.flatnonzero(inside)
    if not len(rows):
        return None
    around = np.sort(series.values[rows[:, None] + week * np.array(_WEEKS_AROUND)], axis=1)
    usual = (around[:, len(_WEEKS_AROUND) // 2 - 1] + around[:, len(_WEEKS_AROUND) // 2]) / 2
    # Series share their days, so a day counts once however many have it.
    distinct, which = np.unique(days[rows], return_inverse=True)
    sums = np.bincount(which, series.values[rows] - usual)
    deviations = sums / np.bincount(which)
    keys = day_keys(distinct, is_weekend)
    effects = _select_clearest_keys(deviations - np.median(deviations), keys)
    return effects if effects.any() else None


def _select_clearest_keys(deviations: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Return the effect of each key, chosen greedily. Each is subtracted from `deviations`."""
    effects = np.zeros(_NAMES * _KEYS)
    spread = _DEVIATION_PER_MEAN_SIZE * np.abs(deviations).mean()
    counts = np.bincount(keys.ravel(), minlength=len(effects))
    counts[_NO_NAME::_KEYS] = 0

    def by_key(values: np.ndarray) -> np.ndarray:
        sums = np.bincount(keys.ravel(), np.repeat(values, _NAMES), len(effects))
        return sums / np.maximum(counts, 1)

    for _ in range(_MOST_DAYS if spread > 1e-9 else 0):
        mean = by_key(deviations)
        # Its own scatter counts too, so that one freak day makes no holiday.
        scatter = np.maximum(spread**2, (by_key(deviations**2) - mean**2) * _OWN_SCATTER)
        z_scores = np.abs(mean) * np.sqrt(counts / scatter) * (counts >= 2)
        key = int(z_scores.argmax())
        if z_scores[key] < _SIGNIFICANT:
            break
        effects[key] += mean[key]
        deviations[(keys == key).any(axis=1)] -= mean[key]
    return effects
