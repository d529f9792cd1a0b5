"""A country's holidays as columns for a regression, at any step from minutes to months."""

import functools
import re
from collections.abc import Callable
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError, suggestion
from ...panel.clock import DAY, Clock
from . import calendar

if TYPE_CHECKING:
    from holidays import HolidayBase

_AROUND = (-2, -1, 1, 2)  # days that may have effects of their own; in coarser data, weeks
_HARMONICS_OF_A_DAY = 3  # by which a holiday's effect varies with the time of day
_SATURDAY = 2  # in days since a Thursday, as 1970 began on one
_ABSENT = 0.5  # data that lacks a larger share of a holiday's dates skips that holiday
_NAME_SUFFIX = re.compile(r" \((observed|estimated|observed, estimated)\)")


@attrs.frozen
class Holidays:
    """The holidays of one place that a regression has columns for."""

    place: str  # "US", "DE-BY" or a market such as "NYSE"
    names: tuple[str, ...]  # of the holidays in the years of the fit

    @classmethod
    def occurring_at(cls, place: str, clock: Clock, ticks: np.ndarray) -> "Holidays":
        """Return the place's holidays in the years that these ticks span."""
        return cls(place, tuple(holiday_dates(place, local_days(clock, ticks))["name"].unique()))

    def effects(self, slopes: np.ndarray) -> dict[str, float]:
        """Return what each holiday on a weekday, and each day around it, adds.

        `slopes` has a coefficient for each of `columns`.
        """
        table = slopes[: (1 + len(_AROUND)) * (len(self.names) + 1)].reshape(1 + len(_AROUND), -1)
        return {
            f"{name} {offset:+}" if offset else name: row[i] + row[-1]
            for i, name in enumerate(self.names)
            for offset, row in zip((0, *_AROUND), table)
        }

    def columns(self, clock: Clock, ticks: np.ndarray) -> np.ndarray:
        """Return the regression's columns at these ticks, (n, columns).

        For the day itself and each around it, there is a column for each name and one for any name.
        Further ones are for any holiday at a weekend, and for its time of day. A step of several
        days counts the holidays within it.
        """
        firsts, stops = _days_of_steps(clock, ticks)
        days = np.arange(firsts.min(), stops.max())
        indicators = self._daily_indicators(days, 1 if is_within_days(clock) else 7)
        sums = np.cumsum(np.pad(indicators, ((1, 0), (0, 0))), axis=0)
        counts = sums[stops - days[0]] - sums[firsts - days[0]]
        within_a_day = counts[:, [len(self.names)]] * (clock.steps_in(DAY) > 1)
        time_of_day = calendar.phase_points(clock, ticks, ["day"])
        waves = calendar.fourier_terms(time_of_day, [_HARMONICS_OF_A_DAY])
        return np.hstack([counts, within_a_day * waves])

    def near(self, clock: Clock, ticks: np.ndarray) -> np.ndarray:
        """Return whether each tick is on or around a holiday; never, for steps above a day."""
        days = local_days(clock, ticks)
        dates = holiday_dates(self.place, days)["day"].to_numpy()
        return np.isin(days, dates[:, None] + np.array([0, *_AROUND])) & is_within_days(clock)

    def _daily_indicators(self, days: np.ndarray, unit: int) -> np.ndarray:
        """Return the 0-or-1 columns of consecutive days. `unit` is the days in one of `_AROUND`."""
        dates, shared = holiday_dates(self.place, days), len(self.names)
        which = pd.Index(self.names).get_indexer(dates["name"])
        table = np.zeros((len(days), 1 + len(_AROUND), shared + 1))
        for number, offset in enumerate((0, *_AROUND)):
            rows = dates["day"].to_numpy() + unit * offset - days[0]
            inside = (rows >= 0) & (rows < len(days))
            table[rows[inside], number, which[inside]] = table[rows[inside], number, shared] = 1
        table[table[:, 0, shared] > 0, 1:] = 0
        at_a_weekend = table[:, 0, shared] * ((days - _SATURDAY) % 7 < 2)
        return np.column_stack([table.reshape(len(days), -1), at_a_weekend])


def is_within_days(clock: Clock) -> bool:
    """Return whether the clock is dated, with steps of at most a day."""
    return clock.unit == "microsecond" and clock.spacing <= DAY


def local_days(clock: Clock, ticks: np.ndarray) -> np.ndarray:
    """Return the local date of each tick, in days since 1970."""
    return clock.wall_ticks(ticks) // DAY


def holiday_dates(place: str, days: np.ndarray) -> pd.DataFrame:
    """Return the `day` and `name` of each holiday in the years that these days span or touch."""
    earliest, latest = days.min() + 7 * min(_AROUND), days.max() + 7 * max(_AROUND)
    edges = np.array([earliest, latest], "datetime64[D]")
    first, last = edges.astype("datetime64[Y]").view(np.int64) + 1970
    return _dates_in_years(place, int(first), min(int(last), 9999))


def holidays_with_rows(place: str, days: np.ndarray) -> tuple[str, ...] | None:
    """Return the holidays on which data with these days has rows, or None if it has on all."""
    dates = holiday_dates(place, days)
    due = dates["day"].between(days.min(), days.max()) & np.isin(dates["day"] % 7, days % 7)
    absent = (~dates["day"].isin(days))[due].groupby(dates["name"]).mean()
    names = tuple(absent.index[absent <= _ABSENT])
    return None if 0 < len(names) == len(absent) else names


def check_holidays(place: object) -> str | None:
    """Return the argument `holidays`, or raise an InputError if it names no known place."""
    if place is not None:
        if not isinstance(place, str):
            raise InputError(f"holidays must be a country's code, such as 'US', not {place!r}.")
        _holiday_calendar(place, range(0))
    return place


@functools.lru_cache(maxsize=32)
def _dates_in_years(place: str, first: int, last: int) -> pd.DataFrame:
    """Return the `day` and `name` of each holiday from the year `first` to the year `last`."""
    listed = _holiday_calendar(place, range(first, last + 1))
    pairs = [
        (date, _NAME_SUFFIX.sub("", name))
        for date in sorted(listed)
        for name in listed.get_list(date)
    ]
    dates = np.array([date for date, _ in pairs], "datetime64[D]")
    return pd.DataFrame({"day": dates.view(np.int64), "name": [name for _, name in pairs]})


def _holiday_calendar(place: str, years: range) -> "HolidayBase":
    """Return the `holidays` package's calendar of a country, a region or a market."""
    import holidays

    code, _, region = place.upper().partition("-")
    countries = holidays.registry.EntityLoader.get_country_codes
    if code in countries():
        make: Callable[..., HolidayBase] = holidays.country_holidays
    elif code in holidays.registry.EntityLoader.get_financial_codes():
        make = holidays.financial_holidays
    else:
        raise InputError(
            f"there are no holidays for the country {place!r}.{suggestion(code, countries(False))} "
            "Use a code such as US or DE, a region such as DE-BY, or a market such as NYSE."
        )
    try:
        return make(code, subdiv=region or None, years=years, language="en_US")
    except NotImplementedError as error:
        raise InputError(f"there are no holidays for the region {place!r}.") from error


def _days_of_steps(clock: Clock, ticks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first day of each step, and the day after its last. A week begins at its stamp."""
    if clock.unit == "month":
        months = np.array([ticks, ticks + clock.period]).view("datetime64[M]")
        firsts, stops = months.astype("datetime64[D]").view(np.int64)
        return firsts, stops
    firsts = local_days(clock, ticks)
    return firsts, firsts + max(clock.spacing // DAY, 1)


def is_skipped(place: str, open_holidays: tuple[str, ...], days: np.ndarray) -> np.ndarray:
    """Return whether each day is a holiday, other than those on which the data has values."""
    holidays = holiday_dates(place, days)
    return np.isin(days, holidays["day"][~holidays["name"].isin(open_holidays)])
