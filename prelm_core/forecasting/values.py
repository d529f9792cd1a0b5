"""Turns an ensemble's forecast and distribution into the numbers that the user sees."""

import numpy as np

from ..engine.compute import Compute
from .cleaning.cleaner import LEAST_VALUES
from .cleaning.zeros import always_zero, is_closed
from .ensemble.ensemble import Ensemble
from .features.histories import Histories, origin_step_pairs
from .options import ForecastRequest
from .series.target_series import TargetSeries

_NEXT_TO_NOTHING = 0.5  # usual steps; a larger forecast at a phase of zeros has an input behind it
_HALF_A_COUNT = 0.5  # a count is 0 or at least 1, so a lower quantile is 0
_RAMP = 0.1  # the range of probability over which quantiles move to the other reading of a jump
_ROUNDING = 1e-12  # the relative difference within which a series' mean equals its value


def forecast_values(
    ensemble: Ensemble, histories: Histories, steps: int, request: ForecastRequest, compute: Compute
) -> np.ndarray:
    """Return the point forecast and each quantile, (series, steps, 1 + quantiles).

    `histories` has one origin for each series, at its end.
    """
    series = histories.series
    median = ensemble.forecast(histories, steps, compute)
    values = _spread_around(median, ensemble, histories, request)
    _adjust_intermittent_series(values, ensemble, histories, request)
    if ensemble.encoder:
        values[_is_seasonal_zero(median, histories)] = 0
    constant = _is_constant(series)
    values[constant] = series.values.values[series.values.starts[constant], None, None]
    values[_is_closed_ahead(series, steps)] = 0
    floors = np.where(series.stats.nonnegative, 0, -np.inf)[:, None, None]
    return np.maximum(values, floors).clip(*request.bounds)


def _spread_around(
    median: np.ndarray, ensemble: Ensemble, histories: Histories, request: ForecastRequest
) -> np.ndarray:
    """Return the point forecast and the quantiles that the distribution puts around the median."""
    distribution = ensemble.distribution
    values = median[:, :, None].repeat(1 + len(request.columns), axis=2)
    if request.columns:
        values[:, :, 1:] += distribution.offsets(histories, median, request.probabilities)
        values[:, :, 1:] += _uncertain_jump_offsets(histories.series, request.probabilities)[
            :, None
        ]
    if request.point == "mean":
        values[:, :, 0] += distribution.mean_offsets(histories, median)
    return values


def _uncertain_jump_offsets(series: TargetSeries, probabilities: np.ndarray) -> np.ndarray:
    """Return how far each quantile moves, (series, probabilities), after a jump that is unsettled.

    The outer quantiles on one side move to where the series would be under the other reading.
    """
    distances, chances = series.jump_uncertainty.T[:, :, None]
    tail_probabilities = np.where(distances > 0, 1 - probabilities, probabilities)
    return distances * np.clip((chances - tail_probabilities) / _RAMP, 0, 1)


def _adjust_intermittent_series(
    values: np.ndarray, ensemble: Ensemble, histories: Histories, request: ForecastRequest
) -> None:
    """Round small counts to 0, and make the mean demand the point forecast, in place."""
    if not ensemble.demand:
        return
    intermittent = histories.states.intermittency > 0
    if not intermittent.any():
        return
    counts = intermittent & histories.series.is_integer_valued
    values[(values < _HALF_A_COUNT) & counts[:, None, None]] = 0
    if request.point != "median":
        own_histories = histories.take(np.flatnonzero(intermittent))
        values[intermittent, :, 0] = ensemble.demand.at(own_histories, values.shape[1])


def _is_seasonal_zero(median: np.ndarray, histories: Histories) -> np.ndarray:
    """Return where, (series, steps), a small forecast falls on a phase that is always 0."""
    series, states = histories.series, histories.states
    small = median < _NEXT_TO_NOTHING * series.stats.step[:, :1]
    regular = states.intermittency[:, None] == 0
    return always_zero(series, states.season, median.shape[1]) & small & regular


def _is_constant(series: TargetSeries) -> np.ndarray:
    """Return whether each series has had a single value ever since it was first seen."""
    low, high = series.values.reduce(np.minimum), series.values.reduce(np.maximum)
    same_as_ever = np.isclose(low, series.stats.mean[:, 0], rtol=_ROUNDING, atol=0)
    settled = ~series.jump_uncertainty.any(axis=1)
    return (low == high) & same_as_ever & (series.lengths >= LEAST_VALUES) & settled


def _is_closed_ahead(series: TargetSeries, steps: int) -> np.ndarray:
    """Return where, (series, steps), an input known ahead says that the series is closed."""
    numbers, steps_ahead = origin_step_pairs(len(series), steps)
    return is_closed(series, numbers, series.lengths[numbers] + steps_ahead).reshape(-1, steps)
