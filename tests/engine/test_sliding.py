"""Windows that slide are handled as their series, with the same results as any others."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import prelm_core as prelm
from prelm_core.engine.windows import window_moments


def windows_of(series, steps):
    return sliding_window_view(series, steps, axis=0).transpose(0, 2, 1)


@pytest.mark.parametrize("count", [2, 5, 40])
def test_a_value_counts_once_for_each_window_that_holds_it(count, rng):
    X = windows_of(rng.normal(3, 2, (count + 4, 2)), 5)
    scaling = window_moments(X).scaling()
    np.testing.assert_allclose(scaling.mean, X.mean(axis=(0, 1)))
    np.testing.assert_allclose(scaling.deviation, X.std(axis=(0, 1)))


@pytest.mark.parametrize("changed", [False, True])
def test_the_order_of_the_windows_changes_nothing(changed, rng):
    X, y = windows_of(rng.normal(size=(204, 2)), 5).copy(), rng.normal(size=200)
    X[150, 2, 1] += changed  # then they only begin as if they slid
    order = rng.permutation(200)
    in_order, shuffled = (
        prelm.RecurrentELM(hidden=8, ridge=0.01, dtype="float64").fit(X[rows], y[rows])
        for rows in (slice(None), order)
    )
    np.testing.assert_allclose(in_order.predict(X)[order], shuffled.predict(X[order]), atol=1e-9)


def test_a_missing_value_is_named_by_its_first_window(rng):
    series = rng.normal(size=(50, 1))
    series[30] = np.nan
    with pytest.raises(prelm.InputError, match="NaN in row 26"):
        prelm.RecurrentELM().fit(windows_of(series, 5), np.zeros(46))
