"""Forecasts from rolling origins, beside two baselines."""

import numbers
import os

import attrs
import numpy as np
import pandas as pd

from ..errors import InputError, listing, warn, whole_number
from ..models.settings import Compute
from ..plugin.architecture import Architecture
from ..progress import track
from ..series.grid import Series
from ..series.schema import Schema
from . import metrics
from .options import Options
from .prediction import band_names, forecasts
from .state import LEAST_VALUES, State, fit_state

MODEL, LINEAR, NAIVE = "prelm", "no hidden neurons", "seasonal naive"


@attrs.frozen(eq=False, repr=False)
class Backtest:
    scores: pd.DataFrame  # target, model, mae, rmse, smape, mase, coverage_80, ...
    forecasts: (
        pd.DataFrame
    )  # model, [id,] target, origin, time, actual, forecast, lo_80, hi_80, ...
    _series: list[Series]

    def __repr__(self) -> str:
        return str(self.scores.to_string(index=False))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the forecasts over what happened, and the error at each step."""
        from .plots import plot_backtest

        plot_backtest(self.forecasts, MODEL, self._series, path)


@attrs.frozen
class Protocol:
    train: float
    origins: int
    levels: list[float]
    refit: bool

    def __attrs_post_init__(self) -> None:
        whole_number("origins", self.origins, 1, 10_000)
        if not isinstance(self.train, numbers.Real) or not 0 < self.train < 1:
            raise InputError(f"train must be a share between 0 and 1, not {self.train!r}.")


def backtest(
    series: list[Series],
    schema: Schema,
    options: Options,
    architecture: Architecture | None,
    compute: Compute,
    protocol: Protocol,
) -> Backtest:
    horizon, targets = options.horizon, len(schema.targets)
    cuts = {
        each.key: _cuts(each, targets, len(schema.channels(schema.exog)), horizon, protocol)
        for each in series
    }
    if short := [each.label for each in series if not cuts[each.key]]:
        message = f"too few values to hold out {horizon:,} steps in {listing(short)}"
        if len(short) == len(series):
            raise InputError(f"there are {message}. Use a shorter horizon.")
        warn(f"{message}, which the backtest leaves out.")
    series = [each for each in series if cuts[each.key]]
    ahead = range(targets, targets + len(schema.channels(schema.exog)))
    rounds = max(map(len, cuts.values()))
    states: dict[str, State] = {}
    tables = []
    for number in track(range(rounds), rounds, "origins"):
        pairs = [(each, cuts[each.key][number]) for each in series if number < len(cuts[each.key])]
        if not states or protocol.refit:
            # Series that share a calendar must not teach each other their future.
            seen = [each.until(cut, 0, ahead) for each, cut in _before_any_origin(pairs)]
            states = {
                name: fit_state(seen, schema, chosen, architecture, compute)
                for name, chosen in [(MODEL, options), (LINEAR, attrs.evolve(options, hidden=0))]
            }
        tables += _one_origin(states, pairs, ahead, protocol.levels, compute)
    table = pd.concat(tables, ignore_index=True)
    table = table[table["actual"].notna()]
    rows = []
    for (target, model), part in table.groupby(["target", "model"], sort=False):
        actual = part["actual"].to_numpy()
        row = {
            "target": target,
            "model": model,
            **metrics.scores(actual, part["forecast"].to_numpy(), part["unit"].to_numpy()),
        }
        for level in protocol.levels if model != NAIVE else []:
            low, high = (part[name].to_numpy() for name in band_names(level))
            row[f"coverage_{level:.10g}"] = float(100 * np.mean((low <= actual) & (actual <= high)))
        rows.append(row)
    return Backtest(pd.DataFrame(rows), table.drop(columns="unit").reset_index(drop=True), series)


def _cuts(series: Series, targets: int, ahead: int, horizon: int, protocol: Protocol) -> list[int]:
    """How many rows each origin sees. It follows a real observation, and its inputs are known."""
    last = series.length - horizon
    first = min(int(protocol.train * series.length), last)
    if first < LEAST_VALUES:
        return []
    cuts = np.arange(first, last + 1)
    unknown = np.concatenate(
        [[0], np.cumsum(np.isnan(series.values[:, targets : targets + ahead]).any(axis=1))]
    )
    cuts = cuts[
        series.observed[cuts - 1, :targets].all(axis=1) & (unknown[cuts + horizon] == unknown[cuts])
    ]
    if not len(cuts):
        return []
    return np.unique(
        cuts[np.searchsorted(cuts, np.linspace(cuts[0], cuts[-1], protocol.origins).astype(int))]
    ).tolist()


def _before_any_origin(pairs: list[tuple[Series, int]]) -> list[tuple[Series, int]]:
    """Dated series are cut at the earliest origin of those that are tested while they run."""
    if not pairs[0][0].clock.dated:
        return pairs
    origins = np.sort([each.start + cut for each, cut in pairs])
    shortened = [
        (each, int(origins[np.searchsorted(origins, each.start, "right")]) - each.start)
        for each, _ in pairs
    ]
    return [(each, cut) for each, cut in shortened if each.observed[:cut].any()]


def _one_origin(
    states: dict[str, State],
    pairs: list[tuple[Series, int]],
    ahead: range,
    levels: list[float],
    compute: Compute,
) -> list[pd.DataFrame]:
    horizon, plans = states[MODEL].options.horizon, states[MODEL].plans
    seen = [each.until(cut, horizon, ahead) for each, cut in pairs]
    tables = {name: forecasts(state, seen, levels, compute) for name, state in states.items()}
    actual, naive, units = [], [], []
    for each, cut in pairs:
        for target, plan in enumerate(plans):
            season = next((s for s in [*plan.seasons[:1], 1] if s < cut), 1)
            actual.append(
                np.where(
                    each.observed[cut : cut + horizon, target],
                    each.values[cut : cut + horizon, target],
                    np.nan,
                )
            )
            naive.append(metrics.seasonal_naive(each.values[:cut, target], season, horizon))
            units.append(metrics.naive_error(each.values[:cut, target], season))
    tables[NAIVE] = tables[MODEL].loc[:, :"time"].assign(forecast=np.concatenate(naive))
    for name, table in tables.items():
        at = table.columns.get_loc("time")
        table.insert(at + 1, "actual", np.concatenate(actual))
        table.insert(at, "origin", table["time"].array[::horizon].repeat(horizon))
        table.insert(0, "model", name)
        table["unit"] = np.repeat(units, horizon)
    return list(tables.values())
