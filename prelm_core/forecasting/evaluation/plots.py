"""Pictures of forecasts, and of their responses to inputs."""

import os
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._base.errors import InputError
from ..._base.plotting import ACCENT, INK, plot_label, saved_figure
from ...panel.panel import Panel
from ..explanation import ResponseCurve
from .drawing import (
    COLOURS,
    MOST_PLOTS,
    SeriesPlot,
    add_grid,
    add_legend,
    draw_forecast,
    local_times,
    pick_series,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A forecast follows so many horizons of history, and at least so many steps.
_HISTORY_HORIZONS, _LEAST_HISTORY_STEPS = 5, 60
MOST_RESPONSE_SERIES = len(COLOURS)
_MOST_LEVEL_LABELS = 5  # the names of more categories are slanted


def plot_forecast(
    table: pd.DataFrame, series: Panel, path: str | os.PathLike[str] | None, picked: object
) -> "Figure":
    """Draw the forecasts of the `picked` series, or the first few, after their recent history."""
    numbers = np.arange(len(series)) if picked is None else pick_series(series, picked)
    if "id" in table:
        numbers = numbers[series.ids[numbers].isin(table["id"])]
    if not len(numbers):
        raise InputError("there is no forecast to draw: the series that were picked are left out.")
    plots = _series_plots(table, series, numbers)
    figure: Figure
    with saved_figure(path) as figure:
        for axes, plot in zip(add_grid(figure, len(plots)), plots):
            steps = max(_HISTORY_HORIZONS * len(plot.table), _LEAST_HISTORY_STEPS)
            times, values = plot.history(plot.series.lengths[0] - steps)
            axes.plot(times, values, color=INK, linewidth=1.1, label="history")
            draw_forecast(axes, plot.table, labelled=True)
            first_time = local_times(plot.table["time"])[0]
            first_value = plot.table["forecast"].iloc[0]
            axes.plot(
                [times[-1], first_time], [values[-1], first_value], color=ACCENT, linewidth=0.8
            )
            plot.label(axes)
        add_legend(figure, len(plots), len(numbers) * table["target"].nunique())
    return figure


def plot_responses(
    curves: list[ResponseCurve], series: Panel, path: str | os.PathLike[str] | None
) -> "Figure":
    """Return a figure with a plot for each target and input. Save it, if there is a path."""
    pairs = list(dict.fromkeys((curve.target, curve.name) for curve in curves))
    figure: Figure
    with saved_figure(path) as figure:
        grid = dict(zip(pairs, add_grid(figure, len(pairs))))
        for curve in curves:
            _draw_response(grid[curve.target, curve.name], curve, series.ids[curve.series])
        if len(series) > 1:
            add_legend(figure, min(len(series), MOST_RESPONSE_SERIES), len(series))
    return figure


def _draw_response(axes: "Axes", curve: ResponseCurve, id: object) -> None:
    """Draw one series' response: as a line, or as a point for each category or setting."""
    colour, label = COLOURS[curve.series], plot_label(id)
    if curve.continuous:
        axes.plot(curve.values, curve.forecasts, color=colour, label=label)
    else:
        places = np.arange(len(curve.values))
        axes.plot(places, curve.forecasts, "o", color=colour, label=label)
        slant = 45 if len(places) > _MOST_LEVEL_LABELS else 0
        axes.set_xticks(places, list(map(plot_label, curve.values)), rotation=slant)
        axes.margins(x=0.2)
    axes.set(xlabel=plot_label(curve.name), ylabel=plot_label(f"forecast of {curve.target}"))


def _series_plots(table: pd.DataFrame, panel: Panel, numbers: np.ndarray) -> list[SeriesPlot]:
    """Return the first plots of the series with these indices, one for each target."""
    plots = []
    for number in numbers[:MOST_PLOTS]:
        rows = table[table["id"] == panel.ids[number]] if "id" in table else table
        for target, (_, forecasts) in enumerate(rows.groupby("target", sort=False)):
            plots.append(SeriesPlot.of(forecasts, panel, number, target))
    return plots[:MOST_PLOTS]
