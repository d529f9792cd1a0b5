"""The picture of a backtest: its worst series, its error by step and its bands' coverage."""

import itertools
import os
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._base.errors import InputError
from ..._base.plotting import ACCENT, INK, plot_label, saved_figure
from ...panel.panel import Panel
from ..options import ForecastRequest
from .drawing import (
    COLOURS,
    MOST_PLOTS,
    SeriesPlot,
    add_legend,
    draw_forecast,
    local_times,
    pick_series,
)
from .scoring import below_name, coverage_name, score_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WORST_PLOTS = 4
# A plot shows the origins of so many horizons, or of at least so many steps.
_SHOWN_HORIZONS, _LEAST_SHOWN_STEPS = 16, 200
# They follow so many horizons of history, and at least so many steps.
_HISTORY_HORIZONS, _LEAST_HISTORY_STEPS = 2, 24
_MOST_MARKED_STEPS = 30  # a longer curve gets no markers
_LEGEND_ROWS = 5
_WIDTH, _ROW_HEIGHT, _LEGEND_HEIGHT = 10, 2.3, 0.8  # in inches
_SUMMARY_HEIGHT = 1.3  # of a row of errors and coverage, against that of a series
_SHARE_COLOURS = (ACCENT, "#2e9e6b", "#8a56c2", "#c8453c", INK)


def plot_backtest(
    table: pd.DataFrame,
    model: str,
    panel: Panel,
    request: ForecastRequest,
    path: str | os.PathLike[str] | None,
    picked: object,
) -> "Figure":
    """Draw one model's forecasts of the `picked` series or the worst, and the scores by step."""
    targets = list(table["target"].unique())
    series = None if picked is None else _scored_series(table, panel, picked)
    if series is not None:
        table = table[table["series"].isin(series)]
    own = table[table["model"] == model]
    scores = score_table(own, request, [own["series"]])
    if series is None:
        shown = scores.sort_values(["mase", "mae"], ascending=False).head(_WORST_PLOTS)
    else:
        shown = scores.set_index("series").loc[series].reset_index().head(MOST_PLOTS)
    shown_targets = shown["target"].unique()

    figure: Figure
    with saved_figure(path) as figure:
        heights = [1] * len(shown) + [_SUMMARY_HEIGHT] * len(shown_targets)
        figure.set_size_inches(_WIDTH, _LEGEND_HEIGHT + _ROW_HEIGHT * sum(heights))
        grid = figure.add_gridspec(len(heights), 2, height_ratios=heights)
        for row, score in enumerate(shown.itertuples()):
            rows = own[own["series"] == score.series]
            rows = rows[rows["target"] == score.target]
            plot = SeriesPlot.of(rows, panel, score.series, targets.index(score.target))
            axes = figure.add_subplot(grid[row, :])
            _draw_origins(axes, plot)
            plot.label(axes)
            axes.set_title(_describe(score.mase, score.wape, score.bias), loc="right", size=9)
        add_legend(figure, len(shown), len(shown if series is None else scores))
        if series is None and len(shown) < len(scores):
            figure.suptitle(f"The {len(shown)} worst of {len(scores):,} series, by MASE", size=12)

        for row, target in enumerate(shown_targets, len(shown)):
            rows = table[table["target"] == target]
            by_step = score_table(rows, request, [rows["step"]])
            error_place = grid[row, 0] if request.columns else grid[row, :]
            _draw_errors(figure.add_subplot(error_place), by_step, target)
            if request.columns:
                overall = score_table(rows[rows["model"] == model], request).iloc[0]
                own_steps = by_step[by_step["model"] == model]
                _draw_coverage(figure.add_subplot(grid[row, 1]), own_steps, overall, request)
    return figure


def _scored_series(table: pd.DataFrame, panel: Panel, picked: object) -> np.ndarray:
    """Return the indices of the picked series. Raise an InputError if one has no forecasts."""
    series = pick_series(panel, picked)
    left_out = series[~np.isin(series, table["series"])]
    if len(left_out):
        raise InputError(f"the backtest left out {panel.label(left_out[0])}. Pick another.")
    return series


def _describe(mase: float, wape: float, bias: float) -> str:
    """Return the scores of one series in a line, without those that its values leave undefined."""
    rounded_bias = np.format_float_positional(bias, 3, fractional=False, trim="-", sign=True)
    texts = [f"MASE {mase:,.2f}", f"WAPE {wape:,.1f}%", f"bias {rounded_bias}"]
    return "    ".join(text for text, score in zip(texts, (mase, wape, bias)) if np.isfinite(score))


def _draw_origins(axes: "Axes", plot: SeriesPlot) -> None:
    """Draw the worst forecast and those around it that do not overlap, under the actual values."""
    times, values = plot.history()
    table = plot.table
    errors = (table["actual"] - table["forecast"]).abs().groupby(table["origin"]).mean()
    starts = np.searchsorted(times, local_times(errors.index))
    horizon, worst = table["step"].max(), errors.argmax()
    span = max(_SHOWN_HORIZONS * horizon, _LEAST_SHOWN_STEPS)
    earliest = np.clip(starts[worst] - span // 2, starts[0], max(starts[0], starts[-1] - span))
    in_span = np.flatnonzero((starts >= earliest) & (starts <= earliest + span)).tolist()

    drawn: list[int] = []
    for number in sorted(in_span, key=lambda number: abs(number - worst)):
        if (np.abs(starts[drawn] - starts[number]) >= horizon).all():
            draw_forecast(axes, table[table["origin"] == errors.index[number]], labelled=not drawn)
            drawn.append(number)
    history = max(_HISTORY_HORIZONS * horizon, _LEAST_HISTORY_STEPS)
    steps = slice(max(0, starts[drawn].min() - history), starts[drawn].max() + horizon)
    axes.plot(times[steps], values[steps], color=INK, linewidth=1, label="actual")


def _draw_errors(axes: "Axes", by_step: pd.DataFrame, target: str) -> None:
    """Draw each model's mean absolute error at each step ahead."""
    for rank, (name, rows) in enumerate(by_step.groupby("model", sort=False)):
        _draw_by_step(axes, rows, "mae", COLOURS[rank], name, on_top=rank == 0)
    axes.update_datalim([(1, 0)])  # so that the margin on top is a share of the whole height
    axes.autoscale_view()
    axes.set(title=plot_label(f"mean absolute error of {target}"), ylim=(0, None))
    axes.legend()


def _draw_coverage(
    axes: "Axes", by_step: pd.DataFrame, overall: pd.Series, request: ForecastRequest
) -> None:
    """Draw how often each band and each quantile held at each step, beside its nominal level."""
    shares = [(coverage_name(level), level, f"in the {level:g}% band") for level in request.levels]
    shares += [
        (below_name(quantile), 100 * quantile, f"up to the {quantile:g} quantile")
        for quantile in request.quantiles
    ]
    for (name, nominal, words), colour in zip(shares, itertools.cycle(_SHARE_COLOURS)):
        _draw_by_step(axes, by_step, name, colour, f"{overall[name]:.0f}% {words}")
        axes.axhline(nominal, color=colour, linestyle="--", linewidth=0.9)
    axes.set(title="coverage, beside the nominal level (dashed)", ylim=(-3, 103))
    axes.yaxis.set_major_formatter("{x:.0f}%")
    axes.legend(ncols=1 + (len(shares) > _LEGEND_ROWS), frameon=True, edgecolor="none")


def _draw_by_step(
    axes: "Axes", rows: pd.DataFrame, score: str, colour: str, label: str, on_top: bool = False
) -> None:
    """Draw one score against the steps ahead."""
    marker = "." if len(rows) < _MOST_MARKED_STEPS else None
    axes.plot(
        rows["step"], rows[score], color=colour, marker=marker, label=label, zorder=2 + on_top
    )
    axes.set_xlabel("steps ahead")
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
