"""Which steps are forecast: the next ones, but for holidays in data that has open days only."""

import numpy as np

from ..panel.panel import Panel
from .model import Model
from .prepare.holidays import dates_of, days_at, kept_open


def open_holidays_of(panel: Panel, targets: int, place: str) -> tuple[str, ...] | None:
    """Those on which the data has values, if it skips any; and else None."""
    if len(panel.clock.slots) == 1:
        return None
    rows = np.flatnonzero(panel.observed[:, :targets].any(axis=1))
    ticks = panel.times.ticks(panel.rows.series_of_row[rows], panel.rows.steps[rows])
    return kept_open(place, np.unique(days_at(panel.clock, np.unique(ticks))))


def coming_steps(model: Model, panel: Panel) -> np.ndarray:
    """(series, horizon), counted from each series' start."""
    horizon, place = model.options.horizon, model.options.holidays
    if place is None or model.open_holidays is None:
        return panel.lengths[:, None] + np.arange(horizon)
    # Half of the days and a month more are sure to hold enough open ones.
    spare = horizon + 5 * len(panel.clock.slots)
    positions = np.arange(panel.ends.min(), panel.ends.max() + horizon + spare)
    days = days_at(panel.clock, panel.clock.ticks_at(positions))
    dates = dates_of(place, days)
    positions = positions[~np.isin(days, dates["day"][~dates["name"].isin(model.open_holidays)])]
    firsts = np.searchsorted(positions, panel.ends)
    return positions[firsts[:, None] + np.arange(horizon)] - panel.times.starts[:, None]
