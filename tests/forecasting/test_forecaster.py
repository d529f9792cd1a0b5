import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm

SINGLE = {"architecture": "jordan", "window": 14, "hidden": 10}


def forecast(frame, horizon=14, *args, **options):
    return prelm.Forecaster(horizon, **options).fit(frame, *args).predict()["forecast"].to_numpy()


def test_a_cycle_and_a_trend_are_continued(daily):
    frame = daily(214)
    result = prelm.Forecaster(14).fit(frame[:200], target="value").predict(level=[80, 95])
    assert list(result) == ["target", "time", "forecast", "lo_80", "hi_80", "lo_95", "hi_95"]
    assert (result["time"] == frame["date"][200:].to_numpy()).all()
    assert np.abs(result["forecast"] - frame["value"][200:].to_numpy()).mean() < 1.3  # noise: 0.8
    assert (np.diff(result[["lo_95", "lo_80", "forecast", "hi_80", "hi_95"]], axis=1) > 0).all()


@pytest.mark.parametrize("period", [5, 12, 30])
def test_a_season_is_found_without_dates(period, rng):
    values = np.resize(rng.normal(size=period), 400) + np.cumsum(rng.normal(0, 0.1, 400))
    model = prelm.Forecaster(3, members=1).fit(values)
    assert model.chosen_["season"][0] == str(period)
    assert model.predict()["time"].tolist() == [400, 401, 402]


def test_a_random_walk_has_no_season(rng):
    assert (
        prelm.Forecaster(3, members=1).fit(np.cumsum(rng.normal(size=500))).chosen_["season"][0]
        == "none"
    )


@pytest.mark.parametrize("name", ["elman", "fully-connected", "gru", "jordan", "lstm", "narmax"])
def test_fixing_three_settings_gives_that_single_network(name, daily):
    frame = daily(207)
    model = prelm.Forecaster(7, architecture=name, window=10, hidden=12).fit(frame[:200])
    assert model.chosen_[["architecture", "window", "hidden"]].to_numpy().tolist() == [
        [name, 10, 12]
    ]
    np.testing.assert_allclose(model.predict()["forecast"], frame["value"][200:], rtol=0.05)


def test_the_result_depends_on_neither_units_nor_threads(daily):
    frame = daily()
    expected = forecast(frame, threads=1)
    np.testing.assert_array_equal(forecast(frame, threads=3), expected)
    for unit in (1e-12, 1e15):
        np.testing.assert_allclose(
            forecast(frame.assign(value=frame["value"] * unit)) / unit, expected, rtol=1e-4
        )


def test_series_of_unequal_lengths_and_scales_keep_to_themselves(daily):
    parts = {
        "007": daily(300, level=1e6),
        "b": daily(90, 1, level=0.01),
        "new": daily(2, 2, level=50),
    }
    frame = pd.concat([part.assign(shop=id, other=-part["value"]) for id, part in parts.items()])
    with pytest.warns(prelm.DataWarning, match="'new' has 2"):
        result = prelm.Forecaster(7).fit(frame, ["value", "other"], id="shop").predict(level=80)
    assert result["id"].unique().tolist() == list(parts)
    for (id, target), rows in result.groupby(["id", "target"]):
        level = parts[id]["value"][-7:].mean() * (1 if target == "value" else -1)
        np.testing.assert_allclose(rows["forecast"].mean(), level, rtol=0.15)
        assert (rows["hi_80"] - rows["lo_80"]).max() < 0.6 * abs(level)
        assert rows["time"].iloc[0] == parts[id]["date"].iloc[-1] + pd.Timedelta(days=1)


@pytest.mark.whole
def test_inputs_known_ahead_act_at_every_step(daily, rng):
    frame = daily(328).assign(
        offer=rng.choice(["none", "none", "half price"], 328), heat=rng.normal(size=328)
    )
    frame["value"] += 30 * (frame["offer"] == "half price") + 5 * frame["heat"]
    model = prelm.Forecaster(28).fit(frame[:300], "value", exog=["offer", "heat"])
    future = frame[300:].drop(columns="value")
    assert (
        np.abs(model.predict(future=future)["forecast"] - frame["value"][300:].to_numpy()).max() < 5
    )
    with pytest.raises(prelm.InputError, match=r"lacks offer for .* 1 of 28 times: 2023-11-02"):
        model.predict(future=future.drop(305))
    with pytest.raises(prelm.InputError, match="`past`"):
        model.predict()


def test_a_leading_input_known_for_the_past_is_used(rng):
    lead = rng.normal(size=603)
    frame = pd.DataFrame({"y": 3 * lead[:-3] + rng.normal(0, 0.1, 600), "lead": lead[3:]})
    result = prelm.Forecaster(3).fit(frame, "y", past="lead").predict()
    np.testing.assert_allclose(result["forecast"], 3 * lead[-3:], atol=0.6)


def test_a_recurring_holiday_is_learned(daily):
    frame = daily(1445, start="2019-01-01")
    frame.loc[frame["date"].dt.strftime("%m-%d") == "12-25", "value"] *= 0.5
    result = prelm.Forecaster(14, members=2).fit(frame).predict().set_index("time")["forecast"]
    assert result["2022-12-25"] < 0.7 * result["2022-12-18"]


@pytest.mark.parametrize("constant", [0.0, 5.0, -0.1])
def test_a_constant_forecasts_itself(constant):
    result = prelm.Forecaster(4).fit(np.full(40, constant)).predict(level=80)
    assert (result[["forecast", "lo_80", "hi_80"]] == constant).all(axis=None)


def test_counts_are_not_forecast_negative(rng):
    counts = rng.poisson(np.linspace(12, 0.01, 80))
    assert (
        prelm.Forecaster(20).fit(counts).predict(level=95)[["forecast", "lo_95"]].min(axis=None)
        == 0
    )


@pytest.mark.parametrize("length", [4, 5, 9, 20])
def test_a_short_series_gets_a_sensible_forecast_beyond_its_length(length, daily):
    result = prelm.Forecaster(30).fit(daily(length)).predict(level=80)
    assert result["forecast"].between(40, 170).all()
    assert (result["lo_80"] < result["hi_80"]).all()


def test_newer_history_needs_no_refit_and_a_zero_drops_the_logs(daily):
    frame = daily(307)
    model = prelm.Forecaster(7).fit(frame[:200])
    pd.testing.assert_frame_equal(model.predict(frame[:200]), model.predict())
    frame.loc[250, "value"] = 0
    np.testing.assert_allclose(
        model.predict(frame[:300])["forecast"], frame["value"][300:], rtol=0.05
    )
    with pytest.raises(prelm.InputError, match="every day"):
        model.predict(frame[::7])


def test_a_long_gap_is_not_learned_across(daily):
    frame = daily(300)
    frame.loc[150:, "value"] += 1000
    with pytest.warns(prelm.DataWarning, match="long gap"):
        result = forecast(frame.drop(range(120, 150)))
    assert np.abs(result - frame["value"][-14:].to_numpy()).max() < 8


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": 10**9}, "limit"),
        ({"horizon": 2, "window": 10**9}, "limit"),
        ({"horizon": 2, "window": 500}, "window is 500"),
        ({"horizon": 2, "hidden": 10**9}, "limit"),
        ({"horizon": 2, "architecture": "lsmt"}, "lstm"),
    ],
)
def test_bad_settings_are_named(options, words, daily):
    with pytest.raises(prelm.InputError, match=words):
        prelm.Forecaster(**options).fit(daily())


def test_a_failed_call_leaves_the_model_as_it_was(daily):
    model = prelm.Forecaster(7, **SINGLE).fit(daily())
    before = model.predict()
    unreadable = daily(210).assign(value="unknown")
    for call in (
        lambda: model.fit(daily(2)),
        lambda: model.update(unreadable),
        lambda: model.update(daily()),
        lambda: model.predict(level=0.8),
    ):
        with pytest.raises(prelm.InputError):
            call()
    pd.testing.assert_frame_equal(model.predict(), before)


def test_updates_in_any_batches_learn_the_same_rows(daily):
    frame = daily(420).drop([300, 301])
    with pytest.warns(prelm.DataWarning):
        whole = prelm.Forecaster(7, members=2).fit(frame[:250]).update(frame)
        pieces = prelm.Forecaster(7, members=2).fit(frame[:250])
        unlearned = pieces.predict(frame)
        for part in (frame[250:251], frame[251:300], frame[300:]):
            pieces.update(part)
    pd.testing.assert_frame_equal(pieces.predict(), whole.predict(), rtol=1e-6)
    assert (unlearned["time"] == whole.predict()["time"]).all()
    assert not np.allclose(unlearned["forecast"], whole.predict()["forecast"], rtol=1e-5)


def test_forgetting_follows_a_change(rng):
    values = np.concatenate(
        [np.sin(np.arange(400) * 0.5), np.sin(np.arange(303) * 1.9)]
    ) + rng.normal(0, 0.01, 703)
    errors = [
        np.abs(
            prelm.Forecaster(3, architecture="jordan", window=3, hidden=0, forgetting=f)
            .fit(values[:400])
            .update(values[400:700])
            .predict()["forecast"]
            - values[700:]
        ).mean()
        for f in (1, 0.97)
    ]
    assert errors[1] < errors[0] / 3
