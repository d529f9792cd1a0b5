"""Seasons are judged on all the series."""

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm


def seasons_of(values, freq=None):
    """Fit to an array (series, steps), and return the seasons as `chosen_` lists them."""
    count, length = values.shape
    frame = pd.DataFrame({"id": np.repeat(np.arange(count), length), "y": values.ravel()})
    if freq:
        frame["ds"] = np.tile(pd.date_range("2020-01-05", periods=length, freq=freq), count)
    return prelm.Forecaster(4, members=1).fit(frame, "y", id="id").chosen_["season"][0]


def wave(period, length):
    return np.sin(2 * np.pi * np.arange(length) / period)


def test_two_years_of_weeks_get_their_year_beside_a_quarterly_cycle(rng):
    year = rng.normal(0, 1, (20, 52)) + wave(13, 52)
    assert seasons_of(50 + np.tile(year, 2) + rng.normal(0, 0.3, (20, 104)), "W") == "52"


@pytest.mark.parametrize("freq", [None, "D"])
def test_two_cycles_of_like_strength_are_both_kept(freq, rng):
    values = wave(7, 160) + wave(11, 160) + rng.normal(0, 0.3, (3, 160))
    assert seasons_of(values, freq) == "7 11"


def test_the_neighbours_of_a_period_are_no_second_season(rng):
    assert seasons_of(wave(30, 100) + rng.normal(0, 0.03, (3, 100))) == "30"


def test_a_cycle_in_a_fifth_of_the_series_is_found(rng):
    values = rng.normal(0, 0.3, (100, 60))
    values[:20] += wave(9, 60)
    assert seasons_of(values) == "9"


def test_chance_gives_a_large_panel_of_noise_no_season(rng):
    assert seasons_of(rng.normal(size=(1000, 40))) == "none"


def test_an_undated_day_gets_its_week_although_every_other_day_differs(rng):
    days = np.tile(rng.normal(size=24), 20) + np.tile(rng.normal(0, 0.5, 48), 10)
    assert seasons_of(days + rng.normal(0, 0.5, (2, 480))) == "24 168"
