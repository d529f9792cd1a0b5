"""Scores held-out forecasts, and turns the scores into weights."""

import functools

import attrs
import numpy as np

from ..features.histories import Histories
from ..members.folds import ValidationFold
from ..members.training_pairs import LEAST_SEASONAL_CHANGE

_SHARPNESS = 6  # a window network's weight is the least error over its own, to this power
_SETTLED_CYCLES, _SETTLED_STEPS = 2, 4  # a scored origin has seen so many; steps if no season
_BLEND_SHARES = np.linspace(0, 1, 11)  # that are tried
_MOST_CASES = 100  # that are believed, as the future is never quite like the past
_LEAST_ERROR, _LEAST_WEIGHT = 1e-9, 1e-12  # keep ratios and sums away from 0


@attrs.frozen(eq=False)
class ValidationScorer:
    """Scores forecasts (origins, direct horizon) at the held-out origins, much as MASE does."""

    actual: np.ndarray  # (origins, direct horizon); NaN where nothing is scored
    units: np.ndarray  # (origins,): what each origin's errors are divided by
    cases: float  # how many of the origins are independent

    @classmethod
    def for_origins(
        cls, scored: Histories, folds: list[ValidationFold], direct_horizon: int, forgetting: float
    ) -> "ValidationScorer":
        """Return the scorer for the folds' scored origins, which `scored` holds in their order."""
        origins = scored.origins
        # The first origins of a series are padded, and their seasons have seen their targets.
        cycles = [_SETTLED_CYCLES * cycle.season for cycle in scored.states.cycles]
        settled = origins.seen >= min(max(cycles, default=_SETTLED_STEPS), np.median(origins.seen))
        actual = np.where(settled[:, None], scored.actual(direct_horizon), np.nan)
        # A first cycle cannot show the season's worth, and counts only if it is all there is.
        in_first_cycle = origins.seen[:, None] + np.arange(direct_horizon) < scored.states.season
        if not np.isnan(actual[~in_first_cycle]).all():
            actual[in_first_cycle] = np.nan
        # Each series counts alike, however many of its origins are scored.
        counts = np.bincount(origins.series[settled], minlength=len(scored.series)).clip(1)
        weights = np.concatenate([fold.stands_for for fold in folds]) / counts[origins.series]
        weights *= scored.series.faded_weights(forgetting)[scored.series.rows_at(origins) + 1]
        units = _error_units(scored)[origins.series] * weights.mean() / weights
        blocks = np.column_stack([origins.series, origins.seen // direct_horizon])[settled]
        return cls(actual, units, len(np.unique(blocks, axis=0)))

    def error(self, forecasts: np.ndarray) -> float:
        """Return the mean absolute scaled error of the forecasts."""
        actual, weights = self._actual_and_weights
        return float(np.vdot(np.abs(forecasts - actual), weights))

    def inverse_error_weights(self, forecasts: list[np.ndarray]) -> np.ndarray:
        """Return a weight for each set of forecasts, which falls as a power of its error."""
        errors = np.array([self.error(each) for each in forecasts]) + _LEAST_ERROR
        weights = np.maximum((errors.min() / errors) ** _SHARPNESS, _LEAST_WEIGHT)
        return weights / weights.sum()

    def blend_gain(self, first: np.ndarray, second: np.ndarray) -> float:
        """Return the share of the first's error that the best blend with the second takes away."""
        errors = self._blend_errors(first, second)
        return float(1 - errors.min() / errors[0])

    def blend_share(self, first: np.ndarray, second: np.ndarray) -> float:
        """Return the weight that the second forecasts should have in a blend with the first.

        Each possible weight counts by its likelihood, so few cases give about a half.
        """
        errors = self._blend_errors(first, second)
        likelihoods = (errors.min() / errors) ** min(self.cases, _MOST_CASES)
        return float(np.average(_BLEND_SHARES, weights=likelihoods))

    def gain(self, forecasts: np.ndarray, others: np.ndarray) -> float:
        """Return the share of the others' error that the forecasts are better by."""
        return 1 - (self.error(forecasts) + _LEAST_ERROR) / (self.error(others) + _LEAST_ERROR)

    @functools.cached_property
    def _actual_and_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The actual values and their weights in an error, both 0 where nothing is scored."""
        known = ~np.isnan(self.actual)
        return np.nan_to_num(self.actual), known / (max(known.sum(), 1) * self.units[:, None])

    def _blend_errors(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the error of the blend at each of `_BLEND_SHARES` of the second forecasts."""
        errors = [self.error(first + share * (second - first)) for share in _BLEND_SHARES]
        return np.array(errors) + _LEAST_ERROR


def _error_units(histories: Histories) -> np.ndarray:
    """Return the unit of each series' errors: as for MASE, its mean seasonal change."""
    lag, values = histories.states.season, histories.states.values
    changes = values.with_values(np.abs(values.values - values.lagged(lag))).reduce(np.add)
    mean_changes = changes / np.maximum(values.lengths - lag, 1) + LEAST_SEASONAL_CHANGE
    return histories.series.stats.step[:, 0] * mean_changes
