"""Quantiles: the forecast, plus the spread times a quantile of the standardized held-out errors."""

from typing import Protocol

import attrs
import numpy as np
from scipy.special import expit, logit

from ..features.histories import Histories
from .spread import Ceiling, Spread

# A *shape* is the quantiles of the standardized errors at the probabilities with these logits.
_LOGITS = np.linspace(-7, 7, 113)
_MEDIAN = len(_LOGITS) // 2
_LOGISTIC_SHAPE = _LOGITS / (2 * np.log(2))  # with a mean absolute value of 1
_EVEN_PROBABILITIES = np.linspace(0.001, 0.999, 999)
_LOW_DECILE, _HIGH_DECILE = 0.1, 0.9

# Series are classed by their share of zeros. The first class is of those that are not intermittent.
_CLASS_EDGES = (0.01, 0.5, 0.65, 0.8, 0.9, 0.96)
_CLASSES = len(_CLASS_EDGES) + 1

# With so many, the data's own estimate counts as much as the one that it is shrunk towards.
_ERRORS_FOR_A_CLASS = 100  # towards the shape of all classes
_CASES_FOR_A_SHAPE = 10  # towards the logistic shape
_CASES_FOR_A_SKEW = 300  # towards a symmetric shape
_CLEAR_SKEW = 0.15  # Bowley's, at the deciles; a skew of this size needs half as many cases

_CERTAIN_ZERO_SPREAD = 0.5  # of the mean spread: a 0 with less than this was known beforehand
_ERRORS_IN_A_TAIL = 5  # beyond the last so many, a tail goes on as an exponential
_TINY = 1e-12


class Distribution(Protocol):
    """The distribution of the actual values around a median forecast (origins, steps)."""

    @property
    def lookback(self) -> int:
        """The number of latest values that it reads itself, beside the states."""

    def offsets(
        self, histories: Histories, centre: np.ndarray, probabilities: np.ndarray
    ) -> np.ndarray:
        """Return the quantiles less the median `centre`, (origins, steps, probabilities)."""

    def mean_offsets(self, histories: Histories, centre: np.ndarray) -> np.ndarray:
        """Return the mean less the median `centre`, (origins, steps)."""


@attrs.frozen(eq=False)
class Quantiles:
    """A Distribution: a fitted spread times a shape, which depends on a series' intermittency."""

    direct_horizon: int
    spread: Spread
    shapes: np.ndarray  # (classes, `_LOGITS`), ascending, and 0 at the median
    mean: float  # of the first class's shape; `Demand` gives the mean of the others
    ceiling: Ceiling | None = None

    @classmethod
    def fitted(
        cls, histories: Histories, centre: np.ndarray, actual: np.ndarray, cases: float
    ) -> "Quantiles":
        """Fit to held-out forecasts `centre`, which are worth so many independent `cases`."""
        spread, errors = _fit_spread(histories, centre, actual, cases)
        known = ~np.isnan(errors)
        standardized = (errors / spread.at(histories, centre))[known]
        classes = _classes(histories).repeat(known.sum(axis=1))
        pooled = _empirical_shape(standardized)
        by_class = [standardized[classes == number] for number in range(_CLASSES)]
        shapes = np.array([_class_shape(own, pooled) for own in by_class])
        shapes[0] = _shrink_shape(shapes[0], cases)

        mean = float(np.trapezoid(shapes[0], expit(_LOGITS)))
        low, high = _quantiles_of(shapes[0], [_LOW_DECILE, _HIGH_DECILE])
        ceiling = Ceiling.fitted(histories, errors, half_width=(high - low) / 2)
        return cls(centre.shape[1], spread, shapes - shapes[:, [_MEDIAN]], mean, ceiling)

    @classmethod
    def guessed(cls, histories: Histories, direct_horizon: int) -> "Quantiles":
        """Return the prior distribution, for series that are too short to hold anything out."""
        shapes = np.tile(_LOGISTIC_SHAPE, (_CLASSES, 1))
        return cls(direct_horizon, Spread.guessed(histories), shapes, 0.0)

    @property
    def lookback(self) -> int:
        return 0

    def offsets(
        self, histories: Histories, centre: np.ndarray, probabilities: np.ndarray
    ) -> np.ndarray:
        logits = logit(probabilities)
        beyond = logits - logits.clip(_LOGITS[0], _LOGITS[-1])
        table = np.array([np.interp(logits, _LOGITS, shape) + beyond for shape in self.shapes])
        return self._spreads(histories, centre)[:, :, None] * table[_classes(histories), None]

    def mean_offsets(self, histories: Histories, centre: np.ndarray) -> np.ndarray:
        return self._spreads(histories, centre) * self.mean

    def _spreads(self, histories: Histories, centre: np.ndarray) -> np.ndarray:
        """Return the expected size of each error, (origins, steps).

        Beyond the direct horizon, the spreads of its last season repeat and grow as those of a
        random walk do. Those of an intermittent series do not grow.
        """
        horizon, states = self.direct_horizon, histories.states
        spreads = self.spread.at(histories, centre[:, :horizon])
        if self.ceiling:
            spreads = np.minimum(spreads, self.ceiling.at(histories)[:, : spreads.shape[1]])
        steps = np.arange(centre.shape[1])
        season = states.season if states.season <= horizon else 1
        same_phase_in_last_season = horizon - season + (steps - horizon) % season
        source_steps = np.where(steps < horizon, steps, same_phase_in_last_season)
        growth = np.sqrt((1 + steps) / (1 + source_steps))
        return spreads[:, source_steps] * np.where(states.intermittency[:, None] > 0, 1, growth)


def _fit_spread(
    histories: Histories, centre: np.ndarray, actual: np.ndarray, cases: float
) -> tuple[Spread, np.ndarray]:
    """Fit the spread, and return it with the errors that it used; the others are NaN.

    Zeros that were certain, as a solar plant's are at night, would blur the fit for the days.
    """
    errors = actual - centre
    spread = Spread.fitted(histories, centre, errors, cases)
    spreads = spread.at(histories, centre)
    quiet = spreads < _CERTAIN_ZERO_SPREAD * spreads.mean(axis=1, keepdims=True)
    certain_zeros = (actual == 0) & quiet
    if not certain_zeros.any():
        return spread, errors
    errors = np.where(certain_zeros, np.nan, errors)
    return Spread.fitted(histories, centre, errors, cases), errors


def _classes(histories: Histories) -> np.ndarray:
    """Return the class of intermittency at each origin."""
    return np.searchsorted(_CLASS_EDGES, histories.states.intermittency)


def _quantiles_of(shape: np.ndarray, probabilities: np.ndarray | list[float]) -> np.ndarray:
    return np.interp(logit(probabilities), _LOGITS, shape)


def _empirical_shape(errors: np.ndarray) -> np.ndarray:
    """Return the shape of standardized errors, with exponential tails where they run out."""
    last_logit = max(np.log(len(errors) / _ERRORS_IN_A_TAIL), 1)
    inside = _LOGITS.clip(-last_logit, last_logit)
    quantiles = np.quantile(errors, expit(inside))
    tail_slopes = np.abs(quantiles - np.median(errors)) / last_logit
    return quantiles + tail_slopes * (_LOGITS - inside)


def _class_shape(errors: np.ndarray, pooled: np.ndarray) -> np.ndarray:
    """Return the shape of one class's errors, shrunk towards the shape of all classes."""
    if not len(errors):
        return pooled
    own_share = len(errors) / (len(errors) + _ERRORS_FOR_A_CLASS)
    return own_share * _empirical_shape(errors) + (1 - own_share) * pooled


def _shrink_shape(shape: np.ndarray, cases: float) -> np.ndarray:
    """Shrink a shape towards symmetry and then towards the logistic, as far as its cases are few.

    A bias among the errors counts as spread.
    """
    sizes = np.abs(_quantiles_of(shape, _EVEN_PROBABILITIES))
    size_quantiles = np.quantile(sizes, np.abs(2 * expit(_LOGITS) - 1))
    half_widths = np.abs(shape - shape[::-1]) / 2
    symmetric = np.sign(_LOGITS) * np.maximum(size_quantiles, half_widths)

    low, median, high = _quantiles_of(shape, [_LOW_DECILE, 0.5, _HIGH_DECILE])
    skew = (high + low - 2 * median) / (high - low + _TINY)
    evidence = cases * (1 + (skew / _CLEAR_SKEW) ** 2)
    skewed_share = evidence / (evidence + _CASES_FOR_A_SKEW)
    shape = skewed_share * (shape - shape[_MEDIAN]) + (1 - skewed_share) * symmetric

    own_share = cases / (cases + _CASES_FOR_A_SHAPE)
    return own_share * shape + (1 - own_share) * sizes.mean() * _LOGISTIC_SHAPE
