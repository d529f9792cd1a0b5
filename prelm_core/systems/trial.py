"""One least-squares pass: a design becomes a network, with the ridge that runs free best."""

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
from .design import Design
from .filters import all_pole
from .folds import FOLDS, Folds, Training
from .network import Network, warmed_up
from .regressor import Regressor
from .scoring import Score, Scorer
from .weights import Sample, Steering, shaped

_SAMPLE_ROWS = 1000  # from each fold
_CELL_REACH = 50  # steps in which a cell with a state of its own is taken to forget


@attrs.frozen(eq=False)
class Plan:
    """All that decides a trial."""

    design: Design
    hidden: int
    seed: int
    steering: Steering | None = None
    ridge_hint: float | None = None


@attrs.frozen(eq=False)
class Trial:
    plan: Plan  # with its ridge as the hint
    network: Network
    score: Score

    @property
    def error(self) -> float:
        return self.score.error

    @property
    def risk(self) -> float:
        return self.score.risk


@attrs.frozen(eq=False)
class Fitter:
    program: Program
    ridge: float | None  # if it is not to be chosen
    folds: Folds
    most_rows: int  # that go into the factors; of more, every few are taken after the filter
    compute: Compute
    stressed: bool = False  # whether the runs are also tried on larger inputs

    def __call__(self, plan: Plan) -> Trial:
        regressor = self.regressor(plan.design)
        chains = regressor.chains(self.compute)
        folds = self._training(regressor)
        rows = [regressor.along(each.signals, chains) for each in folds]
        sample = _sample(plan.design, regressor, rows, folds)
        reservoir = shaped(
            self.program,
            plan.hidden,
            plan.design,
            sample,
            regressor.at_rest(self.folds.problem.zeros),
            plan.steering,
            plan.seed,
        )
        features = WindowFeatures(reservoir, Scaling.identity(reservoir.channels), direct=True)
        fitting = bind(reservoir, self.compute, SeriesJob.of(rows[0]))
        factors = self._factors(plan.design, regressor, fitting, rows, folds)
        engine = bind(reservoir, self.compute)
        starts = warmed_up(regressor.along(self.folds.runs.known, chains), engine)
        scorer = Scorer(self.folds, regressor, engine, factors, starts, self.stressed)
        score = scorer.best(plan.ridge_hint) if self.ridge is None else scorer.of([self.ridge])[0]
        network = Network(
            regressor, features, score.ridge, scorer.readout(score.ridge), score.error
        )
        return Trial(attrs.evolve(plan, ridge_hint=score.ridge), network, score)

    def regressor(self, design: Design) -> Regressor:
        return Regressor(*self.folds.problem.widths, design.window, design.feedback, design.pole)

    def sample(self, design: Design) -> Sample:
        """The one that a trial of this design had. Trials do not keep theirs, as it is large."""
        regressor = self.regressor(design)
        chains, folds = regressor.chains(self.compute), self._training(regressor)
        rows = [regressor.along(each.signals, chains) for each in folds]
        return _sample(design, regressor, rows, folds)

    def _training(self, regressor: Regressor) -> list[Training]:
        reach = regressor.reach + _CELL_REACH * self.program.carries_state
        return [self.folds.training(fold, reach) for fold in range(FOLDS)]

    def _factors(
        self,
        design: Design,
        regressor: Regressor,
        engine: Engine,
        rows: list[Ragged],
        folds: list[Training],
    ) -> list[Factor]:
        """For each fold, of its rows after the filter, which weights what a free run piles up."""
        stride = -(-self.folds.rows // self.most_rows)
        width = 1 + engine.reservoir.width + len(regressor.read) + regressor.outputs
        denominator = self._denominator(design)
        if len(denominator) == 1:
            tables = (_table(regressor, engine, *each, stride) for each in zip(rows, folds))
        else:
            weighting = all_pole(denominator, width, self.compute)
            whole = (
                fold.fitted.with_values(_table(regressor, engine, each, fold, 1))
                for each, fold in zip(rows, folds)
            )
            tables = (
                weighting.series_states(t, np.arange(0, len(t.values), stride))[0] for t in whole
            )
        return [Solver("qr").reduce([np.asfortranarray(each)], width) for each in tables]

    def _denominator(self, design: Design) -> np.ndarray:
        resonances = self.folds.problem.resonances
        damped = resonances * design.resonance ** np.arange(len(resonances))
        return np.trim_zeros(np.convolve(np.poly([design.smoothing] * 2), damped), "b")


def _table(
    regressor: Regressor, engine: Engine, rows: Ragged, fold: Training, stride: int
) -> np.ndarray:
    """`[1 | H | regressor | outputs]`, or their change where the outputs are fed back."""
    fitted, targets = fold.fitted.values[::stride], fold.outputs[::stride]
    known = rows.values[fitted]
    if regressor.feedback:
        targets = targets - known[:, regressor.latest_outputs]
    hidden = engine.series_states(rows, fitted)[0] if engine.reservoir.width else known[:, :0]
    return np.hstack([np.ones((len(fitted), 1)), hidden, known[:, regressor.read], targets])


def _sample(
    design: Design, regressor: Regressor, rows: list[Ragged], folds: list[Training]
) -> Sample:
    stride = -(-max(len(each.outputs) for each in folds) // _SAMPLE_ROWS)
    some = [each.values[fold.fitted.values[::stride]] for each, fold in zip(rows, folds)]
    outputs = [fold.outputs[::stride] for fold in folds]
    return Sample.of(np.vstack(some), np.vstack(outputs), regressor, design)
