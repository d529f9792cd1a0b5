"""Pictures of forecasts, backtests and responses to inputs."""

import math
import os
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import as_list
from ..._base.plotting import ACCENT, INK, MUTED, plot_label, saved_figure
from ...panel.panel import Panel, id_key
from ..explanation import ResponseCurve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_FORECAST_PLOTS, _MOST_BACKTEST_PLOTS = 12, 5
# A forecast follows so many horizons of history, and at least so many steps.
_HISTORY_HORIZONS, _LEAST_HISTORY_STEPS = 5, 60
# A backtest shows the origins of so many of the latest horizons, or of at least so many steps.
_BACKTEST_HORIZONS, _LEAST_BACKTEST_STEPS = 16, 200
_MOST_MARKED_STEPS = 30  # a longer curve gets no markers
_MOST_PLOTS_IN_ONE_COLUMN, _MOST_PLOTS_IN_TWO_COLUMNS = 3, 8
_MODEL_COLOURS = (ACCENT, "#d9822b", MUTED)
_SERIES_COLOURS = (*_MODEL_COLOURS, "#2e9e6b", INK)
MOST_RESPONSE_SERIES = len(_SERIES_COLOURS)
_MOST_LEVEL_LABELS = 5  # the names of more categories are slanted


@attrs.frozen(eq=False)
class _SeriesPlot:
    """What one plot shows: one target of one series."""

    title: str
    table: pd.DataFrame  # its forecasts
    series: Panel
    target: int

    def history(self, first: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return the series' times and values, from the row `first` on."""
        rows = np.arange(max(0, first), self.series.lengths[0])
        times = _local_times(self.series.times.stamps(0, rows))
        return times, self.series.rows.values[rows, self.target]

    def label(self, axes: "Axes") -> None:
        """Give the axes their title, and name the steps of a series with no dates."""
        axes.set_title(plot_label(self.title))
        axes.margins(x=0.01)
        if not self.series.clock.dated:
            axes.set_xlabel("step")


def plot_forecast(
    table: pd.DataFrame, series: Panel, path: str | os.PathLike[str] | None, picked: object
) -> "Figure":
    """Draw the forecasts of the `picked` series, or the first few, after their recent history."""
    if picked is not None:
        table = table[table["id"].isin(as_list(picked))]
    plots = _series_plots(table, series, _MOST_FORECAST_PLOTS)
    figure: Figure
    with saved_figure(path) as figure:
        for axes, plot in zip(_add_grid(figure, len(plots)), plots):
            steps = max(_HISTORY_HORIZONS * len(plot.table), _LEAST_HISTORY_STEPS)
            times, values = plot.history(plot.series.lengths[0] - steps)
            axes.plot(times, values, color=INK, linewidth=1.1, label="history")
            _draw_forecast(axes, plot.table, labelled=True)
            first_time = _local_times(plot.table["time"])[0]
            first_value = plot.table["forecast"].iloc[0]
            axes.plot(
                [times[-1], first_time], [values[-1], first_value], color=ACCENT, linewidth=0.8
            )
            plot.label(axes)
        _add_legend(figure, len(plots), len(series) * table["target"].nunique())
    return figure


def plot_backtest(
    table: pd.DataFrame, model: str, series: Panel, path: str | os.PathLike[str]
) -> None:
    """Draw one model's latest forecasts over what happened, and every model's error by step."""
    plots = _series_plots(table[table["model"] == model], series, _MOST_BACKTEST_PLOTS)
    with saved_figure(path) as figure:
        *grid, error_axes = _add_grid(figure, len(plots) + 1, columns=1)
        for axes, plot in zip(grid, plots):
            _draw_latest_origins(axes, plot)
            plot.label(axes)
        _draw_errors_by_step(error_axes, table[table["target"] == table["target"].iloc[0]])
        _add_legend(figure, len(plots), len(series) * table["target"].nunique())


def plot_responses(
    curves: list[ResponseCurve], series: Panel, path: str | os.PathLike[str] | None
) -> "Figure":
    """Return a figure with a plot for each target and input. Save it, if there is a path."""
    pairs = list(dict.fromkeys((curve.target, curve.name) for curve in curves))
    figure: Figure
    with saved_figure(path) as figure:
        grid = dict(zip(pairs, _add_grid(figure, len(pairs))))
        for curve in curves:
            _draw_response(grid[curve.target, curve.name], curve, series.ids[curve.series])
        if len(series) > 1:
            _add_legend(figure, min(len(series), MOST_RESPONSE_SERIES), len(series))
    return figure


def _draw_response(axes: "Axes", curve: ResponseCurve, id: object) -> None:
    """Draw one series' response: as a line, or as a point for each category or setting."""
    colour, label = _SERIES_COLOURS[curve.series], plot_label(id)
    if curve.continuous:
        axes.plot(curve.values, curve.forecasts, color=colour, label=label)
    else:
        places = np.arange(len(curve.values))
        axes.plot(places, curve.forecasts, "o", color=colour, label=label)
        slant = 45 if len(places) > _MOST_LEVEL_LABELS else 0
        axes.set_xticks(places, list(map(plot_label, curve.values)), rotation=slant)
        axes.margins(x=0.2)
    axes.set(xlabel=plot_label(curve.name), ylabel=plot_label(f"forecast of {curve.target}"))


def _series_plots(table: pd.DataFrame, panel: Panel, most: int) -> list[_SeriesPlot]:
    """Return the plots of the table's first series and targets."""
    targets = list(table["target"].unique())
    has_ids = "id" in table
    if has_ids:
        table = table[table["id"].isin(table["id"].unique()[:most])]
    ids = table["id"] if has_ids else pd.Series("", table.index)
    plots = []
    for (name, target), rows in table.groupby([ids, table["target"]], sort=False):
        series = panel.take(panel.keys.get_indexer([id_key(name)]))
        title = f"{name}: {target}" if has_ids else target
        plots.append(_SeriesPlot(title, rows, series, targets.index(target)))
    return plots[:most]


def _draw_latest_origins(axes: "Axes", plot: _SeriesPlot) -> None:
    """Draw the latest forecasts that do not overlap, and the actual values over them."""
    origins = [rows for _, rows in plot.table.groupby("origin")]
    horizon = max(map(len, origins))
    most_steps = max(_BACKTEST_HORIZONS * horizon, _LEAST_BACKTEST_STEPS)
    times, values = plot.history()
    drawn_starts: list[int] = []
    for rows in reversed(origins):
        start = int(np.searchsorted(times, _local_times(rows["time"])[0]))
        is_latest = not drawn_starts
        if is_latest or (
            start + len(rows) <= drawn_starts[-1] and len(times) - start <= most_steps
        ):
            _draw_forecast(axes, rows, labelled=is_latest)
            drawn_starts.append(start)
    first = max(0, drawn_starts[-1] - 2 * horizon)
    axes.plot(times[first:], values[first:], color=INK, linewidth=1, label="actual")


def _draw_forecast(axes: "Axes", rows: pd.DataFrame, labelled: bool) -> None:
    """Draw one forecast with its bands: as a point with bars, if it has only one step."""
    times, single = _local_times(rows["time"]), len(rows) == 1
    marker, label = "o" if single else None, "forecast" if labelled else ""
    axes.plot(times, rows["forecast"], color=ACCENT, linewidth=1.7, marker=marker, label=label)
    levels = [name.removeprefix("lo_") for name in rows.columns if name.startswith("lo_")]
    draw_band = axes.vlines if single else axes.fill_between
    for rank, level in enumerate(sorted(levels, key=float)):
        draw_band(
            times,
            rows[f"lo_{level}"],
            rows[f"hi_{level}"],
            linewidth=8 if single else 0,
            color=ACCENT,
            alpha=0.24 / (1 + 0.8 * rank),  # wider bands are fainter
            label=f"{level}%" if labelled else "",
        )


def _draw_errors_by_step(axes: "Axes", table: pd.DataFrame) -> None:
    """Draw each model's mean absolute error at each step ahead."""
    keys = [name for name in ("model", "id", "origin") if name in table]
    errors = (table["actual"] - table["forecast"]).abs()
    steps = table.groupby(keys, sort=False).cumcount() + 1
    for name, colour in zip(table["model"].unique(), _MODEL_COLOURS):
        mean = errors[table["model"] == name].groupby(steps).mean()
        marker = "." if len(mean) < _MOST_MARKED_STEPS else None
        axes.plot(mean.index, mean, color=colour, marker=marker, label=name)
    axes.set(title="mean absolute error, by steps ahead", ylim=(0, None))
    axes.legend(ncols=len(_MODEL_COLOURS))


def _add_grid(figure: "Figure", count: int, columns: int | None = None) -> list["Axes"]:
    """Size the figure for so many plots, and return their axes."""
    if columns is None:
        columns = 1 + (count > _MOST_PLOTS_IN_ONE_COLUMN) + (count > _MOST_PLOTS_IN_TWO_COLUMNS)
    rows = math.ceil(count / columns)
    figure.set_size_inches(10 + 2 * (columns - 1), 1.6 + 2.3 * rows)
    return [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _add_legend(figure: "Figure", shown: int, count: int) -> None:
    """Put the first plot's legend under the figure, and say if some series are not shown."""
    title = f"the first {shown} of {count:,}" if count > shown else None
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=6, title=title)


def _local_times(times: pd.Index | pd.Series) -> np.ndarray:
    """Return times as an array on the local clock, with no zone."""
    index = pd.Index(times)
    return (index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index).to_numpy()
