"""Days that stand out year after year, found in daily data without a list of holidays."""

import numpy as np
from dateutil.easter import easter

from ...ragged import Ragged
from ...series.clock import DAY, Clock

_SIGNIFICANT = 3.7  # standard errors; about a thousand days are tried
_MOST_DAYS = 40
_WEEKS_AROUND = (-3, -2, -1, 1, 2, 3)
_DEVIATION_PER_MEAN_SIZE = 1.25  # of normal noise
_OWN_SCATTER = 1.5  # how much a day's scatter over the years counts against it
_KEYS = 1000  # for each way of naming a day
_NAMES = 4
_DAYS_BEFORE_EASTER = 200  # more than any date of the year is


def is_daily(clock: Clock) -> bool:
    return clock.unit == "microsecond" and clock.spacing == DAY


def day_keys(days: np.ndarray) -> np.ndarray:
    """Four names for each day since 1970, (n, 4).

    They are its date; the n-th, or the n-th last, such weekday of its month; and its distance from
    Easter.
    """
    dates = np.arange(days.min(), days.max() + 1).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    years = dates.astype("datetime64[Y]").view(np.int64) + 1970
    month, weekday = months.view(np.int64) % 12, dates.view(np.int64) % 7
    since, until = (dates - months).view(np.int64), (months + 1 - dates).view(np.int64) - 1
    sundays = [easter(min(year, 9999)) for year in range(years[0], years[-1] + 1)]
    from_easter = dates - np.array(sundays, "datetime64[D]")[years - years[0]]
    keys = [
        month * 31 + since,
        (month * 7 + weekday) * 5 + since // 7,
        (month * 7 + weekday) * 5 + until // 7,
        from_easter.view(np.int64) + _DAYS_BEFORE_EASTER,
    ]
    return (np.column_stack(keys) + _KEYS * np.arange(_NAMES))[days - days.min()]


def special_days(series: Ragged, days: np.ndarray, week: int) -> np.ndarray | None:
    """What each of `day_keys` adds, or None if none stands out.

    A day is compared with the same weekday in the weeks around. Names are taken greedily, the
    clearest first, so that a holiday is counted under one name only.
    """
    margin, lengths = max(_WEEKS_AROUND) * week, series.spread(series.lengths)
    inside = (series.steps >= margin) & (series.steps < lengths - margin) & (lengths > 3 * margin)
    rows = np.flatnonzero(inside)
    if not len(rows):
        return None
    around = series.values[rows[:, None] + week * np.array(_WEEKS_AROUND)]
    # Series share their days, so a day counts once however many have it.
    distinct, which = np.unique(days[rows], return_inverse=True)
    sums = np.bincount(which, series.values[rows] - np.median(around, axis=1))
    surprises = sums / np.bincount(which)
    effects = _clearest(surprises - np.median(surprises), day_keys(distinct))
    return effects if effects.any() else None


def _clearest(surprises: np.ndarray, keys: np.ndarray) -> np.ndarray:
    effects = np.zeros(_NAMES * _KEYS)
    spread = _DEVIATION_PER_MEAN_SIZE * np.abs(surprises).mean()
    counts = np.bincount(keys.ravel(), minlength=len(effects))

    def by_key(values: np.ndarray) -> np.ndarray:
        sums = np.bincount(keys.ravel(), np.repeat(values, _NAMES), len(effects))
        return sums / np.maximum(counts, 1)

    for _ in range(_MOST_DAYS if spread > 1e-9 else 0):
        mean = by_key(surprises)
        # Its own scatter counts too, so that one freak day makes no holiday.
        scatter = np.maximum(spread**2, (by_key(surprises**2) - mean**2) * _OWN_SCATTER)
        clarity = np.abs(mean) * np.sqrt(counts / scatter) * (counts >= 2)
        key = int(clarity.argmax())
        if clarity[key] < _SIGNIFICANT:
            break
        effects[key] += mean[key]
        surprises[(keys == key).any(axis=1)] -= mean[key]
    return effects
