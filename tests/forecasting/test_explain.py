"""Effects, parts and response curves, against series whose true effects are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm

EXOG = ["heat", "promo", "sky"]
SKY = {"clear": 0, "rain": -15, "snow": -30}


@pytest.fixture(scope="module")
def shop():
    """A fitted model, and its future: 2 for a degree, 20 for a promotion, and the sky's effect."""
    rng, days = np.random.default_rng(0), 907
    frame = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=days)})
    frame["heat"] = rng.normal(15, 5, days)
    frame["promo"] = (rng.random(days) < 0.3) * 1
    frame["sky"] = rng.choice(list(SKY), days, p=[0.6, 0.2, 0.2])
    frame["y"] = 200 + 2 * frame["heat"] + 20 * frame["promo"] + frame["sky"].map(SKY)
    frame["y"] += rng.normal(size=days)
    model = prelm.Forecaster(7, members=2).fit(frame[:-7], "y", exog=EXOG)
    return model, frame[-7:].drop(columns="y").reset_index(drop=True), frame["heat"][:-7].mean()


def test_effects_are_the_true_ones(shop):
    effects = shop[0].effects_.set_index("name")["effect"].to_dict()
    truth = {"heat": 2, "promo": 20} | {f"sky={name}": size for name, size in SKY.items()}
    assert effects == pytest.approx(truth, rel=0.2)


def test_an_effect_is_the_slope_at_the_latest_values(rng):
    heat = 15 - 12 * np.cos(np.arange(1280) * 2 * np.pi / 365) + rng.normal(0, 2, 1280)
    frame = pd.DataFrame({"heat": heat, "y": 100 + 3 * abs(heat - 15) + rng.normal(size=1280)})
    for rows, slope in [(1280, 3), (1100, -3)]:  # in summer, and in winter
        model = prelm.Forecaster(3, season=1, members=2).fit(frame[:rows], "y", exog="heat")
        assert model.effects_["effect"][0] == pytest.approx(slope, rel=0.35)


def test_parts_are_the_true_ones_and_add_up(shop):
    model, future, mean_heat = shop
    table = model.explain(future=future)
    assert list(table) == ["target", "time", "forecast", "baseline", *EXOG]
    pd.testing.assert_frame_equal(table.iloc[:, :3], model.predict(future=future))
    np.testing.assert_allclose(table.iloc[:, 3:].sum(axis=1), table["forecast"], rtol=1e-12)
    truth = [2 * (future["heat"] - mean_heat), 20 * future["promo"], future["sky"].map(SKY)]
    np.testing.assert_allclose(table[EXOG].T, truth, atol=4)


def test_the_baseline_is_the_forecast_at_the_references(shop):
    model, future, mean_heat = shop
    usual = future.assign(heat=mean_heat, promo=0, sky="clear")
    baseline = model.explain(future=future)["baseline"]
    np.testing.assert_allclose(baseline, model.predict(future=usual)["forecast"], rtol=1e-5)
    assert not model.explain(future=usual.assign(promo=1))[["heat", "sky"]].to_numpy().any()


@pytest.mark.parametrize("count", [2, 8])
def test_inputs_that_multiply_share_alike(count, rng):
    names = [f"x{i}" for i in range(count)]
    frame = pd.DataFrame((rng.random((803, count)) < 0.4) * 1, columns=names)
    frame["y"] = 100 * 1.3 ** frame.sum(axis=1) * rng.lognormal(0, 0.01, 803)
    future = frame[names][:3] * 0 + 1
    model = prelm.Forecaster(3, log=True, season=1, members=1, robust=False)
    table = model.fit(frame, "y", exog=names).explain(future=future)
    shares = table[names].div(table["forecast"] - table["baseline"], axis=0)
    np.testing.assert_allclose(shares, 1 / count, rtol=0.2)
    baseline = model.predict(future=future * 0)["forecast"]
    np.testing.assert_allclose(table["baseline"], baseline, rtol=1e-4)


def test_a_past_input_has_a_part_and_keeps_clear_of_our_names(rng):
    lead = rng.normal(size=603)
    frame = pd.DataFrame({"y": 3 * lead[:-3] + rng.normal(0, 0.1, 600), "baseline": lead[3:]})
    model = prelm.Forecaster(3).fit(frame, "y", past="baseline")
    table, flat = model.explain(), frame.assign(baseline=frame["baseline"].mean())
    np.testing.assert_allclose(table["baseline"], model.predict(flat)["forecast"], atol=1e-3)
    assert not model.explain(flat)["baseline_input"].any()
    # The level is left out: with a flat input, a model takes the target's last moves for its own.
    np.testing.assert_allclose(np.diff(table["baseline_input"]), 3 * np.diff(lead[-3:]), atol=0.8)


def test_holidays_are_one_part_in_series_that_end_apart(daily):
    frame = daily(1088).assign(id="a", size=1)  # ends on 23 December
    frame.loc[frame["date"].dt.strftime("%m-%d") == "12-25", "value"] -= 30
    frame = pd.concat([frame, frame[:-14].assign(id="b", size=2)])
    model = prelm.Forecaster(7, members=1, holidays="US")
    table = model.fit(frame, "value", id="id", static="size").explain()
    assert list(table)[4:] == ["baseline", "size", "holidays"]
    christmas = table["time"] == "2025-12-25"
    np.testing.assert_allclose(table["holidays"], -30 * christmas, atol=5)
    assert christmas.any()
    assert not table["holidays"][table["id"] == "b"].any()


def test_a_closure_takes_the_whole_forecast(daily, rng):
    frame = daily(307).assign(open=np.append(rng.random(300) > 0.1, [1, 0, 1, 1, 1, 1, 1]))
    frame["value"] *= frame["open"]
    model = prelm.Forecaster(7, members=1).fit(frame[:300], "value", exog="open")
    table = model.explain(future=frame[300:])
    assert table["open"][1] == -table["baseline"][1] < -50
    assert model.effects_["effect"][0] == pytest.approx(frame["value"][302:].mean(), rel=0.2)


def test_with_no_inputs_all_is_baseline(daily):
    model = prelm.Forecaster(3, members=1).fit(daily())
    assert model.explain()["baseline"].equals(model.predict()["forecast"])
    with pytest.raises(prelm.InputError, match="no inputs to plot"):
        model.plot_responses()


def test_the_plot_shows_the_true_responses(shop):
    heat, promo, sky = (axes.lines[0] for axes in shop[0].plot_responses().axes)
    assert np.polyfit(*heat.get_data(), 1)[0] == pytest.approx(2, rel=0.2)
    assert np.diff(promo.get_ydata())[0] == pytest.approx(20, rel=0.2)
    assert np.ptp(sky.get_ydata()) == pytest.approx(30, rel=0.2)


@pytest.mark.parametrize("version", ["version1", "version2"])
def test_an_old_file_has_effects_and_responses(version):
    model = prelm.load(Path(__file__).parents[1] / "storage" / version / "inputs.prelm")
    assert np.isfinite(model.effects_["effect"]).all()
    assert model.plot_responses().axes


def test_both_commands_write_the_parts_and_the_plot(daily, rng, command, tmp_path):
    daily().assign(x=rng.normal(size=200)).to_csv(file := tmp_path / "d.csv", index=False)
    fit = ["--horizon", 3, "--members", 1, "--target", "value", "--past", "x"]
    for name, *rest in [("forecast", file, *fit, "--save"), ("predict",)]:
        parts, plot = tmp_path / f"{name}.csv", tmp_path / f"{name}.png"
        done = command(name, *rest, tmp_path / "m", "--parts", parts, "--plot-responses", plot)
        assert done.returncode == 0, done.stderr
        assert list(pd.read_csv(parts))[2:] == ["forecast", "baseline", "x"]
        assert plot.read_bytes().startswith(b"\x89PNG")
