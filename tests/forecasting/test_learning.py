"""Which rows the members learn from and are scored on, and what the fit reports of them."""

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

import prelm_core as prelm

pytestmark = pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")


def test_each_series_counts_alike_in_the_held_out_error(rng):
    series = {"long": rng.normal(size=1200), "short": np.arange(150.0) + rng.normal(0, 0.1, 150)}
    frame = pd.concat(pd.DataFrame({"id": id, "y": y}) for id, y in series.items())
    model = prelm.Forecaster(1, season=1, members=1).fit(frame, "y", id="id")
    errors = model.residuals_["residual"].abs().groupby(model.residuals_["id"]).mean()
    mases = [errors[id] / np.abs(np.diff(y)).mean() for id, y in series.items()]
    assert mases[0] > 2 * mases[1]
    assert model.chosen_["error"][0] == pytest.approx(np.mean(mases), rel=0.1)


def test_an_origin_needs_three_quarters_of_its_targets(daily):
    frame = daily(300).drop(range(150, 170))
    residuals = prelm.Forecaster(8, members=1).fit(frame).residuals_
    assert residuals.groupby("origin").size().min() == 6


def test_the_rows_of_a_fit_and_of_an_update_count_alike(rng):
    lead = rng.normal(size=4001)
    slopes = np.repeat([1, -1], 2000)
    frame = pd.DataFrame({"y": slopes * lead[:-1], "lead": lead[1:]})
    model = prelm.Forecaster(1, architecture="jordan", window=1, hidden=0, season=1, robust=False)
    assert model.fit(frame[:2000], "y", past="lead").effects_["effect"][0] > 0.9
    assert model.update(frame[2000:]).effects_["effect"][0] == pytest.approx(0, abs=0.15)


def test_an_update_that_shrinks_a_series_shrinks_its_band(daily):
    frame = daily(360)
    frame.loc[300:, "value"] /= 100
    model = prelm.Forecaster(7, members=1).fit(frame[:300])
    before, after = model.predict(level=80), model.update(frame[300:]).predict(level=80)
    ratios = (after["hi_80"] - after["lo_80"]) / (before["hi_80"] - before["lo_80"])
    assert ratios.between(0.005, 0.02).all()


def test_a_window_holds_a_whole_long_season(rng):
    values = np.resize(rng.normal(size=120), 500) + rng.normal(0, 0.1, 500)
    chosen = prelm.Forecaster(3, season=120, members=2).fit(values).chosen_
    assert chosen["member"][1] == "window"
    assert chosen["window"][1] > 120


def test_a_holiday_without_an_effect_gets_none(daily):
    frame = daily(1100)
    frame.loc[frame["date"].dt.strftime("%m-%d") == "12-25", "value"] -= 30
    effects = prelm.Forecaster(7, members=1, holidays="US").fit(frame).effects_
    sizes = effects[effects["kind"] == "holiday"].set_index("name")["effect"]
    assert sizes.pop("Christmas Day") == pytest.approx(-30, abs=2)
    assert sizes.abs().median() < 0.1  # the noise in a mean of three years is about 0.6


def test_a_special_day_is_named_by_its_distance_from_easter(daily):
    frame = daily(2200)
    good_fridays = [pd.Timestamp(easter(year)) - pd.Timedelta(days=2) for year in range(2023, 2029)]
    frame.loc[frame["date"].isin(good_fridays), "value"] += 20
    effects = prelm.Forecaster(7, members=1).fit(frame).effects_.set_index("name")["effect"]
    assert effects["Easter -2"] == pytest.approx(20, abs=2)


def test_a_chance_profile_of_two_cycles_is_not_trusted(rng):
    values = 100 + rng.normal(size=(80, 31))
    frame = pd.DataFrame({"id": np.arange(80).repeat(25), "y": values[:, :25].ravel()})
    table = prelm.Forecaster(6, season=12).fit(frame, "y", id="id").predict(level=80)
    actual = values[:, 25:].ravel()
    assert np.abs(table["forecast"] - actual).mean() < 1  # the true mean's error is 0.8
    assert ((table["lo_80"] < actual) & (actual < table["hi_80"])).mean() > 0.7


def test_a_series_that_was_steady_in_the_fit_is_followed_when_it_starts_to_grow(rng):
    steps = np.arange(607)
    truth = 100 + 10 * np.sin(2 * np.pi * steps / 7) + 0.2 * np.maximum(steps - 400, 0)
    noisy = truth + 3 * rng.normal(size=len(steps))
    frame = pd.DataFrame({"ds": pd.date_range("2021", periods=len(steps)), "y": noisy})
    model = prelm.Forecaster(7, threads=1).fit(frame[:400], "y").update(frame[400:600])
    assert np.abs(model.predict().forecast - truth[600:]).mean() < 8  # it has grown by 40
