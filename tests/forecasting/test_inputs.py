"""What a forecaster learns from its inputs, and what they must not do to it."""

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm

PAST, HORIZON = 700, 14


def days(y, **inputs):
    return pd.DataFrame({"ds": pd.date_range("2021-01-01", periods=len(y)), "y": y, **inputs})


def fit(frame, exog, **options):
    return prelm.Forecaster(HORIZON, threads=1, **options).fit(frame[:PAST], "y", exog=exog)


def future(frame):
    return frame[PAST:].drop(columns="y")


def error(model, frame, truth):
    return np.abs(model.predict(future=future(frame)).forecast - truth[PAST:]).mean()


@pytest.fixture(scope="module")
def curved():
    """A product of two inputs, a delayed third, and a model fitted to them."""
    a, b, c, noise = np.random.default_rng(0).uniform(-1, 1, (4, PAST + HORIZON))
    truth = 100 + 30 * a * b + 10 * np.roll(c, 3)
    frame = days(truth + noise, a=a, b=b, c=c)
    return frame, truth, fit(frame, ["a", "b", "c"])


def test_an_interaction_and_a_delay_are_learned_by_the_neurons(curved):
    frame, truth, model = curved
    # The product alone has a mean size of 7.5, of which no sum of slopes explains any.
    assert error(model, frame, truth) < 3.5
    assert error(fit(frame, ["a", "b", "c"], hidden=0), frame, truth) > 4.5


def test_a_saved_model_forecasts_the_same_and_takes_new_rows(curved, tmp_path):
    frame, truth, model = curved
    model.save(tmp_path / "model.prelm")
    loaded = prelm.load(tmp_path / "model.prelm")
    assert "response" in set(loaded.chosen_.member)
    expected = model.predict(future=future(frame))
    pd.testing.assert_frame_equal(loaded.predict(future=future(frame)), expected)

    later = frame[PAST:].assign(ds=frame.ds[PAST:] + pd.Timedelta(days=HORIZON))
    forecast = loaded.update(frame[PAST:]).predict(future=later.drop(columns="y")).forecast
    assert np.abs(forecast - truth[PAST:])[3:].mean() < 3.5


def test_an_input_far_outside_its_range_is_clipped_and_named(curved):
    frame, _, model = curved
    with pytest.warns(prelm.DataWarning, match="'c' far outside"):
        far = model.predict(future=future(frame).assign(c=1000.0))
    at_the_edge = model.predict(future=future(frame).assign(c=frame.c[:PAST].max()))
    np.testing.assert_allclose(far.forecast, at_the_edge.forecast, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:the future has values")
@pytest.mark.whole
def test_an_input_that_only_shares_a_trend_is_not_extrapolated():
    steps = np.arange(PAST + HORIZON)
    truth = 100 + 0.02 * steps
    index = np.where(steps < PAST, steps, 3.0 * steps)
    frame = days(truth + np.random.default_rng(1).normal(size=len(steps)), index=index)
    assert error(fit(frame, ["index"]), frame, truth) < 1


@pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")
@pytest.mark.whole
def test_an_input_that_starts_late_and_has_gaps_is_learned():
    x, noise, chance = np.random.default_rng(2).uniform(-1, 1, (3, PAST + HORIZON))
    truth, steps = 50 + 20 * x, np.arange(len(x))
    missing = (steps < 300) | ((chance > 0.9) & (steps < PAST))
    frame = days(truth + noise, x=np.where(missing, np.nan, x))
    assert error(fit(frame, ["x"]), frame, truth) < 3  # 10 without the input


def mailings(rng, lift=30.0):
    """Weekly sales that a mailing lifts three days later, and the sales without their noise."""
    mail = (rng.random(PAST + HORIZON) < 0.15) * 1.0
    mail[PAST + 2] = 1
    truth = 100 + 10 * np.sin(2 * np.pi * np.arange(len(mail)) / 7) + lift * np.roll(mail, 3)
    return days(truth + 2 * rng.normal(size=len(mail)), mail=mail), truth


def test_a_delayed_lift_is_learned_whole_and_makes_no_special_days(rng):
    frame, truth = mailings(rng)
    # A forecast without the lift would miss by 30 on one day in seven.
    assert error(fit(frame, ["mail"]), frame, truth) < 1.2


@pytest.mark.whole
def test_inputs_of_noise_or_a_trend_hardly_move_the_forecast(curved, rng):
    frame, truth, _ = curved
    junk = {"noise": rng.normal(size=len(frame)), "trend": np.arange(len(frame))}
    junk["walk"] = rng.normal(size=len(frame)).cumsum()
    with_junk = frame.assign(**junk)
    model = fit(with_junk, ["a", "b", "c", *junk])
    other_junk = future(with_junk).assign(noise=2.0, trend=0, walk=junk["walk"].max())
    moves = (
        model.predict(future=other_junk).forecast - model.predict(future=future(with_junk)).forecast
    )
    # The noise in the values has a mean size of 0.5, and the real inputs' effects one of 9.
    assert np.abs(moves).mean() < 0.5 and error(model, with_junk, truth) < 3.5


def test_an_update_learns_that_an_input_does_more_than_it_did(rng):
    price, noise = rng.uniform(-1, 1, (2, PAST + HORIZON))
    truth = 100 + np.where(np.arange(len(price)) < 150, 5, 15) * price
    frame = days(truth + noise, price=price)
    model = prelm.Forecaster(HORIZON, threads=1, forgetting=0.99).fit(
        frame[:150], "y", exog="price"
    )
    stale = np.abs(model.predict(frame[:PAST], future(frame)).forecast - truth[PAST:]).mean()
    # The slope of 5 misses by 5 on average.
    assert stale > 3 and error(model.update(frame[150:PAST]), frame, truth) < 1.5


@pytest.mark.whole
def test_an_input_is_learned_from_few_rows_or_only_the_latest(rng):
    x, noise = rng.normal(size=(2, PAST + HORIZON))
    truth = 100 + 15 * x
    late = days(truth + noise, x=np.where(np.arange(len(x)) < 0.8 * PAST, np.nan, x))
    with pytest.warns(prelm.DataWarning, match="missing in long gaps"):
        assert error(fit(late, ["x"]), late, truth) < 4  # 12 without the input
    short = prelm.Forecaster(HORIZON, threads=1).fit(late[PAST - 50 : PAST], "y", exog="x")
    assert error(short, late, truth) < 4


@pytest.mark.whole
def test_rows_of_little_weight_do_not_choose_the_members(rng):
    x, noise = rng.normal(size=(2, PAST + HORIZON))
    old = np.arange(len(x)) < 0.75 * PAST
    truth = 100 + np.where(old, -15, 15) * x
    frame = days(truth + noise, x=x, w=np.where(old, 1e-6, 1))
    model = prelm.Forecaster(HORIZON, threads=1).fit(frame[:PAST], "y", exog="x", weight="w")
    assert error(model, frame, truth) < 3


@pytest.mark.whole
def test_the_order_of_the_inputs_changes_no_forecast(curved):
    frame, _, model = curved
    reordered = fit(frame, ["c", "a", "b"]).predict(future=future(frame)).forecast
    np.testing.assert_allclose(reordered, model.predict(future=future(frame)).forecast, atol=0.05)


@pytest.mark.whole
def test_an_input_that_was_constant_is_named_when_it_first_moves(rng):
    frame = days(100 + rng.normal(size=PAST + HORIZON), offer=0.0)
    with pytest.warns(prelm.DataWarning, match="'offer' far outside"):
        fit(frame, ["offer"]).predict(future=future(frame).assign(offer=1.0))


def test_a_panel_under_two_years_is_not_harmed_by_inputs_that_trend(rng):
    weeks, horizon, stores = 70, 20, 30
    steps = np.arange(weeks + horizon)
    truth = 100 + 30 * (steps % 52 == 10) + 10 * np.sin(2 * np.pi * steps / 52)
    frame = pd.DataFrame(
        {
            "id": np.repeat(np.arange(stores), len(steps)),
            "ds": np.tile(pd.date_range("2021-01-03", periods=len(steps), freq="W"), stores),
            "y": np.tile(truth, stores) + rng.normal(size=stores * len(steps)),
            "prices": np.tile(np.exp(steps / 30), stores),
            "rate": np.tile(rng.normal(size=len(steps)).cumsum(), stores),
        }
    )
    seen = np.tile(steps < weeks, stores)
    model = prelm.Forecaster(horizon, season=52, threads=1)
    model.fit(frame[seen], "y", id="id", exog=["prices", "rate"])
    forecasts = model.predict(future=frame[~seen].drop(columns="y")).forecast
    # The season alone moves by 10 to either side.
    assert np.abs(forecasts - np.tile(truth[weeks:], stores)).mean() < 3
