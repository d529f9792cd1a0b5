"""A place's calendar under the names that its holidays had when a model was fitted.

Names change between versions of the `holidays` package, so a holiday is known by its dates. A model
stores those, and gives each holiday of the installed calendar the name of the one that it matches.
"""

import datetime
import functools
from collections.abc import Iterable

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import listing, warn
from . import installed_calendar as installed

_YEARS_AHEAD = 28  # that are stored beyond the data: a whole cycle of dates and weekdays
_SHARED = 0.5  # two holidays match if they share more than this part of the rarer one's dates
_YEARLY_DECAY = 0.6  # of a date's weight beyond the data, as later versions revise lunar estimates
_DAYS_IN_A_YEAR = 365.25
_SAME_NAME = 1e-6  # the similarity that an equal name adds, which counts where dates do not decide
_NEVER_MATCHED = ""  # the name of a holiday that the fit's calendar lacked


@attrs.frozen
class FittedCalendar:
    """The holidays that a place had in a span of years, by the calendar that a fit used."""

    place: str
    years: range
    names: tuple[str, ...]
    days: tuple[tuple[int, ...], ...]  # of each name, since 1970

    @classmethod
    def from_installed(cls, place: str, data_years: range) -> "FittedCalendar":
        """Return the installed calendar, from the years of the data to well beyond them."""
        years = range(data_years.start, min(data_years.stop + _YEARS_AHEAD, datetime.MAXYEAR + 1))
        days = _days_by_name(installed.installed_holidays(place, years))
        return cls(place, years, tuple(days), tuple(tuple(sorted(each)) for each in days.values()))

    def holidays_in(self, years: range) -> pd.DataFrame:
        """Return the `day` of each installed holiday in these years, and its `name` in the fit."""
        return _rename_installed(self, years)

    def is_weekend(self, days: np.ndarray) -> np.ndarray:
        """Return whether each day is on the weekend that the place had at the time."""
        years = installed.years_of(days)
        weekends = [installed.weekend_days(self.place, year) for year in years]
        return np.isin(days, np.concatenate([days[:0], *weekends]))

    def is_substituted_working_day(self, days: np.ndarray) -> np.ndarray:
        """Return whether each day is a weekend day that is worked in return for a day off."""
        worked = installed.substituted_working_days(self.place, installed.years_of(days))
        return np.isin(days, worked)

    def find_lost(self) -> set[str]:
        """Return the names of the holidays that the installed calendar no longer has."""
        found, matches = _days_by_name(self.holidays_in(self.years)), _match_installed(self)
        return {
            name
            for name, days in zip(self.names, self.days)
            if len(found.get(name, ())) < _SHARED * len(days) and name not in matches.get(name, ())
        }


class HolidayNames(tuple[str, ...]):
    """Some holidays' names, with the calendar that says which dates they stand for."""

    calendar: FittedCalendar

    @classmethod
    def of(cls, calendar: FittedCalendar, names: Iterable[str]) -> "HolidayNames":
        """Return these names of the calendar's holidays."""
        chosen = cls(names)
        chosen.calendar = calendar
        return chosen


def warn_of_lost_holidays(used: Iterable[HolidayNames]) -> None:
    """Warn, in one message, of the holidays that a model uses and the installed calendar lacks."""
    lost = set()
    for names in used:
        place = names.calendar.place
        lost |= names.calendar.find_lost().intersection(names)
    if lost:
        warn(
            f"the installed `holidays` package has no match for these holidays of {place!r} in the "
            f"model: {listing(map(repr, sorted(lost)), len(lost))}. What the model learned of them "
            "is not used. Fit it again, or install the version that it was fitted with."
        )


@functools.lru_cache(maxsize=32)
def _match_installed(fitted: FittedCalendar) -> dict[str, list[str]]:
    """Return the fitted holidays that each installed one matches, the most similar first.

    Shared dates are counted against the rarer holiday, so the parts of a holiday that was split
    each match the whole, and one that was merged matches each of its parts.
    """
    matches = {}
    data_end = np.datetime64(f"{fitted.years.stop - _YEARS_AHEAD:04}", "D").astype(np.int64)

    def weigh(days: Iterable[int]) -> float:
        years_ahead = (np.array(sorted(days)) - data_end).clip(0) / _DAYS_IN_A_YEAR
        return float(np.sum(_YEARLY_DECAY**years_ahead))

    current = _days_by_name(installed.installed_holidays(fitted.place, fitted.years))
    for name, days in current.items():
        similarity = {name: _SAME_NAME} if name in fitted.names else {}
        for fitted_name, fitted_days in zip(fitted.names, fitted.days):
            if days.isdisjoint(fitted_days):
                continue
            shared = weigh(days.intersection(fitted_days))
            if shared > _SHARED * min(weigh(days), weigh(fitted_days)):
                jaccard = shared / weigh(days.union(fitted_days))
                similarity[fitted_name] = jaccard + _SAME_NAME * (fitted_name == name)
        # An equal name is no match once the dates show it to be another holiday.
        if similarity.get(name) == _SAME_NAME and max(similarity.values()) > _SHARED:
            del similarity[name]
        matches[name] = sorted(similarity, key=similarity.__getitem__, reverse=True)
    return matches


@functools.lru_cache(maxsize=64)
def _rename_installed(fitted: FittedCalendar, years: range) -> pd.DataFrame:
    """Return the `day` and fitted `name` of each installed holiday in these years.

    A date goes to the matching holidays that had it. One that none had, as it was corrected or is
    outside the stored years, goes to the most similar.
    """
    matches, fitted_days = _match_installed(fitted), dict(zip(fitted.names, map(set, fitted.days)))

    def fitted_names(day: int, name: str) -> list[str]:
        candidates = matches.get(name) or [_NEVER_MATCHED]
        return [each for each in candidates if day in fitted_days.get(each, ())] or candidates[:1]

    current = installed.installed_holidays(fitted.place, years)
    names = pd.Series(list(map(fitted_names, current["day"], current["name"])), dtype=object)
    return current.assign(name=names).explode("name").drop_duplicates(ignore_index=True)


def _days_by_name(holidays: pd.DataFrame) -> dict[str, set[int]]:
    """Return the days of each name in a frame of `day` and `name`, in the order of first days."""
    days: dict[str, set[int]] = {}
    for day, name in zip(holidays["day"].tolist(), holidays["name"]):
        days.setdefault(name, set()).add(day)
    return days
