import numpy as np
import pandas as pd
import pytest
from scipy import stats

import prelm_core as prelm

DECILES = [0.1, 0.5, 0.9]


def panel(values):
    return pd.DataFrame({"id": np.arange(len(values)).repeat(values.shape[1]), "y": values.ravel()})


def test_quantiles_follow_skewed_noise_and_the_mean_lies_above_the_median(rng):
    frame, noise = panel(50 + rng.exponential(5, (60, 150))), stats.expon(50, 5)
    table = prelm.Forecaster(3, point="mean").fit(frame, "y", id="id").predict(quantiles=DECILES)
    np.testing.assert_allclose(table[["q_10", "q_50", "q_90"]].mean(), noise.ppf(DECILES), atol=1)
    assert table["forecast"].mean() == pytest.approx(noise.mean(), abs=0.5)


def test_quantiles_never_cross_and_agree_with_the_bands(daily):
    model = prelm.Forecaster(90, point="median").fit(daily(60))
    table = model.predict(level=80, quantiles=[1e-6, 0.01, 0.1, 0.49, 0.5, 0.9, 0.999999])
    assert (np.diff(table.filter(like="q_"), axis=1) >= 0).all()
    np.testing.assert_allclose(
        table[["lo_80", "forecast", "hi_80"]], table[["q_10", "q_50", "q_90"]]
    )


def test_a_band_is_wider_after_a_restless_spell(rng):
    restless = np.repeat(rng.random((40, 6)) < 0.5, 50, axis=1)
    frame = panel(rng.normal(size=restless.shape) * np.where(restless, 5, 1))
    table = prelm.Forecaster(1).fit(frame, "y", id="id").predict(level=80)
    widths = table["hi_80"] - table["lo_80"]
    assert widths[restless[:, -1]].mean() > 2.5 * widths[~restless[:, -1]].mean()


def test_random_walks_get_their_last_value_and_a_band_that_grows_as_the_root(rng):
    walks = rng.normal(size=(8, 1500)).cumsum(axis=1)
    table = prelm.Forecaster(25).fit(panel(walks), "y", id="id").predict(level=80)
    assert np.abs(table["forecast"] - walks[:, -1].repeat(25)).mean() < 0.2
    widths = (table["hi_80"] - table["lo_80"]).to_numpy().reshape(8, 25).mean(axis=0)
    expected = 2 * stats.norm.ppf(0.9) * np.sqrt(np.arange(1, 26))
    np.testing.assert_allclose(widths, expected, rtol=0.15)


def test_intermittent_demand_gets_its_mean_unless_the_median_is_asked_for(rng):
    frame = panel((rng.random((50, 200)) < 0.2) * 5.0)
    auto, median = (
        prelm.Forecaster(4, point=point).fit(frame, "y", id="id").predict()["forecast"]
        for point in ("auto", "median")
    )
    assert auto.mean() == pytest.approx(1, abs=0.15)
    assert (median == 0).all()


@pytest.mark.parametrize("quantile", [0, 1, 90, "0.5", np.nan])
def test_a_bad_quantile_is_named(quantile, daily):
    model = prelm.Forecaster(2, members=1).fit(daily(30))
    with pytest.raises(prelm.InputError, match="quantile must be between 0 and 1"):
        model.predict(quantiles=[0.5, quantile])
