"""Forecasts from rolling origins, beside two baselines."""

import numbers
import os

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError, check_integer, collect_warnings, warn
from ..._base.progress import track
from ...panel.panel import Panel
from ...panel.ragged import Ragged, offsets_of
from ...reading.schema import Schema
from ..cleaning.cleaner import LEAST_VALUES
from ..fitting import fit_model
from ..model import FittedForecaster
from ..options import FitJob, ForecastRequest, band_names
from ..prediction import FinalStates, forecasts
from ..series.stats import ChannelLayout
from . import metrics

MODEL, LINEAR, NAIVE = "prelm", "no hidden neurons", "seasonal naive"

_MOST_ORIGINS = 10_000

OriginChoice = int


@attrs.frozen(eq=False, repr=False)
class Backtest:
    """The scores and the forecasts of a backtest."""

    scores: pd.DataFrame  # target, model, mae, rmse, smape, mase, coverage_80, ...
    forecasts: pd.DataFrame  # model, [id,] target, origin, time, actual, forecast, lo_80, ...
    _panel: Panel

    def __repr__(self) -> str:
        return str(self.scores.to_string(index=False))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the forecasts over what happened, and the error at each step."""
        from .plots import plot_backtest

        plot_backtest(self.forecasts, MODEL, self._panel, path)


@attrs.frozen
class BacktestOptions:
    """The checked arguments of `Forecaster.backtest`."""

    train: float  # the share of each series that precedes its first origin
    origins: int
    request: ForecastRequest
    refit: bool  # whether the models are fitted again at each origin
    keep_names: bool = False

    def __attrs_post_init__(self) -> None:
        check_integer("origins", self.origins, 1, _MOST_ORIGINS)
        if not isinstance(self.train, numbers.Real) or not 0 < self.train < 1:
            raise InputError(f"train must be a share between 0 and 1, not {self.train!r}.")


def backtest(panel: Panel, schema: Schema, job: FitJob, options: BacktestOptions) -> Backtest:
    """Forecast from each origin with the model, its linear twin and seasonal naive, and score."""
    horizon, channels = job.options.horizon, ChannelLayout.from_schema(schema)
    origins = _choose_origins(panel, channels, horizon, options)
    too_short = origins.lengths == 0
    _report_short_series(panel, too_short, horizon)

    rounds = int(origins.lengths.max())
    tables = []
    for number in track(range(rounds), rounds, "origins"):
        tested = np.flatnonzero(origins.lengths > number)
        series, seen = panel.take(tested), origins.values[origins.starts[tested] + number]
        if number == 0 or options.refit:
            models = _fit_models(_training_rows(series, seen, channels), schema, job)
        tables += _forecast_from_origin(models, series, seen, options.request, job)

    table = pd.concat(tables, ignore_index=True)
    table = table[table["actual"].notna()].reset_index(drop=True)
    scores = _score(table, options.request.levels)
    return Backtest(scores, table.drop(columns="unit"), panel.take(np.flatnonzero(~too_short)))


def _choose_origins(
    panel: Panel, channels: ChannelLayout, horizon: int, options: BacktestOptions
) -> Ragged:
    """Return each series' evenly spread origins, as the number of rows that each has seen.

    An origin follows a real observation, and the inputs of its horizon are known.
    """
    rows = panel.rows
    latest = panel.lengths - horizon
    earliest = np.minimum((options.train * panel.lengths).astype(int), latest)
    seen = rows.steps + 1
    in_test_part = (seen >= rows.per_row(earliest)) & (seen <= rows.per_row(latest))
    long_enough = rows.per_row(earliest >= LEAST_VALUES)
    observed = panel.observed[:, : channels.targets].all(axis=1)
    gaps_so_far = np.cumsum(np.isnan(rows.values[:, channels.known_ahead]).any(axis=1))
    inputs_known = np.roll(gaps_so_far, -horizon) == gaps_so_far
    possible = np.flatnonzero(in_test_part & long_enough & observed & inputs_known)

    low, high = np.searchsorted(possible, [rows.starts, rows.stops])
    has_any = high > low
    first_rows, last_rows = possible[low[has_any]], possible[high[has_any] - 1]
    evenly_spread = first_rows + np.linspace(0, last_rows - first_rows, options.origins).astype(int)
    chosen = np.unique(possible[np.searchsorted(possible, evenly_spread)])
    counts = np.bincount(rows.series_of_row[chosen], minlength=len(panel))
    return Ragged(seen[chosen], offsets_of(counts))


def _report_short_series(panel: Panel, too_short: np.ndarray, horizon: int) -> None:
    """Warn of the series that have no origin, or raise an error if none has one."""
    if not too_short.any():
        return
    message = f"too few values to hold out {horizon:,} steps in {panel.labels(too_short)}"
    if too_short.all():
        raise InputError(f"there are {message}. Use a shorter horizon.")
    warn(f"{message}, which the backtest leaves out.")


def _training_rows(panel: Panel, seen: np.ndarray, channels: ChannelLayout) -> Panel:
    """Return the rows that a fit may see before these origins.

    Series that share a calendar must not teach each other their future. So a dated series is cut
    at the earliest of all origins that come after its start.
    """
    if panel.clock.dated:
        starts = panel.times.starts
        origins = np.sort(starts + seen)
        seen = origins[np.searchsorted(origins, starts, "right")] - starts
    return panel.as_of(seen, 0, channels.known_ahead)


def _fit_models(training: Panel, schema: Schema, job: FitJob) -> dict[str, FittedForecaster]:
    """Fit the model and its twin with no neurons, and give each of their warnings once."""
    jobs = {MODEL: job, LINEAR: attrs.evolve(job, options=attrs.evolve(job.options, hidden=0))}
    with collect_warnings() as notes:
        models = {name: fit_model(training, schema, each)[0] for name, each in jobs.items()}
    for note in dict.fromkeys(notes):
        warn(note)
    # They skip no holidays, so that their steps line up with the rows that follow an origin.
    return {name: attrs.evolve(model, open_holidays=None) for name, model in models.items()}


def _forecast_from_origin(
    models: dict[str, FittedForecaster],
    panel: Panel,
    seen: np.ndarray,
    request: ForecastRequest,
    job: FitJob,
) -> list[pd.DataFrame]:
    """Return a table for each model and for seasonal naive, with MASE's denominator as `unit`."""
    horizon, main = job.options.horizon, models[MODEL]
    known = panel.as_of(seen, horizon, main.channels.known_ahead)
    tables = {
        name: forecasts(model, FinalStates.of(model, known, job.compute), request, job.compute)
        for name, model in models.items()
    }
    histories_and_seasons = [
        (known.channel(target), min(target_model.seasons, default=1))
        for target, target_model in enumerate(main.target_models)
    ]
    naive = [metrics.seasonal_naive(*each, horizon) for each in histories_and_seasons]
    units = np.column_stack([metrics.naive_errors(*each) for each in histories_and_seasons])
    tables[NAIVE] = tables[MODEL].loc[:, :"time"].assign(forecast=np.stack(naive, axis=1).ravel())

    actual = _actual_values(panel, seen, horizon, main.channels)
    for name, table in tables.items():
        time_column = table.columns.get_loc("time")
        table.insert(time_column + 1, "actual", actual.ravel())
        table.insert(time_column, "origin", table["time"].array[::horizon].repeat(horizon))
        table.insert(0, "model", name)
        table["unit"] = units.ravel().repeat(horizon)
    return list(tables.values())


def _actual_values(
    panel: Panel, seen: np.ndarray, horizon: int, channels: ChannelLayout
) -> np.ndarray:
    """Return what followed the origins, (series, targets, horizon), or NaN if it is not scored."""
    future = panel.cut(seen, seen + horizon)
    actual = np.where(future.observed, future.rows.values, np.nan)[:, : channels.targets]
    if channels.weighted:
        actual[future.rows.values[:, -1] == 0] = np.nan
    return actual.reshape(len(panel), horizon, -1).transpose(0, 2, 1)


def _score(table: pd.DataFrame, levels: tuple[float, ...]) -> pd.DataFrame:
    """Return a row of scores for each target and model."""
    rows = []
    for (target, model), part in table.groupby(["target", "model"], sort=False):
        actual, forecast, units = (part[name].to_numpy() for name in ("actual", "forecast", "unit"))
        row = {"target": target, "model": model, **metrics.scores(actual, forecast, units)}
        for level in levels if model != NAIVE else ():
            low, high = (part[name].to_numpy() for name in band_names(level))
            row[f"coverage_{level:.10g}"] = float(100 * np.mean((low <= actual) & (actual <= high)))
        rows.append(row)
    return pd.DataFrame(rows)
