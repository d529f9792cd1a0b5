"""Forecasts from rolling origins, beside two baselines."""

import numbers
import os
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import (
    InputError,
    as_list,
    check_flag,
    collect_warnings,
    listing,
    suggestion,
    warn,
    warns_once,
)
from ..._base.progress import track
from ...panel.panel import Panel
from ...reading.schema import Schema
from ..fitting import fit_model
from ..model import FittedForecaster
from ..naming import id_columns, with_own_names
from ..options import FitJob, ForecastRequest
from ..prediction import FinalStates, forecasts
from ..series.stats import ChannelLayout
from . import metrics
from .origins import OriginChoice as OriginChoice
from .origins import Round, check_origins, dated_rounds, spread_rounds
from .scoring import score_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODEL, LINEAR, NAIVE = "prelm", "no hidden neurons", "seasonal naive"

_SCORE_KEYS = ("id", "series", "step", "origin")


@attrs.frozen
class BacktestOptions:
    """The checked arguments of `Forecaster.backtest`."""

    train: float  # the share of each series that precedes its first origin, if they are counted
    origins: int | tuple[object, ...] = attrs.field(converter=check_origins)
    request: ForecastRequest
    refit: bool  # whether the models are fitted again at each origin
    keep_names: bool = False

    def __attrs_post_init__(self) -> None:
        check_flag("keep_names", self.keep_names)
        if not isinstance(self.train, numbers.Real) or not 0 < self.train < 1:
            raise InputError(f"train must be a share between 0 and 1, not {self.train!r}.")


@attrs.frozen(eq=False, repr=False)
class Backtest:
    """The scores and the forecasts of a backtest.

    Attributes
    ----------
    scores : a row for each target and model, with mae, rmse, smape, mase, each band's coverage,
        bias (forecast less actual), wape and pinball, and each quantile's pinball and below.
    forecasts : model, [id,] target, origin, time, actual, forecast, the bands, the quantiles, step.
    """

    scores: pd.DataFrame
    forecasts: pd.DataFrame
    _table: pd.DataFrame  # the forecasts, with `series`, an index into the panel, and MASE's `unit`
    _panel: Panel
    _schema: Schema
    _options: BacktestOptions

    def __repr__(self) -> str:
        return str(self.scores.to_string(index=False))

    @warns_once
    def scores_by(self, *keys: str | Sequence[str]) -> pd.DataFrame:
        """Return the scores of each series, step or origin, or of each combination of them.

        Parameters
        ----------
        keys : "id" (or "series"), "step", "origin", or the name of one of the data's id columns.

        Returns
        -------
        A frame with a column for each key, and then the columns of `scores`.
        """
        names = check_score_keys([name for key in keys for name in as_list(key)], self._schema.id)
        columns = [self._key_column(name) for name in names]
        scores = score_table(self._table, self._options.request, columns)
        if "id" in names:
            scores["id"] = self._panel.ids[scores["id"]]
        if self._options.keep_names:
            return with_own_names(scores, self._schema, self._panel)
        return scores

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        series: Hashable | Sequence[Hashable] = None,
    ) -> "Figure":
        """Draw forecasts over what happened, the error at each step, and how the bands cover.

        Parameters
        ----------
        path : a file to write, if one is wanted: PNG, SVG or PDF.
        series : the id of the series to draw, or several, to which the error and the coverage are
            then limited. By default, the four with the highest MASE are drawn.

        Returns
        -------
        A Matplotlib figure.
        """
        from .backtest_plot import plot_backtest

        return plot_backtest(self._table, MODEL, self._panel, self._options.request, path, series)

    def _key_column(self, name: str) -> pd.Series:
        """Return the value of a key in each row. For "id", it is the index of the series."""
        if name in _SCORE_KEYS:
            return self._table["series" if name == "id" else name].rename(name)
        ids = id_columns(self._schema, self._panel).iloc[:, self._schema.id.index(name)]
        label = f"{name}_id" if name in self.scores else name
        return ids.iloc[self._table["series"]].set_axis(self._table.index).rename(label)


def check_score_keys(keys: Iterable[str], id_names: Sequence[str]) -> list[str]:
    """Return the distinct keys of `scores_by`, with "id" for "series" if the data has ids."""
    known, keys = [*_SCORE_KEYS, *id_names], list(keys)
    for key in keys:
        if key not in known:
            raise InputError(
                f"cannot give scores by {key!r}.{suggestion(key, known)} "
                f"Choose from {listing(dict.fromkeys(known))}."
            )
    names = dict.fromkeys("id" if key == "series" else key for key in keys)
    if "id" in names:  # which tells the series apart, if there are several
        return [name for name in names if name in _SCORE_KEYS and (id_names or name != "id")]
    return list(names)


def backtest(panel: Panel, schema: Schema, job: FitJob, options: BacktestOptions) -> Backtest:
    """Forecast from each origin with the model, its linear twin and seasonal naive, and score."""
    horizon, channels = job.options.horizon, ChannelLayout.from_schema(schema)
    if isinstance(options.origins, int):
        rounds = spread_rounds(panel, channels, horizon, options.origins, options.train)
    else:
        rounds = dated_rounds(panel, schema, horizon, options.origins)

    tables: list[pd.DataFrame] = []
    for origins in track(rounds, len(rounds), "origins"):
        if not tables or options.refit:
            models = _fit_models(_training_rows(panel, origins, channels), schema, job)
        tables += _forecast_from_origins(models, panel, origins, options.request, job)

    table = pd.concat(tables, ignore_index=True)
    table = table[table["actual"].notna()].reset_index(drop=True)
    if table.empty:
        raise InputError("every value after the origins is missing or has a weight of 0.")
    shown = table.drop(columns=["series", "unit"])
    if options.keep_names:
        shown = with_own_names(shown, schema, panel)
    return Backtest(score_table(table, options.request), shown, table, panel, schema, options)


def _training_rows(panel: Panel, origins: Round, channels: ChannelLayout) -> Panel:
    """Return the rows that a fit may see before these origins."""
    series = np.flatnonzero(origins.training_lengths)
    return panel.take(series).as_of(origins.training_lengths[series], 0, channels.known_ahead)


def _fit_models(training: Panel, schema: Schema, job: FitJob) -> dict[str, FittedForecaster]:
    """Fit the model and its twin with no neurons, and give each of their warnings once."""
    jobs = {MODEL: job, LINEAR: attrs.evolve(job, options=attrs.evolve(job.options, hidden=0))}
    with collect_warnings() as notes:
        models = {name: fit_model(training, schema, each)[0] for name, each in jobs.items()}
    for note in dict.fromkeys(notes):
        warn(note)
    # They skip no holidays, so that their steps line up with the rows that follow an origin.
    return {name: attrs.evolve(model, open_holidays=None) for name, model in models.items()}


def _forecast_from_origins(
    models: dict[str, FittedForecaster],
    panel: Panel,
    origins: Round,
    request: ForecastRequest,
    job: FitJob,
) -> list[pd.DataFrame]:
    """Return a table for each model and for seasonal naive, laid out as `Backtest._table`."""
    horizon, main = job.options.horizon, models[MODEL]
    panel, seen = panel.take(origins.tested), origins.seen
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
        table["step"] = np.tile(np.arange(1, horizon + 1), units.size)
        table["series"] = origins.tested.repeat(actual[0].size)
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
