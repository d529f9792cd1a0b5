"""The whole-history network: one readout for every series and every step ahead."""

import functools
from typing import ClassVar

import attrs
import numpy as np

from ..._base.threads import ordered_map
from ...engine.compute import Compute
from ...readout.factor import Factor, from_gram
from ...readout.huber import WeightedRows, solve_huber
from ...readout.ridge import Ridge
from ..features.gated import GatedRows, Gates, Gating, main_directions
from ..features.histories import Histories, origin_step_pairs
from ..features.states import StateEncoder
from ..options import ForecastOptions
from ..preparation import Preparation
from ..series.target_series import TargetSeries
from .ensemble_data import EnsembleData
from .folds import GOLDEN_RATIO, ValidationFold
from .member import ValidatedMember
from .training_pairs import TrainingPairs, sample, spread_steps

_PAIRS_FOR_ONE_SERIES, _MOST_PAIRS = 15_000, 50_000  # of an origin and a step, in the fit's sample
_PAIRS_FOR_A_VALUE = 4
_GATES_FOR_ONE_SERIES, _MOST_GATES = 6, 18
_VALUES_FOR_A_GATE = 300
_MOST_STATIC_GATES = 6
# On the open gates' columns and on all others, summed over the pairs. The firmest comes first.
_RIDGES = ((3000, 100_000), (3000, 10_000), (300, 10_000), (300, 1500), (30, 300))
_RIDGES_WITHOUT_EVIDENCE = _RIDGES[2]
_TRIAL_STEPS = 5  # of Huber, where only the ridge is to be chosen
_LEAST_MISS = 0.05  # in scales
_BLOCK = 8192  # pairs


@attrs.frozen(eq=False)
class HistoryNetwork:
    """A Member. It is fitted to a sample, and later rows teach it a correction by least squares."""

    keeps_sample_fit: ClassVar[bool] = True
    architecture: str
    hidden: int
    lookback: int
    preparation: Preparation
    gating: Gating
    penalties: np.ndarray  # for each coefficient
    fitted: np.ndarray  # the coefficients from the sample
    pairs_per_origin: int  # in the sample, as are the next two
    weight: float  # what a pair's own weight was multiplied by
    typical_error: float
    factor: Factor  # of [features | the errors of `fitted`]
    coefficients: np.ndarray

    def suits(self, series: TargetSeries) -> np.ndarray:
        return np.ones(len(series), bool)

    def predict(self, histories: Histories, compute: Compute) -> np.ndarray:
        direct_horizon, states = self.gating.direct_horizon, histories.states
        rows, steps = origin_step_pairs(len(histories), direct_horizon)

        def block(first: int) -> np.ndarray:
            some = slice(first, first + _BLOCK)
            features = self.gating.rows(histories, rows[some], steps[some], compute.dtype)
            return features.base + features.apply(self.coefficients)

        firsts = range(0, len(rows), _BLOCK)
        outputs = np.hstack(list(ordered_map(block, firsts, compute.thread_count(), "forecasting")))
        prepared = states.anchor[:, None] + states.scale[:, None] * outputs.reshape(
            -1, direct_horizon
        )
        return self.preparation.inverse(prepared, histories.series, histories.origins)

    def reduce(self, histories: Histories, forgetting: float, compute: Compute) -> Factor:
        origins, everywhere = histories.origins, np.ones(len(histories), np.int64)
        shifts = (
            (histories.series.times.starts[origins.series] + origins.seen)
            % 2**30
            * GOLDEN_RATIO
            % 1
        )
        taken, counts = self.pairs_per_origin * everywhere, self.gating.direct_horizon * everywhere
        rows, steps = spread_steps(histories, taken, counts, shifts)
        pairs = TrainingPairs.of(histories, rows, steps, self.gating, forgetting, compute.dtype)
        errors = pairs.residuals(self.fitted)
        weights = self.weight * pairs.weights / np.maximum(np.abs(errors) / self.typical_error, 1)
        pairs = attrs.evolve(pairs, weights=weights)
        pull = pairs.features.gather(weights * errors)
        gram = pairs.gram(compute.thread_count())
        return from_gram(np.block([[gram, pull[:, None]], [pull, weights @ errors**2]]))

    def update(self, factor: Factor, old_weight: float) -> "HistoryNetwork":
        factor = self.factor.weighted(old_weight).merge(factor)
        gram = factor.triangle.T @ factor.triangle
        correction = Ridge.from_gram(gram[:-1, :-1], self.penalties).solve(gram[:-1, -1])
        return attrs.evolve(self, factor=factor, coefficients=self.fitted + correction)

    def describe(self) -> dict[str, object]:
        return {
            "member": "history",
            "architecture": self.architecture,
            "hidden": self.hidden,
            "window": self.lookback,
            "adjusted": True,
            "log": False,
            "calendar": self.preparation.calendar_text(self.gating.harmonics),
            "ridge": self.penalties[-1] / max(self.factor.rows, 1),
        }


@attrs.frozen(eq=False)
class HistorySpec:
    """A whole-history network before its fit."""

    architecture: str
    encoder: StateEncoder
    gates: int
    data: EnsembleData
    options: ForecastOptions

    def fit(
        self, histories: Histories, folds: list[ValidationFold], compute: Compute
    ) -> ValidatedMember:
        data, threads, seed = self.data, compute.thread_count(), self.options.seed
        gates = Gates.drawn(histories.states, self.gates, seed)
        static = main_directions(data.series.stats.static, _MOST_STATIC_GATES)
        gating = Gating(data.direct_horizon, data.harmonics, gates, static)
        wanted = data.budget(_PAIRS_FOR_ONE_SERIES, _MOST_PAIRS)
        wanted = min(wanted, _PAIRS_FOR_A_VALUE * len(histories.series.known))
        rows, steps = sample(histories, data.direct_horizon, wanted, seed)
        raw = TrainingPairs.of(
            histories, rows, steps, gating, self.options.forgetting, compute.dtype
        )
        pairs = raw.balanced(histories.origins.series[rows])

        fitted = [steps < fold.fitted_steps[rows] for fold in folds]
        parts = [pairs.take(each) for each in fitted]
        grams = [part.gram(threads) for part in parts]
        choices = self._choices(pairs.features, gating.open_gates, bool(folds))
        paths = [_path(part.problem(gram), choices, threads) for part, gram in zip(parts, grams)]
        errors = [pairs.take(fold.held[rows]).errors(path) for fold, path in zip(folds, paths)]
        best = int(np.argmin(sum(errors)))

        gram = grams[-1] + pairs.take(~fitted[-1]).gram(threads) if folds else pairs.gram(threads)
        coefficients = solve_huber(pairs.problem(gram), choices[best])
        network = HistoryNetwork(
            self.architecture,
            histories.states.reservoir_states.shape[1] or len(gates.biases),
            self.encoder.lookback,
            self.encoder.preparation,
            gating,
            penalties=choices[best],
            fitted=coefficients,
            pairs_per_origin=int(
                np.clip(round(len(rows) / len(histories)), 1, data.direct_horizon)
            ),
            weight=len(rows) / raw.weights.sum(),
            typical_error=max(float(np.median(np.abs(pairs.residuals(coefficients)))), _LEAST_MISS),
            factor=from_gram(np.pad(gram, (0, 1))),
            coefficients=coefficients,
        )
        held_out = [attrs.evolve(network, coefficients=path[best]) for path in paths]
        forecasts = [
            each.predict(histories.take(f.scored), compute) for each, f in zip(held_out, folds)
        ]
        return ValidatedMember(network, np.vstack([np.empty((0, data.direct_horizon)), *forecasts]))

    def _choices(self, features: GatedRows, open_gates: int, held_out: bool) -> list[np.ndarray]:
        """The penalties to try."""
        if self.options.ridge is not None:
            # The candidates repeat each other, so they always need a little.
            return [np.full(features.width, max(self.options.ridge * len(features.base), 1.0))]
        is_open = np.arange(features.width) < open_gates * features.departures.shape[1]
        ridges = _RIDGES if held_out else [_RIDGES_WITHOUT_EVIDENCE]
        return [np.where(is_open, *each).astype(float) for each in ridges]


def gate_count(data: EnsembleData) -> int:
    return min(data.budget(_GATES_FOR_ONE_SERIES, _MOST_GATES), data.rows // _VALUES_FOR_A_GATE)


def _path(problem: WeightedRows, choices: list[np.ndarray], threads: int) -> list[np.ndarray]:
    """The coefficients under each of the penalties."""
    solve = functools.partial(solve_huber, problem, steps=_TRIAL_STEPS)
    return list(ordered_map(solve, choices, threads, "choosing the ridge"))
