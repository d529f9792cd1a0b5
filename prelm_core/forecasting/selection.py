"""Fitting an ensemble: which members are tried, and which of them stay."""

import functools
import itertools
from collections.abc import Callable

import attrs
import numpy as np

from .._base.threads import serial_blas
from ..engine.compute import Compute
from ..plugin import registry
from ..plugin.architecture import Architecture, name_of
from ..recurrence.reservoir import Shape, draw
from ..recurrence.stacking import stack
from .distribution.demand import Demand
from .ensemble import Ensemble
from .inputs.histories import Histories
from .inputs.states import ECHO_CHANNELS, Smoothing
from .members.contest import Contest
from .members.folds import Sampling
from .members.history import HistoryNetwork, HistorySpec, gate_count
from .members.member import Trial
from .members.window import WindowSpec
from .members.window_defaults import window_specs
from .members.workload import Workload
from .options import Options
from .prepare.preparation import Preparation

_WINDOW_CELL = "jordan"
_SMOOTHERS = "smoothers"  # what `chosen_` calls the whole-history network's own recurrence
_HISTORY_CELL = ("esn", {"leak": (0.02, 1)})  # time constants of 1 to 50 steps
_HISTORY_NEURONS = 64
_HISTORY_LAGS = 4  # for a cell that would read its whole window

_WINDOWS, _WINDOWS_FOR_MANY_ROWS = 8, 4
_MANY_ROWS = 6000
_MANY_SERIES = 1000  # so many short ones teach the whole-history network all that windows know
_LEAST_WEIGHT = 0.03

# Beyond so many, origins are taken every few steps.
_ORIGINS_FOR_ONE_SERIES, _ORIGINS_FOR_A_GROUP, _MOST_ORIGINS = 2600, 10_000, 30_000


@serial_blas
def fit_ensemble(
    work: Workload, all_rows: int, options: Options, cell: Architecture | None, compute: Compute
) -> Ensemble:
    """`all_rows` counts the other groups' too."""
    prepare = functools.cache(
        lambda log: Preparation.fitted(work.series, work.seasons, log, work.holidays, options)
    )
    history, windows = _specs(work, options, cell, prepare)
    smoothing = history.smoothing if history else _smoothing(work, prepare(False))
    sampling, series = _sampling(work, all_rows, windows, options.is_single(cell)), work.series
    for preparation in [prepare(False), *(spec.design.preparation for spec in windows)]:
        series = preparation.with_own_slopes(series)
    origins = sampling.origins(series, targets=1)
    histories = Histories(series, origins, smoothing.states(series, origins, compute))
    contest = Contest.of(histories, work, compute)
    free = options.members is None and not options.is_single(cell)
    audition = history is not None and free and work.rows >= _MANY_ROWS
    trials = contest.audition(history, windows) if audition else contest.fit(history, windows)
    weights = contest.weights(trials)
    if free and history:
        trials, weights = contest.with_last_value(trials, weights)
    if free:
        trials, weights = _weighty(trials, weights)
    members = tuple(trial.member for trial in trials)
    if not isinstance(members[0], HistoryNetwork):
        smoothing = attrs.evolve(smoothing, reservoir=None)
    reversion = contest.reversion(trials, weights, smoothing.preparation) if free else None
    quantiles, residuals = contest.distribution(trials, weights, reversion)
    demand = Demand.fitted(contest.scored, smoothing.preparation, work.reach)
    errors = contest.errors(trials)
    return Ensemble(
        members, weights, errors, sampling, smoothing, quantiles, demand, reversion, residuals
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
    many_and_short = len(work.series) >= _MANY_SERIES and not work.long
    if options.members:
        count = options.members - bool(history)
    elif options.is_single(cell):
        count = 1
    elif history and not work.has_inputs and (work.young or many_and_short):
        count = 0
    else:
        count = _WINDOWS_FOR_MANY_ROWS if work.rows >= _MANY_ROWS else _WINDOWS
    specs = window_specs(work, cell or registry.architecture(_WINDOW_CELL), options, prepare)
    return history, list(itertools.islice(specs, count))


def _history_spec(
    work: Workload, options: Options, cell: Architecture | None, preparation: Preparation
) -> HistorySpec:
    """A cell beside the smoothers has not been seen to help, so it runs only on request."""
    smoothing, gates = _smoothing(work, preparation), gate_count(work)
    if options.hidden == 0:
        return HistorySpec(_SMOOTHERS, smoothing, 0, work, options)
    if cell is None and options.hidden is None and options.layers == 1:
        return HistorySpec(_SMOOTHERS, smoothing, gates, work, options)
    cell = cell or registry.architecture(_HISTORY_CELL[0], **_HISTORY_CELL[1])
    shape = Shape(_HISTORY_LAGS, ECHO_CHANNELS, options.hidden or _HISTORY_NEURONS)
    reservoir = draw(stack(cell.program(), options.layers), shape, options.seed)
    smoothing = attrs.evolve(smoothing, reservoir=reservoir)
    return HistorySpec(name_of(cell), smoothing, gates, work, options)


def _smoothing(work: Workload, preparation: Preparation) -> Smoothing:
    """Its states are always in usual steps. Effects that were fitted in other units stay in."""
    return Smoothing(preparation if preparation.scale else Preparation(False, True), work.seasons)


def _sampling(work: Workload, all_rows: int, windows: list[WindowSpec], single: bool) -> Sampling:
    warm_up = max(
        [spec.design.window for spec in windows], default=2 * max(work.seasons, default=4)
    )
    # Neighbouring origins say much the same. At this stride, every value is still a target.
    widest, rows = (work.reach + 1) // 2, len(work.series.known)
    enough = _MOST_ORIGINS if single else work.enough(_ORIGINS_FOR_ONE_SERIES, _MOST_ORIGINS)
    enough = max(enough * rows // all_rows, min(enough, _ORIGINS_FOR_A_GROUP))
    return Sampling(work.reach, warm_up, int(np.clip(rows // enough, 1, widest)))


def _weighty(trials: list[Trial], weights: np.ndarray) -> tuple[list[Trial], np.ndarray]:
    """Members of little weight would only cost time. A network without logs always stays."""
    plain = [trial.member.describe().get("log") is False for trial in trials]
    kept = weights >= _LEAST_WEIGHT
    kept[np.argmax(weights + plain)] = True
    return list(itertools.compress(trials, kept)), weights[kept] / weights[kept].sum()
