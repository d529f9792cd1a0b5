"""A country's holidays as columns for a regression, at any step from minutes to months."""

import attrs
import numpy as np
import pandas as pd

from ...panel.clock import DAY, Clock
from . import calendar
from .fitted_calendar import FittedCalendar, HolidayNames
from .installed_calendar import check_holidays as check_holidays
from .installed_calendar import warn_of_uncovered_years, years_of

_AROUND = (-2, -1, 1, 2)  # days that may have effects of their own; in coarser data, weeks
_HARMONICS_OF_A_DAY = 3  # by which a holiday's effect varies with the time of day
_ABSENT = 0.5  # data that lacks a larger share of a holiday's dates skips that holiday
_WORKING_DAY = "Substituted working day"
_WORKING_DAY_COLUMNS = 1 + 2 * _HARMONICS_OF_A_DAY


@attrs.frozen
class Holidays:
    """The holidays of one place that a regression has columns for."""

    place: str  # "US", "DE-BY" or a market such as "NYSE"
    names: HolidayNames  # of the holidays in the years of the fit

    @classmethod
    def occurring_at(cls, place: str, clock: Clock, ticks: np.ndarray) -> "Holidays":
        """Return the place's holidays in the years that these ticks span."""
        years = _years_around(local_days(clock, ticks))
        fitted = FittedCalendar.from_installed(place, years)
        return cls(place, HolidayNames.of(fitted, fitted.holidays_in(years)["name"].unique()))

    def effects(self, slopes: np.ndarray) -> dict[str, float]:
        """Return what each holiday on a weekday, each day around it and a worked weekend day add.

        `slopes` has a coefficient for each of `columns`.
        """
        table = slopes[: (1 + len(_AROUND)) * (len(self.names) + 1)].reshape(1 + len(_AROUND), -1)
        effects = {
            f"{name} {offset:+}" if offset else name: row[i] + row[-1]
            for i, name in enumerate(self.names)
            for offset, row in zip((0, *_AROUND), table)
        }
        if working_day := slopes[-_WORKING_DAY_COLUMNS]:
            effects[_WORKING_DAY] = working_day
        return effects

    def columns(self, clock: Clock, ticks: np.ndarray) -> np.ndarray:
        """Return the regression's columns at these ticks, (n, columns).

        For the day itself and each around it, there is a column for each name and one for any name.
        Further ones are for any holiday at a weekend, and for its time of day; the last are for a
        substituted working day and its time of day. A step of several days counts those within it.
        """
        firsts, stops = _days_of_steps(clock, ticks)
        days = np.arange(firsts.min(), stops.max())
        warn_of_uncovered_years(self.place, days)
        indicators = self._daily_indicators(days, 1 if is_within_days(clock) else 7)
        sums = np.cumsum(np.pad(indicators, ((1, 0), (0, 0))), axis=0)
        counts = sums[stops - days[0]] - sums[firsts - days[0]]
        any_holiday, working_day = counts[:, [len(self.names)]], counts[:, -1:]
        time_of_day = calendar.phase_points(clock, ticks, ["day"])
        waves = calendar.fourier_terms(time_of_day, [_HARMONICS_OF_A_DAY])
        waves = waves * (clock.steps_in(DAY) > 1)
        return np.hstack([counts[:, :-1], any_holiday * waves, working_day, working_day * waves])

    def near(self, clock: Clock, ticks: np.ndarray) -> np.ndarray:
        """Return whether each tick is on or around a holiday, or on a substituted working day.

        With steps above a day, none is.
        """
        days, fitted = local_days(clock, ticks), self.names.calendar
        dates = fitted.holidays_in(_years_around(days))["day"].to_numpy()
        around = np.isin(days, dates[:, None] + np.array([0, *_AROUND]))
        return (around | fitted.is_substituted_working_day(days)) & is_within_days(clock)

    def _daily_indicators(self, days: np.ndarray, unit: int) -> np.ndarray:
        """Return the 0-or-1 columns of consecutive days. `unit` is the days in one of `_AROUND`."""
        fitted, shared = self.names.calendar, len(self.names)
        dates = fitted.holidays_in(_years_around(days))
        which = pd.Index(list(self.names)).get_indexer(dates["name"])
        table = np.zeros((len(days), 1 + len(_AROUND), shared + 1))
        for number, offset in enumerate((0, *_AROUND)):
            rows = dates["day"].to_numpy() + unit * offset - days[0]
            inside = (rows >= 0) & (rows < len(days))
            table[rows[inside], number, which[inside]] = table[rows[inside], number, shared] = 1
        table[table[:, 0, shared] > 0, 1:] = 0
        at_a_weekend = table[:, 0, shared] * fitted.is_weekend(days)
        working_day = fitted.is_substituted_working_day(days)
        return np.column_stack([table.reshape(len(days), -1), at_a_weekend, working_day])


def is_within_days(clock: Clock) -> bool:
    """Return whether the clock is dated, with steps of at most a day."""
    return clock.unit == "microsecond" and clock.spacing <= DAY


def local_days(clock: Clock, ticks: np.ndarray) -> np.ndarray:
    """Return the local date of each tick, in days since 1970."""
    return clock.wall_ticks(ticks) // DAY


def holidays_with_rows(place: str, days: np.ndarray) -> HolidayNames | None:
    """Return the holidays on which data with these days has rows, or None if it has on all."""
    fitted = FittedCalendar.from_installed(place, _years_around(days))
    dates = fitted.holidays_in(_years_around(days))
    due = dates["day"].between(days.min(), days.max()) & np.isin(dates["day"] % 7, days % 7)
    absent = (~dates["day"].isin(days))[due].groupby(dates["name"]).mean()
    names = HolidayNames.of(fitted, absent.index[absent <= _ABSENT])
    return None if 0 < len(names) == len(absent) else names


def is_skipped(open_holidays: HolidayNames, days: np.ndarray) -> np.ndarray:
    """Return whether each day is a holiday, other than those that `holidays_with_rows` gave."""
    holidays = open_holidays.calendar.holidays_in(_years_around(days))
    return np.isin(days, holidays["day"][~holidays["name"].isin(list(open_holidays))])


def _years_around(days: np.ndarray) -> range:
    """Return the years whose holidays can have an effect on these days."""
    return years_of(np.array([days.min() + 7 * min(_AROUND), days.max() + 7 * max(_AROUND)]))


def _days_of_steps(clock: Clock, ticks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first day of each step, and the day after its last. A week begins at its stamp."""
    if clock.unit == "month":
        months = np.array([ticks, ticks + clock.period]).view("datetime64[M]")
        firsts, stops = months.astype("datetime64[D]").view(np.int64)
        return firsts, stops
    firsts = local_days(clock, ticks)
    return firsts, firsts + max(clock.spacing // DAY, 1)
