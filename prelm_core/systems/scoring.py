"""The held-out free runs of one network's readouts, and the choice of its ridge by them."""

import functools
from collections.abc import Iterable

import attrs
import numpy as np

from ..engine.engine import Engine
from ..readout.factor import Factor
from ..readout.ridge import solve_ridge
from .folds import Folds
from .network import Lanes, run_free
from .regressor import Regressor

_RIDGES = 10.0 ** np.array([-26, -22, -19, -16, -14, -12, -10, -8, -7, -6, -5, -4, -3, -2, -1])
_FIRST_PLACES = [2, 5, 8, 11]  # among those, where no earlier trial gives a hint
_DOUBT = 1.01  # each step to a smaller ridge must cut the error by this factor

# A network may fit well and yet go wild on inputs a little unlike those that it has seen.
_STRESS = 1.2  # so it is also run on inputs that are so many times larger,
_TAME = 0.6  # which may move its outputs by so many deviations.
_DITHER = 0.3  # An integrator piles up any bias, so it is also run with a jitter on its inputs.
_MOST_PENALTY = 4.0  # how many times its error may count, as the system itself may be that touchy


@attrs.frozen(eq=False)
class Score:
    ridge: float
    misses: np.ndarray  # (runs, steps, outputs)
    error: float
    penalty: float  # at least 1

    @property
    def risk(self) -> float:
        return self.error * self.penalty


@attrs.frozen(eq=False, slots=False)
class Scorer:
    folds: Folds
    regressor: Regressor
    engine: Engine
    factors: list[Factor]  # of each fold
    starts: Lanes  # of each held-out run
    stressed: bool

    def best(self, hint: float | None) -> Score:
        """By a walk downhill along the ridges."""
        scores: dict[int, Score] = {}

        def untried_around(place: int) -> list[int]:
            near = range(max(place - 1, 0), min(place + 2, len(_RIDGES)))
            return [each for each in near if each not in scores]

        places = untried_around(int(np.searchsorted(_RIDGES, hint))) if hint else _FIRST_PLACES
        while places:
            scores |= zip(places, self.of(_RIDGES[places]))
            best = min(scores, key=lambda place: scores[place].risk / _DOUBT**place)
            places = untried_around(best)
        return scores[best]

    def of(self, ridges: Iterable[float]) -> list[Score]:
        """Each run has the readouts of the other folds, with a lane for each ridge."""
        runs, ridges = self.folds.runs, list(ridges)
        solved = [
            {fold: self._solved(factor, ridge) for fold, factor in self._others.items()}
            for ridge in ridges
        ]
        readouts = np.array([[each[fold] for fold in runs.folds] for each in solved])
        outputs = self._run(readouts, runs.inputs)
        misses = self.folds.misses(outputs)
        errors, penalties = self.folds.error(misses), np.ones(len(ridges))
        if self.stressed and self.folds.problem.driven:
            moves = self._run(readouts, _STRESS * runs.inputs) - outputs
            penalties *= np.maximum(np.mean(moves**2, axis=(1, 2, 3)) / _TAME**2, 1)
        if self.folds.problem.change_units.any():
            drifts = self.folds.misses(self._run(readouts, _dithered(runs.inputs))) - misses
            penalties *= np.hypot(1, self.folds.error(drifts) / errors)
        penalties = penalties.clip(max=_MOST_PENALTY)
        return [
            Score(float(ridges[i]), misses[i].copy(), float(errors[i]), float(penalties[i]))
            for i in range(len(ridges))
        ]

    def readout(self, ridge: float) -> np.ndarray:
        """Of all folds."""
        fold, others = next(iter(self._others.items()))
        return self._solved(others.merge(self.factors[fold]), ridge)

    @functools.cached_property
    def _others(self) -> dict[int, Factor]:
        """For each held-out fold, the factor of all the others."""
        return {
            fold: functools.reduce(Factor.merge, self.factors[:fold] + self.factors[fold + 1 :])
            for fold in np.unique(self.folds.runs.folds).tolist()
        }

    def _run(self, readouts: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """(ridges, runs, steps, outputs), from readouts (ridges, runs, features, outputs)."""
        count, limits = len(readouts), self.folds.problem.limits
        lanes, inputs = self.starts.tiled(count), np.tile(inputs, (count, 1, 1))
        runs = run_free(
            self.regressor, self.engine, np.concatenate(readouts), lanes, inputs, limits
        )[0]
        return runs.reshape(count, -1, *runs.shape[1:])

    def _solved(self, factor: Factor, ridge: float) -> np.ndarray:
        """For the outputs themselves, not their change, and with a weight for every channel."""
        regressor, read = self.regressor, self.regressor.read
        solved = solve_ridge(factor, regressor.outputs, ridge, drop_dependent=not ridge)
        direct = np.zeros((len(regressor.stages), regressor.outputs))
        direct[read] = solved[-len(read) :]
        direct[regressor.latest_outputs] += regressor.feedback * np.eye(regressor.outputs)
        return np.vstack([solved[: -len(read)], direct])


def _dithered(inputs: np.ndarray) -> np.ndarray:
    """With noise that adds up to nothing over time, and is the same for every network."""
    noise = np.random.default_rng(0).normal(size=inputs.shape)
    return inputs + _DITHER * np.diff(noise, axis=1, prepend=0)  # type: ignore[no-any-return]
