"""Turns an ensemble's forecast and distribution into the numbers that the user sees."""

import numpy as np

from ..engine.compute import Compute
from .cleaning.cleaner import LEAST_VALUES
from .cleaning.zeros import always_zero, chance_of_off_season, is_closed
from .distribution.quantiles import Distribution, Quantiles
from .ensemble.ensemble import Ensemble
from .features.histories import Histories, origin_step_pairs
from .options import ForecastRequest
from .series.target_series import TargetSeries, ValueStatus

_NEXT_TO_NOTHING = 0.5  # usual steps; a larger forecast at a phase of zeros has an input behind it
_HALF_A_COUNT = 0.5  # a count is 0 or at least 1, so a lower quantile is 0
_RAMP = 0.1  # the range of probability over which quantiles move to the other reading of a jump
_EXTREMES, _NO_WIDTH = (0.001, 0.999), 0.01  # a band of fewer usual steps between these is none
_MEDIAN_OVER_MEAN = 2  # the most that values of 0 or more can have, by Markov's inequality
_EVENTS = (ValueStatus.LAUNCH, ValueStatus.SHOCK, ValueStatus.CHANGE)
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
    # The lowest quantiles are those of the years in which a date was closed.
    probabilities = np.append(0.5, request.probabilities)
    values[probabilities < chance_of_off_season(series, steps)[:, :, None]] = 0
    floors = np.where(series.stats.nonnegative, 0, -np.inf)[:, None, None]
    return np.maximum(values, floors).clip(*request.bounds)


def _spread_around(
    median: np.ndarray, ensemble: Ensemble, histories: Histories, request: ForecastRequest
) -> np.ndarray:
    """Return the point forecast and the quantiles that the distribution puts around the median."""
    distribution = ensemble.distribution
    values = median[:, :, None].repeat(1 + len(request.columns), axis=2)
    if request.columns:
        values[:, :, 1:] += _quantile_offsets(
            distribution, histories, median, request.probabilities
        )
        values[:, :, 1:] += _uncertain_jump_offsets(histories.series, request.probabilities)[
            :, None
        ]
    if request.point == "mean":
        values[:, :, 0] += distribution.mean_offsets(histories, median)
    return values


def _quantile_offsets(
    distribution: Distribution, histories: Histories, median: np.ndarray, probabilities: np.ndarray
) -> np.ndarray:
    """Return the quantiles less the median, (series, steps, probabilities).

    Held-out errors that were all 0, as before a first sale, say nothing of a series that has since
    moved. It gets the prior distribution.
    """
    offsets = distribution.offsets(histories, median, np.append(probabilities, _EXTREMES))
    offsets, extremes = np.split(offsets, [len(probabilities)], axis=2)
    widths = extremes[:, :, 1] - extremes[:, :, 0]
    no_width = widths < _NO_WIDTH * histories.series.stats.step[:, :1]
    if no_width.any() and isinstance(distribution, Quantiles):
        no_width &= _broke_a_routine(histories)[:, None]
        prior = Quantiles.guessed(histories, distribution.direct_horizon)
        offsets[no_width] = prior.offsets(histories, median, probabilities)[no_width]
    return offsets


def _broke_a_routine(histories: Histories) -> np.ndarray:
    """Return whether each series mostly makes the same moves in every cycle, but has not always."""
    series = histories.series
    season = max((cycle.season for cycle in histories.states.cycles), default=1)
    moves = series.values.with_values(series.values.values - series.values.lagged(1))
    differs = ~np.isclose(moves.values, moves.lagged(season), atol=0)
    surprises = series.count(differs & (moves.steps > season))
    return ((surprises > 0) | _had_events(series)) & (2 * surprises < series.lengths)


def _had_events(series: TargetSeries) -> np.ndarray:
    """Return whether the cleaning found a launch, an outlier or a lasting change in each series."""
    return series.count(np.isin(series.status, _EVENTS)) > 0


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
        demand = ensemble.demand.at(own_histories, values.shape[1])
        # The zeros before first sales that still go on are no part of their mean.
        points = values[intermittent, :, 0]
        launched = _has_just_begun(histories.series)[intermittent, None]
        launched = launched & (points > _MEDIAN_OVER_MEAN * demand)
        values[intermittent, :, 0] = np.where(launched, points, demand)


def _has_just_begun(series: TargetSeries) -> np.ndarray:
    """Return whether each series has had no 0 since its first other value."""
    values = series.values
    return series.count((values.values == 0) & (values.lagged(1) != 0)) == 0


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
    own_values = series.count(series.status != ValueStatus.BORROWED)
    return (low == high) & same_as_ever & (own_values >= LEAST_VALUES) & ~_had_events(series)


def _is_closed_ahead(series: TargetSeries, steps: int) -> np.ndarray:
    """Return where, (series, steps), an input known ahead says that the series is closed."""
    numbers, steps_ahead = origin_step_pairs(len(series), steps)
    return is_closed(series, numbers, series.lengths[numbers] + steps_ahead).reshape(-1, steps)
