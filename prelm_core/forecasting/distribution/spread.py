"""How large each error is expected to be: a regression with a log link, on held-out errors."""

import attrs
import numpy as np

from ...readout.ridge import Ridge
from ..features.histories import Histories

# For each regressor that differs by step: its prior coefficient, and the cases that this is worth.
_STEP_PRIORS = {
    "one": (0.0, 0.001),
    "log step": (0.4, 2.0),
    "inverse step": (0.0, 2.0),
    "log level": (0.0, 10.0),
    "log phase error": (0.0, 1.0),
    "move": (0.0, 10.0),
    "size of the move": (0.0, 10.0),
    "height": (0.0, 10.0),
    "size of the height": (0.0, 10.0),
}
_DESCRIPTOR_PRIOR = (0.0, 40.0)
_LEAST_UNIT = 0.1  # of a series' usual step, which keeps a quiet spell from closing the band
_LEAST_PHASE_ERROR = 0.03  # of the mean over the phases
_LARGEST_RATIO = 8.0  # of an error to its expected size, so that an accident teaches little
_LARGEST_INPUT = 3.0  # regressors are clipped here, so that an unusual origin has a limited say
_LARGE_MOVE = 3  # recent steps, beyond which a forecast's move tells little more
_TINY = 1e-9
_SCALE_MARGIN = 1.25  # times the largest scale among the held-out origins
_ROUNDS, _STEP_SIZE = 12, 0.7  # of Fisher scoring


@attrs.frozen(eq=False)
class Spread:
    """A gamma regression of the absolute error on the step, the forecast and the descriptors."""

    descriptor_mean: np.ndarray
    coefficients: np.ndarray  # on the regressors that differ by step, and then on the descriptors

    @classmethod
    def fitted(
        cls, histories: Histories, centre: np.ndarray, errors: np.ndarray, cases: float
    ) -> "Spread":
        """Fit to `errors` (origins, steps), NaN where unknown, that are worth so many `cases`."""
        descriptor_mean = histories.states.descriptors.mean(axis=0, dtype=np.float64)
        inputs = _SpreadRegressors.of(histories, centre, descriptor_mean)
        known = ~np.isnan(errors)
        sizes = np.nan_to_num(np.abs(errors)) / _units(histories)[:, None]
        weights = known * (cases / max(known.sum(), 1))
        prior, penalties = _priors(len(descriptor_mean))
        inverse = Ridge.from_gram(inputs.gram(weights), penalties).inverse()
        coefficients = prior
        for _ in range(_ROUNDS):
            ratios = np.minimum(sizes / inputs.expected_sizes(coefficients), _LARGEST_RATIO)
            gradient = inputs.gather(weights * (ratios - 1)) - penalties * (coefficients - prior)
            coefficients = coefficients + _STEP_SIZE * inverse @ gradient
        return cls(descriptor_mean, coefficients)

    @classmethod
    def guessed(cls, histories: Histories) -> "Spread":
        """Return the spread that the priors alone give."""
        descriptors = histories.states.descriptors.shape[1]
        prior, _ = _priors(descriptors)
        return cls(np.zeros(descriptors), prior)

    def at(self, histories: Histories, centre: np.ndarray) -> np.ndarray:
        """Return the expected absolute error (origins, steps), in the series' own units."""
        inputs = _SpreadRegressors.of(histories, centre, self.descriptor_mean)
        return _units(histories)[:, None] * inputs.expected_sizes(self.coefficients)


@attrs.frozen(eq=False)
class Ceiling:
    """A bound on the spread, which keeps the 80% band within the largest held-out error."""

    spreads: np.ndarray  # (direct horizon,), in usual steps
    scale: float  # at an origin with a larger scale than this, they grow in proportion

    @classmethod
    def fitted(cls, histories: Histories, errors: np.ndarray, half_width: float) -> "Ceiling":
        """Fit to held-out errors. `half_width` is that of the 80% band, in spreads."""
        largest = np.nan_to_num(np.abs(errors) / _usual_steps(histories)[:, None]).max(axis=0)
        scale = _SCALE_MARGIN * float(histories.states.scale.max())
        return cls(np.maximum.accumulate(largest) / max(half_width, _TINY), scale)

    def at(self, histories: Histories) -> np.ndarray:
        """Return the largest spreads (origins, direct horizon), in the series' own units."""
        growth = np.maximum(histories.states.scale / self.scale, 1)
        return np.outer(_usual_steps(histories) * growth, self.spreads)


@attrs.frozen(eq=False)
class _SpreadRegressors:
    """The regressors of each origin and step. An origin's descriptors serve all its steps."""

    by_step: np.ndarray  # (origins, steps, `_STEP_PRIORS`)
    descriptors: np.ndarray  # (origins, descriptors)

    @classmethod
    def of(
        cls, histories: Histories, centre: np.ndarray, descriptor_mean: np.ndarray
    ) -> "_SpreadRegressors":
        steps = 1 + np.arange(centre.shape[1])
        moves, heights = _moves_and_heights(histories, centre)
        columns = {
            "one": np.ones(centre.shape),
            "log step": np.log(steps),
            "inverse step": 1 / steps,
            "log level": _log_levels(histories, centre),
            "log phase error": _log_phase_errors(histories, len(steps)),
            "move": moves,
            "size of the move": np.abs(moves),
            "height": heights,
            "size of the height": np.square(heights),
        }
        by_step = np.stack(np.broadcast_arrays(*(columns[name] for name in _STEP_PRIORS)), axis=2)
        descriptors = histories.states.descriptors - descriptor_mean
        return cls(by_step, descriptors.clip(-_LARGEST_INPUT, _LARGEST_INPUT))

    def expected_sizes(self, coefficients: np.ndarray) -> np.ndarray:
        """Return exp(X β), (origins, steps)."""
        of_step, of_descriptors = np.split(coefficients, [len(_STEP_PRIORS)])
        return np.exp(self.by_step @ of_step + (self.descriptors @ of_descriptors)[:, None])

    def gather(self, values: np.ndarray) -> np.ndarray:
        """Return Xᵀ values, for values (origins, steps)."""
        return np.append(np.tensordot(values, self.by_step), values.sum(axis=1) @ self.descriptors)

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """Return Xᵀ W X, for weights (origins, steps)."""
        weighted = self.by_step * weights[:, :, None]
        steps = np.tensordot(weighted, self.by_step, ((0, 1), (0, 1)))
        across = weighted.sum(axis=1).T @ self.descriptors
        among_descriptors = self.descriptors.T * weights.sum(axis=1) @ self.descriptors
        return np.block([[steps, across], [across.T, among_descriptors]])


def _priors(descriptors: int) -> np.ndarray:
    """Return the prior of each coefficient, and its penalty, as (2, coefficients)."""
    return np.array([*_STEP_PRIORS.values(), *[_DESCRIPTOR_PRIOR] * descriptors]).T


def _usual_steps(histories: Histories) -> np.ndarray:
    """Return the usual size of a step in each origin's series."""
    return histories.series.stats.step[histories.origins.series, 0]


def _units(histories: Histories) -> np.ndarray:
    """Return the recent size of a step at each origin, in the series' own units."""
    return _usual_steps(histories) * ((1 - _LEAST_UNIT) * histories.states.scale + _LEAST_UNIT)


def _log_levels(histories: Histories, centre: np.ndarray) -> np.ndarray:
    """Return the log of the forecast over the origin's level; 0 if the series may be negative."""
    states, units = histories.states, _units(histories)
    level = states.height * states.scale * _usual_steps(histories)
    ratios = (np.abs(centre) + units[:, None]) / (level + units)[:, None]
    return np.log(ratios).clip(-_LARGEST_INPUT, _LARGEST_INPUT) * (level > 0)[:, None]


def _moves_and_heights(histories: Histories, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how far the forecast is from the origin's level, and from the series' mean.

    Both are (origins, steps), and are squeezed into the range from -1 to 1.
    """
    states, usual_steps = histories.states, _usual_steps(histories)[:, None]
    means = histories.series.stats.mean[histories.origins.series, :1]
    heights = (centre - means) / usual_steps
    moves = (heights - states.anchor[:, None]) * usual_steps / _units(histories)[:, None]
    swings = 1 + states.seasonal_change[:, None]
    return np.tanh(moves / _LARGE_MOVE), np.tanh(heights / swings)


def _log_phase_errors(histories: Histories, steps: int) -> np.ndarray:
    """Return the log of the usual error at each step's phase over the mean for all phases."""
    if not histories.states.cycles:
        return np.zeros(steps)
    errors = histories.states.cycles[0].relative_errors(histories.origins)
    return np.log(errors + _LEAST_PHASE_ERROR)[:, np.arange(steps) % errors.shape[1]]
