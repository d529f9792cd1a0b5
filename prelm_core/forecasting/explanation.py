"""Explains forecasts by running the fitted model again on changed inputs.

Nothing here reads a coefficient, so the results hold for any members. The target's own history is
never changed. Inputs are standardized, as in `TargetSeries.inputs`, unless a docstring says not.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.threads import serial_blas
from ..engine.compute import Compute
from ..panel.clock import Clock
from .ensemble.ensemble import Ensemble
from .model import FittedForecaster
from .options import ForecastRequest
from .prediction import FinalStates, as_table, forecast_steps, plan_forecast, steps_after_last_value
from .series.holidays import Holidays
from .series.target_series import TargetSeries
from .series_groups import SeriesGroup
from .values import forecast_values

_MOST_SHAPLEY_PARTS = 6  # exact Shapley values take 2 to the power of so many forecasts
_NUDGE = 0.25  # deviations to either side, between which an input's slope is measured
_CURVE_POINTS = 25
_CURVE_DEVIATIONS = 2.0  # a curve spans at least so many to either side of the fitted mean
_BATCH_ROWS = 100_000  # of the copies of the series that are forecast in one call
_ROUNDING = 1e-9  # deviations, within which two values of an input are the same


@attrs.frozen(eq=False)
class ResponseCurve:
    """The forecast of one series and target, as one input goes through its values."""

    series: int  # its number in the panel
    target: str
    name: str  # of the input
    values: np.ndarray  # (points,), in the input's units; or the names of its categories
    forecasts: np.ndarray  # (points,)
    continuous: bool


@attrs.frozen(eq=False)
class _InputColumn:
    """One of the user's columns that vary with time."""

    name: str
    channels: np.ndarray  # its places among the inputs; text has one for each category
    past: bool
    categories: tuple[str, ...]  # empty for numbers
    usual: int  # the number of its most frequent category


@attrs.frozen(eq=False)
class _Scenarios:
    """Forecasts some series of one ensemble under other inputs."""

    ensemble: Ensemble
    series: TargetSeries
    ahead: np.ndarray  # (series, horizon): the steps to forecast, after each series' last value
    request: ForecastRequest
    compute: Compute

    def run(self, scenario: Callable[[int], TargetSeries], count: int) -> np.ndarray:
        """Return the point forecasts of `scenario(0)` and so on, (count, series, horizon)."""
        per_batch = max(_BATCH_ROWS // len(self.series.inputs.values), 1)
        batches = np.split(np.arange(count), range(per_batch, count, per_batch))
        return np.concatenate([self._forecast(list(map(scenario, each))) for each in batches])

    def rows_from(self, step: int) -> np.ndarray:
        """Return the inputs' rows from `step` on, where step 0 follows a series' last value."""
        inputs = self.series.inputs
        return np.flatnonzero(inputs.steps >= inputs.per_row(self.series.lengths) + step)

    def standardize(self, column: _InputColumn, values: np.ndarray | float) -> np.ndarray:
        """Convert the column's values from the user's units, to (series, its channels)."""
        stats, channels = self.series.stats, column.channels
        return (values - stats.input_mean[:, channels]) / stats.input_deviation[:, channels]

    def is_switch(self, column: _InputColumn) -> np.ndarray:
        """Return whether the column is a switch between 0 and 1 in each series, (series,)."""
        off, on = self.standardize(column, 0)[:, 0], self.standardize(column, 1)[:, 0]
        return (off == 0) & (on == 2)  # see `SeriesStats`: a switch has a fixed scaling

    def reference(self, column: _InputColumn) -> np.ndarray:
        """Return the column's reference value, (series, its channels)."""
        if column.categories:
            return self.standardize(column, np.eye(len(column.categories))[column.usual])
        if column.past:
            return np.zeros((len(self.series), 1))
        closed_if_off = self.series.closing[:, column.channels, 0]
        return np.where(
            closed_if_off & self.is_switch(column)[:, None], self.standardize(column, 1), 0
        )

    def assign(
        self, series: TargetSeries, column: _InputColumn, rows: np.ndarray, values: np.ndarray
    ) -> TargetSeries:
        """Return the series with the column set to `values` (rows, its channels) at `rows`."""
        inputs = series.inputs.values.copy()
        inputs[np.ix_(rows, column.channels)] = values
        return attrs.evolve(series, inputs=series.inputs.with_values(inputs))

    def _forecast(self, scenarios: list[TargetSeries]) -> np.ndarray:
        """Forecast versions of the series as one panel, (scenarios, series, horizon)."""
        numbers = np.tile(np.arange(len(self.series)), len(scenarios))
        copies, ahead = self.series.take(numbers), self.ahead[numbers]
        inputs = np.concatenate([each.inputs.values for each in scenarios])
        static = np.concatenate([each.stats.static for each in scenarios])
        stats = attrs.evolve(copies.stats, static=static)
        copies = attrs.evolve(copies, inputs=copies.inputs.with_values(inputs), stats=stats)
        histories = self.ensemble.histories(copies, copies.final_origins, self.compute)
        steps = ahead.max() + 1
        values = forecast_values(self.ensemble, histories, steps, self.request, self.compute)
        return np.take_along_axis(values[:, :, 0], ahead, 1).reshape(-1, *self.ahead.shape)


@attrs.frozen
class _PastHolidays(Holidays):
    """The same holidays, but none from the tick `end` on."""

    end: int

    def columns(self, clock: Clock, ticks: np.ndarray) -> np.ndarray:
        """Return the holidays' columns at these ticks, with zeros from `end` on."""
        return super().columns(clock, ticks) * (ticks < self.end)[:, None]


@serial_blas
def explanation_table(
    model: FittedForecaster, states: FinalStates, request: ForecastRequest, compute: Compute
) -> pd.DataFrame:
    """Return `Forecaster.explain`: the table of forecasts, with a baseline and the parts."""
    schedule = plan_forecast(model, states, request)
    values = forecast_steps(model, states, schedule.steps, request, compute)
    table = as_table(model, states.panel, schedule.steps, values, request)
    own_parts = ["holidays"] if model.options.holidays else []
    names = _unused_names(model.schema.inputs, [*table.columns, "baseline", *own_parts]) + own_parts
    columns, steps = _input_columns(model), schedule.steps
    parts = np.zeros((len(steps), len(model.target_models), steps.shape[1], len(names)))
    for block, _ in states.blocks if names else []:
        for group in _split_by_end(block) if own_parts else [block]:
            ahead = steps_after_last_value(model, states.panel, group, steps[group.numbers])
            scenarios = _Scenarios(group.ensemble_in(model), group.series, ahead, request, compute)
            shares = _split_forecast(model, scenarios, columns)
            parts[group.numbers, group.target] = np.moveaxis(shares, 0, -1)
    by_row = parts.reshape(len(table), len(names))
    # Taken as the rest, so that the sum is free of the rounding that differs from run to run.
    table["baseline"] = table["forecast"] - by_row.sum(axis=1)
    return schedule.select(pd.concat([table, pd.DataFrame(by_row, columns=names)], axis=1))


def input_effects(
    model: FittedForecaster, group: SeriesGroup, request: ForecastRequest, compute: Compute
) -> Iterator[tuple[str, str, np.ndarray]]:
    """Yield the name and kind of each input's channel, and its effect on each series, (series,)."""
    columns = _input_columns(model)
    scenarios = _latest_conditions(model, group, columns, request, compute)
    for column in columns:
        if column.categories:
            values = _forecast_at(scenarios, column, np.eye(len(column.categories))[:, None])
            slopes = values - values[column.usual]
        else:
            slopes = _slopes(scenarios, column)[None]
        for name, by_step in zip(model.schema.channel_names((column.name,)), slopes):
            if column.past:
                steps = np.abs(by_step).argmax(axis=1)
                yield name, "past input", by_step[np.arange(len(steps)), steps]
            else:
                yield name, "input", by_step.mean(axis=1)


@serial_blas
def response_curves(
    model: FittedForecaster,
    states: FinalStates,
    most_series: int,
    request: ForecastRequest,
    compute: Compute,
) -> list[ResponseCurve]:
    """Return the response of each target of the first few series to each input."""
    columns, curves = _input_columns(model), []
    if not columns:
        raise InputError(
            "the model has no inputs to plot a response to. Fit it with `exog` (--exog) or `past` "
            "(--past)."
        )
    for block, _ in states.blocks:
        for place in np.flatnonzero(block.numbers < most_series):
            group = block.take(np.array([place]))
            scenarios = _latest_conditions(model, group, columns, request, compute)
            number, target = int(group.numbers[0]), model.schema.targets[group.target]
            for column in columns:
                response = _response(scenarios, column)
                curves.append(ResponseCurve(number, target, column.name, *response))
    return sorted(curves, key=lambda curve: curve.series)


def _input_columns(model: FittedForecaster) -> list[_InputColumn]:
    """Return the columns that are known ahead, and then the past ones."""
    schema, columns = model.schema, []
    names = (*schema.exog, *schema.past)
    owners = np.array(schema.channels(names), object)
    stored = model.stored_panel.rows.values[:, model.channels.inputs]
    for name in names:
        channels = np.flatnonzero(owners == name)
        categories = (schema.categories or {}).get(name, ())
        usual = int(np.nansum(stored[:, channels], axis=0).argmax()) if categories else 0
        columns.append(_InputColumn(name, channels, name in schema.past, categories, usual))
    return columns


def _unused_names(names: tuple[str, ...], reserved: list[str]) -> list[str]:
    """Return the names, with `_input` added to a reserved one until it is unlike all others."""
    result: list[str] = []
    for name in names:
        clashes = name in reserved
        while clashes and name in (*reserved, *names, *result):
            name += "_input"
        result.append(name)
    return result


def _end_ticks(series: TargetSeries) -> np.ndarray:
    """Return the tick that follows each series' last value."""
    return series.times.ticks(np.arange(len(series)), series.lengths)


def _split_by_end(group: SeriesGroup) -> list[SeriesGroup]:
    """Split the group into sets of series that end at the same time."""
    ends = _end_ticks(group.series)
    return [group.take(np.flatnonzero(ends == end)) for end in np.unique(ends)]


def _without_holidays(part: Any, end: int) -> Any:
    """Return a copy of any part of a model, in which no holiday falls from the tick `end` on."""
    if isinstance(part, Holidays):
        return _PastHolidays(part.place, part.names, end)
    if type(part) is tuple:
        items = tuple(_without_holidays(item, end) for item in part)
        return part if all(new is old for new, old in zip(items, part)) else items
    if not attrs.has(type(part)):
        return part
    old = {each.alias: getattr(part, each.name) for each in attrs.fields(type(part)) if each.init}
    new = {name: _without_holidays(value, end) for name, value in old.items()}
    return part if all(new[name] is old[name] for name in old) else attrs.evolve(part, **new)


def _split_forecast(
    model: FittedForecaster, scenarios: _Scenarios, columns: list[_InputColumn]
) -> np.ndarray:
    """Return the part of each input, and last of any holidays, (parts, series, horizon)."""
    series, schema = scenarios.series, model.schema
    static_owners = np.array(schema.channels(schema.static), object)
    series_of_row = series.inputs.series_of_row
    all_rows, future_rows = np.arange(len(series_of_row)), scenarios.rows_from(0)

    def reset(changed: TargetSeries, part: int) -> TargetSeries:
        """Return the series with one input at its reference."""
        if part >= len(columns):
            static = np.where(static_owners == schema.inputs[part], 0, changed.stats.static)
            return attrs.evolve(changed, stats=attrs.evolve(changed.stats, static=static))
        column = columns[part]
        rows = all_rows if column.past else future_rows
        values = scenarios.reference(column)[series_of_row[rows]]
        return scenarios.assign(changed, column, rows, values)

    def forecast(runner: _Scenarios, chosen: np.ndarray) -> np.ndarray:
        """Forecast with the inputs that each row of `chosen` leaves out at their references."""

        def scenario(number: int) -> TargetSeries:
            changed = series
            for part in np.flatnonzero(~chosen[number]).tolist():
                changed = reset(changed, part)
            return changed

        return runner.run(scenario, len(chosen))

    inputs = len(schema.inputs)
    active = [_differs(series, reset(series, part)) for part in range(inputs)]
    coalitions = _coalitions(inputs + bool(model.options.holidays))
    if holidays := _holidays_of(model, series):
        end = int(_end_ticks(series)[0])
        ordinary = attrs.evolve(scenarios, ensemble=_without_holidays(scenarios.ensemble, end))
        kept = coalitions[:, -1]
        values = np.empty((len(coalitions), *scenarios.ahead.shape))
        values[kept] = forecast(scenarios, coalitions[kept, :-1])
        values[~kept] = forecast(ordinary, coalitions[~kept, :-1])
        ticks = series.times.ticks(0, series.lengths[0] + np.arange(scenarios.ahead.max() + 1))
        active.append(np.full(len(series), holidays.columns(series.times.clock, ticks).any()))
    else:
        values = forecast(scenarios, coalitions)
    return _share_out(coalitions, values, np.array(active)[:, :, None])


def _holidays_of(model: FittedForecaster, series: TargetSeries) -> Holidays | None:
    """Return the holidays of the model's place, if it has one, around the series' end."""
    place = model.options.holidays
    return Holidays.occurring_at(place, series.times.clock, _end_ticks(series)) if place else None


def _differs(series: TargetSeries, other: TargetSeries) -> np.ndarray:
    """Return whether each series has other inputs or static features in `other`."""
    changed = (np.abs(series.inputs.values - other.inputs.values) > _ROUNDING).any(axis=1)
    static = (np.abs(series.stats.static - other.stats.static) > _ROUNDING).any(axis=1)
    return series.inputs.with_values(changed).reduce(np.logical_or) | static


def _coalitions(parts: int) -> np.ndarray:
    """Return which parts keep their values in each forecast that is needed, (forecasts, parts).

    For few parts, row k holds the bits of k. For many, the rows are none, each alone, all but each,
    and all.
    """
    if parts <= _MOST_SHAPLEY_PARTS:
        return (np.arange(2**parts)[:, None] >> np.arange(parts)) % 2 == 1
    alone, none = np.eye(parts, dtype=bool), np.zeros((1, parts), bool)
    return np.vstack([none, alone, ~alone, ~none])


def _share_out(coalitions: np.ndarray, values: np.ndarray, active: np.ndarray) -> np.ndarray:
    """Split the last of `values` (coalitions, series, horizon) less the first among the parts.

    A part that is not `active`, (parts, series, 1), is at its reference and gets 0.
    """
    parts = coalitions.shape[1]
    if parts <= _MOST_SHAPLEY_PARTS:
        # The chance that, in a random order, just so many given others come before a part.
        chances = np.array([1 / (parts * math.comb(parts - 1, size)) for size in range(parts)])
        others = coalitions.sum(axis=1, keepdims=True) - coalitions
        weights = np.where(coalitions, 1, -1) * chances[others]
        return np.where(active, np.tensordot(weights.T, values - values[0], 1), 0)
    first = np.where(active, values[1 : parts + 1] - values[0], 0)
    last = np.where(active, values[-1] - values[parts + 1 : -1], 0)
    shares = (first + last) / 2  # Shapley values, if inputs interact only in pairs
    rest = values[-1] - values[0] - shares.sum(axis=0)
    interaction = np.abs(last - first)
    claims = np.where(interaction.any(axis=0), interaction, active)
    total = claims.sum(axis=0)
    return shares + rest * claims / np.where(total > 0, total, 1)


def _latest_conditions(
    model: FittedForecaster,
    group: SeriesGroup,
    columns: list[_InputColumn],
    request: ForecastRequest,
    compute: Compute,
) -> _Scenarios:
    """Return scenarios in which the inputs known ahead repeat their last cycle, with no closure."""
    series, horizon = group.series, model.options.horizon
    season = min(model.target_models[group.target].seasons, default=1)
    inputs = series.inputs.padded(0, series.lengths + horizon)
    series = attrs.evolve(series, inputs=inputs)
    ahead = np.tile(np.arange(horizon), (len(series), 1))
    scenarios = _Scenarios(group.ensemble_in(model), series, ahead, request, compute)

    rows = scenarios.rows_from(0)
    numbers = inputs.series_of_row[rows]
    cycles = np.minimum(season, series.lengths)[numbers]
    sources = rows - (ahead.ravel() // cycles + 1) * cycles
    for column in columns:
        if not column.past:
            closes = np.asarray(series.closing[:, column.channels].any(axis=(1, 2)))[numbers, None]
            repeated = inputs.values[np.ix_(sources, column.channels)]
            values = np.where(closes, scenarios.reference(column)[numbers], repeated)
            series = scenarios.assign(series, column, rows, values)
    return attrs.evolve(scenarios, series=series)


def _changed_rows(scenarios: _Scenarios, column: _InputColumn) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows at which an input is varied, and their series.

    They are the future ones, and for a past input also its latest value.
    """
    rows = scenarios.rows_from(-1 if column.past else 0)
    return rows, scenarios.series.inputs.series_of_row[rows]


def _forecast_at(scenarios: _Scenarios, column: _InputColumn, values: np.ndarray) -> np.ndarray:
    """Return the forecasts, (points, series, horizon), with the input at each of `values`.

    `values` is (points, 1, its channels), in the user's units.
    """
    rows, numbers = _changed_rows(scenarios, column)

    def scenario(point: int) -> TargetSeries:
        held = scenarios.standardize(column, values[point])[numbers]
        return scenarios.assign(scenarios.series, column, rows, held)

    return scenarios.run(scenario, len(values))


def _slopes(scenarios: _Scenarios, column: _InputColumn) -> np.ndarray:
    """Return how far the forecast moves for each unit of a numeric input, (series, horizon)."""
    series, switch = scenarios.series, scenarios.is_switch(column)[:, None]
    rows, numbers = _changed_rows(scenarios, column)
    now = series.inputs.values[np.ix_(rows, column.channels)]

    def scenario(side: int) -> TargetSeries:
        setting = scenarios.standardize(column, side)[numbers]
        nudged = now + (_NUDGE if side else -_NUDGE)
        return scenarios.assign(series, column, rows, np.where(switch[numbers], setting, nudged))

    low, high = scenarios.run(scenario, 2)
    span = 2 * _NUDGE * series.stats.input_deviation[:, column.channels]
    return (high - low) / np.where(switch, 1, span)


def _response(scenarios: _Scenarios, column: _InputColumn) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return an input's values, a single series' forecast at each, and whether they form a line."""
    values: np.ndarray
    continuous = not (column.categories or scenarios.is_switch(column)[0])
    if column.categories:
        labels, values = np.array(column.categories), np.eye(len(column.categories))
    else:
        labels = _value_grid(scenarios.series, column) if continuous else np.arange(2)
        values = labels[:, None]
    by_step = _forecast_at(scenarios, column, values[:, None])[:, 0]
    curve = by_step[:, np.ptp(by_step, axis=0).argmax()] if column.past else by_step.mean(axis=1)
    return labels, curve, continuous


def _value_grid(series: TargetSeries, column: _InputColumn) -> np.ndarray:
    """Return even steps over the range of a single series' input, in the user's units.

    A model keeps only the latest rows, so their range is widened by the fit's mean and deviation.
    """
    channel = column.channels[0]
    mean, deviation = series.stats.input_mean[0, channel], series.stats.input_deviation[0, channel]
    seen = series.inputs.values[:, channel]
    low = mean + deviation * min(seen.min(), -_CURVE_DEVIATIONS)
    high = mean + deviation * max(seen.max(), _CURVE_DEVIATIONS)
    never_negative = seen.min() + mean / deviation > -_ROUNDING
    return np.linspace(max(low, 0) if never_negative else low, high, _CURVE_POINTS)
