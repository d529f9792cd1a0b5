"""From an ensemble's forecast and distribution to the numbers that the user sees."""

import numpy as np

from ..engine.compute import Compute
from .ensemble import Ensemble
from .inputs.histories import Histories, every_step
from .mend.mending import LEAST_VALUES
from .mend.zeros import always_zero, is_closed
from .options import Request
from .prepare.series import Series

_NEXT_TO_NOTHING = 0.5  # usual steps; a larger forecast at a phase of zeros has an input behind it
_RAMP = 0.1  # of probability, over which the quantiles move to the other reading of a jump


def forecast_values(
    ensemble: Ensemble, ends: Histories, steps: int, request: Request, compute: Compute
) -> np.ndarray:
    """(series, steps, the point forecast and each quantile)"""
    series, distribution = ends.series, ensemble.distribution
    median = ensemble.forecast(ends, steps, compute)
    values = median[:, :, None].repeat(1 + len(request.columns), axis=2)
    if request.columns:
        values[:, :, 1:] += distribution.offsets(ends, median, request.probabilities)
        values[:, :, 1:] += _doubt_offsets(series, request.probabilities)[:, None]
    if request.point == "mean":
        values[:, :, 0] += distribution.mean_offsets(ends, median)
    if ensemble.demand and (idle := ends.states.idle > 0).any():
        # A count is 0 or at least 1, so a quantile of less than a half is 0.
        values[(values < 0.5) & (idle & series.whole_numbers)[:, None, None]] = 0
        if request.point != "median":
            values[idle, :, 0] = ensemble.demand.at(ends.take(np.flatnonzero(idle)), steps)
    if ensemble.smoothing:
        small = median < _NEXT_TO_NOTHING * series.stats.step[:, :1]
        regular = ends.states.idle[:, None] == 0
        values[always_zero(series, ends.states.season, steps) & small & regular] = 0
    constant = _constant(series)
    values[constant] = series.values.values[series.values.starts[constant], None, None]
    owners, ahead = every_step(len(series), steps)
    values[is_closed(series, owners, series.lengths[owners] + ahead).reshape(-1, steps)] = 0
    floors = np.where(series.stats.nonnegative, 0, -np.inf)[:, None, None]
    return np.maximum(values, floors).clip(*request.bounds)


def _constant(series: Series) -> np.ndarray:
    """Those that have never had another value."""
    low, high = series.values.reduce(np.minimum), series.values.reduce(np.maximum)
    unchanged = np.isclose(low, series.stats.mean[:, 0], rtol=1e-12, atol=0)
    return (low == high) & unchanged & (series.lengths >= LEAST_VALUES) & ~series.doubts.any(axis=1)


def _doubt_offsets(series: Series, probabilities: np.ndarray) -> np.ndarray:
    """(series, probabilities). The outer quantiles on one side stand where the other reading is."""
    distances, chances = series.doubts.T[:, :, None]
    beyond = np.where(distances > 0, 1 - probabilities, probabilities)
    return distances * np.clip((chances - beyond) / _RAMP, 0, 1)
