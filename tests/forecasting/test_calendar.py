import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from pandas.tseries.holiday import USFederalHolidayCalendar

import prelm_core as prelm
from tests.forecasting.test_events import WEEK, forecast, mae, table

pytestmark = pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")

THANKSGIVINGS = pd.to_datetime(["2019-11-28", "2020-11-26", "2021-11-25", "2022-11-24"])


@pytest.mark.parametrize(
    ("end", "freq", "horizon"), [("2024-11-05", "h", 48), ("2024-03-11 12:00", "30min", 96)]
)
def test_office_hours_follow_the_local_clock(end, freq, horizon, rng):
    times = pd.date_range(end=end, periods=15 * horizon, freq=freq, tz="America/New_York")
    truth = 50 + 30 * ((times.hour >= 8) & (times.hour < 17))
    frame = pd.DataFrame({"ds": times, "y": truth + rng.normal(size=len(times))})
    model = prelm.Forecaster(horizon, members=2).fit(frame[: -3 * horizon // 2])
    for result in (model.predict(frame[:-horizon]), model.update(frame[:-horizon]).predict()):
        assert (result["time"] == times[-horizon:]).all()
        assert np.abs(result["forecast"] - truth[-horizon:]).max() < 8


def test_a_pattern_that_has_followed_the_sun_goes_on_doing_so(rng):
    times = pd.date_range("2024-03-10", "2024-10-28", freq="h", tz="Europe/Berlin")
    truth = 50 + 30 * (times.tz_convert("UTC").hour == 11)
    frame = pd.DataFrame({"ds": times, "y": truth + rng.normal(size=len(times))})
    result = prelm.Forecaster(48, members=1).fit(frame[:-48]).predict()
    assert np.abs(result["forecast"] - truth[-48:]).max() < 8


@pytest.mark.parametrize(("freq", "a_day"), [("D", 1), ("6h", 4)])
def test_days_of_the_month_are_learned(freq, a_day, rng):
    times = pd.date_range(end="2024-04-10", periods=607 * a_day, freq=freq)
    peak, horizon = 60 * times.is_month_end + 40 * (times.day == 15), 60 * a_day
    truth = 100 + WEEK[times.day_of_week] + peak
    frame = pd.DataFrame({"ds": times, "y": truth + 3 * rng.normal(size=len(times))})
    on = peak[-horizon:] > 0
    assert mae(forecast(frame[:-horizon], horizon)[on], truth[-horizon:][on]) < 8


def test_a_holiday_and_its_next_day_are_learned_from_one_year(rng):
    times = pd.date_range("2021-06-01", "2022-11-30")
    effect = -50 * times.isin(THANKSGIVINGS) + 80 * times.isin(THANKSGIVINGS + pd.Timedelta("1D"))
    truth = 100 + WEEK[times.day_of_week] + effect
    frame = pd.DataFrame({"ds": times, "y": truth + 2 * rng.normal(size=len(times))})
    model = prelm.Forecaster(14, holidays="US").fit(frame[:-14])
    assert np.abs(model.predict()["forecast"] - truth[-14:]).max() < 10
    effects = model.effects_.set_index("name")["effect"]
    np.testing.assert_allclose(
        effects[["Thanksgiving Day", "Thanksgiving Day +1"]], [-50, 80], atol=8
    )


@pytest.mark.parametrize(("freq", "horizon"), [("W-MON", 20), ("MS", 6)])
def test_easter_is_followed_in_weeks_and_months(freq, horizon, rng):
    times = pd.date_range("2015-01-01", "2024-06-30", freq=freq)
    fridays = pd.to_datetime([easter(year) for year in range(2015, 2025)]) - pd.Timedelta("2D")
    truth = 100 + 50 * np.isin(np.arange(len(times)), times.searchsorted(fridays, "right") - 1)
    frame = pd.DataFrame({"ds": times, "y": truth + 2 * rng.normal(size=len(times))})
    result = prelm.Forecaster(horizon, holidays="DE").fit(frame[:-horizon]).predict()
    assert np.abs(result["forecast"] - truth[-horizon:]).max() < 12


def test_weekday_data_skips_the_holidays_that_it_has_skipped(rng):
    closed = USFederalHolidayCalendar().holidays("2022", "2025")
    closed = closed[closed.month != 10]  # it is open on Columbus Day
    times = pd.bdate_range("2022-01-03", "2023-12-29").difference(closed)
    frame = pd.DataFrame({"ds": times, "y": rng.normal(size=len(times)), "x": 1.0})
    model = prelm.Forecaster(60, holidays="US", members=1).fit(frame[:-60], "y", exog="x")
    assert (model.predict(future=frame[-60:])["time"] == times[-60:]).all()


@pytest.mark.parametrize("season", [12.42, 52.18])
def test_a_season_need_not_be_whole(season, rng):
    phases = 2 * np.pi * np.arange(460) / season
    truth = 100 + 20 * np.sin(phases) + 10 * np.cos(3 * phases)
    frame = table(truth + 2 * rng.normal(size=460), "W")
    model = prelm.Forecaster(40, season=season).fit(frame[:420])
    assert mae(model.predict(), truth[420:]) < 2
    assert model.chosen_["season"][0] == str(season)
