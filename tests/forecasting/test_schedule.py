"""The times that are forecast, when series are behind or the future is incomplete."""

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm

DATES = pd.date_range("2024-01-01", periods=210)
WEEK = list(DATES[200:207])


@pytest.fixture(scope="module")
def stores():
    """Three stores that answer heat and offers. Store c has not reported for three days."""
    rng = np.random.default_rng(0)
    heat, offer = 20 + 3 * rng.normal(size=630), 1.0 * (rng.random(630) < 0.3)
    frame = pd.DataFrame(
        {
            "store": np.repeat(list("abc"), 210),
            "day": np.tile(DATES, 3),
            "heat": heat,
            "offer": offer,
        }
    )
    frame["y"] = 100 + 4 * heat + 20 * offer + rng.normal(size=630)
    seen = frame.day < np.where(frame.store == "c", DATES[197], DATES[200])
    model = prelm.Forecaster(7, threads=1).fit(frame[seen], "y", "day", "store", ["heat", "offer"])
    coming = frame[frame.day.isin(WEEK)].reset_index(drop=True)
    return model, coming.drop(columns="y"), coming.y


def test_a_store_that_has_not_reported_is_forecast_for_the_others_days(stores):
    model, future, truth = stores
    with pytest.warns(prelm.DataWarning, match="series 'c' end early"):
        table = model.predict(future=future)
    assert list(table.time) == 3 * WEEK
    assert np.abs(table.forecast - truth).max() < 6  # the inputs move it by 12 and 20


def test_a_store_with_no_recent_values_and_no_future_is_left_out(stores):
    model, future, _ = stores
    for call in (model.predict, model.explain):
        with pytest.warns(prelm.DataWarning, match="left out series 'c'"):
            assert list(call(future=future[future.store != "c"]).id) == 7 * ["a"] + 7 * ["b"]
    with pytest.raises(prelm.InputError, match="lacks heat, offer for series 'a'"):
        model.predict(future=future[future.store != "a"])


@pytest.mark.filterwarnings("error")
def test_a_start_gives_all_the_same_days_with_no_warning(stores):
    model, future, _ = stores
    assert list(model.predict(future=future, start="2024-07-19").time) == 3 * WEEK


def test_a_later_start_skips_steps_and_widens_the_band(rng):
    walk = pd.DataFrame({"day": DATES, "y": 100 + rng.normal(size=210).cumsum()})
    model = prelm.Forecaster(7, threads=1).fit(walk, "y")
    next_days = model.predict(level=80)
    later = model.predict(level=80, start=next_days.time[4] - pd.Timedelta(hours=5))
    pd.testing.assert_frame_equal(later[:3], next_days[4:].reset_index(drop=True))
    assert (later.hi_80 - later.lo_80).iloc[-1] > (next_days.hi_80 - next_days.lo_80).iloc[-1]


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ("2024-07-17", "series 'a' has values up to 2024-07-18"),
        ("soon", "cannot read the start"),
        (5, "cannot read the start"),
        ("2024-08-01T00:00+02:00", "time zone"),
        ("2500-01-01", "over 100,000 steps"),
    ],
)
def test_a_bad_start_is_refused(stores, start, words):
    with pytest.raises(prelm.InputError, match=words):
        stores[0].predict(future=stores[1], start=start)


def test_an_item_that_is_only_in_the_future_is_named(stores):
    model, future, _ = stores
    with_new = pd.concat([future, future[:7].assign(store="new")])
    with pytest.warns(prelm.DataWarning, match="series 'new', with no history"):
        model.predict(future=with_new, start=WEEK[0])


def test_only_a_short_gap_inside_a_continuous_input_is_interpolated(stores):
    model, future, _ = stores

    def predict(row, column, value):
        changed = future.copy()
        changed.loc[row, column] = value
        return model.predict(future=changed, start=WEEK[0]).forecast

    with pytest.warns(prelm.DataWarning, match="interpolated short gaps .* heat"):
        filled = predict(3, "heat", np.nan)
    np.testing.assert_allclose(filled, predict(3, "heat", future.heat[[2, 4]].mean()))
    for row, column in [(3, "offer"), (6, "heat")]:
        with pytest.raises(prelm.InputError, match=f"lacks {column} for series 'a'"):
            predict(row, column, np.nan)


def test_a_start_is_read_as_the_datas_own_dates_are(rng):
    days = pd.DataFrame({"day": DATES[:64].strftime("%d/%m/%Y"), "y": rng.normal(size=64)})
    model = prelm.Forecaster(2, hidden=0).fit(days, "y")
    assert model.predict(start="06/03/2024").time[0] == pd.Timestamp("2024-03-06")
    years = pd.DataFrame({"year": np.arange(1980, 2020), "y": rng.normal(size=40)})
    model = prelm.Forecaster(2, hidden=0).fit(years, "y", "year")
    assert list(model.predict(start=2021, keep_names=True).year) == [2021, 2022]


def test_a_store_whose_latest_row_has_no_target_does_not_fail_the_others(stores, tmp_path):
    model, future, _ = stores
    model.save(tmp_path / "model.prelm")
    row = {"store": "c", "day": DATES[197], "heat": 20, "offer": 0, "y": None}
    updated = prelm.load(tmp_path / "model.prelm").update(row)
    others = future[future.store != "c"]
    with pytest.warns(prelm.DataWarning, match="left out series 'c'"):
        assert set(updated.predict(future=others).id) == {"a", "b"}
    with pytest.warns(prelm.DataWarning), pytest.raises(prelm.InputError, match="no forecast"):
        updated.plot(future=others, series="c")


@pytest.mark.filterwarnings("ignore:few values stand")
def test_a_new_series_of_one_value_has_a_band(rng):
    values = 100 + rng.normal(size=420)
    frame = pd.DataFrame({"id": np.repeat(["a", "b"], 210), "day": np.tile(DATES, 2), "y": values})
    model = prelm.Forecaster(2, threads=1).fit(frame, "y", "day", "id")
    row = model.update({"id": "new", "day": DATES[-1], "y": 130}).predict(level=95).iloc[-1]
    assert row.lo_95 < 129 and row.hi_95 > 131
