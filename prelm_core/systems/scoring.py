"""Scores the readouts of one network by held-out free runs, and chooses its ridge by them."""

import functools
from collections.abc import Iterable

import attrs
import numpy as np

from ..engine.engine import Engine
from ..readout.factor import Factor
from ..readout.ridge import solve_ridge
from .folds import BlockFolds
from .network import LoopState, run_free
from .regressor import LaguerreRegressor

_RIDGES = 10.0 ** np.array([-26, -22, -19, -16, -14, -12, -10, -8, -7, -6, -5, -4, -3, -2, -1])
_FIRST_RIDGE_INDICES = [2, 5, 8, 11]  # are tried where no earlier candidate gives a hint
_SMALLER_RIDGE_COST = 1.01  # each step to a smaller ridge must cut the error by this factor

# A network may fit well, and yet be unstable on inputs a little unlike those that it has seen.
# So it is also run on inputs that are so many times larger,
_AMPLIFICATION = 1.2
# which may move its outputs by so many deviations before it is penalized.
_TOLERATED_CHANGE = 0.6
# An integrator piles up any bias, so it is also run with a dither of this size on its inputs.
_DITHER = 0.3
_MOST_PENALTY = 4.0  # a factor on the error; the system itself may be that sensitive


@attrs.frozen(eq=False)
class SimulationScore:
    """The result of a network's held-out free runs, with one ridge."""

    ridge: float
    residuals: np.ndarray  # (runs, steps, outputs)
    error: float
    penalty: float  # a factor of at least 1, for sensitivity to changed inputs


@attrs.frozen(eq=False, slots=False)
class ReadoutScorer:
    """Solves the readouts of one network, and runs each on the fold that it was not fitted to."""

    folds: BlockFolds
    regressor: LaguerreRegressor
    engine: Engine
    factors: list[Factor]  # of each fold
    starts: LoopState  # of each held-out run
    tests_larger_inputs: bool

    def choose_ridge(self, hint: float | None) -> SimulationScore:
        """Return the score of the best ridge, by a local search that starts at `hint`."""
        scores: dict[int, SimulationScore] = {}

        def untried_around(index: int) -> list[int]:
            neighbours = range(max(index - 1, 0), min(index + 2, len(_RIDGES)))
            return [neighbour for neighbour in neighbours if neighbour not in scores]

        def cost(index: int) -> float:
            return scores[index].error * scores[index].penalty / _SMALLER_RIDGE_COST**index

        untried = _FIRST_RIDGE_INDICES
        if hint:
            untried = untried_around(int(np.searchsorted(_RIDGES, hint)))
        while untried:
            scores |= zip(untried, self.score(_RIDGES[untried]))
            best = min(scores, key=cost)
            untried = untried_around(best)
        return scores[best]

    def score(self, ridges: Iterable[float]) -> list[SimulationScore]:
        """Return a score for each ridge. All their runs go through the kernel together."""
        ridges = list(ridges)
        readouts = np.array([self._held_out_readouts(ridge) for ridge in ridges])
        outputs = self._simulate(readouts, self.folds.runs.inputs)
        residuals = self.folds.residuals(outputs)
        errors = self.folds.error(residuals)

        penalties = np.ones(len(ridges))
        if self.tests_larger_inputs and self.folds.data.has_inputs:
            penalties *= self._amplification_penalties(readouts, outputs)
        if self.folds.data.change_units.any():
            penalties *= self._dither_penalties(readouts, residuals, errors)
        penalties = penalties.clip(max=_MOST_PENALTY)
        return [
            SimulationScore(
                float(ridge), residuals[i].copy(), float(errors[i]), float(penalties[i])
            )
            for i, ridge in enumerate(ridges)
        ]

    def solve_on_all_folds(self, ridge: float) -> np.ndarray:
        """Return the coefficients (features, outputs) that are fitted to all rows."""
        fold, other_folds = next(iter(self._training_factors.items()))
        return self._solve(other_folds.merge(self.factors[fold]), ridge)

    @functools.cached_property
    def _training_factors(self) -> dict[int, Factor]:
        """The Factor of all other folds, for each fold that is held out."""
        return {
            fold: functools.reduce(Factor.merge, self.factors[:fold] + self.factors[fold + 1 :])
            for fold in np.unique(self.folds.runs.folds).tolist()
        }

    def _held_out_readouts(self, ridge: float) -> list[np.ndarray]:
        """Return, for each held-out run, the coefficients that are fitted to the other folds."""
        factors = self._training_factors
        by_fold = {fold: self._solve(factor, ridge) for fold, factor in factors.items()}
        return [by_fold[fold] for fold in self.folds.runs.folds]

    def _solve(self, factor: Factor, ridge: float) -> np.ndarray:
        """Return the coefficients (1 + neurons + channels, outputs) of the outputs themselves.

        The factor holds only the readable channels and, with feedback, the outputs' change.
        """
        regressor, readable = self.regressor, self.regressor.readable_channels
        solution = solve_ridge(factor, regressor.outputs, ridge, drop_dependent=not ridge)
        direct_link = np.zeros((len(regressor.stages), regressor.outputs))
        direct_link[readable] = solution[-len(readable) :]
        direct_link[regressor.latest_outputs] += regressor.feedback * np.eye(regressor.outputs)
        return np.vstack([solution[: -len(readable)], direct_link])

    def _simulate(self, readouts: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """Return the outputs (ridges, runs, steps, outputs) of the held-out runs.

        The readouts are (ridges, runs, features, outputs), and the inputs (runs, steps, inputs).
        """
        ridges = len(readouts)
        outputs, _ = run_free(
            self.regressor,
            self.engine,
            np.concatenate(readouts),
            self.starts.tile(ridges),
            np.tile(inputs, (ridges, 1, 1)),
            self.folds.data.limits,
        )
        return outputs.reshape(ridges, -1, *outputs.shape[1:])

    def _amplification_penalties(self, readouts: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """Return a factor (ridges,) that grows as larger inputs move the outputs too far."""
        changes = self._simulate(readouts, _AMPLIFICATION * self.folds.runs.inputs) - outputs
        mean_squares = np.mean(changes**2, axis=(1, 2, 3))
        return np.maximum(mean_squares / _TOLERATED_CHANGE**2, 1)

    def _dither_penalties(
        self, readouts: np.ndarray, residuals: np.ndarray, errors: np.ndarray
    ) -> np.ndarray:
        """Return a factor (ridges,) that adds the drift under dithered inputs to the error."""
        dithered_outputs = self._simulate(readouts, _add_dither(self.folds.runs.inputs))
        drifts = self.folds.residuals(dithered_outputs) - residuals
        return np.hypot(1, self.folds.error(drifts) / errors)


def _add_dither(inputs: np.ndarray) -> np.ndarray:
    """Return the inputs plus noise that adds up to nothing, and is the same for every network."""
    noise = np.random.default_rng(0).normal(size=inputs.shape)
    return inputs + _DITHER * np.diff(noise, axis=1, prepend=0)
