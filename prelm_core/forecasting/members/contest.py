"""Fitting members on the same folds, and weighing them by what they forecast when held out."""

import attrs
import numpy as np

from ..._base.threads import ordered_map
from ...engine.compute import Compute
from ..distribution.quantiles import Quantiles
from ..distribution.residuals import Residuals
from ..inputs.histories import Histories
from ..prepare.preparation import Preparation
from .folds import Fold, folds_of
from .history import HistoryNetwork, HistorySpec
from .last_value import LastValue
from .member import Trial
from .reversion import Reversion
from .weights import Judge
from .window import WindowSpec
from .workload import Workload

_AUDITIONED = 2  # window networks; the others are tried only if these help
_LEAST_GAIN = 0.003  # of the held-out error


@attrs.frozen(eq=False)
class Contest:
    """In each list of trials, the whole-history network comes first, if there is one."""

    histories: Histories
    folds: list[Fold]
    reach: int
    compute: Compute
    scored: Histories
    judge: Judge | None  # None if nothing could be held out

    @classmethod
    def of(cls, histories: Histories, work: Workload, compute: Compute) -> "Contest":
        reach = work.reach
        folds = [] if work.young else folds_of(histories, reach)
        if not folds:
            return cls(histories, folds, reach, compute, histories, None)
        scored = histories.take(np.concatenate([fold.scored for fold in folds]))
        return cls(histories, folds, reach, compute, scored, Judge.of(scored, folds, reach))

    def fit(self, history: HistorySpec | None, windows: list[WindowSpec]) -> list[Trial]:
        def fit(spec: HistorySpec | WindowSpec) -> Trial:
            return spec.fit(self.histories, self.folds, self.compute)

        specs = [spec for spec in (history, *windows) if spec]
        return list(ordered_map(fit, specs, self.compute.thread_count(), "fitting networks"))

    def audition(self, history: HistorySpec | None, windows: list[WindowSpec]) -> list[Trial]:
        first, *others = self.fit(history, windows[:_AUDITIONED])
        if self.judge and others:
            blend = _blend(others, self.weights(others))
            if self.judge.gain(first.forecasts, blend) < _LEAST_GAIN:
                return [first]
        return [first, *others, *self.fit(None, windows[_AUDITIONED:])]

    def weights(self, trials: list[Trial]) -> np.ndarray:
        if not self.judge or len(trials) == 1:
            return np.ones(len(trials)) / len(trials)
        history, *windows = trials
        if not isinstance(history.member, HistoryNetwork):
            return self.judge.window_weights([trial.forecasts for trial in trials])
        weights = self.weights(windows)
        share = self.judge.share(history.forecasts, _blend(windows, weights))
        return np.append(1 - share, share * weights)

    def with_last_value(
        self, trials: list[Trial], weights: np.ndarray
    ) -> tuple[list[Trial], np.ndarray]:
        if not self.judge:
            return trials, weights
        member = LastValue(self.reach)
        last = Trial(member, member.predict(self.scored, self.compute))
        share = self.judge.last_value_share(_blend(trials, weights), last.forecasts)
        return [*trials, last], np.append((1 - share) * weights, share)

    def errors(self, trials: list[Trial]) -> np.ndarray:
        return np.array([self.judge.error(each.forecasts) if self.judge else 0 for each in trials])

    def reversion(
        self, trials: list[Trial], weights: np.ndarray, preparation: Preparation
    ) -> Reversion | None:
        if not self.judge:
            return None
        return Reversion.fitted(self.scored, preparation, _blend(trials, weights), self.judge)

    def distribution(
        self, trials: list[Trial], weights: np.ndarray, reversion: Reversion | None
    ) -> tuple[Quantiles, Residuals | None]:
        if not self.judge:
            return Quantiles.guessed(self.histories, self.reach), None
        centre, actual = _blend(trials, weights), self.judge.actual
        centre = reversion.applied(self.scored, centre) if reversion else centre
        quantiles = Quantiles.fitted(self.scored, centre, actual, self.judge.cases)
        return quantiles, Residuals.of(self.scored, centre, actual)


def _blend(trials: list[Trial], weights: np.ndarray) -> np.ndarray:
    return np.tensordot(weights, [trial.forecasts for trial in trials], 1)
