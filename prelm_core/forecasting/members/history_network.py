"""The whole-history network: one readout on the gated features, for every series and step."""

import functools
from typing import ClassVar

import attrs
import numpy as np

from ..._base.threads import ordered_map
from ...engine.compute import Compute
from ...readout.factor import Factor, factor_from_gram
from ...readout.huber import WeightedRows, solve_huber
from ...readout.ridge import Ridge
from ..features.gated import GatedRows, Gates, Gating, principal_directions
from ..features.histories import Histories, origin_step_pairs
from ..features.states import StateEncoder
from ..options import ForecastOptions
from ..preparation import Preparation
from ..series.target_series import TargetSeries
from .ensemble_data import EnsembleData
from .folds import GOLDEN_RATIO, POSITION_PERIOD, ValidationFold
from .member import ValidatedMember
from .training_pairs import TrainingPairs, sample_pairs, spread_steps

# The fit's sample of pairs of an origin and a step: its budget, and at most so many for a value.
_PAIRS_FOR_ONE_SERIES, _MOST_PAIRS, _PAIRS_FOR_A_VALUE = 15_000, 50_000, 4
# The gates from neurons: their budget, and the rows that each needs.
_GATES_FOR_ONE_SERIES, _MOST_GATES, _ROWS_FOR_A_GATE = 6, 18, 300
_MOST_STATIC_GATES = 6
# The penalties that are tried, on the plain gates' columns and on all others, summed over the
# pairs. The strongest comes first.
_RIDGES = ((3000, 100_000), (3000, 10_000), (300, 10_000), (300, 1500), (30, 300))
_RIDGES_WITHOUT_FOLDS = _RIDGES[2]
_LEAST_PENALTY = 1.0  # the candidates repeat each other, so even a fixed ridge needs a little
_VALIDATION_STEPS = 5  # of Huber's iteration, where only the ridge is to be chosen
_LEAST_TYPICAL_ERROR = 0.05  # in scales
_BLOCK_PAIRS = 8192  # that one thread forecasts at once


@attrs.frozen(eq=False)
class HistoryNetwork:
    """An EnsembleMember with a Huber fit to a sample, which later rows correct by least squares."""

    keeps_sample_fit: ClassVar[bool] = True
    architecture: str
    hidden: int
    lookback: int
    preparation: Preparation
    gating: Gating
    penalties: np.ndarray  # one for each coefficient
    sample_coefficients: np.ndarray
    # Later rows are sampled and weighted as the fit's were, by these three.
    pairs_per_origin: int
    weight_scale: float  # what each pair's own weight is multiplied by
    typical_error: float  # a pair with a larger error counts less
    factor: Factor  # of [features | the errors of `sample_coefficients`]
    coefficients: np.ndarray  # those of the sample, plus the correction

    def suits(self, series: TargetSeries) -> np.ndarray:
        """Return True for every series."""
        return np.ones(len(series), bool)

    def predict(self, histories: Histories, compute: Compute) -> np.ndarray:
        """Return the forecasts, (origins, direct horizon), in the target's units."""
        direct_horizon, states = self.gating.direct_horizon, histories.states
        numbers, steps = origin_step_pairs(len(histories), direct_horizon)

        def predict_block(first: int) -> np.ndarray:
            block = slice(first, first + _BLOCK_PAIRS)
            features = self.gating.rows(histories, numbers[block], steps[block], compute.dtype)
            return features.base + features.multiply(self.coefficients)

        firsts = range(0, len(numbers), _BLOCK_PAIRS)
        blocks = ordered_map(predict_block, firsts, compute.thread_count(), "forecasting")
        outputs = np.hstack(list(blocks)).reshape(-1, direct_horizon)
        prepared = states.anchor[:, None] + states.scale[:, None] * outputs
        return self.preparation.inverse(prepared, histories.series, histories.origins)

    def reduce(self, histories: Histories, forgetting: float, compute: Compute) -> Factor:
        """Return the factor of [features | errors] for some pairs at each origin."""
        origins = histories.origins
        # The steps depend on the origin's time alone, so any batches of rows give the same pairs.
        positions = histories.series.times.starts[origins.series] + origins.seen
        shifts = positions % POSITION_PERIOD * GOLDEN_RATIO % 1
        taken = np.full(len(origins), self.pairs_per_origin)
        available = np.full(len(origins), self.gating.direct_horizon)
        numbers, steps = spread_steps(histories, taken, available, shifts)
        pairs = TrainingPairs.build(
            histories, numbers, steps, self.gating, forgetting, compute.dtype
        )
        errors = pairs.residuals(self.sample_coefficients)
        huber_divisors = np.maximum(np.abs(errors) / self.typical_error, 1)
        weights = self.weight_scale * pairs.weights / huber_divisors
        gram = attrs.evolve(pairs, weights=weights).gram(compute.thread_count())
        projected = pairs.features.multiply_transposed(weights * errors)
        return factor_from_gram(
            np.block([[gram, projected[:, None]], [projected, weights @ errors**2]])
        )

    def update(self, factor: Factor, old_weight: float) -> "HistoryNetwork":
        """Return the network with its correction solved again, for the old rows and the new."""
        factor = self.factor.weighted(old_weight).merge(factor)
        gram = factor.triangle.T @ factor.triangle
        correction = Ridge.from_gram(gram[:-1, :-1], self.penalties).solve(gram[:-1, -1])
        return attrs.evolve(self, factor=factor, coefficients=self.sample_coefficients + correction)

    def describe(self) -> dict[str, object]:
        """Return the network's row of `Forecaster.chosen_`."""
        return {
            "member": "history",
            "architecture": self.architecture,
            "hidden": self.hidden,
            "window": self.lookback,
            "adjusted": True,
            "log": False,
            "calendar": self.preparation.describe_calendar(self.gating.harmonics),
            "ridge": self.penalties[-1] / max(self.factor.rows, 1),
        }


@attrs.frozen(eq=False)
class HistorySpec:
    """The MemberSpec of a whole-history network."""

    architecture: str
    encoder: StateEncoder
    gates: int  # how many come from neurons
    data: EnsembleData
    options: ForecastOptions

    def fit(
        self, histories: Histories, folds: list[ValidationFold], compute: Compute
    ) -> ValidatedMember:
        """Choose the penalties on the folds, and fit the network to a sample of all pairs."""
        threads, direct_horizon = compute.thread_count(), self.data.direct_horizon
        gating = self._draw_gating(histories)
        numbers, steps = self._sample_pairs(histories)
        pairs = TrainingPairs.build(
            histories, numbers, steps, gating, self.options.forgetting, compute.dtype
        )
        weight_scale = 1 / pairs.weights.mean()
        pairs = attrs.evolve(pairs, weights=weight_scale * pairs.weights)
        can_choose = bool(folds) and not self.data.young  # young folds cannot test the season
        choices = self._penalty_choices(pairs.features, gating.plain_gates, can_choose)
        penalties, fold_coefficients, gram = _cross_validate(
            pairs, numbers, steps, folds, choices, threads
        )
        coefficients = solve_huber(pairs.as_regression(gram), penalties)
        median_error = float(np.median(np.abs(pairs.residuals(coefficients))))
        network = HistoryNetwork(
            architecture=self.architecture,
            hidden=histories.states.reservoir_states.shape[1] or len(gating.gates.biases),
            lookback=self.encoder.lookback,
            preparation=self.encoder.preparation,
            gating=gating,
            penalties=penalties,
            sample_coefficients=coefficients,
            pairs_per_origin=int(np.clip(round(len(numbers) / len(histories)), 1, direct_horizon)),
            weight_scale=weight_scale,
            typical_error=max(median_error, _LEAST_TYPICAL_ERROR),
            factor=factor_from_gram(np.pad(gram, (0, 1))),  # the sample asks for no correction
            coefficients=coefficients,
        )
        forecasts = [np.empty((0, direct_horizon))]
        for fold, own in zip(folds, fold_coefficients):
            without_fold = attrs.evolve(network, coefficients=own)
            forecasts.append(without_fold.predict(histories.take(fold.scored), compute))
        return ValidatedMember(network, np.vstack(forecasts))

    def _draw_gating(self, histories: Histories) -> Gating:
        """Draw the gates, and return the map from histories to features."""
        gates = Gates.draw(histories.states, self.gates, self.options.seed)
        static = principal_directions(self.data.series.stats.static, _MOST_STATIC_GATES)
        return Gating(self.data.direct_horizon, self.data.harmonics, gates, static)

    def _sample_pairs(self, histories: Histories) -> tuple[np.ndarray, np.ndarray]:
        """Return the origin's number and the step of each pair to fit to."""
        budget = self.data.budget(_PAIRS_FOR_ONE_SERIES, _MOST_PAIRS)
        wanted = min(budget, _PAIRS_FOR_A_VALUE * len(histories.series.known))
        return sample_pairs(histories, self.data.direct_horizon, wanted, self.options.seed)

    def _penalty_choices(
        self, features: GatedRows, plain_gates: int, can_choose: bool
    ) -> list[np.ndarray]:
        """Return the vectors of penalties, each (width,), among which the folds choose."""
        if self.options.ridge is not None:
            penalty = max(self.options.ridge * len(features.base), _LEAST_PENALTY)
            return [np.full(features.width, penalty)]
        is_plain = np.arange(features.width) < plain_gates * features.candidates.shape[1]
        ridges = _RIDGES if can_choose else [_RIDGES_WITHOUT_FOLDS]
        return [np.where(is_plain, plain, other).astype(float) for plain, other in ridges]


def gate_count(data: EnsembleData) -> int:
    """Return how many gates from neurons the data can support."""
    return min(data.budget(_GATES_FOR_ONE_SERIES, _MOST_GATES), data.rows // _ROWS_FOR_A_GATE)


def _cross_validate(
    pairs: TrainingPairs,
    numbers: np.ndarray,
    steps: np.ndarray,
    folds: list[ValidationFold],
    choices: list[np.ndarray],
    threads: int,
) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """Choose the penalties with the least held-out error, for pairs at these origins and steps.

    Returns them, the coefficients that they give without each fold, and the Gram matrix of all
    pairs, most of which the last fold has computed already.
    """
    if not folds:
        return choices[0], [], pairs.gram(threads)
    paths, losses = [], []
    for fold in folds:
        fitted = steps < fold.fitted_steps[numbers]
        training = pairs.take(fitted)
        gram = training.gram(threads)
        paths.append(_solve_path(training.as_regression(gram), choices, threads))
        losses.append(pairs.take(fold.held[numbers]).losses(paths[-1]))
    best = int(np.argmin(sum(losses)))
    return choices[best], [path[best] for path in paths], gram + pairs.take(~fitted).gram(threads)


def _solve_path(problem: WeightedRows, choices: list[np.ndarray], threads: int) -> list[np.ndarray]:
    """Return the coefficients under each vector of penalties."""
    solve = functools.partial(solve_huber, problem, steps=_VALIDATION_STEPS)
    return list(ordered_map(solve, choices, threads, "choosing the ridge"))
