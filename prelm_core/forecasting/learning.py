"""Learns rows with settings that are already fixed: in an update, or beyond the fit's sample."""

import attrs
import numpy as np

from ..engine.compute import Compute
from ..panel.panel import Panel
from ..reading.arguments import Data
from .ensemble.ensemble import Factors
from .model import FittedForecaster, StoredHistory
from .new_rows import append_new_rows
from .notes import warn_of_cleaning
from .series.stats import SeriesStats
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


def update_model(model: FittedForecaster, new_rows: Data, compute: Compute) -> FittedForecaster:
    """Return the model after it has learned the new rows."""
    panel = append_new_rows(model, new_rows)
    increment = learn_panel(model, panel, compute)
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


def _mean_steps_added(stored: Panel, extended: Panel) -> float:
    """Return how many steps the stored series have gained, on average over all of them."""
    numbers = stored.keys.get_indexer(extended.keys)
    added = np.sum(extended.ends - stored.ends[numbers], where=numbers >= 0)
    return float(added / len(stored))


def _merge_factors(one: Factors | None, other: Factors | None) -> Factors:
    """Merge two sets of factors member by member. Either may be absent or empty."""
    if one and other:
        return {number: factor.merge(other[number]) for number, factor in one.items()}
    return one or other or {}


def _merge_histories(
    older: StoredHistory | None, newer: StoredHistory | None
) -> StoredHistory | None:
    """Merge two stored histories, either of which may be absent."""
    return older.merge(newer) if older and newer else older or newer
