"""A fitted model as tables: its members, its held-out errors and its effects."""

from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from ..engine.compute import Compute
from .distribution.residuals import Residuals
from .ensemble import Ensemble
from .inputs.histories import Histories
from .model import Model
from .prediction import Ends
from .prepare.preparation import Preparation
from .prepare.series import Series
from .prepare.special_days import key_text

# What `chosen_` says of a member that has no such setting.
_UNSET = {
    "member": "",
    "architecture": "none",
    "hidden": 0,
    "window": 0,
    "season": "",
    "adjusted": False,
    "log": False,
    "calendar": "none",
    "ridge": 0.0,
}
_RESIDUALS = ["id", "target", "origin", "time", "step", "actual", "forecast", "residual"]
_EFFECTS = ["id", "target", "name", "kind", "effect"]
_LEAST_STEPS_FOR_A_LEVEL = 12
_LEAST_EFFECT_AROUND = 0.05  # usual steps; a day around a holiday that adds less is not listed

Effect = tuple[str, str, np.ndarray]  # its name, its kind, and its size for each series


def chosen(model: Model) -> pd.DataFrame:
    rows = [
        {"target": target, "group": group, **_UNSET, **member.describe()}
        | {
            "season": _seasons_text(model.options.seasons or plan.seasons),
            "error": error,
            "weight": weight,
        }
        for target, plan in zip(model.schema.targets, model.plans)
        for group, ensemble in enumerate(plan.ensembles)
        for member, error, weight in zip(ensemble.members, ensemble.errors, ensemble.weights)
    ]
    return pd.DataFrame(rows)


def residuals(model: Model) -> pd.DataFrame:
    tables = [
        _residual_table(model, target, ensemble.residuals)
        for target, plan in enumerate(model.plans)
        for ensemble in plan.ensembles
        if ensemble.residuals
    ]
    return _joined(model, tables, _RESIDUALS)


def effects(model: Model, ends: Ends, compute: Compute) -> pd.DataFrame:
    tables = []
    for part, histories in ends.parts:
        ensemble, target = model.ensemble(part), model.schema.targets[part.target]
        found = [
            *_of_inputs_known_ahead(model, ensemble.preparations[0], part.series),
            *_of_past_inputs(model, ensemble, histories, compute),
            *_of_the_calendar(ensemble.preparations[0], part.series),
        ]
        for name, kind, sizes in found:
            cells = ends.panel.ids[part.numbers], target, name, kind, sizes
            tables.append(pd.DataFrame(dict(zip(_EFFECTS, cells)), index=part.numbers))
    return _joined(model, tables, _EFFECTS)


def _seasons_text(seasons: tuple[float, ...]) -> str:
    return " ".join(f"{season:g}" for season in seasons) or "none"


def _joined(model: Model, tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """Each table's index is the series' number."""
    table = pd.concat(tables).sort_index(kind="stable") if tables else pd.DataFrame(columns=columns)
    return table.reset_index(drop=True)[columns if model.schema.id else columns[1:]]


def _residual_table(model: Model, target: int, held: Residuals) -> pd.DataFrame:
    assert model.kept is not None
    rows, steps = np.nonzero(~np.isnan(held.actual))
    keys = pd.Index(model.kept.stats[target].sample_key)
    numbers = keys.get_indexer(held.sample_keys)[rows]
    stamps = [held.times.stamps(rows, each) for each in (0 * steps, steps)]
    if model.plans[target].wall_clock:
        stamps = list(map(model.clock.localized, stamps))
    actual, forecasts = held.actual[rows, steps], held.forecasts[rows, steps]
    whose = model.kept.panel.ids[numbers], model.schema.targets[target]
    cells = *whose, *stamps, steps + 1, actual, forecasts, actual - forecasts
    return pd.DataFrame(dict(zip(_RESIDUALS, cells)), index=numbers)


def _of_inputs_known_ahead(
    model: Model, preparation: Preparation, series: Series
) -> Iterator[Effect]:
    """The slope at each input's mean, or what it takes away if it means closed."""
    effects, deviations = preparation.effects, series.stats.input_deviation
    slopes = effects.slopes_of(series.stats.slopes)[:, :-1]
    for i, name in enumerate(model.schema.channel_names(model.schema.exog)):
        half = np.eye(1, series.ahead, i) / 2
        rise = slopes @ (effects.basis(half) - effects.basis(-half))[0]
        if i in effects.bent:
            sizes = _in_own_units(rise, preparation, series) / deviations[:, i]
        else:
            sizes = _in_own_units(rise / deviations[:, i], preparation, series)
        opens = series.closing[:, i] @ [1, -1]
        yield name, "input", np.where(opens, opens * _levels(preparation, series), sizes)


def _of_past_inputs(
    model: Model, ensemble: Ensemble, ends: Histories, compute: Compute
) -> Iterator[Effect]:
    """How far the forecast would move at most, had the input's latest value been higher."""
    series, reach = ends.series, ensemble.sampling.reach
    base = ensemble.forecast(ends, reach, compute) if model.schema.past else None
    for i, name in enumerate(model.schema.channel_names(model.schema.past), series.ahead):
        raised = series.inputs.values.copy()
        raised[series.inputs.starts + series.lengths - 1, i] += 1
        other = attrs.evolve(series, inputs=series.inputs.with_values(raised))
        moves = ensemble.forecast(attrs.evolve(ends, series=other), reach, compute) - base
        largest = moves[np.arange(len(series)), np.abs(moves).argmax(axis=1)]
        yield name, "past input", largest / series.stats.input_deviation[:, i]


def _of_the_calendar(preparation: Preparation, series: Series) -> Iterator[Effect]:
    effects, found = preparation.effects, []
    if effects.holidays and effects.holiday_slopes is not None:
        for name, size in effects.holidays.effects(effects.holiday_slopes).items():
            if name in effects.holidays.names or abs(size) > _LEAST_EFFECT_AROUND:
                found.append((name, "holiday", size))
    if effects.days is not None:
        keys = np.flatnonzero(effects.days).tolist()
        found += [(key_text(key), "special day", effects.days[key]) for key in keys]
    gains = effects.slopes_of(series.stats.slopes)[:, -1]
    for name, kind, size in found:
        yield name, kind, _in_own_units(size * gains, preparation, series)


def _in_own_units(sizes: np.ndarray, preparation: Preparation, series: Series) -> np.ndarray:
    sizes = sizes * (series.stats.step[:, int(preparation.log)] if preparation.scale else 1)
    return _levels(preparation, series) * np.expm1(sizes) if preparation.log else sizes


def _levels(preparation: Preparation, series: Series) -> np.ndarray:
    return series.values.last(max(_LEAST_STEPS_FOR_A_LEVEL, *preparation.seasons or [1])).means()
