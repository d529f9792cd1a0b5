"""Fits an ensemble: which members are tried, which of them stay, and their distribution."""

import functools
import itertools
from collections.abc import Callable

import attrs
import numpy as np

from ..._base.threads import serial_blas
from ...plugin import registry
from ...plugin.architecture import name_of
from ...recurrence.reservoir import Shape, draw
from ...recurrence.stacking import stack
from ..distribution.demand import Demand
from ..features.histories import Histories
from ..features.states import RESERVOIR_CHANNELS, StateEncoder
from ..members.ensemble_data import EnsembleData
from ..members.folds import OriginSampling
from ..members.history_network import HistoryNetwork, HistorySpec, gate_count
from ..members.member import ValidatedMember
from ..members.simple import LastValue, SimpleMember, UsualSeason
from ..members.window_defaults import window_specs
from ..members.window_network import WindowSpec
from ..options import FitJob
from ..preparation import Preparation
from ..response.training import ResponseSpec
from ..series.holidays import Holidays
from ..series.target_series import TargetSeries
from .cross_validation import CrossValidation
from .ensemble import Ensemble

_WINDOW_CELL = "jordan"  # the default cell of the window networks
_SMOOTHERS = "smoothers"  # what `chosen_` calls the whole-history network's own recurrence
_HISTORY_CELL = "esn"  # the default cell beside the smoothers, where the user asks for neurons
_HISTORY_LEAK = (0.02, 1)  # of that cell: time constants of 1 to 50 steps
_HISTORY_NEURONS = 64
_HISTORY_LAGS = 4  # for a cell that would read its whole window

_WINDOW_NETWORKS, _WINDOW_NETWORKS_FOR_MANY_ROWS = 8, 4  # how many are tried
_MANY_ROWS = 6000  # from here on they are also screened
_MANY_SERIES = 1000  # so many short ones teach the whole-history network all that windows know
_ROWS_FOR_A_RESPONSE = 30  # with fewer, only a slope for each input can be learned
_LEAST_WEIGHT = 0.03  # a member with less is dropped

# Beyond so many, origins are taken every few steps.
_ORIGINS_FOR_ONE_SERIES, _ORIGINS_FOR_A_GROUP, _MOST_ORIGINS = 2600, 10_000, 30_000
_WARM_UP_SEASONS, _WARM_UP_WITHOUT_A_SEASON = 2, 8  # where no window network sets the warm-up


@attrs.frozen(eq=False)
class _CandidateMembers:
    """The members that an ensemble tries, and what they need from the series."""

    history: HistorySpec | None
    windows: list[WindowSpec]
    encoder: StateEncoder
    preparations: list[Preparation]  # the one without a log, and those of the window networks


def fit_ensembles(
    series: TargetSeries,
    group_of_series: np.ndarray,
    seasons: tuple[int, ...],
    holidays: Holidays | None,
    job: FitJob,
) -> tuple[Ensemble, ...]:
    """Fit an ensemble to each group of the cleaned series."""
    groups, ensembles = group_of_series.max() + 1, []
    for group in range(groups):
        own = series if groups == 1 else series.take(np.flatnonzero(group_of_series == group))
        data = EnsembleData.measure(own, seasons, holidays, job.options)
        ensembles.append(_fit_ensemble(data, len(series.known), job))
    return tuple(ensembles)


@serial_blas
def _fit_ensemble(data: EnsembleData, rows_in_all_groups: int, job: FitJob) -> Ensemble:
    """Fit the ensemble of one group."""
    data = attrs.evolve(data, responds=_uses_response_network(data, job))
    candidates = _propose_members(data, job)
    sampling = _choose_sampling(data, rows_in_all_groups, candidates.windows, job)
    histories = _encode_histories(data.series, candidates, sampling, job)
    validation = CrossValidation.split(histories, data, job)
    validated, weights = _select_members(validation, candidates, data, job)
    preparation = candidates.encoder.preparation
    quantiles, dependence, residuals = validation.fit_distribution(validated, weights)
    return Ensemble(
        members=tuple(each.member for each in validated),
        weights=weights,
        errors=validation.errors(validated),
        sampling=sampling,
        encoder=_drop_unused_reservoir(candidates.encoder, validated),
        distribution=quantiles,
        demand=Demand.fitted(validation.scored, preparation, data.direct_horizon),
        residuals=residuals,
        input_range=data.series.past_input_range(),
        dependence=dependence,
    )


def _chooses_members(job: FitJob) -> bool:
    """Return whether the user has left the number of members to the fit."""
    return job.options.members is None and not job.is_single_network


def _uses_response_network(data: EnsembleData, job: FitJob) -> bool:
    """Return whether the inputs are left to a response network, which held-out error must weigh.

    If not, as where the user has fixed the members, slopes and window networks read them.
    """
    options = job.options
    has_rows = data.rows >= _ROWS_FOR_A_RESPONSE
    is_free = options.window is None and not options.log and options.scale
    return data.has_inputs and has_rows and is_free and _chooses_members(job)


def _propose_members(data: EnsembleData, job: FitJob) -> _CandidateMembers:
    """Fit the preparations, and return the specs of the members that are worth trying."""
    options = job.options

    @functools.cache
    def prepare(log: bool) -> Preparation:
        return Preparation.fit(
            data.series, data.seasons, log, data.holidays, options, data.responds
        )

    # The states are always in usual steps. Effects that were fitted in other units stay in.
    plain = prepare(False)
    encoder = StateEncoder(plain if plain.scale else Preparation(False, True), data.seasons)
    # The whole-history network has no window, takes no logs, and scales each series by itself.
    history = None
    if options.window is None and not options.log and options.scale:
        history = _history_spec(data, encoder, job)
    windows = _window_specs(data, history is not None, prepare, job)
    preparations = [plain, *(spec.design.preparation for spec in windows)]
    return _CandidateMembers(
        history, windows, history.encoder if history else encoder, preparations
    )


def _history_spec(data: EnsembleData, encoder: StateEncoder, job: FitJob) -> HistorySpec:
    """Return the spec of the whole-history network.

    A cell beside the smoothers has not been seen to help, so it runs only on request.
    """
    options, gates = job.options, gate_count(data)
    if options.hidden == 0:
        return HistorySpec(_SMOOTHERS, encoder, 0, data, options)
    if job.architecture is None and options.hidden is None and options.layers == 1:
        return HistorySpec(_SMOOTHERS, encoder, gates, data, options)
    cell = job.architecture or registry.architecture(_HISTORY_CELL, leak=_HISTORY_LEAK)
    shape = Shape(_HISTORY_LAGS, RESERVOIR_CHANNELS, options.hidden or _HISTORY_NEURONS)
    reservoir = draw(stack(cell.program(), options.layers), shape, options.seed)
    encoder = attrs.evolve(encoder, reservoir=reservoir)
    return HistorySpec(name_of(cell), encoder, gates, data, options)


def _window_specs(
    data: EnsembleData, beside_history: bool, prepare: Callable[[bool], Preparation], job: FitJob
) -> list[WindowSpec]:
    """Return the specs of as many window networks as the user fixed, or the data is worth."""
    many_and_short = len(data.series) >= _MANY_SERIES and not data.long
    if job.options.members:
        count = job.options.members - beside_history
    elif job.is_single_network:
        count = 1
    elif (
        beside_history and (data.responds or not data.has_inputs) and (data.young or many_and_short)
    ):
        count = 0
    else:
        count = _WINDOW_NETWORKS_FOR_MANY_ROWS if data.rows >= _MANY_ROWS else _WINDOW_NETWORKS
    cell = job.architecture or registry.architecture(_WINDOW_CELL)
    return list(itertools.islice(window_specs(data, cell, job.options, prepare), count))


def _choose_sampling(
    data: EnsembleData, rows_in_all_groups: int, windows: list[WindowSpec], job: FitJob
) -> OriginSampling:
    """Choose where each series' origins begin, and how far apart they are."""
    if windows:
        warm_up = max(spec.design.window for spec in windows)
    elif data.seasons:
        warm_up = _WARM_UP_SEASONS * max(data.seasons)
    else:
        warm_up = _WARM_UP_WITHOUT_A_SEASON
    budget = _MOST_ORIGINS
    if not job.is_single_network:
        budget = data.budget(_ORIGINS_FOR_ONE_SERIES, _MOST_ORIGINS)
    rows = len(data.series.known)
    origins = max(budget * rows // rows_in_all_groups, min(budget, _ORIGINS_FOR_A_GROUP))
    # Neighbouring origins say much the same. At this stride, every value is still a target.
    widest_stride = (data.direct_horizon + 1) // 2
    stride = int(np.clip(rows // origins, 1, widest_stride))
    return OriginSampling(data.direct_horizon, warm_up, stride)


def _encode_histories(
    series: TargetSeries, candidates: _CandidateMembers, sampling: OriginSampling, job: FitJob
) -> Histories:
    """Return the series with their own slopes, and their states at every training origin."""
    for preparation in candidates.preparations:
        series = preparation.with_own_slopes(series)
    origins = sampling.origins(series, targets=1)
    return Histories(series, origins, candidates.encoder.encode(series, origins, job.compute))


def _select_members(
    validation: CrossValidation, candidates: _CandidateMembers, data: EnsembleData, job: FitJob
) -> tuple[list[ValidatedMember], np.ndarray]:
    """Fit the candidates, and return the members that stay, with their weights."""
    history, windows, chooses = candidates.history, candidates.windows, _chooses_members(job)
    if history is None:
        validated = validation.fit(windows)
    elif chooses and data.rows >= _MANY_ROWS:
        validated = validation.fit_with_screening(history, windows)
    else:
        validated = validation.fit([history, *windows])
    weights = validation.weigh(validated)
    if not chooses:
        return validated, weights
    for member in _simple_members(candidates.encoder, data) if history else []:
        validated, weights = validation.add_simple_member(validated, weights, member)
    if data.responds:
        response = ResponseSpec(candidates.encoder.preparation, data, job.options)
        validated, weights = validation.add_member(validated, weights, response)
    return _drop_light_members(validated, weights)


def _simple_members(encoder: StateEncoder, data: EnsembleData) -> list[SimpleMember]:
    """Return the members that need no fit: the usual season if there is one, and the last value."""
    last_value = LastValue(data.direct_horizon)
    if not data.seasons or data.young:
        return [last_value]
    return [UsualSeason(encoder.preparation, min(data.seasons), data.direct_horizon), last_value]


def _drop_light_members(
    validated: list[ValidatedMember], weights: np.ndarray
) -> tuple[list[ValidatedMember], np.ndarray]:
    """Drop the members of little weight, which would only cost time.

    The heaviest network without a log always stays, for series that are not positive.
    """
    stays = weights >= _LEAST_WEIGHT
    without_log = np.array([_is_network_without_log(each) for each in validated])
    stays[np.argmax(np.where(without_log, weights, -1) if without_log.any() else weights)] = True
    return list(itertools.compress(validated, stays)), weights[stays] / weights[stays].sum()


def _is_network_without_log(validated: ValidatedMember) -> bool:
    member = validated.member
    takes_logs = member.preparation is not None and member.preparation.log
    return not (takes_logs or isinstance(member, SimpleMember))


def _drop_unused_reservoir(encoder: StateEncoder, validated: list[ValidatedMember]) -> StateEncoder:
    """Return the encoder without its reservoir, unless the whole-history network reads it."""
    if isinstance(validated[0].member, HistoryNetwork):
        return encoder
    return attrs.evolve(encoder, reservoir=None)
