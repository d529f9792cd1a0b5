"""What the pictures of forecasts and of backtests share: picking series, bands and layout."""

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError, as_list, listing, suggestion
from ..._base.plotting import ACCENT, INK, MUTED, plot_label
from ...panel.panel import Panel, id_key

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PLOTS = 12
COLOURS = (ACCENT, "#d9822b", MUTED, "#2e9e6b", INK)
_MOST_PLOTS_IN_ONE_COLUMN, _MOST_PLOTS_IN_TWO_COLUMNS = 3, 8


@attrs.frozen(eq=False)
class SeriesPlot:
    """What one plot shows: one target of one series."""

    title: str
    table: pd.DataFrame  # its forecasts
    series: Panel
    target: int

    @classmethod
    def of(cls, table: pd.DataFrame, panel: Panel, series: int, target: int) -> "SeriesPlot":
        """Return the plot of one series of the panel, given its forecasts of one target."""
        name = table["target"].iloc[0]
        title = f"{panel.ids[series]}: {name}" if "id" in table else name
        return cls(title, table, panel.take(np.array([series])), target)

    def history(self, first: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return the series' times and values, from the row `first` on."""
        rows = np.arange(max(0, first), self.series.lengths[0])
        times = local_times(self.series.times.stamps(0, rows))
        return times, self.series.rows.values[rows, self.target]

    def label(self, axes: "Axes") -> None:
        """Give the axes their title, and name the steps of a series with no dates."""
        axes.set_title(plot_label(self.title))
        axes.margins(x=0.01)
        if not self.series.clock.dated:
            axes.set_xlabel("step")


def pick_series(panel: Panel, picked: object) -> np.ndarray:
    """Return the indices of the series that the argument `series` names, in its order.

    With several id columns, a tuple of their values names one series.
    """
    keys = panel.keys
    if panel.ids[0] is None:
        raise InputError("the data has no id column, so there is no series to pick.")
    has_several_columns = keys.str.contains("/").all()
    is_one_id = isinstance(picked, tuple) and has_several_columns and _key(picked[:1]) not in keys
    wanted = [_key(id) for id in ([picked] if is_one_id else as_list(picked))]
    if not wanted:
        raise InputError("series is empty. Name at least one id, or leave it out.")
    for key in wanted:
        if key not in keys:
            raise InputError(
                f"there is no series {key!r}.{suggestion(key, keys)} The ids are {listing(keys)}."
            )
    return np.asarray(keys.get_indexer(list(dict.fromkeys(wanted))))


def _key(id: object) -> str:
    """Return an id, or a tuple with the value of each id column, in the form of `Panel.keys`."""
    return "/".join(map(_key, id)) if isinstance(id, tuple) else id_key(id)


def draw_forecast(axes: "Axes", rows: pd.DataFrame, labelled: bool) -> None:
    """Draw one forecast with its bands: as a point with bars, if it has only one step."""
    times, single = local_times(rows["time"]), len(rows) == 1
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


def add_grid(figure: "Figure", count: int) -> list["Axes"]:
    """Size the figure for so many plots, and return their axes."""
    columns = 1 + (count > _MOST_PLOTS_IN_ONE_COLUMN) + (count > _MOST_PLOTS_IN_TWO_COLUMNS)
    rows = math.ceil(count / columns)
    figure.set_size_inches(10 + 2 * (columns - 1), 1.6 + 2.3 * rows)
    return [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def add_legend(figure: "Figure", shown: int, count: int) -> None:
    """Put the first plot's legend under the figure, and say if some series are not shown."""
    title = f"the first {shown} of {count:,}" if count > shown else None
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=6, title=title)


def local_times(times: pd.Index | pd.Series) -> np.ndarray:
    """Return times as an array on the local clock, with no zone."""
    index = pd.Index(times)
    return (index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index).to_numpy()
