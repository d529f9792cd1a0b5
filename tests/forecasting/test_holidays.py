import datetime
import warnings
from pathlib import Path

import holidays
import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm
from prelm_core.forecasting.series import fitted_calendar, installed_calendar
from prelm_core.legacy import named_calendar

pytestmark = pytest.mark.filterwarnings("error::prelm_core.DataWarning")

YEARS = range(2021, 2025)


def forget_calendars():
    for module in (fitted_calendar, installed_calendar, named_calendar):
        for function in vars(module).values():
            getattr(function, "cache_clear", lambda: None)()


@pytest.fixture
def upgrade(monkeypatch):
    """Give a function that installs `change(date, name)`, which returns a new date and name."""
    build = installed_calendar._build_calendar

    def install(change):
        def changed(place, years):
            calendar, complete = build(place, years)
            pairs = [change(date, name) for date in calendar for name in calendar.get_list(date)]
            calendar.clear()
            for date, name in filter(None, pairs):
                calendar[date] = name
            return calendar, complete

        monkeypatch.setattr(installed_calendar, "_build_calendar", changed)
        forget_calendars()

    yield install
    forget_calendars()


def renamed(date, name):
    return date, name[::-1]


def split(date, name):
    return date, f"{name} of an {'odd' if date.year % 2 else 'even'} year"


def merged(date, name):
    return date, "Winter break" if date.month in (12, 1) else name


def swapped(date, name):
    other = {"Christmas Day": "New Year's Day", "New Year's Day": "Christmas Day"}
    return date, other.get(name, name)


def fit(times, values, place, horizon=7):
    noise = np.random.default_rng(0).normal(size=len(times))
    frame = pd.DataFrame({"ds": times, "y": values + noise})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?!.*(calendar|holiday))", prelm.DataWarning)
        return prelm.Forecaster(horizon, members=1, holidays=place).fit(frame)


def names_by_date(calendar, years=YEARS):
    found = calendar.holidays_in(years)
    return set(zip(found["day"].to_numpy().astype("datetime64[D]").astype(str), found["name"]))


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """A saved model of weekdays, closed on 25 December and quiet on 1 January, and its forecast."""
    times = pd.bdate_range("2018-01-01", "2024-12-20")
    times = times[times.strftime("%m-%d") != "12-25"]
    model = fit(times, 100 - 60 * (times.day_of_year == 1), "DE-BY", horizon=10)
    model.save(path := tmp_path_factory.mktemp("holidays") / "shop.prelm")
    return path, model.predict().set_index("time")["forecast"]


@pytest.mark.parametrize("change", [renamed, split, merged, swapped])
def test_a_saved_model_forecasts_the_same_when_names_change(change, shop, upgrade, tmp_path):
    path, expected = shop
    assert "2024-12-25" not in expected.index and "2024-12-26" in expected.index
    assert expected["2025-01-01"] == pytest.approx(40, abs=5)
    upgrade(change)
    prelm.load(path).save(tmp_path / "again.prelm")
    model = prelm.load(tmp_path / "again.prelm")
    pd.testing.assert_series_equal(model.predict().set_index("time")["forecast"], expected)
    assert "New Year's Day" in set(model.effects_["name"])


def test_a_holiday_that_is_gone_is_named_once(shop, upgrade):
    upgrade(lambda date, name: None if name in ("Epiphany", "Good Friday") else renamed(date, name))
    with pytest.warns(prelm.DataWarning, match="model: 'Epiphany', 'Good Friday'. ") as caught:
        prelm.load(shop[0])
    assert len(caught) == 1


@pytest.mark.parametrize("place", ["US", "DE", "CN", "SA", "KR", "IN", "NYSE"])
def test_shared_observed_and_moving_days_keep_their_holidays(place, upgrade):
    calendar = fitted_calendar.FittedCalendar.from_installed(place, range(2005, 2025))
    expected = names_by_date(calendar, range(2005, 2030))
    upgrade(renamed)
    assert names_by_date(calendar, range(2005, 2030)) == expected
    assert not calendar.find_lost()


def test_a_corrected_date_moves_its_holiday(upgrade):
    calendar = fitted_calendar.FittedCalendar.from_installed("US", YEARS)
    upgrade(
        lambda date, name: renamed(date.replace(day=5) if str(date) == "2024-07-04" else date, name)
    )
    found = names_by_date(calendar)
    assert ("2024-07-05", "Independence Day") in found and "2024-07-04" not in dict(found)


def test_a_renamed_holiday_is_found_though_its_estimates_were_revised(upgrade):
    calendar = fitted_calendar.FittedCalendar.from_installed("SG", YEARS)
    expected = names_by_date(calendar)
    upgrade(lambda date, name: (date + datetime.timedelta(date.year > 2026), f"The {name}"))
    assert names_by_date(calendar) == expected
    assert not calendar.find_lost()


def test_a_format_2_file_names_the_holidays_that_no_longer_match(upgrade):
    files = sorted((Path(__file__).parents[1] / "storage" / "version2").glob("*.prelm"))
    with_holidays = [path for path in files if b'"place": "DE"' in path.read_bytes()]
    prelm.load(with_holidays[0])
    upgrade(lambda date, name: (date, name.replace("Good Friday", "Holy Friday")))
    with pytest.warns(prelm.DataWarning, match="in the model: 'Good Friday'. "):
        prelm.load(with_holidays[0])


@pytest.mark.whole
def test_names_do_not_follow_the_locale(monkeypatch):
    def all_names(language):
        monkeypatch.setenv("LANGUAGE", language)
        monkeypatch.setenv("LANG", language)
        forget_calendars()
        places = [*holidays.list_supported_countries(False), *holidays.list_supported_financial()]
        found = [installed_calendar.installed_holidays(each, range(2024, 2025)) for each in places]
        return [list(each["name"]) for each in found]

    assert all_names("th:uk:fr") == all_names("C")


def test_every_region_and_alias_is_accepted_in_any_case():
    for code in holidays.list_supported_countries(False):
        calendar = holidays.country_holidays(code)
        for region in [*calendar.subdivisions, *calendar.subdivisions_aliases] * bool(
            calendar.subdivisions
        ):
            place, aliases = f"{code}-{region}", calendar.subdivisions_aliases
            assert installed_calendar._find_place(place) == (code, region)
            for spelling in (place.upper(), place.lower()):
                _, found = installed_calendar._find_place(spelling)
                assert aliases.get(found, found) == aliases.get(region, region)


def test_a_region_in_lower_case_has_its_own_holidays():
    times = pd.date_range("2022", "2024-08-05")
    model = fit(times, 100 - 40 * (times.strftime("%m-%d") == "08-08"), "de-augsburg")
    assert "Augsburg Peace Festival" in set(model.effects_["name"])


@pytest.mark.parametrize(("place", "region"), [("GB", "GB-ENG"), ("ch", "CH-AG"), ("CA", "CA-AB")])
def test_a_country_whose_holidays_are_regional_asks_for_a_region(place, region):
    times = pd.date_range("2024", periods=60)
    with pytest.warns(prelm.DataWarning, match=f"Name a region: {region}"):
        fit(times, 100, place)
    for quiet in (region, "US", "DE"):
        fit(times, 100, quiet)


def test_years_before_the_calendar_get_a_warning():
    with pytest.warns(prelm.DataWarning, match="only from 1991 on") as caught:
        fit(pd.date_range("1990-11-01", periods=90), 100, "DE")
    assert len(caught) == 1


@pytest.mark.parametrize(("place", "last"), [("US", 2100), ("IN-MH", 2035)])
def test_a_forecast_beyond_the_calendar_gets_a_warning(place, last):
    model = fit(pd.date_range(end=f"{last}-12-29", periods=90), 100, place)
    with pytest.warns(prelm.DataWarning, match=f"only up to {last}") as caught:
        model.predict()
    assert len(caught) == 1


def test_years_that_the_package_fails_on_count_as_not_covered(monkeypatch, upgrade):
    populate = holidays.HolidayBase._populate

    def fail_after_2030(calendar, year):
        if year > 2030:
            raise TypeError("a lunar date is None")
        populate(calendar, year)

    monkeypatch.setattr(holidays.HolidayBase, "_populate", fail_after_2030)
    forget_calendars()
    model = fit(pd.date_range(end="2030-12-29", periods=90), 100, "US")
    assert "Christmas Day" in set(model.effects_["name"])
    with pytest.warns(prelm.DataWarning, match="only up to 2030"):
        model.predict()


def test_a_substituted_working_day_is_forecast_as_one():
    china = holidays.country_holidays("CN", years=range(2019, 2025))
    times = pd.date_range("2020", "2024-09-10")
    model = fit(times, 40 + 60 * np.array([china.is_working_day(day) for day in times]), "CN")
    forecast = model.predict().set_index("time")["forecast"]
    assert forecast["2024-09-14"] == pytest.approx(100, abs=8)  # a Saturday that was worked
    assert "Substituted working day" in set(model.effects_["name"])


def test_a_holiday_on_the_places_own_weekend_takes_nothing_more_away():
    saudi = holidays.country_holidays("SA", years=range(2014, 2023))
    times = pd.date_range("2014", "2022-09-19")
    model = fit(times, 40 + 60 * np.array([saudi.is_working_day(day) for day in times]), "SA")
    forecast = model.predict().set_index("time")["forecast"]
    assert forecast["2022-09-23"] == pytest.approx(40, abs=8)  # National Day, on a Friday


def test_the_weekend_is_that_of_the_year():
    calendar = fitted_calendar.FittedCalendar.from_installed("AE", YEARS)
    dates = np.arange("2021-12-20", "2022-01-17", dtype="datetime64[D]")
    weekend = pd.DatetimeIndex(dates[calendar.is_weekend(dates.view(np.int64))])
    assert list(weekend.day_name()[[0, 1, -2, -1]]) == ["Friday", "Saturday", "Saturday", "Sunday"]
