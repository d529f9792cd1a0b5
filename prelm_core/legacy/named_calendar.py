"""The calendar of a Forecaster of format 2, which knows its holidays by their names alone.

Its weekend is Saturday and Sunday everywhere, and it has no substituted working days.
"""

import functools
import re

import attrs
import numpy as np
import pandas as pd

from ..forecasting.effects.special_days import is_saturday_or_sunday
from ..forecasting.record.preparation import calendar_record
from ..forecasting.series.fitted_calendar import FittedCalendar
from ..forecasting.series.installed_calendar import covered_years, listed_holidays
from ..storage.records import TAG, Record, RecordReader

_NAME_SUFFIX = re.compile(r" \((observed|estimated|observed, estimated)\)")


@attrs.frozen
class NamedCalendar(FittedCalendar):
    """A calendar with no stored dates. Its `names` are those that the model uses."""

    def holidays_in(self, years: range) -> pd.DataFrame:
        """Return the `day` and `name` of each installed holiday in these years."""
        return _without_suffixes(self.place, years)

    def is_weekend(self, days: np.ndarray) -> np.ndarray:
        """Return whether each day is a Saturday or a Sunday."""
        return is_saturday_or_sunday(days)

    def is_substituted_working_day(self, days: np.ndarray) -> np.ndarray:
        """Return False for each day."""
        return np.zeros(len(days), bool)

    def find_lost(self) -> set[str]:
        """Return the names that the installed calendar has in none of its years."""
        return set(self.names) - set(self.holidays_in(covered_years(self.place))["name"])


def read(record: RecordReader) -> NamedCalendar:
    """Rebuild the calendar from a *named calendar* record."""
    place, names = record.value("place", str), record.value("names", tuple[str, ...])
    return NamedCalendar(place, range(0), names, ())


@calendar_record.register
def _record(calendar: NamedCalendar) -> Record:
    return {TAG: "named calendar", "place": calendar.place, "names": calendar.names}


@functools.lru_cache(maxsize=32)
def _without_suffixes(place: str, years: range) -> pd.DataFrame:
    listed = listed_holidays(place, years)
    return listed.assign(name=[_NAME_SUFFIX.sub("", name) for name in listed["name"]])
