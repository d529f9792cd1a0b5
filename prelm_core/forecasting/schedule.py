"""The times that are forecast for each series.

They are the next steps of the clock, less the holidays if the data has open days only.
"""

import attrs
import numpy as np
import pandas as pd

from .._base.errors import InputError, listing, warn
from ..panel.clock import iso
from ..panel.panel import Panel
from .given_times import read_span, steps_before
from .model import FittedForecaster
from .options import MOST_HORIZON, Start
from .series.holidays import is_skipped, local_days

_SPARE_WEEKS = 5  # twice the horizon and so many weeks are sure to hold enough open days
_LISTED_TIMES = 6  # in an error


@attrs.frozen(eq=False)
class Schedule:
    """The steps that a panel's series are forecast at."""

    steps: np.ndarray  # (series, horizon), counted from each series' start
    wanted: np.ndarray  # (series,): False for one that is left out of the results

    def select(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the wanted series' rows of a table that has as many rows for each series."""
        if self.wanted.all():
            return table
        return table[self.wanted.repeat(len(table) // len(self.wanted))].reset_index(drop=True)


def make_schedule(
    model: FittedForecaster, panel: Panel, start: Start, same_times: bool = False
) -> Schedule:
    """Choose each series' steps, and check that the inputs known ahead are given for them.

    A series begins after its last value, unless there is a `start`. It begins with the latest
    series if `same_times` are needed, or if it is behind them and lacks inputs for its own steps.
    One that is behind, and has no inputs at all for the steps chosen, is left out.
    """
    firsts, wanted = first_positions(model, panel, start), np.ones(len(panel), bool)
    behind = panel.ends < panel.ends.max()

    def lacks_inputs(positions: np.ndarray) -> np.ndarray:
        return np.isnan(future_inputs(model, panel, future_steps(model, panel, positions)))

    may_lack_inputs = bool(model.schema.exog) and behind.any()
    moved = behind & (start is None)
    if not same_times:
        moved &= may_lack_inputs and lacks_inputs(firsts).any(axis=(1, 2))
    firsts = np.where(moved, firsts.max(), firsts)
    if may_lack_inputs:
        wanted = ~(behind & lacks_inputs(firsts).all(axis=(1, 2)))
    firsts = np.where(wanted, firsts, panel.ends)
    _check_reach(panel, firsts)
    schedule = Schedule(future_steps(model, panel, firsts), wanted)
    _check_future_inputs(model, panel, schedule)
    if (moved & wanted).any():
        warn(
            f"the values of {panel.labels(moved & wanted)} end early, and the forecast skips to "
            "the times of the latest series. `start` (--start) sets the first time for all."
        )
    if not wanted.all():
        warn(f"left out {panel.labels(~wanted)}, with no recent values and no future inputs.")
    return schedule


def first_positions(model: FittedForecaster, panel: Panel, start: Start) -> np.ndarray:
    """Return each series' first clock position from `start` on, or else after its last value."""
    if start is None:
        return panel.ends
    instant, _ = read_span(start, "start", panel.clock, model.schema.dayfirst)
    positions = panel.times.starts + steps_before(instant, panel)
    for series in np.flatnonzero(positions < panel.ends)[:1]:
        (last,) = iso(panel.times.stamps(series, panel.lengths[[series]] - 1))
        raise InputError(
            f"start is {start}, but {panel.label(series)} has values up to {last}. Give a later "
            "start, or a `history` that ends before it."
        )
    _check_reach(panel, positions)
    return positions


def future_steps(model: FittedForecaster, panel: Panel, firsts: np.ndarray) -> np.ndarray:
    """Return the steps (series, horizon) from the positions `firsts` on, as steps of the series."""
    horizon = model.options.horizon
    if model.open_holidays is None:
        return (firsts - panel.times.starts)[:, None] + np.arange(horizon)
    searched = 2 * horizon + _SPARE_WEEKS * len(panel.clock.slots)
    positions = np.arange(firsts.min(), firsts.max() + searched)
    days = local_days(panel.clock, panel.clock.ticks_at(positions))
    open_positions = positions[~is_skipped(model.open_holidays, days)]
    places = np.searchsorted(open_positions, firsts)
    return open_positions[places[:, None] + np.arange(horizon)] - panel.times.starts[:, None]


def future_inputs(model: FittedForecaster, panel: Panel, steps: np.ndarray) -> np.ndarray:
    """Return the inputs known ahead at the steps, (series, horizon, inputs); NaN if not given."""
    rows = panel.rows.starts[:, None] + np.minimum(steps, panel.rows.lengths[:, None] - 1)
    inputs = panel.rows.values[rows][:, :, model.channels.known_ahead]
    return np.where((steps < panel.rows.lengths[:, None])[:, :, None], inputs, np.nan)


def _check_reach(panel: Panel, firsts: np.ndarray) -> None:
    """Raise an InputError if a series' forecast would begin too long after its last value."""
    for series in np.flatnonzero(firsts - panel.ends > MOST_HORIZON)[:1]:
        raise InputError(
            f"the forecast would begin over {MOST_HORIZON:,} steps after the last value of "
            f"{panel.label(series)}. Give an earlier `start` (--start), or leave that series out."
        )


def _check_future_inputs(model: FittedForecaster, panel: Panel, schedule: Schedule) -> None:
    """Raise an InputError if an input known ahead is missing, and warn of one that was filled."""
    horizon, names = model.options.horizon, np.array(model.schema.channels(model.schema.exog))
    if not len(names):
        return
    steps, wanted = schedule.steps, schedule.wanted
    missing = np.isnan(future_inputs(model, panel, steps)) & wanted[:, None, None]
    for series in np.flatnonzero(missing.any(axis=(1, 2)))[:1]:
        columns = dict.fromkeys(names[missing[series].any(axis=0)])
        times = iso(panel.times.stamps(series, steps[series, missing[series].any(axis=1)]))
        raise InputError(
            f"the future lacks {listing(columns)} for {panel.label(series)} at {len(times):,} of "
            f"{horizon:,} times: {listing(times, _LISTED_TIMES)}. Give those rows in `future` "
            "(--future), or fit inputs that are not known ahead as `past` (--past)."
        )
    rows = (panel.rows.starts[:, None] + steps)[wanted].ravel()
    filled = ~panel.observed[rows][:, model.channels.known_ahead].all(axis=0)
    if filled.any():
        warn(f"interpolated short gaps in the future values of {listing(names[filled])}.")
