"""A backtest's origins, given as dates."""

import datetime

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm

pytestmark = pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")


def forecasts(frame, origins, **options):
    model = prelm.Forecaster(3, hidden=0)
    return model.backtest(frame, "value", origins=origins, **options).forecasts


@pytest.mark.parametrize(
    ("freq", "zone", "origins", "expected"),
    [
        ("D", None, "2023-03-05", ["2023-03-05"]),
        ("D", None, "5 March 2023", ["2023-03-05"]),
        ("D", None, datetime.date(2023, 3, 5), ["2023-03-05"]),
        ("D", None, ["2023-03-09", np.datetime64("2023-03-05")], ["2023-03-05", "2023-03-09"]),
        ("D", None, ["2023-03-05", "20230305"], ["2023-03-05"]),
        ("D", None, pd.date_range("2023-03-05", periods=2), ["2023-03-05", "2023-03-06"]),
        ("D", "Europe/Berlin", "2023-03-28", ["2023-03-28"]),
        ("h", "Europe/Berlin", "2023-01-04 05:00", ["2023-01-04 05:00"]),
        ("h", "Europe/Berlin", pd.Timestamp("2023-01-04 05:00Z"), ["2023-01-04 06:00"]),
        ("B", None, "2023-04", ["2023-04-03"]),
        ("ME", None, ["2029-02", "2030-04-30"], ["2029-02-28", "2030-04-30"]),
        ("MS", "Asia/Tokyo", pd.Period("2029-02"), ["2029-02-01"]),
        ("YS", None, [2100, 2110], ["2100-01-01", "2110-01-01"]),
    ],
)  # fmt: skip
def test_an_origin_is_the_first_time_that_is_forecast(daily, freq, zone, origins, expected):
    frame = daily(100).assign(date=pd.date_range("2023-01-01", periods=100, freq=freq, tz=zone))
    table = forecasts(frame, origins).query("model == 'prelm' and step == 1")
    assert table["origin"].tolist() == [pd.Timestamp(each, tz=zone) for each in expected]
    assert table["actual"].tolist() == frame.set_index("date")["value"][table["origin"]].tolist()


def test_data_with_no_dates_takes_step_numbers(daily):
    assert forecasts(daily(100)[["value"]], [60, 80])["origin"].unique().tolist() == [60, 80]
    with pytest.raises(prelm.InputError, match="no dates"):
        forecasts(daily(100)[["value"]], "2023-03-05")


@pytest.mark.parametrize(
    ("origins", "message"),
    [
        ("2023-03-05 12:00", "nearest are 2023-03-05 and 2023-03-06"),
        ("2024-01-01", "outside the data, which runs from 2023-01-01 to 2023-04-10"),
        ("2022-01-01", "outside the data"),
        ("2023-04-09", "no later than 2023-04-08"),
        ("2023-01-02", "nothing can be scored"),
        ("2023-03-05T00:00Z", "has a time zone"),
        ("02/03/2023", "cannot read"),
        ("soon", "cannot read"),
        ([pd.NaT], "cannot read"),
        ([], "origins must hold"),
        (2.5, "whole number"),
    ],
)
def test_an_origin_that_cannot_be_used_is_refused(daily, origins, message):
    with pytest.raises(prelm.InputError, match=message):
        forecasts(daily(100), origins)


@pytest.fixture
def uneven(daily):
    """A whole series with a long gap, one that ends early, and one that starts late."""
    whole = daily(150).drop(range(75, 90))
    parts = {"whole": whole, "ended": daily(92, 1), "new": daily(55, 2, start="2023-04-06")}
    return pd.concat([part.assign(shop=name) for name, part in parts.items()], ignore_index=True)


def test_a_series_is_left_out_where_it_cannot_be_scored(uneven):
    with pytest.warns(prelm.DataWarning) as caught:
        table = forecasts(uneven, ["2023-03-01", "2023-04-01", "2023-05-10"], id="shop")
    (message,) = [str(each.message) for each in caught if "left out" in str(each.message)]
    assert "series 'ended' at 2" in message
    months = table.groupby("id")["origin"].agg(lambda times: sorted(set(times.dt.month)))
    assert months.to_dict() == {"whole": [3, 4, 5], "ended": [3], "new": [5]}
    assert table["forecast"].notna().all()


@pytest.mark.parametrize("refit", [False, True])
def test_nothing_from_a_date_on_reaches_its_forecast(uneven, refit):
    frame = uneven[uneven["date"] != "2023-02-28"]  # a gap that the origin's value would fill
    changed = frame.assign(value=frame["value"].mask(frame["date"] >= "2023-03-01", -1e4))
    one, other = (
        forecasts(each, ["2023-05-10", "2023-03-01"], id="shop", refit=refit)
        .query("origin <= '2023-03-01'")
        .drop(columns="actual")
        for each in (frame, changed)
    )
    assert len(one) == 18
    pd.testing.assert_frame_equal(one, other, check_exact=True)
