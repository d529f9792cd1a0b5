"""Fitting an ensemble: which members are tried, and which of them stay."""

import functools
import itertools
from collections.abc import Callable

import attrs
import numpy as np

from ..models.parallel import ordered_map, serial_blas
from ..models.settings import Compute
from ..plugin import registry
from ..plugin.architecture import Architecture, name_of
from ..recurrence.reservoir import Shape, draw
from ..recurrence.stacking import stack
from .distribution.quantiles import Quantiles
from .distribution.spread import units
from .ensemble import Ensemble
from .inputs.histories import Histories
from .inputs.states import ECHO_CHANNELS, Smoothing
from .members.folds import Fold, Sampling, folds_of
from .members.history import HistorySpec, gate_count
from .members.last_value import LastValue
from .members.member import Trial
from .members.weights import Judge
from .members.window import WindowSpec
from .members.window_defaults import window_specs
from .members.workload import Workload
from .options import Options
from .prepare.preparation import Preparation

_WINDOW_CELL = "jordan"
_HISTORY_CELL = ("esn", {"leak": (0.02, 1)})  # time constants of 1 to 50 steps
_HISTORY_NEURONS = 64
_HISTORY_LAGS = 4  # for a cell that would read its whole window

_WINDOWS, _WINDOWS_FOR_MANY_ROWS = 8, 4
_MANY_ROWS = 6000
_AUDITIONED = 2  # with many rows, the other window networks are tried only if these help
_LEAST_GAIN = 0.003  # of the held-out error
_LEAST_WEIGHT = 0.03

_ENOUGH_ROWS = 30_000  # beyond these, origins are taken every few steps
_ENOUGH_FOR_A_GROUP = 10_000


@serial_blas
def fit_ensemble(
    work: Workload, all_rows: int, options: Options, cell: Architecture | None, compute: Compute
) -> Ensemble:
    """`all_rows` counts the other groups' too."""
    prepare = functools.cache(
        lambda log: Preparation.fitted(work.series, work.seasons, log, work.ahead, options)
    )
    history, windows = _specs(work, options, cell, prepare)
    smoothing = history.smoothing if history else _smoothing(work, prepare(False))
    sampling = _sampling(work, all_rows, windows)
    origins = sampling.origins(work.series, targets=1)
    histories = Histories(work.series, origins, smoothing.states(work.series, origins, compute))
    folds = folds_of(histories, work.reach)
    free = options.members is None and not options.is_single(cell)
    contest = _Contest.of(histories, folds, work.reach, compute)

    first = [history.fit(histories, folds, compute)] if history else []
    others = (
        contest.audition(first[0], windows)
        if first and free and work.rows >= _MANY_ROWS
        else contest.fit(windows)
    )
    trials, weights = [*first, *others], contest.weights(first, others)
    if free and first and folds:
        trials, weights = contest.with_last_value(trials, weights)
    if free:
        trials, weights = _weighty(trials, weights)
    members = tuple(trial.member for trial in trials)
    if not (first and members[0] is first[0].member):
        smoothing = attrs.evolve(smoothing, reservoir=None)
    return Ensemble(
        members,
        weights,
        contest.errors(trials),
        sampling,
        smoothing,
        contest.quantiles(trials, weights),
    )


def _specs(
    work: Workload,
    options: Options,
    cell: Architecture | None,
    prepare: Callable[[bool], Preparation],
) -> tuple[HistorySpec | None, list[WindowSpec]]:
    """The whole-history network has no window, takes no logs, and scales each series by itself."""
    history = None
    if options.window is None and not options.log and options.scale:
        history = _history_spec(work, options, cell, prepare(False))
    if options.members:
        count = options.members - bool(history)
    elif options.is_single(cell):
        count = 1
    else:
        count = _WINDOWS_FOR_MANY_ROWS if work.rows >= _MANY_ROWS else _WINDOWS
    specs = window_specs(work, cell or registry.architecture(_WINDOW_CELL), options, prepare)
    return history, list(itertools.islice(specs, count))


def _history_spec(
    work: Workload, options: Options, cell: Architecture | None, preparation: Preparation
) -> HistorySpec:
    cell = cell or registry.architecture(_HISTORY_CELL[0], **_HISTORY_CELL[1])
    hidden = _HISTORY_NEURONS * bool(gate_count(work)) if options.hidden is None else options.hidden
    smoothing = _smoothing(work, preparation)
    if hidden:
        program, shape = (
            stack(cell.program(), options.layers),
            Shape(_HISTORY_LAGS, ECHO_CHANNELS, hidden),
        )
        smoothing = attrs.evolve(smoothing, reservoir=draw(program, shape, options.seed))
    return HistorySpec(name_of(cell), smoothing, work, options)


def _smoothing(work: Workload, preparation: Preparation) -> Smoothing:
    """Its states are always in usual steps. Effects that were fitted in other units stay in."""
    return Smoothing(preparation if preparation.scale else Preparation(False, True), work.seasons)


def _sampling(work: Workload, all_rows: int, windows: list[WindowSpec]) -> Sampling:
    warm_up = max(
        [spec.design.window for spec in windows], default=2 * max(work.seasons, default=4)
    )
    # Neighbouring origins say much the same. At this stride, every value is still a target.
    strides = all_rows // _ENOUGH_ROWS, len(work.series.known) // _ENOUGH_FOR_A_GROUP
    return Sampling(work.reach, warm_up, max(1, min(*strides, (work.reach + 1) // 2)))


def _weighty(trials: list[Trial], weights: np.ndarray) -> tuple[list[Trial], np.ndarray]:
    """Members of little weight would only cost time. One that takes no logs always stays."""
    plain = [not trial.member.describe().get("log") for trial in trials]
    kept = weights >= _LEAST_WEIGHT
    kept[np.argmax(weights * plain)] = True
    return list(itertools.compress(trials, kept)), weights[kept] / weights[kept].sum()


@attrs.frozen(eq=False)
class _Contest:
    """The members of one ensemble, on the same folds."""

    histories: Histories
    folds: list[Fold]
    reach: int
    compute: Compute
    scored: Histories
    judge: Judge | None  # None if nothing could be held out

    @classmethod
    def of(
        cls, histories: Histories, folds: list[Fold], reach: int, compute: Compute
    ) -> "_Contest":
        if not folds:
            return cls(histories, folds, reach, compute, histories, None)
        scored = histories.take(np.concatenate([fold.scored for fold in folds]))
        origins = scored.origins
        # The first origins of a series are padded, and their seasons have seen their targets.
        cycles = [2 * cycle.season for cycle in scored.states.cycles]
        settled = origins.seen >= min(max(cycles, default=4), np.median(origins.seen))
        actual = np.where(settled[:, None], scored.actual(reach), np.nan)
        blocks = np.column_stack([origins.series, origins.seen // reach])[settled]
        judge = Judge(actual, units(scored), len(np.unique(blocks, axis=0)), len(folds))
        return cls(histories, folds, reach, compute, scored, judge)

    def fit(self, specs: list[WindowSpec]) -> list[Trial]:
        def fit(spec: WindowSpec) -> Trial:
            return spec.fit(self.histories, self.folds, self.compute)

        return list(ordered_map(fit, specs, self.compute.resolved()[1], "fitting networks"))

    def audition(self, history: Trial, specs: list[WindowSpec]) -> list[Trial]:
        trials = self.fit(specs[:_AUDITIONED])
        if self.judge:
            blend = _blend(trials, self.weights([], trials))
            if self.judge.gain(history.forecasts, blend) < _LEAST_GAIN:
                return []
        return trials + self.fit(specs[_AUDITIONED:])

    def weights(self, history: list[Trial], windows: list[Trial]) -> np.ndarray:
        """Of the whole-history network, if there is one, and then of the window networks."""
        if not (self.judge and windows):
            return np.ones(len(history + windows)) / len(history + windows)
        weights = self.judge.window_weights([trial.forecasts for trial in windows])
        if not history:
            return weights
        share = self.judge.share(history[0].forecasts, _blend(windows, weights))
        return np.append(1 - share, share * weights)

    def with_last_value(
        self, trials: list[Trial], weights: np.ndarray
    ) -> tuple[list[Trial], np.ndarray]:
        assert self.judge
        member = LastValue(self.reach)
        last = Trial(member, member.predict(self.scored, self.compute))
        share = self.judge.last_value_share(_blend(trials, weights), last.forecasts)
        return [*trials, last], np.append((1 - share) * weights, share)

    def errors(self, trials: list[Trial]) -> np.ndarray:
        return np.array([self.judge.error(each.forecasts) if self.judge else 0 for each in trials])

    def quantiles(self, trials: list[Trial], weights: np.ndarray) -> Quantiles:
        if not self.judge:
            return Quantiles.guessed(self.histories, self.reach)
        centre = _blend(trials, weights)
        return Quantiles.fitted(self.scored, centre, self.judge.actual, self.judge.cases)


def _blend(trials: list[Trial], weights: np.ndarray) -> np.ndarray:
    return np.tensordot(weights, [trial.forecasts for trial in trials], 1)
