"""How large each error is expected to be: a regression with a log link, on held-out errors."""

import attrs
import numpy as np

from ...readout.ridge import Ridge
from ..features.histories import Histories

# For each input of a step: its coefficient until the data says otherwise, and the number of cases
# that this belief is worth.
_BELIEFS = {
    "one": (0.0, 0.001),
    "log step": (0.4, 2.0),
    "nearness": (0.0, 2.0),
    "log level": (0.0, 10.0),
    "log phase error": (0.0, 1.0),
}
_BELIEF_FOR_AN_ERROR_STATE = (0.0, 40.0)
_LEAST_UNIT = 0.1  # of a series' usual step, which keeps a quiet spell from closing the band
_LEAST_PHASE_ERROR = 0.03  # of the mean over the phases
_LARGEST_RATIO = 8.0  # of an error to its expected size, so that an accident teaches little
_LARGEST_INPUT = 3.0
_WILDER = 1.25  # times the largest scale among the held-out origins
_ROUNDS, _STEP_SIZE = 12, 0.7  # of Fisher scoring


@attrs.frozen(eq=False)
class Spread:
    descriptor_mean: np.ndarray
    coefficients: np.ndarray  # on the inputs of a step, and then on the error states

    @classmethod
    def fitted(
        cls, histories: Histories, centre: np.ndarray, errors: np.ndarray, cases: float
    ) -> "Spread":
        """`errors` (origins, reach) are NaN where unknown, and are worth so many `cases`."""
        descriptor_mean = histories.states.descriptors.mean(axis=0, dtype=np.float64)
        inputs, known = _Inputs.of(histories, centre, descriptor_mean), ~np.isnan(errors)
        sizes = np.nan_to_num(np.abs(errors)) / _units(histories)[:, None]
        weights = known * (cases / max(known.sum(), 1))
        prior, penalties = _beliefs(len(descriptor_mean))
        inverse, coefficients = Ridge.from_gram(inputs.gram(weights), penalties).inverse(), prior
        for _ in range(_ROUNDS):
            ratios = np.minimum(sizes / inputs.sizes(coefficients), _LARGEST_RATIO)
            pull = inputs.gather(weights * (ratios - 1)) - penalties * (coefficients - prior)
            coefficients = coefficients + _STEP_SIZE * inverse @ pull
        return cls(descriptor_mean, coefficients)

    @classmethod
    def guessed(cls, histories: Histories) -> "Spread":
        kinds = histories.states.descriptors.shape[1]
        return cls(np.zeros(kinds), _beliefs(kinds)[0])

    def at(self, histories: Histories, centre: np.ndarray) -> np.ndarray:
        """(origins, steps), in the series' own units."""
        inputs = _Inputs.of(histories, centre, self.descriptor_mean)
        return _units(histories)[:, None] * inputs.sizes(self.coefficients)


@attrs.frozen(eq=False)
class Ceiling:
    """The regression can run away. So no 80% band goes beyond the largest held-out error."""

    spreads: np.ndarray  # (reach,), in usual steps
    scale: float  # at an origin that is wilder than this, they grow with its scale

    @classmethod
    def fitted(cls, histories: Histories, errors: np.ndarray, half_width: float) -> "Ceiling":
        """`half_width` is that band's, in spreads."""
        largest = np.nan_to_num(np.abs(errors) / _usual_steps(histories)[:, None]).max(axis=0)
        scale = _WILDER * float(histories.states.scale.max())
        return cls(np.maximum.accumulate(largest) / max(half_width, 1e-9), scale)

    def at(self, histories: Histories) -> np.ndarray:
        """(origins, reach), in the series' own units."""
        lifts = np.maximum(histories.states.scale / self.scale, 1)
        return np.outer(_usual_steps(histories) * lifts, self.spreads)


@attrs.frozen(eq=False)
class _Inputs:
    """A row for each origin and step. The error states are the same at every step."""

    by_step: np.ndarray  # (origins, steps, `_BELIEFS`)
    kind: np.ndarray  # (origins, error states)

    @classmethod
    def of(cls, histories: Histories, centre: np.ndarray, descriptor_mean: np.ndarray) -> "_Inputs":
        steps = 1 + np.arange(centre.shape[1])
        columns = {
            "one": np.ones(centre.shape),
            "log step": np.log(steps),
            "nearness": 1 / steps,
            "log level": _log_levels(histories, centre),
            "log phase error": _log_phase_errors(histories, len(steps)),
        }
        by_step = np.stack(np.broadcast_arrays(*(columns[name] for name in _BELIEFS)), axis=2)
        kind = histories.states.descriptors - descriptor_mean
        return cls(by_step, kind.clip(-_LARGEST_INPUT, _LARGEST_INPUT))

    def sizes(self, coefficients: np.ndarray) -> np.ndarray:
        of_step, of_kind = np.split(coefficients, [len(_BELIEFS)])
        return np.exp(self.by_step @ of_step + (self.kind @ of_kind)[:, None])

    def gather(self, values: np.ndarray) -> np.ndarray:
        """The rows' sum, each times its value."""
        return np.append(np.tensordot(values, self.by_step), values.sum(axis=1) @ self.kind)

    def gram(self, weights: np.ndarray) -> np.ndarray:
        weighted = self.by_step * weights[:, :, None]
        steps = np.tensordot(weighted, self.by_step, ((0, 1), (0, 1)))
        across = weighted.sum(axis=1).T @ self.kind
        kinds = self.kind.T * weights.sum(axis=1) @ self.kind
        return np.block([[steps, across], [across.T, kinds]])


def _beliefs(kinds: int) -> np.ndarray:
    """The coefficients' priors, and their penalties."""
    return np.array([*_BELIEFS.values(), *[_BELIEF_FOR_AN_ERROR_STATE] * kinds]).T


def _usual_steps(histories: Histories) -> np.ndarray:
    return histories.series.stats.step[histories.origins.series, 0]


def _units(histories: Histories) -> np.ndarray:
    """The size of a step at each origin, in the series' own units."""
    return _usual_steps(histories) * ((1 - _LEAST_UNIT) * histories.states.scale + _LEAST_UNIT)


def _log_levels(histories: Histories, centre: np.ndarray) -> np.ndarray:
    """Of the forecast over the level at its origin; 0 for a series that may be negative."""
    states, units = histories.states, _units(histories)
    level = states.height * states.scale * _usual_steps(histories)
    ratios = (np.abs(centre) + units[:, None]) / (level + units)[:, None]
    return np.log(ratios).clip(-_LARGEST_INPUT, _LARGEST_INPUT) * (level > 0)[:, None]


def _log_phase_errors(histories: Histories, steps: int) -> np.ndarray:
    """Of the usual error at each step's phase, over the mean for all phases."""
    if not histories.states.cycles:
        return np.zeros(steps)
    errors = histories.states.cycles[0].relative_errors(histories.origins)
    return np.log(errors + _LEAST_PHASE_ERROR)[:, np.arange(steps) % errors.shape[1]]
