"""Learns rows with settings that are already fixed: in an update, or beyond the fit's sample."""

from collections.abc import Mapping

import attrs
import numpy as np

from .._base.threads import serial_blas
from ..engine.compute import Compute
from ..panel.panel import Panel
from ..reading.arguments import Data
from .ensemble.ensemble import Ensemble, Factors
from .features.histories import Histories
from .model import FittedForecaster, StoredHistory
from .new_rows import PlacedRows, merge_new_rows
from .notes import warn_of_cleaning
from .outgrown import rescale_inputs, rescale_targets, warn_if_outgrown
from .response.network import ResponseNetwork
from .series.stats import SeriesStats
from .series.target_series import TargetSeries, ValueStatus
from .series_groups import SeriesGroup, clean_panel, history_to_store, panel_stats


@attrs.frozen(eq=False)
class ModelIncrement:
    """What some series add to a model: factors of their new rows, and their latest history."""

    factors: dict[tuple[int, int], Factors]  # by target and group
    history: StoredHistory | None  # None if there were no series

    def merge(self, other: "ModelIncrement") -> "ModelIncrement":
        """Return the increment of the series of both."""
        factors = {
            key: _merge_factors(self.factors.get(key), other.factors.get(key))
            for key in self.factors | other.factors
        }
        return ModelIncrement(factors, _merge_histories(self.history, other.history))


def update_model(
    model: FittedForecaster, new_rows: Data | Mapping[str, object], compute: Compute
) -> FittedForecaster:
    """Return the model after it has learned the new rows."""
    panel, late_values = merge_new_rows(model, new_rows)
    stats = rescale_inputs(model, panel, panel_stats(model, panel))
    groups = [rescale_targets(model, panel, group) for group in clean_panel(model, panel, stats)]
    warn_of_cleaning(model, panel, groups, only_new=True)
    warn_if_outgrown(model, panel, groups)
    increment = learn_groups(model, panel, stats, groups, compute)
    increment = increment.merge(_learn_late_values(model, panel, groups, late_values, compute))
    old_weight = model.options.forgetting ** _mean_steps_added(model.stored_panel, panel)
    return apply_increment(model, increment, old_weight)


def learn_panel(model: FittedForecaster, panel: Panel, compute: Compute) -> ModelIncrement:
    """Clean a panel, and return the increment of the rows that the model has not learned."""
    stats = panel_stats(model, panel)
    groups = clean_panel(model, panel, stats)
    warn_of_cleaning(model, panel, groups, only_new=True)
    return learn_groups(model, panel, stats, groups, compute)


def learn_groups(
    model: FittedForecaster,
    panel: Panel,
    stats: tuple[SeriesStats, ...],
    groups: list[SeriesGroup],
    compute: Compute,
) -> ModelIncrement:
    """Return the increment of the rows that the model has not learned, from the cleaned panel."""
    from_scratch, forgetting = model.history is None, model.options.forgetting
    factors = {}
    for group in groups:
        ensemble = group.ensemble_in(model)
        factors[group.target, group.group] = ensemble.reduce(
            group.series, from_scratch, forgetting, compute
        )
    return ModelIncrement(factors, history_to_store(model, panel, stats, groups))


def apply_increment(
    model: FittedForecaster, increment: ModelIncrement, old_weight: float
) -> FittedForecaster:
    """Return the model with the increment added, and its earlier rows weighted by `old_weight`."""
    target_models = []
    for target, target_model in enumerate(model.target_models):
        ensembles = tuple(
            ensemble.update(increment.factors.get((target, group), {}), old_weight)
            for group, ensemble in enumerate(target_model.ensembles)
        )
        target_models.append(attrs.evolve(target_model, ensembles=ensembles))
    history = _merge_histories(model.history, increment.history)
    return attrs.evolve(model, target_models=tuple(target_models), history=history)


def _learn_late_values(
    model: FittedForecaster,
    panel: Panel,
    groups: list[SeriesGroup],
    late_values: PlacedRows,
    compute: Compute,
) -> ModelIncrement:
    """Return the increment of the rows that earlier learning passed over for want of a value."""
    factors = {}
    for group in groups:
        late = _mark_late_rows(model, panel, group, late_values)
        if late.any():
            numbers = np.flatnonzero(group.series.count(late))
            own_late = group.series.values.with_values(late).take(numbers).values
            factors[group.target, group.group] = _reduce_late_rows(
                group.ensemble_in(model),
                group.series.take(numbers),
                own_late,
                model.options.forgetting,
                compute,
            )
    return ModelIncrement(factors, None)


def _mark_late_rows(
    model: FittedForecaster, panel: Panel, group: SeriesGroup, late_values: PlacedRows
) -> np.ndarray:
    """Return whether each row of the group's series, (rows,), is a late one among those learned."""
    series, late = group.series, late_values.take(~np.isnan(late_values.values[:, group.target]))
    places = panel.keys[group.numbers].get_indexer(model.stored_panel.keys[late.series])
    late, places = late.take(places >= 0), places[places >= 0]
    numbers = group.numbers[places]
    panel_steps = late.positions - panel.times.starts[numbers]
    positions = model.target_models[group.target].positions(panel.times, numbers, panel_steps)
    steps = positions - series.times.starts[places]
    passed = (steps >= 0) & (steps < series.learned[places])
    marked = np.zeros(len(series.status), bool)
    marked[(series.values.starts[places] + steps)[passed]] = True
    return marked


@serial_blas
def _reduce_late_rows(
    ensemble: Ensemble, series: TargetSeries, late: np.ndarray, forgetting: float, compute: Compute
) -> Factors:
    """Return a factor for each member, of the origins that only the `late` rows make usable.

    An origin becomes usable once, so none is learned twice.
    """
    horizon = ensemble.sampling.direct_horizon
    unlearned = attrs.evolve(series, learned=np.zeros_like(series.learned))
    usable = ensemble.sampling.origins(unlearned, horizon)
    usable_before = ensemble.sampling.origins(unlearned.mark(late, ValueStatus.MISSING), horizon)
    passed = usable.seen + horizon <= series.learned[usable.series]
    origins = usable.take(passed & ~np.isin(series.rows_at(usable), series.rows_at(usable_before)))
    histories = ensemble.histories(series, origins, compute) if len(origins) else None
    only_late = attrs.evolve(unlearned, weights=series.weights_at(np.arange(len(late))) * late)
    factors = {}
    for number, member in enumerate(ensemble.members):
        if isinstance(member, ResponseNetwork):  # which learns from rows, whatever the origins
            factors[number] = member.reduce(
                Histories(only_late, origins, None), forgetting, compute
            )
        elif histories is not None:
            factors[number] = member.reduce(histories, forgetting, compute)
    return factors


def _mean_steps_added(stored: Panel, extended: Panel) -> float:
    """Return how many steps the stored series have gained, on average over all of them."""
    numbers = stored.keys.get_indexer(extended.keys)
    added = np.sum(extended.ends - stored.ends[numbers], where=numbers >= 0)
    return float(added / len(stored))


def _merge_factors(one: Factors | None, other: Factors | None) -> Factors:
    """Merge two sets of factors member by member. Either may be absent or empty."""
    one, other = one or {}, other or {}
    shared = {number: one[number].merge(other[number]) for number in one if number in other}
    return one | other | shared


def _merge_histories(
    older: StoredHistory | None, newer: StoredHistory | None
) -> StoredHistory | None:
    """Merge two stored histories, either of which may be absent."""
    return older.merge(newer) if older and newer else older or newer
