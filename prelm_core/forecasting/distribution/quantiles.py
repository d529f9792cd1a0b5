"""Quantiles: the forecast, plus the spread times a quantile of the standardized held-out errors."""

from typing import Protocol

import attrs
import numpy as np
from scipy.special import expit, logit

from ..features.histories import Histories
from .spread import Ceiling, Spread

_LOGITS = np.linspace(-7, 7, 113)  # of the probabilities at which quantiles are kept
_MIDDLE = len(_LOGITS) // 2
_EVEN_PROBABILITIES = np.linspace(0.001, 0.999, 999)
_IDLE_EDGES = (0.01, 0.5, 0.65, 0.8, 0.9, 0.96)  # between classes, by the share of zeros
_CLASSES = len(_IDLE_EDGES) + 1
_CASES_FOR_A_SHAPE = 10  # with so many, the errors' own shape counts as much as a logistic one
_CASES_FOR_A_SKEW = 300
_CLEAR_SKEW = 0.15  # Bowley's, at the deciles; one of this size needs half as many cases
_ERRORS_FOR_A_CLASS = 100
_QUIET = 0.5  # of the mean spread
_ERRORS_IN_A_TAIL = 5  # beyond the last so many, a tail goes on as an exponential
_LOGISTIC = _LOGITS / (2 * np.log(2))  # with a mean size of 1


class Distribution(Protocol):
    @property
    def lookback(self) -> int:
        """How many of the latest values it reads itself, beside the states."""

    def offsets(
        self, histories: Histories, centre: np.ndarray, probabilities: np.ndarray
    ) -> np.ndarray:
        """(origins, steps, probabilities): the quantiles less the centre (origins, steps)."""

    def mean_offsets(self, histories: Histories, centre: np.ndarray) -> np.ndarray:
        """The same for the mean."""


@attrs.frozen(eq=False)
class Quantiles:
    """A Distribution. Intermittent series have shapes of their own."""

    direct_horizon: int
    spread: Spread
    shapes: np.ndarray  # (classes, `_LOGITS`), ascending, and 0 in the middle
    mean: float  # of the first class; `Demand` serves the others
    ceiling: Ceiling | None = None

    @classmethod
    def fitted(
        cls, histories: Histories, centre: np.ndarray, actual: np.ndarray, cases: float
    ) -> "Quantiles":
        """From held-out forecasts, which are worth so many independent `cases`."""
        errors = actual - centre
        spread = Spread.fitted(histories, centre, errors, cases)
        spreads = spread.at(histories, centre)
        # The nights of a solar plant are known to be 0, and would only blur the fit for the days.
        nights = (actual == 0) & (spreads < _QUIET * spreads.mean(axis=1, keepdims=True))
        if nights.any():
            errors = np.where(nights, np.nan, errors)
            spread = Spread.fitted(histories, centre, errors, cases)
            spreads = spread.at(histories, centre)
        scores, known = errors / spreads, ~np.isnan(errors)
        scores, classes = scores[known], _classes(histories).repeat(known.sum(axis=1))
        pooled, by_class = _shape(scores), [scores[classes == i] for i in range(_CLASSES)]
        shapes = np.array([_class_shape(own, pooled) for own in by_class])
        shapes[0] = _steadied(shapes[0], cases)
        mean = float(np.trapezoid(shapes[0], expit(_LOGITS)))
        low, high = np.interp(logit([0.1, 0.9]), _LOGITS, shapes[0])
        ceiling = Ceiling.fitted(histories, errors, (high - low) / 2)
        return cls(centre.shape[1], spread, shapes - shapes[:, [_MIDDLE]], mean, ceiling)

    @classmethod
    def guessed(cls, histories: Histories, direct_horizon: int) -> "Quantiles":
        """For series too short to hold anything out."""
        shapes = np.tile(_LOGISTIC, (_CLASSES, 1))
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
        """Past the reach, the last cycle's grow as for a random walk; an idle series' do not."""
        steps, direct_horizon, states = (
            np.arange(centre.shape[1]),
            self.direct_horizon,
            histories.states,
        )
        spreads = self.spread.at(histories, centre[:, :direct_horizon])
        if self.ceiling:
            spreads = np.minimum(spreads, self.ceiling.at(histories)[:, : spreads.shape[1]])
        season = states.season if states.season <= direct_horizon else 1
        like = np.where(
            steps < direct_horizon,
            steps,
            direct_horizon - season + (steps - direct_horizon) % season,
        )
        growth = np.sqrt((1 + steps) / (1 + like))
        return spreads[:, like] * np.where(states.intermittency[:, None] > 0, 1, growth)


def _classes(histories: Histories) -> np.ndarray:
    return np.searchsorted(_IDLE_EDGES, histories.states.intermittency)


def _shape(scores: np.ndarray) -> np.ndarray:
    """Their quantiles at `_LOGITS`."""
    seen = max(np.log(len(scores) / _ERRORS_IN_A_TAIL), 1)
    inside = _LOGITS.clip(-seen, seen)
    quantiles = np.quantile(scores, expit(inside))
    middle = np.median(scores)
    slopes = np.abs(quantiles - middle) / seen
    return quantiles + slopes * (_LOGITS - inside)


def _class_shape(own: np.ndarray, pooled: np.ndarray) -> np.ndarray:
    trust = len(own) / (len(own) + _ERRORS_FOR_A_CLASS)
    return trust * _shape(own) + (1 - trust) * pooled if len(own) else pooled


def _steadied(shape: np.ndarray, cases: float) -> np.ndarray:
    """Few cases tell little of a skew, or of a shape. A bias among them counts as spread."""
    sizes = np.abs(np.interp(logit(_EVEN_PROBABILITIES), _LOGITS, shape))
    from_sizes = np.quantile(sizes, np.abs(2 * expit(_LOGITS) - 1))
    symmetric = np.sign(_LOGITS) * np.maximum(from_sizes, np.abs(shape - shape[::-1]) / 2)
    low, middle, high = np.interp(logit([0.1, 0.5, 0.9]), _LOGITS, shape)
    skew = (high + low - 2 * middle) / (high - low + 1e-12)
    evidence = cases * (1 + (skew / _CLEAR_SKEW) ** 2)
    skewed = evidence / (evidence + _CASES_FOR_A_SKEW)
    shape = skewed * (shape - shape[_MIDDLE]) + (1 - skewed) * symmetric
    own = cases / (cases + _CASES_FOR_A_SHAPE)
    return own * shape + (1 - own) * sizes.mean() * _LOGISTIC
