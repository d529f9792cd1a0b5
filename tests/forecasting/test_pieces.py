"""The flat-array steps, beside plain loops over each series."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prelm_core.engine.compute import Compute
from prelm_core.forecasting.features.smoothers import SmootherInput, smooth
from prelm_core.forecasting.options import ForecastOptions
from prelm_core.forecasting.preparation import Preparation
from prelm_core.forecasting.series.moving import moving_sums
from prelm_core.forecasting.series.stats import ChannelLayout, SeriesStats
from prelm_core.forecasting.series.target_series import Origins, TargetSeries
from prelm_core.panel.ragged import Ragged
from prelm_core.reading.reader import read_panel
from prelm_core.reading.schema import Schema

PANELS = st.lists(st.lists(st.floats(-9, 9), min_size=1, max_size=12), min_size=1, max_size=5)


@given(PANELS, st.integers(1, 6))
def test_no_value_reaches_another_series(lists, width):
    series = Ragged.of(list(map(np.array, lists)))
    columns = list(map(pd.Series, lists))
    sums = [each.rolling(width, min_periods=1).sum() for each in columns]
    lagged = [each.shift(width).fillna(each) for each in columns]
    np.testing.assert_allclose(moving_sums(series, width), pd.concat(sums), atol=1e-9)
    np.testing.assert_array_equal(series.lagged(width), pd.concat(lagged))
    assert series.last(width).values.tolist() == [x for each in lists for x in each[-width:]]


@pytest.mark.parametrize("backend", ["reference", "cpu"])
def test_a_smoother_starts_as_a_mean_and_passes_over_unknown_values(backend, rng):
    series = Ragged.of([rng.normal(size=length) for length in (30, 1, 17)])
    known, levels, errors = rng.random(48) < 0.8, [], []
    for number in range(3):
        level = error = count = 0
        for value, counts in zip(series[number], series.with_values(known)[number]):
            if counts:
                error += max(0.1, 1 / count) * (abs(value - level) - error) if count else 0
                count += 1
                level += max(0.2, 1 / count) * (value - level)
            levels.append(level)
            errors.append(error)
    signals = {"x": SmootherInput(series.values, (0.2,), known_only=True)}
    compute = Compute(backend, "float64", 1)
    result = smooth(series.with_values(known), signals, (0.5, 0.1), compute)["x"]
    np.testing.assert_allclose(result.level[:, 0], levels, atol=1e-6)
    np.testing.assert_allclose(result.slow_error[:, 0], errors, atol=1e-6)


@pytest.mark.parametrize("log", [False, True])
def test_the_inverse_of_a_preparation_undoes_it(log, daily, rng):
    frame = pd.concat(daily(60, i, level=10**i).assign(id=i) for i in range(3))
    frame["heat"] = rng.normal(size=180)
    frame["value"] *= np.exp(0.1 * frame["heat"])
    panel, schema = read_panel(frame, Schema("value", id="id", exog="heat"))
    channels = ChannelLayout.from_schema(schema)
    series = TargetSeries.from_panel(
        panel, 0, channels, SeriesStats.from_panel(panel, 0, channels, None), panel.times.starts
    )
    preparation = Preparation.fit(series, (7,), log, None, ForecastOptions(5))
    prepared = preparation.forward(series).last(5).values.reshape(3, 5)
    restored = preparation.inverse(prepared, series, Origins(np.arange(3), np.full(3, 55)))
    np.testing.assert_allclose(restored.ravel(), frame.groupby("id").tail(5)["value"])
