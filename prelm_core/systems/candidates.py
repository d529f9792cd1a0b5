"""Fits one candidate network: a least-squares pass, with the ridge whose free runs are best."""

import attrs
import numpy as np

from ..engine.binding import SeriesJob, bind
from ..engine.compute import Compute
from ..engine.engine import Engine
from ..engine.features import WindowFeatures
from ..panel.ragged import Ragged
from ..readout.factor import Factor, Solver
from ..readout.scaling import Scaling
from ..recurrence.program import Program
from ..recurrence.reservoir import Reservoir
from .filters import bind_all_pole
from .folds import FOLDS, BlockFolds, TrainingBlocks
from .hyperparameters import Hyperparameters
from .network import SystemNetwork, warm_up
from .regressor import LaguerreRegressor
from .scoring import ReadoutScorer, SimulationScore
from .weights import ActiveSubspace, RegressorSample, draw_reservoir

_SAMPLE_ROWS = 1000  # from each fold, to scale the weights by
_CELL_MEMORY_STEPS = 50  # in which a cell with a state of its own is taken to forget


@attrs.frozen(eq=False)
class CandidateSpec:
    """Everything that the search decides about a candidate before it is fitted."""

    params: Hyperparameters
    hidden: int
    seed: int
    subspace: ActiveSubspace | None = None  # without one, the neurons' directions are random
    ridge_hint: float | None = None  # where the choice of the ridge starts


@attrs.frozen(eq=False)
class Candidate:
    """A fitted network with its validation score. Each counts as one of the user's `trials`."""

    spec: CandidateSpec  # with the chosen ridge as its hint
    network: SystemNetwork
    score: SimulationScore

    @property
    def error(self) -> float:
        """The error of its held-out free runs."""
        return self.score.error

    @property
    def penalized_error(self) -> float:
        """The error times the penalty for sensitivity, by which candidates are ranked."""
        return self.score.error * self.score.penalty


@attrs.frozen(eq=False)
class _RegressorRows:
    """One regressor's values on the training blocks of all folds."""

    regressor: LaguerreRegressor
    chains: Engine
    blocks: list[TrainingBlocks]  # of each fold
    rows: list[Ragged]  # of each fold: the regressor at each row of the blocks' signals

    def sample(self, params: Hyperparameters) -> RegressorSample:
        """Return evenly spaced fitted rows from every fold."""
        most_rows = max(len(fold.outputs) for fold in self.blocks)
        stride = -(-most_rows // _SAMPLE_ROWS)
        sampled_rows = [
            rows.values[fold.fitted_rows.values[::stride]]
            for rows, fold in zip(self.rows, self.blocks)
        ]
        outputs = np.vstack([fold.outputs[::stride] for fold in self.blocks])
        return RegressorSample.of(np.vstack(sampled_rows), outputs, self.regressor, params)

    def design_matrix(self, fold: int, engine: Engine, stride: int) -> np.ndarray:
        """Return `[1 | H | regressor | targets]` for every `stride`-th fitted row of a fold.

        The targets are the outputs, or their changes where the outputs are fed back.
        """
        regressor, rows, blocks = self.regressor, self.rows[fold], self.blocks[fold]
        fitted, targets = blocks.fitted_rows.values[::stride], blocks.outputs[::stride]
        values = rows.values[fitted]
        if regressor.feedback:
            targets = targets - values[:, regressor.latest_outputs]
        hidden = engine.series_states(rows, fitted)[0] if engine.reservoir.width else values[:, :0]
        ones = np.ones((len(fitted), 1))
        return np.hstack([ones, hidden, values[:, regressor.readable_channels], targets])


@attrs.frozen(eq=False)
class CandidateFitter:
    """Fits and scores candidates, all on the same folds."""

    program: Program
    ridge: float | None  # None if each candidate chooses its own
    folds: BlockFolds
    most_factor_rows: int  # more rows than this are thinned out after the prefilter
    compute: Compute
    tests_larger_inputs: bool = False  # whether a candidate is penalized for sensitivity to them

    def fit(self, spec: CandidateSpec) -> Candidate:
        """Draw the candidate's weights, choose its ridge, and solve its readout on all folds."""
        training = self._compute_regressors(spec.params)
        regressor, sample = training.regressor, training.sample(spec.params)
        origin = regressor.steady_state(self.folds.data.origin)
        reservoir = draw_reservoir(
            self.program, spec.hidden, spec.params, sample, origin, spec.subspace, spec.seed
        )
        factors = self._factor_folds(training, reservoir, self._prefilter(spec.params))

        scorer = self._make_scorer(training, reservoir, factors)
        if self.ridge is None:
            score = scorer.choose_ridge(spec.ridge_hint)
        else:
            (score,) = scorer.score([self.ridge])

        features = WindowFeatures(reservoir, Scaling.identity(reservoir.channels), direct=True)
        coefficients = scorer.solve_on_all_folds(score.ridge)
        network = SystemNetwork(regressor, features, score.ridge, coefficients, score.error)
        return Candidate(attrs.evolve(spec, ridge_hint=score.ridge), network, score)

    def sample(self, params: Hyperparameters) -> RegressorSample:
        """Compute a candidate's sample again. Candidates do not keep theirs, as it is large."""
        return self._compute_regressors(params).sample(params)

    def _compute_regressors(self, params: Hyperparameters) -> _RegressorRows:
        """Run the Laguerre chains over the training blocks of every fold."""
        outputs, inputs = self.folds.data.widths
        regressor = LaguerreRegressor(outputs, inputs, params.window, params.feedback, params.pole)
        chains = regressor.bind_chains(self.compute)
        memory_steps = regressor.memory_steps + _CELL_MEMORY_STEPS * self.program.carries_state
        blocks = [self.folds.training_blocks(fold, memory_steps) for fold in range(FOLDS)]
        rows = [regressor.compute_rows(fold.signals, chains) for fold in blocks]
        return _RegressorRows(regressor, chains, blocks, rows)

    def _prefilter(self, params: Hyperparameters) -> np.ndarray:
        """Return the denominator of the all-pole prefilter, which is [1] if there is none.

        It weights the one-step errors towards the frequencies that a free run piles up.
        """
        spectrum = self.folds.data.spectrum_denominator
        damped_spectrum = spectrum * params.resonance ** np.arange(len(spectrum))
        low_pass = np.poly([params.smoothing] * 2)
        return np.trim_zeros(np.convolve(low_pass, damped_spectrum), "b")

    def _factor_folds(
        self, training: _RegressorRows, reservoir: Reservoir, denominator: np.ndarray
    ) -> list[Factor]:
        """Return a Factor of each fold's design matrix, after the prefilter."""
        regressor = training.regressor
        engine = bind(reservoir, self.compute, SeriesJob.of(training.rows[0]))
        stride = -(-self.folds.rows // self.most_factor_rows)
        width = 1 + reservoir.width + len(regressor.readable_channels) + regressor.outputs
        has_prefilter = len(denominator) > 1
        prefilter = bind_all_pole(denominator, width, self.compute) if has_prefilter else None

        def factor(fold: int) -> Factor:
            if prefilter is None:
                matrix = training.design_matrix(fold, engine, stride)
            else:
                every_row = training.design_matrix(fold, engine, stride=1)
                blocks = training.blocks[fold].fitted_rows.with_values(every_row)
                matrix, _ = prefilter.series_states(blocks, np.arange(0, len(every_row), stride))
            return Solver("qr").reduce([np.asfortranarray(matrix)], width)

        return [factor(fold) for fold in range(FOLDS)]

    def _make_scorer(
        self, training: _RegressorRows, reservoir: Reservoir, factors: list[Factor]
    ) -> ReadoutScorer:
        """Return a scorer whose runs are warmed up on their known outputs."""
        regressor, engine = training.regressor, bind(reservoir, self.compute)
        known_rows = regressor.compute_rows(self.folds.runs.known_signals, training.chains)
        starts = warm_up(known_rows, engine)
        return ReadoutScorer(
            self.folds, regressor, engine, factors, starts, self.tests_larger_inputs
        )
