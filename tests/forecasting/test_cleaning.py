"""Cleaning leaves ordinary series alone, and a band closes only on a value that is certain."""

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm

pytestmark = pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")

WEEK = np.array([1.2, 1.0, 1.0, 1.1, 1.3, 0.7, 0.5])


def table(y, freq="D", **more):
    return pd.DataFrame(
        {"ds": pd.date_range("2016-01-01", periods=len(y), freq=freq), "y": y, **more}
    )


def fit(frame, horizon=7, **options):
    return prelm.Forecaster(horizon, members=1, threads=1, **options).fit(frame, "y")


def assert_left_alone(frame):
    pd.testing.assert_frame_equal(fit(frame).predict(), fit(frame, robust=False).predict())


@pytest.mark.parametrize("rate", [0.08, 0.2])
@pytest.mark.parametrize("week", [WEEK, 1])
def test_steady_fast_growth_is_left_alone(rate, week, rng):
    assert_left_alone(table(rng.poisson(20 * np.exp(rate * np.arange(63)) * np.resize(week, 63))))


@pytest.mark.parametrize(("freq", "count", "rate"), [("YS", 18, 0.6), ("W", 40, 0.12)])
@pytest.mark.parametrize("noise", [0, 0.03])
def test_growth_is_left_alone_at_any_frequency_and_noise(freq, count, rate, noise, rng):
    y = 10 * np.exp(rate * np.arange(count) + noise * rng.normal(size=count))
    assert_left_alone(table(y, freq))


def test_a_smooth_cycle_that_comes_early_is_no_outlier(rng):
    hours = np.arange(720.0)
    hours[-22:] += 2
    y = 20 + 8 * np.sin(hours * np.pi / 12) + 0.02 * rng.normal(size=720)
    assert_left_alone(table(y, "h"))


def test_a_few_sales_among_zeros_are_no_outliers():
    assert_left_alone(table(np.append(np.zeros(200), [50, 51]), "W"))


@pytest.mark.parametrize(("freq", "zeros", "sales"), [("D", 12, 10), ("MS", 60, 4)])
def test_unbroken_first_sales_are_a_launch(freq, zeros, sales, rng):
    y = np.append(np.zeros(zeros), 50 + rng.normal(size=sales))
    with pytest.warns(prelm.DataWarning, match="launch"):
        result = prelm.Forecaster(4).fit(table(y, freq)).predict(level=80)
    assert result["forecast"].between(45, 55).all()
    assert (result["hi_80"] > result["lo_80"]).all()


def test_a_spike_in_fast_growth_is_still_discounted(rng):
    y = rng.poisson(20 * np.exp(0.08 * np.arange(63)))
    y[59] *= 30
    with pytest.warns(prelm.DataWarning, match="shock.*2016-02-29"):
        fit(table(y))


def test_a_spike_in_noisy_growth_is_still_discounted(rng):
    y = 100 * np.exp(0.03 * np.arange(72) + 0.2 * rng.normal(size=72))
    y[68] = 3.5 * 100 * np.exp(0.03 * 68) + 1000
    with pytest.warns(prelm.DataWarning, match="shock.*2021-09-01"):
        fit(table(y, "MS"))


def test_a_jump_that_is_open_for_hours_is_no_longer_hidden(rng):
    y = 100 + 30 * np.sin(np.arange(720) * np.pi / 12) + 2 * rng.normal(size=720)
    y[-10:] += 80
    assert_left_alone(table(y, "h"))


def test_the_start_of_a_wild_spell_does_not_restate_the_past(rng, recwarn):
    y = 50 + rng.normal(size=400)
    y[-12:] += [40, 45, 160, 50, 42, 170, 38, 48, 150, 44, 47, 41]
    fit(table(y))
    assert not any("lasting" in str(each.message) for each in recwarn)


def open_in(months, end, rng):
    days = pd.date_range("2016-01-01", end)
    return table(days.month.isin(months) * (80 + 3 * rng.normal(size=len(days))))


@pytest.mark.parametrize(
    ("months", "end"),
    [([6, 7, 8], "2019-05-20"), ([6, 7, 8], "2019-08-20"), ([12, 1, 2, 3], "2018-11-20")],
)
def test_a_seasonal_business_opens_and_closes_as_in_earlier_years(months, end, rng, tmp_path):
    with pytest.warns(prelm.DataWarning, match="yearly closure"):
        fit(open_in(months, end, rng), 28).save(tmp_path / "model.prelm")
    result = prelm.load(tmp_path / "model.prelm").predict()
    truth = 80 * result["time"].dt.month.isin(months)
    assert np.abs(result["forecast"] - truth).max() < 12


def test_the_band_spans_open_and_closed_where_the_years_differ(rng):
    frame = open_in([6, 7, 8], "2019-05-31", rng)
    frame.loc[frame["ds"].between("2018-06-01", "2018-06-10"), "y"] = 0
    result = fit(frame).predict(level=80)
    assert (result["lo_80"] == 0).all()
    assert (result["forecast"] > 65).all()


def test_a_single_long_closure_is_not_expected_again(rng):
    frame = open_in(range(1, 13), "2019-03-31", rng)
    frame.loc[frame["ds"].between("2018-04-01", "2018-06-30"), "y"] = 0
    assert (fit(frame).predict()["forecast"] > 65).all()


@pytest.mark.parametrize("sales", [[30], [30, 34], [30, 30, 30]])
def test_first_sales_are_forecast_to_go_on_within_a_band(sales):
    result = prelm.Forecaster(7).fit(table(np.append(np.zeros(250), sales))).predict(level=90)
    assert result["forecast"].between(20, 45).all()
    assert (result["lo_90"] < result["forecast"] - 1).all()
    assert (result["hi_90"] > result["forecast"] + 1).all()


@pytest.mark.parametrize(("end", "certain"), [([], True), ([9, 5, 5], False), ([9] * 4, False)])
def test_a_constant_has_a_band_once_it_has_moved(end, certain):
    result = fit(table(np.append(np.full(200, 5.0), end))).predict(level=90)
    assert ((result["hi_90"] == result["lo_90"]) == certain).all()


def test_a_single_network_has_a_band_after_first_sales():
    result = fit(table(np.append(np.zeros(250), [30, 34]))).predict(level=90)
    assert (result["hi_90"] - result["lo_90"] > 2).all()


def test_a_cycle_without_noise_keeps_a_narrow_band():
    result = fit(table(np.resize(100 * WEEK, 140))).predict(level=90)
    assert (result["hi_90"] - result["lo_90"] < 1).all()
