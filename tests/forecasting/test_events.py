"""Ordinary events in made-up series. Errors are against the noise-free truth."""

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm

pytestmark = pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")

WEEK = np.array([0.0, 3, 6, 9, 15, 27, 21])
# The length of a series, its season and the horizon.
SIZES = {"h": (960, 24, 24), "D": (400, 7, 14), "W": (260, 52, 13), "MS": (96, 12, 12)}


def table(y, freq="D", start="2015-01-01", **more):
    return pd.DataFrame({"ds": pd.date_range(start, periods=len(y), freq=freq), "y": y, **more})


def forecast(frame, horizon, future=None, **fit):
    model = prelm.Forecaster(horizon, threads=1).fit(frame, target="y", **fit)
    return model.predict(future=future, level=80)


def mae(result, truth):
    return np.abs(result["forecast"].to_numpy() - np.asarray(truth)).mean()


def cyclic(freq, rng):
    """The truth, and values with a noise of 2."""
    length, season, horizon = SIZES[freq]
    truth = 100 + 30 * np.sin(2 * np.pi * np.arange(length + horizon) / season)
    return truth, truth + 2 * rng.normal(size=len(truth))


def put(event, y, truth, end, season):
    if event == "step":
        y[end - 2 * season :] += 80
        truth[end:] += 80
    else:
        rows, values = {
            "spike": (slice(-3, -2), 1e5),
            "last spike": (slice(-1, None), 900),
            "collapse": (slice(-8, -2), 5),
            "outage": (slice(-12, -2), np.nan),
        }[event]
        y[:end][rows] = values


@pytest.mark.parametrize("freq", SIZES)
def test_events_in_a_later_history_leave_the_forecast_right(freq, rng):
    (end, season, horizon), clean = SIZES[freq], cyclic(freq, rng)
    model = prelm.Forecaster(horizon).fit(table(clean[1], freq)[: end - season])
    for event in ("spike", "last spike", "collapse", "outage", "step"):
        truth, y = (each.copy() for each in clean)
        put(event, y, truth, end, season)
        assert mae(model.predict(table(y[:end], freq)), truth[end:]) < 4, event


@pytest.mark.parametrize("freq", ["D", "MS"])
@pytest.mark.whole
def test_events_in_a_panel_s_fit_leave_each_forecast_right_and_are_listed(freq, rng):
    (end, season, horizon), parts, truths = SIZES[freq], [], []
    for event in ("spike", "last spike", "collapse", "outage", "step"):
        truth, y = cyclic(freq, rng)
        put(event, y, truth, end, season)
        parts.append(table(y[:end], freq, id=event))
        truths.append(truth[end:])
    spike = parts[0]["ds"].iloc[-3].date()
    with pytest.warns(prelm.DataWarning, match=f"discounted 3 shock.*'spike' at {spike}"):
        result = forecast(pd.concat(parts), horizon, id="id")
    for (event, rows), truth in zip(result.groupby("id", sort=False), truths):
        assert mae(rows, truth) < 4, event


def test_an_old_collapse_does_not_erase_the_season(rng):
    steps = np.arange(108)
    truth = (200 + steps) * (1 + 0.2 * np.sin(steps * np.pi / 6))
    y = truth * (1 + 0.02 * rng.normal(size=108))
    y[62:68] *= [0.5, 0.1, 0.15, 0.4, 0.7, 0.9]
    assert mae(forecast(table(y[:96], "MS"), 12), truth[96:]) < 16


def test_a_spike_hides_no_season_in_undated_data_and_a_flag_keeps_it(rng):
    truth, y = cyclic("h", rng)
    y[900] = 350_000
    assert mae(prelm.Forecaster(24, members=1).fit(y[:960]).predict(), truth[960:]) < 4
    kept = prelm.Forecaster(24, members=1, robust=False).fit(y[:960])
    assert mae(kept.predict(), truth[960:]) > 40


def test_the_band_is_wide_until_a_step_has_held(rng):
    steps = np.arange(500)
    y = 100 + WEEK[steps % 7] + 60 * (steps >= 470) + 2 * rng.normal(size=500)
    model = prelm.Forecaster(7).fit(table(y[:460]))
    early, late = (model.predict(table(y[:end]), level=80) for end in (472, 490))
    old, new = 100 + WEEK[steps[472:479] % 7], 160 + WEEK[steps[490:497] % 7]
    assert ((early["lo_80"] < old + 3) & (early["hi_80"] > old + 55)).all()
    assert mae(late, new) < 3
    assert (late["hi_80"] - late["lo_80"]).max() < 12


@pytest.mark.parametrize("refit", [False, True])
def test_a_new_weekly_pattern_is_followed(refit, rng):
    steps = np.arange(514)
    truth = 100 + np.where(steps < 482, WEEK[steps % 7], WEEK[::-1][steps % 7])
    frame = table(truth + 2 * rng.normal(size=514))
    model = prelm.Forecaster(14).fit(frame[: 500 if refit else 450])
    assert mae(model.predict(frame[:500]), truth[500:]) < 3


def test_eighteen_months_get_a_season(rng):
    steps = np.arange(30)
    truth = 100 + 40 * np.sin(steps * np.pi / 6) + 50 * (steps % 12 == 11)
    y = truth + 3 * rng.normal(size=30)
    assert mae(forecast(table(y[:18], "MS"), 12), truth[18:]) < 10


def test_a_young_series_borrows_the_season_of_its_kind(rng):
    parts, wave = [], np.sin(np.arange(60) * np.pi / 6)
    for id in range(14):
        truth = 20 * (id + 1) * (1 + 0.3 * wave * (-1) ** id)
        y = truth * (1 + 0.02 * rng.normal(size=60))
        parts.append(table(y, "MS", id=id, side=["north", "south"][id % 2])[44 * (id == 13) : 48])
    result = forecast(pd.concat(parts), 12, id="id", static="side")
    assert mae(result[-12:], truth[48:]) < 0.07 * truth.mean()


def test_forecasts_of_slow_movers_add_up_to_their_demand(rng):
    for _ in range(3):
        y = (rng.random(500) < 0.15) * rng.integers(1, 8, 500)
        assert 0.3 < forecast(table(y), 28)["forecast"].mean() < 0.9


def test_zeros_before_a_launch_are_no_history(rng):
    y = np.append(np.zeros(300), 50 + WEEK[np.arange(30) % 7] + rng.normal(size=30))
    with pytest.warns(prelm.DataWarning, match="launch.*2015-10-28"):
        result = forecast(table(y), 7)
    pd.testing.assert_frame_equal(result, forecast(table(y)[300:], 7), rtol=1e-3)


@pytest.mark.whole
def test_closed_days_are_0_and_leave_the_others_alone(rng):
    steps = np.arange(628)
    is_open = (steps % 7 != 6) & (rng.random(628) > 0.04) & (steps != 610) & (steps != 599)
    truth = (200 + 0.5 * steps + 7 * WEEK[steps % 7]) * is_open
    frame = table(truth * (1 + 0.08 * rng.normal(size=628)), open=is_open * 1)
    result = forecast(frame[:600], 28, frame[600:].drop(columns="y"), exog="open")
    assert (result[["forecast", "hi_80"]][~is_open[600:]] == 0).all(axis=None)
    assert mae(result, truth[600:]) < 25


def test_the_band_of_solar_output_is_none_at_night_and_wide_at_noon(rng):
    sun = 100 * np.maximum(0, np.sin((np.arange(24 * 60) % 24 - 6) * np.pi / 12)).round(6)
    y = sun * np.repeat(rng.uniform(0.3, 1, 60), 24) * (1 + 0.05 * rng.normal(size=len(sun)))
    low, high = forecast(table(y, "h"), 24)[["lo_80", "hi_80"]].to_numpy().T
    days = sun[:24] * rng.uniform(0.3, 1, (4000, 1)) * (1 + 0.05 * rng.normal(size=(4000, 24)))
    assert 0.65 < ((days >= low) & (days <= high))[:, 10:15].mean() < 0.93
    assert not high[sun[:24] == 0].any()


def test_a_share_that_saturates_gets_a_narrow_band_within_its_bounds(rng):
    share = 100 / (1 + np.exp(-(np.arange(270) - 230) / 20))
    model = prelm.Forecaster(60).fit(table(np.clip(share + 0.7 * rng.normal(size=270), 0, 100)))
    result = model.predict(level=80)
    assert (result["hi_80"] - result["lo_80"]).mean() < 60
    bounded = model.set_params(bounds=(0, 100)).predict(level=80)
    np.testing.assert_array_equal(bounded.iloc[:, 2:], result.iloc[:, 2:].clip(0, 100))
    assert result["hi_80"].max() > 100


@pytest.mark.whole
def test_a_promotion_lifts_only_the_products_that_answer_it(rng):
    steps, parts = np.arange(314), []
    for id in range(6):
        promo = (rng.random(314) < 0.12) | np.isin(steps, [302, 309])
        truth = 100 + WEEK[steps % 7] + 60 * promo * (id % 2)
        parts.append(table(truth + 4 * rng.normal(size=314), id=id, promo=promo * 1, truth=truth))
    past, later = pd.concat(each[:300] for each in parts), pd.concat(each[300:] for each in parts)
    model = prelm.Forecaster(14).fit(past, "y", id="id", exog="promo")
    result, on = model.predict(future=later[["id", "ds", "promo"]]), later["promo"].to_numpy() > 0
    assert mae(result[on], later["truth"][on]) < 6
    np.testing.assert_allclose(model.effects_["effect"], [0, 60] * 3, atol=5)


@pytest.mark.whole
def test_rare_peaks_that_an_input_explains_or_that_recur_are_no_shocks(rng):
    frame = table(100 + 2 * rng.normal(size=1100), fair=0)
    frame.loc[[200, 610, 1090], ["y", "fair"]] += [150, 1]
    frame.loc[frame["ds"].dt.strftime("%m-%d") == "01-03", "y"] += 200
    result = forecast(frame[:1085], 15, frame[1085:].drop(columns="y"), exog="fair")
    assert mae(result, frame["y"][1085:]) < 5
