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


@attrs.frozen(eq=False, repr=False)
class Backtest:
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
class Protocol:
    train: float
    origins: int
    request: ForecastRequest
    refit: bool

    def __attrs_post_init__(self) -> None:
        check_integer("origins", self.origins, 1, 10_000)
        if not isinstance(self.train, numbers.Real) or not 0 < self.train < 1:
            raise InputError(f"train must be a share between 0 and 1, not {self.train!r}.")


def backtest(panel: Panel, schema: Schema, job: FitJob, protocol: Protocol) -> Backtest:
    horizon, channels = job.options.horizon, ChannelLayout.from_schema(schema)
    cuts = _cuts(panel, channels, horizon, protocol)
    if (short := cuts.lengths == 0).any():
        message = f"too few values to hold out {horizon:,} steps in {panel.labels(short)}"
        if short.all():
            raise InputError(f"there are {message}. Use a shorter horizon.")
        warn(f"{message}, which the backtest leaves out.")
    jobs = {MODEL: job, LINEAR: attrs.evolve(job, options=attrs.evolve(job.options, hidden=0))}
    rounds, models, tables = int(cuts.lengths.max()), {}, []
    for number in track(range(rounds), rounds, "origins"):
        tested = np.flatnonzero(cuts.lengths > number)
        some, seen = panel.take(tested), cuts.values[cuts.starts[tested] + number]
        if not number or protocol.refit:
            training = _before_any_origin(some, seen, channels)
            models = _fitted(training, schema, jobs)
        tables += _one_origin(models, some, seen, protocol.request, job)
    table = pd.concat(tables, ignore_index=True)
    table = table[table["actual"].notna()].reset_index(drop=True)
    scores = _scores(table, protocol.request.levels)
    return Backtest(scores, table.drop(columns="unit"), panel.take(np.flatnonzero(~short)))


def _fitted(
    training: Panel, schema: Schema, jobs: dict[str, FitJob]
) -> dict[str, FittedForecaster]:
    """They skip no holidays, as those have no values to be scored on."""
    with collect_warnings() as notes:
        models = {name: fit_model(training, schema, job)[0] for name, job in jobs.items()}
    for note in dict.fromkeys(notes):
        warn(note)
    return {name: attrs.evolve(model, open_holidays=None) for name, model in models.items()}


def _scores(table: pd.DataFrame, levels: tuple[float, ...]) -> pd.DataFrame:
    rows = []
    for (target, model), part in table.groupby(["target", "model"], sort=False):
        actual, forecast, units = (part[name].to_numpy() for name in ("actual", "forecast", "unit"))
        row = {"target": target, "model": model, **metrics.scores(actual, forecast, units)}
        for level in levels if model != NAIVE else ():
            low, high = (part[name].to_numpy() for name in band_names(level))
            row[f"coverage_{level:.10g}"] = float(100 * np.mean((low <= actual) & (actual <= high)))
        rows.append(row)
    return pd.DataFrame(rows)


def _cuts(panel: Panel, channels: ChannelLayout, horizon: int, protocol: Protocol) -> Ragged:
    """How many rows each origin sees. It follows a real observation, and its inputs are known."""
    rows, lasts = panel.rows, panel.lengths - horizon
    firsts = np.minimum((protocol.train * panel.lengths).astype(int), lasts)
    unknown = np.cumsum(np.isnan(rows.values[:, channels.known_ahead]).any(axis=1))
    seen = rows.steps + 1
    fitting = (seen >= rows.per_row(firsts)) & (seen <= rows.per_row(lasts))
    fitting &= rows.per_row(firsts >= LEAST_VALUES) & panel.observed[:, : channels.targets].all(
        axis=1
    )
    possible = np.flatnonzero(fitting & (np.roll(unknown, -horizon) == unknown))
    low, high = np.searchsorted(possible, [rows.starts, rows.stops])
    low, high = possible[low[high > low]], possible[high[high > low] - 1]
    wanted = low + np.linspace(0, high - low, protocol.origins).astype(int)
    chosen = np.unique(possible[np.searchsorted(possible, wanted)])
    return Ragged(
        seen[chosen], offsets_of(np.bincount(rows.series_of_row[chosen], minlength=len(panel)))
    )


def _before_any_origin(panel: Panel, seen: np.ndarray, channels: ChannelLayout) -> Panel:
    """Series that share a calendar must not teach each other their future.

    So dated ones are cut at the earliest origin of those that are tested while they run.
    """
    if panel.clock.dated:
        starts, origins = panel.times.starts, np.sort(panel.times.starts + seen)
        seen = origins[np.searchsorted(origins, starts, "right")] - starts
    return panel.until(seen, 0, channels.known_ahead)


def _one_origin(
    models: dict[str, FittedForecaster],
    panel: Panel,
    seen: np.ndarray,
    request: ForecastRequest,
    job: FitJob,
) -> list[pd.DataFrame]:
    horizon, main = job.options.horizon, models[MODEL]
    known = panel.until(seen, horizon, main.channels.known_ahead)
    tables = {
        name: forecasts(model, FinalStates.of(model, known, job.compute), request, job.compute)
        for name, model in models.items()
    }
    coming = panel.cut(seen, seen + horizon)
    actual = np.where(coming.observed, coming.rows.values, np.nan)[:, : len(main.target_models)]
    if main.channels.weighted:
        actual[coming.rows.values[:, -1] == 0] = np.nan
    actual = actual.reshape(len(panel), horizon, -1).transpose(0, 2, 1)
    pasts = [
        (known.channel(i), min(target_model.seasons, default=1))
        for i, target_model in enumerate(main.target_models)
    ]
    naive = np.stack([metrics.seasonal_naive(*past, horizon) for past in pasts], axis=1)
    units = np.column_stack([metrics.naive_errors(*past) for past in pasts])
    tables[NAIVE] = tables[MODEL].loc[:, :"time"].assign(forecast=naive.ravel())
    for name, table in tables.items():
        at = table.columns.get_loc("time")
        table.insert(at + 1, "actual", actual.ravel())
        table.insert(at, "origin", table["time"].array[::horizon].repeat(horizon))
        table.insert(0, "model", name)
        table["unit"] = units.ravel().repeat(horizon)
    return list(tables.values())
