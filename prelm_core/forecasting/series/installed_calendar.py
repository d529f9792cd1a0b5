"""What the installed `holidays` package says of a place: its holidays, weekends and years.

A place is a country ("US"), a region ("DE-BY") or a market ("NYSE"). Days count from 1970.
"""

import datetime
import functools
import re
import threading
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing, suggestion, warn

if TYPE_CHECKING:
    from holidays import HolidayBase

_LANGUAGE = "en_US"
_SUBSTITUTED_DAY_OFF = "Substituted day off"  # the package gives each a name of its own
_FORM_LABEL = re.compile(r"(observed|estimated)\w*_label\w*")  # attributes such as "%s (observed)"
_USUAL_FORMS = ("%s (observed)", "%s (estimated)", "%s (observed, estimated)")
_LACKING_SHARE = 0.25  # of a typical region's holidays, whose absence gets a warning
_LISTED_REGIONS = 6
_BEYOND_THE_TABLES = (TypeError, AttributeError, LookupError, ValueError)  # from a date of None
_WARNINGS_LOCK = threading.Lock()  # `catch_warnings` changes the state of the whole process


def check_holidays(place: object) -> str | None:
    """Return the argument `holidays`, or raise an InputError if it names no known place."""
    if place is not None:
        if not isinstance(place, str):
            raise InputError(f"holidays must be a country's code, such as 'US', not {place!r}.")
        _find_place(place)
    return place


def years_of(days: np.ndarray) -> range:
    """Return the years from that of the earliest day to that of the latest."""
    edges = np.array([days.min(), days.max()], "datetime64[D]")
    first, last = edges.astype("datetime64[Y]").view(np.int64) + 1970
    return range(max(int(first), datetime.MINYEAR), min(int(last), datetime.MAXYEAR) + 1)


@functools.lru_cache(maxsize=64)
def listed_holidays(place: str, years: range) -> pd.DataFrame:
    """Return the `day` and `name` of each holiday in these years, named as in the package."""
    calendar, _ = _build_calendar(place, years)
    pairs = [(date, name) for date in sorted(calendar) for name in calendar.get_list(date)]
    names = pd.Series([name for _, name in pairs], dtype=object)
    return pd.DataFrame({"day": _as_days(date for date, _ in pairs), "name": names})


@functools.lru_cache(maxsize=64)
def installed_holidays(place: str, years: range) -> pd.DataFrame:
    """Return the `day` and `name` of each holiday in these years, with one name for all its forms.

    The forms are the day itself, the day on which it is observed, and estimates of either.
    """
    calendar, _ = _build_calendar(place, range(0))
    labels = [getattr(calendar, key) for key in dir(calendar) if _FORM_LABEL.fullmatch(key)]
    forms = {*_USUAL_FORMS, *(calendar.tr(label) for label in labels if isinstance(label, str))}
    longest_first = sorted(forms, key=lambda form: (-len(form), form))
    rules = [(_pattern_of(form), r"\1") for form in longest_first if "%s" in form]
    if substituted := getattr(calendar, "substituted_label", None):
        rules.append((_pattern_of(calendar.tr(substituted)), _SUBSTITUTED_DAY_OFF))

    @functools.cache
    def plain_name(name: str) -> str:
        for pattern, replacement in rules:
            if (shorter := pattern.sub(replacement, name)) != name:
                return plain_name(shorter)  # forms can be nested
        return name

    listed = listed_holidays(place, years)
    return listed.assign(name=listed["name"].map(plain_name)).drop_duplicates(ignore_index=True)


@functools.lru_cache(maxsize=1024)
def weekend_days(place: str, year: int) -> np.ndarray:
    """Return the days of a year that fall on the place's weekend, whether worked or not."""
    # Some versions of the package know only the weekend of the last year that they filled in.
    calendar, _ = _build_calendar(place, range(year, year + 1))
    first = np.datetime64(f"{year:04}")
    dates = np.arange(first, first + 1, dtype="datetime64[D]").tolist()
    # The public `is_working_day` cannot tell whether a holiday is also at a weekend.
    return _as_days(filter(calendar._is_weekend, dates))


@functools.lru_cache(maxsize=64)
def substituted_working_days(place: str, years: range) -> np.ndarray:
    """Return the weekend days in and around these years that are worked for another day off."""
    # The day off can be in the year before or after.
    calendar, _ = _build_calendar(place, range(years.start - 1, years.stop + 1))
    return _as_days(sorted(calendar.weekend_workdays))


@functools.lru_cache(maxsize=64)
def covered_years(place: str) -> range:
    """Return the years for which the package has all of the place's holidays."""
    calendar, _ = _build_calendar(place, range(0))
    years = range(calendar.start_year, calendar.end_year + 1)

    def is_complete(year: int) -> bool:
        return _build_calendar(place, range(year, year + 1))[1]

    first = next(filter(is_complete, years), years.start)
    last = next(filter(is_complete, reversed(years)), years.stop - 1)
    return range(first, last + 1)


def warn_of_uncovered_years(place: str, days: np.ndarray) -> None:
    """Warn if any of these days is in a year whose holidays the package lacks."""
    years, covered = years_of(days), covered_years(place)
    if years.start < covered.start:
        warn(
            f"the calendar of {place!r} is complete only from {covered.start} on, so holidays "
            "before that may count as ordinary days. Mark them in an input (`exog`) if they matter."
        )
    if years.stop > covered.stop:
        warn(
            f"the calendar of {place!r} is complete only up to {covered.stop - 1}, so holidays "
            "after that may count as ordinary days. A newer `holidays` package may have them; or "
            "mark them in an input (`exog`)."
        )


def warn_of_missing_region(place: str, year: int) -> None:
    """Warn if the place is a country that lacks many of its typical region's holidays in a year."""
    calendar, _ = _build_calendar(place, range(year, year + 1))
    if calendar.subdiv or not calendar.subdivisions:
        return
    regions = [f"{_find_place(place)[0]}-{region}" for region in calendar.subdivisions]
    regional = [set(_build_calendar(region, range(year, year + 1))[0]) for region in regions]
    shares = [len(dates - set(calendar)) / max(len(dates), 1) for dates in regional]
    if (share := np.median(shares)) >= _LACKING_SHARE:
        warn(
            f"holidays={place!r} has only the holidays of the whole country, and lacks {share:.0%} "
            f"of those of a typical region. Name a region: {listing(regions, _LISTED_REGIONS)}."
        )


@functools.lru_cache(maxsize=64)
def _find_place(place: str) -> tuple[str, str | None]:
    """Return the package's own spelling of a country or market, and of its region if it has one."""
    import holidays

    code, _, region = place.partition("-")
    code, registry = code.upper(), holidays.registry.EntityLoader
    if code not in {*registry.get_country_codes(), *registry.get_financial_codes()}:
        raise InputError(
            f"there are no holidays for the country {place!r}."
            f"{suggestion(code, registry.get_country_codes(False))} "
            "Use a code such as US or DE, a region such as DE-BY, or a market such as NYSE."
        )
    if not region:
        return code, None
    calendar = getattr(holidays, code)()
    regions = [*calendar.subdivisions, *calendar.subdivisions_aliases]
    accepted = [*regions, *calendar._deprecated_subdivisions] if calendar.subdivisions else []
    # Upper case comes first, as only that makes the Turkish dotless i equal to its capital.
    spellings = [each for each in accepted if each.upper().casefold() == region.upper().casefold()]
    if not spellings:
        known = f"Its regions: {listing(calendar.subdivisions)}." if accepted else "It has none."
        raise InputError(
            f"there are no holidays for the region {place!r} of {code}."
            f"{suggestion(region, regions if accepted else [], 0.7)} {known}"
        )
    return code, region if region in spellings else spellings[0]


def _build_calendar(place: str, years: range) -> tuple["HolidayBase", bool]:
    """Return the package's calendar of these years, and whether it is complete.

    The package warns of years for which it has only some holidays, such as India's after 2035.
    Some versions fail beyond their lunar tables; such years are left out.
    """
    import holidays

    code, region = _find_place(place)
    make = getattr(holidays, code)
    with _WARNINGS_LOCK, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # Given a language that a calendar lacks, the package would take that of the locale.
        empty = make()
        language = _LANGUAGE if _LANGUAGE in empty.supported_languages else empty.default_language
        build = functools.partial(make, subdiv=region, language=language, expand=False)
        try:
            calendar = build(years=years)
        except _BEYOND_THE_TABLES:
            return build(years=[year for year in years if _can_build(build, year)]), False
    return calendar, not any(each.category is UserWarning for each in caught)


def _can_build(build: Callable[..., "HolidayBase"], year: int) -> bool:
    try:
        build(years=year)
    except _BEYOND_THE_TABLES:
        return False
    return True


def _pattern_of(form: str) -> re.Pattern[str]:
    """Return the pattern of whole names that a form such as "%s (observed)" gives."""
    return re.compile("^" + "(.+)".join(map(re.escape, form.split("%s"))) + "$")


def _as_days(dates: Iterable[datetime.date]) -> np.ndarray:
    return np.array(list(dates), "datetime64[D]").view(np.int64)
