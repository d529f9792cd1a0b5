"""How much each member counts, from its held-out errors."""

import functools

import attrs
import numpy as np

from ..inputs.histories import Histories
from .folds import Fold
from .pairs import error_units

# A window network's weight is the least error over its own, to this power. Errors from one stretch
# of time are believed less than those from all of it.
_SHARPNESS_OF_FOLDS, _SHARPNESS_OF_THE_LATEST = 9, 4
_SETTLED_CYCLES, _SETTLED_STEPS = 2, 4  # that an origin must have seen, with and without a season
_SHARES = np.linspace(0, 1, 11)
_MOST_CASES = 100  # that are believed, as the future is never quite like the past
_LAST_VALUE_MARGIN = 0.04  # the others must beat the last value by this to have all the weight


@attrs.frozen(eq=False)
class Judge:
    """Of held-out forecasts (origins, reach)."""

    actual: np.ndarray  # NaN where unknown
    units: np.ndarray  # (origins,)
    cases: float  # how many of the origins are independent
    folds: int

    @classmethod
    def of(cls, scored: Histories, folds: list[Fold], reach: int) -> "Judge":
        origins = scored.origins
        # The first origins of a series are padded, and their seasons have seen their targets.
        cycles = [_SETTLED_CYCLES * cycle.season for cycle in scored.states.cycles]
        settled = origins.seen >= min(max(cycles, default=_SETTLED_STEPS), np.median(origins.seen))
        actual = np.where(settled[:, None], scored.actual(reach), np.nan)
        # Each series counts alike, however many of its origins are scored.
        counts = np.bincount(origins.series[settled], minlength=len(scored.series)).clip(1)
        weights = np.concatenate([fold.stands_for for fold in folds]) / counts[origins.series]
        units = error_units(scored) * weights.mean() / weights
        blocks = np.column_stack([origins.series, origins.seen // reach])[settled]
        return cls(actual, units, len(np.unique(blocks, axis=0)), len(folds))

    def error(self, forecasts: np.ndarray) -> float:
        actual, weights = self._known
        return float(np.vdot(np.abs(forecasts - actual), weights))

    def window_weights(self, forecasts: list[np.ndarray]) -> np.ndarray:
        errors = np.array(list(map(self.error, forecasts))) + 1e-9
        sharpness = _SHARPNESS_OF_FOLDS if self.folds > 1 else _SHARPNESS_OF_THE_LATEST
        weights = np.maximum((errors.min() / errors) ** sharpness, 1e-12)
        return weights / weights.sum()

    def gain(self, first: np.ndarray, second: np.ndarray) -> float:
        """The share of the first's error that the best blend with the second takes away."""
        errors = self._blends(first, second)
        return float(1 - errors.min() / errors[0])

    def share(self, first: np.ndarray, second: np.ndarray) -> float:
        """Of the second. Each share counts by its likelihood, so few cases give about a half."""
        errors = self._blends(first, second)
        likelihoods = (errors.min() / errors) ** min(self.cases, _MOST_CASES)
        return float(np.average(_SHARES, weights=likelihoods))

    def last_value_share(self, others: np.ndarray, last: np.ndarray) -> float:
        gain = 1 - (self.error(others) + 1e-9) / (self.error(last) + 1e-9)
        return float(np.clip(1 - gain / _LAST_VALUE_MARGIN, 0, 1))

    @functools.cached_property
    def _known(self) -> tuple[np.ndarray, np.ndarray]:
        """The actual values and their weights in an error, with 0 where they are unknown."""
        known = ~np.isnan(self.actual)
        return np.nan_to_num(self.actual), known / (max(known.sum(), 1) * self.units[:, None])

    def _blends(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.array([self.error(first + share * (second - first)) for share in _SHARES]) + 1e-9
