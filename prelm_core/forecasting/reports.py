"""Describes a fitted model in tables: its members, its held-out errors and its effects."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..engine.compute import Compute
from .distribution.residuals import Residuals
from .effects.special_days import describe_key
from .ensemble.ensemble import Ensemble
from .explanation import input_effects
from .model import FittedForecaster
from .options import ForecastRequest
from .prediction import FinalStates
from .preparation import Preparation
from .series.target_series import TargetSeries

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
_RESIDUAL_COLUMNS = ["id", "target", "origin", "time", "step", "actual", "forecast", "residual"]
_EFFECT_COLUMNS = ["id", "target", "name", "kind", "effect"]
_LEAST_STEPS_FOR_A_LEVEL = 12  # over which a series' latest level is averaged
_LEAST_EFFECT_AROUND = 0.05  # usual steps; a day around a holiday that adds less is not listed

_Effect = tuple[str, str, np.ndarray]  # its name, its kind, and its size for each series


def member_table(model: FittedForecaster) -> pd.DataFrame:
    """Return `Forecaster.chosen_`: a row for each member of each ensemble."""
    rows = []
    for target, target_model in zip(model.schema.targets, model.target_models):
        seasons = model.options.seasons or target_model.seasons
        season_text = " ".join(f"{season:g}" for season in seasons) or "none"
        for group, ensemble in enumerate(target_model.ensembles):
            for member, error, weight in zip(ensemble.members, ensemble.errors, ensemble.weights):
                settings = _UNSET | member.describe() | {"season": season_text}
                rows.append(
                    {"target": target, "group": group, **settings, "error": error, "weight": weight}
                )
    return pd.DataFrame(rows)


def residual_table(model: FittedForecaster) -> pd.DataFrame:
    """Return `Forecaster.residuals_`: a row for each held-out forecast that was scored."""
    tables = [
        _ensemble_residuals(model, target, ensemble.residuals)
        for target, target_model in enumerate(model.target_models)
        for ensemble in target_model.ensembles
        if ensemble.residuals
    ]
    return _concatenate_by_series(model, tables, _RESIDUAL_COLUMNS)


def effect_table(
    model: FittedForecaster, states: FinalStates, request: ForecastRequest, compute: Compute
) -> pd.DataFrame:
    """Return `Forecaster.effects_`: a row for each series, target, and input or special date."""
    tables = []
    for group, _ in states.blocks:
        ensemble, target = group.ensemble_in(model), model.schema.targets[group.target]
        effects = [
            *input_effects(model, group, request, compute),
            *_calendar_effects(ensemble, group.series),
        ]
        for name, kind, sizes in effects:
            cells = states.panel.ids[group.numbers], target, name, kind, sizes
            tables.append(pd.DataFrame(dict(zip(_EFFECT_COLUMNS, cells)), index=group.numbers))
    return _concatenate_by_series(model, tables, _EFFECT_COLUMNS)


def _concatenate_by_series(
    model: FittedForecaster, tables: list[pd.DataFrame], columns: list[str]
) -> pd.DataFrame:
    """Join tables that are indexed by series number, in that order. One series needs no id."""
    table = pd.concat(tables).sort_index(kind="stable") if tables else pd.DataFrame(columns=columns)
    return table.reset_index(drop=True)[columns if model.schema.id else columns[1:]]


def _ensemble_residuals(model: FittedForecaster, target: int, held_out: Residuals) -> pd.DataFrame:
    """Return one ensemble's rows of `residuals_`, indexed by series number."""
    assert model.history is not None
    rows, steps = np.nonzero(~np.isnan(held_out.actual))
    # Among thousands of series of one shape, two may share a key.
    keys, firsts = np.unique(model.history.stats[target].sample_key, return_index=True)
    numbers = firsts[np.searchsorted(keys, held_out.sample_keys[rows])]
    origins = held_out.times.stamps(rows, np.zeros_like(steps))
    times = held_out.times.stamps(rows, steps)
    if model.target_models[target].wall_clock:
        origins, times = model.clock.localized(origins), model.clock.localized(times)
    actual, forecasts = held_out.actual[rows, steps], held_out.forecasts[rows, steps]
    ids, name = model.history.panel.ids[numbers], model.schema.targets[target]
    cells = ids, name, origins, times, steps + 1, actual, forecasts, actual - forecasts
    return pd.DataFrame(dict(zip(_RESIDUAL_COLUMNS, cells)), index=numbers)


def _calendar_effects(ensemble: Ensemble, series: TargetSeries) -> Iterator[_Effect]:
    """Yield what each holiday, each day around one and each special day adds to the forecast."""
    totals: dict[tuple[str, str], np.ndarray] = {}
    weights = ensemble.weights_for(series)
    for member, weight in zip(ensemble.members, weights):
        if member.preparation:
            for name, kind, sizes in _effects_in_a_member(member.preparation, series):
                totals[name, kind] = totals.get((name, kind), 0) + weight * sizes
    return ((name, kind, sizes) for (name, kind), sizes in totals.items())


def _effects_in_a_member(preparation: Preparation, series: TargetSeries) -> Iterator[_Effect]:
    """Yield what each such day adds to the forecast of a member with this preparation."""
    effects, found = preparation.effects, []
    if effects.holidays and effects.holiday_slopes is not None:
        for name, size in effects.holidays.effects(effects.holiday_slopes).items():
            if name in effects.holidays.names or abs(size) > _LEAST_EFFECT_AROUND:
                found.append((name, "holiday", size))
    if effects.days is not None:
        keys = np.flatnonzero(effects.days).tolist()
        found += [(describe_key(key), "special day", effects.days[key]) for key in keys]
    gains = effects.slopes_of(series.stats.slopes)[:, -1]
    for name, kind, size in found:
        yield name, kind, _to_target_units(size * gains, preparation, series)


def _to_target_units(
    sizes: np.ndarray, preparation: Preparation, series: TargetSeries
) -> np.ndarray:
    """Convert effects (series,) on prepared values to the target's units, at its latest level."""
    if preparation.scale:
        sizes = sizes * series.stats.step[:, int(preparation.log)]
    return _latest_levels(preparation, series) * np.expm1(sizes) if preparation.log else sizes


def _latest_levels(preparation: Preparation, series: TargetSeries) -> np.ndarray:
    """Return each series' mean over its latest values, which span at least its longest season."""
    steps = max([_LEAST_STEPS_FOR_A_LEVEL, *(preparation.seasons or ())])
    return series.values.last(steps).means()
