"""How large each error is expected to be: a regression with a log link, on held-out errors."""

import attrs
import numpy as np

from ..inputs.histories import Histories

_STEP_POWER = 0.4  # how errors grow with the step, until the data says otherwise
# In origins: the weight of the belief that a coefficient is as above, or 0.
_STEP_RIDGE = 2.0
_RIDGE = 60.0
_LEVEL_RIDGE = 10.0
_LEAST_UNIT = 0.1  # of a series' usual step, which keeps a quiet spell from closing the band
_LEAST_PHASE_ERROR = 0.03  # of the mean over the phases
_LARGEST_RATIO = 8.0  # of an error to its expected size, so that an accident teaches little
_LARGEST_INPUT = 3.0
_ROUNDS = 12


@attrs.frozen(eq=False)
class Spread:
    kind_mean: np.ndarray
    coefficients: np.ndarray  # on the inputs of a step, and then on the error states

    @classmethod
    def fitted(
        cls, histories: Histories, centre: np.ndarray, errors: np.ndarray, cases: float
    ) -> "Spread":
        """`errors` (origins, reach) are NaN where unknown, and are worth so many independent `cases`."""
        kind_mean = histories.states.kind.mean(axis=0, dtype=np.float64)
        by_step, kind = _step_inputs(histories, centre), _kind_inputs(histories, kind_mean)
        known, reach = ~np.isnan(errors), errors.shape[1]
        sizes = np.nan_to_num(np.abs(errors)) / units(histories)[:, None]
        weights = known * (cases / max(known.sum(), 1))
        penalties = np.array(
            [
                1e-3,
                _STEP_RIDGE,
                _STEP_RIDGE,
                _LEVEL_RIDGE,
                _LEVEL_RIDGE / 10,
                *[_RIDGE] * kind.shape[1],
            ]
        )
        prior = _prior(kind.shape[1])
        flat, weighted = by_step.reshape(-1, by_step.shape[2]), by_step * weights[:, :, None]
        across = weighted.sum(axis=1).T @ kind
        gram = np.block(
            [
                [weighted.reshape(flat.shape).T @ flat, across],
                [across.T, kind.T * weights.sum(axis=1) @ kind],
            ]
        )
        inverse, coefficients = np.linalg.inv(gram + np.diag(penalties)), prior
        for _ in range(_ROUNDS):
            ratios = sizes / _relative(by_step, kind, coefficients)
            pulls = weights * (np.minimum(ratios, _LARGEST_RATIO) - 1)
            pull = np.concatenate([pulls.ravel() @ flat, pulls.sum(axis=1) @ kind])
            coefficients = coefficients + 0.7 * inverse @ (
                pull - penalties * (coefficients - prior)
            )
        return cls(kind_mean, coefficients)

    @classmethod
    def guessed(cls, histories: Histories) -> "Spread":
        kinds = histories.states.kind.shape[1]
        return cls(np.zeros(kinds), _prior(kinds))

    def at(self, histories: Histories, centre: np.ndarray) -> np.ndarray:
        """(origins, steps), in the series' own units."""
        inputs = _step_inputs(histories, centre), _kind_inputs(histories, self.kind_mean)
        return units(histories)[:, None] * _relative(*inputs, self.coefficients)


def units(histories: Histories) -> np.ndarray:
    """The size of a step at each origin, in the series' own units."""
    usual = histories.series.stats.step[histories.origins.series, 0]
    return usual * ((1 - _LEAST_UNIT) * histories.states.scale + _LEAST_UNIT)


def _prior(kinds: int) -> np.ndarray:
    return np.array([0, _STEP_POWER, 0, 0, 0, *[0] * kinds])


def _relative(by_step: np.ndarray, kind: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    of_step, of_kind = np.split(coefficients, [by_step.shape[2]])
    return np.exp(by_step @ of_step + (kind @ of_kind)[:, None])


def _kind_inputs(histories: Histories, mean: np.ndarray) -> np.ndarray:
    return (histories.states.kind - mean).clip(-_LARGEST_INPUT, _LARGEST_INPUT)


def _step_inputs(histories: Histories, centre: np.ndarray) -> np.ndarray:
    """(origins, steps, 5): 1; the step, twice; the forecast's level; its phase's usual error."""
    states, (count, reach) = histories.states, centre.shape
    inputs = np.zeros((count, reach, 5))
    inputs[:, :, 0] = 1
    inputs[:, :, 1] = np.log1p(np.arange(reach))
    inputs[:, :, 2] = 1 / (1 + np.arange(reach))
    unit = units(histories)
    heights = (np.abs(centre) / unit[:, None] + 1) / (
        states.height
        * states.scale
        * histories.series.stats.step[histories.origins.series, 0]
        / unit
        + 1
    )[:, None]
    inputs[:, :, 3] = (
        np.log(heights).clip(-_LARGEST_INPUT, _LARGEST_INPUT) * (states.height > 0)[:, None]
    )
    if states.cycles:
        errors = states.cycles[0].relative_errors(histories.origins)
        inputs[:, :, 4] = np.log(errors + _LEAST_PHASE_ERROR)[:, np.arange(reach) % errors.shape[1]]
    return inputs
