"""Pictures of forecasts and backtests."""

import math
import os
from typing import Any

import numpy as np
import pandas as pd

from ..._base.plotting import ACCENT, INK, MUTED, plot_label, saved_figure
from ...panel.panel import Panel, id_key

MOST_PANELS = 12


def plot_forecast(table: pd.DataFrame, series: Panel, path: str | os.PathLike[str]) -> None:
    panels = _panels(table, series)
    with saved_figure(path) as figure:
        for axes, (title, part, each, target) in zip(
            _grid(figure, len(panels[:MOST_PANELS])), panels
        ):
            times, values = _history(each, target, each.lengths[0] - max(5 * len(part), 60))
            axes.plot(times, values, color=INK, linewidth=1.1, label="history")
            _forecast(axes, part, labelled=True, start=(times[-1], values[-1]))
            _finish(axes, title, each)
        _caption(figure, min(len(panels), MOST_PANELS), len(series) * table["target"].nunique())


def plot_backtest(
    table: pd.DataFrame, model: str, series: Panel, path: str | os.PathLike[str]
) -> None:
    panels = _panels(table[table["model"] == model], series)
    with saved_figure(path) as figure:
        *grid, last = _grid(figure, len(panels[:5]) + 1, columns=1)
        for axes, (title, part, each, target) in zip(grid, panels):
            origins = [rows for _, rows in part.groupby("origin")]
            horizon = max(map(len, origins))
            shown: list[int] = []
            times, values = _history(each, target, 0)
            # The latest origins that do not overlap and can still be made out.
            for rows in reversed(origins):
                at = int(np.searchsorted(times, _plain(rows["time"])[0]))
                if not shown or (
                    at + len(rows) <= shown[-1] and len(times) - at <= max(16 * horizon, 200)
                ):
                    _forecast(axes, rows, labelled=not shown)
                    shown.append(at)
            first = max(0, shown[-1] - 2 * horizon)
            axes.plot(times[first:], values[first:], color=INK, linewidth=1, label="actual")
            _finish(axes, title, each)
        _errors_by_step(last, table[table["target"] == table["target"].iloc[0]])
        _caption(figure, len(grid), len(series) * table["target"].nunique())


def _errors_by_step(axes: Any, table: pd.DataFrame) -> None:
    keys = [name for name in ("model", "id", "origin") if name in table]
    errors = (table["actual"] - table["forecast"]).abs()
    steps = table.groupby(keys, sort=False).cumcount() + 1
    for name, colour in zip(table["model"].unique(), [ACCENT, "#d9822b", MUTED]):
        mean = errors[table["model"] == name].groupby(steps).mean()
        axes.plot(
            mean.index, mean, color=colour, marker="." if len(mean) < 30 else None, label=name
        )
    axes.set(title="mean absolute error, by steps ahead", ylim=(0, None))
    axes.legend(ncols=3)


def _panels(table: pd.DataFrame, panel: Panel) -> list[tuple[str, pd.DataFrame, Panel, int]]:
    """For the first few series: a title, their rows of the table, the series, and the target."""
    targets = list(table["target"].unique())
    if "id" in table:
        table = table[table["id"].isin(table["id"].unique()[:MOST_PANELS])]
    ids = table["id"] if "id" in table else pd.Series("", table.index)
    return [
        (
            f"{id}: {target}" if "id" in table else target,
            part,
            panel.take(panel.keys.get_indexer([id_key(id)])),
            targets.index(target),
        )
        for (id, target), part in table.groupby([ids, table["target"]], sort=False)
    ]


def _grid(figure: Any, count: int, columns: int | None = None) -> list[Any]:
    columns = columns or (1 if count <= 3 else 2 if count <= 8 else 3)
    rows = math.ceil(count / columns)
    figure.set_size_inches(10 + 2 * (columns - 1), 1.6 + 2.3 * rows)
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _history(series: Panel, target: int, first: int) -> tuple[np.ndarray, np.ndarray]:
    rows = np.arange(max(0, first), series.lengths[0])
    return _plain(series.times.stamps(0, rows)), series.rows.values[rows, target]


def _plain(times: Any) -> np.ndarray:
    """On the local clock."""
    index = pd.Index(times)
    return (index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index).to_numpy()


def _forecast(
    axes: Any, rows: pd.DataFrame, labelled: bool, start: tuple[Any, float] | None = None
) -> None:
    times, single = _plain(rows["time"]), len(rows) == 1
    levels = sorted((name[3:] for name in rows.columns if name.startswith("lo_")), key=float)
    axes.plot(
        times,
        rows["forecast"],
        color=ACCENT,
        linewidth=1.7,
        marker="o" if single else None,
        label="forecast" * labelled,
    )
    for rank, level in enumerate(levels):
        style = {"color": ACCENT, "alpha": 0.24 / (1 + 0.8 * rank), "label": f"{level}%" * labelled}
        (axes.vlines if single else axes.fill_between)(
            times, rows[f"lo_{level}"], rows[f"hi_{level}"], linewidth=8 * single, **style
        )
    if start:
        axes.plot(
            [start[0], times[0]], [start[1], rows["forecast"].iloc[0]], color=ACCENT, linewidth=0.8
        )


def _finish(axes: Any, title: str, series: Panel) -> None:
    axes.set_title(plot_label(title))
    axes.margins(x=0.01)
    if not series.clock.dated:
        axes.set_xlabel("step")


def _caption(figure: Any, shown: int, count: int) -> None:
    more = f"the first {shown} of {count:,}" if count > shown else None
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, title=more
    )
