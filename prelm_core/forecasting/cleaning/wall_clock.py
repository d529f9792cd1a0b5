"""Lays series on the local clock, so that a day keeps its steps when the clocks change."""

import attrs
import numpy as np

from ...panel.clock import DAY, HOUR
from ...panel.panel import Panel, Timeline
from ...panel.ragged import Ragged, offsets_of

_CLEARLY_BETTER = 0.8  # UTC is used if its error is below this share of the local clock's


def follows_the_wall_clock(panel: Panel, target: int) -> bool:
    """Return whether the target's daily pattern should be read on the local clock.

    That holds for times of day in a zone, unless the days after past clock changes repeat the day
    before clearly better by UTC, as a pattern that follows the sun does.
    """
    clock = panel.clock
    if clock.zone is None or clock.local or HOUR % clock.period:
        return False
    values, day = panel.channel(target), DAY // clock.period
    offsets = values.with_values(_utc_offsets(panel.times, values.series_of_row, values.steps))
    moved = offsets.values - offsets.lagged(day)
    rows = np.flatnonzero((moved != 0) & (values.steps > day + np.abs(moved)))
    changes = values.values - values.lagged(1)
    by_utc, by_the_wall = (
        np.nansum(np.abs(changes[rows] - changes[rows - day + shift])) for shift in (0, moved[rows])
    )
    return not by_utc < _CLEARLY_BETTER * by_the_wall


def wall_positions(times: Timeline, series: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the positions of these steps on the local clock."""
    return times.starts[series] + steps + _utc_offsets(times, series, steps)


def to_wall_clock(panel: Panel) -> Panel:
    """Return the panel on the local clock. A skipped hour is a gap; a repeated one counts once."""
    rows = panel.rows
    positions = rows.with_values(wall_positions(panel.times, rows.series_of_row, rows.steps))
    starts = positions.reduce(np.minimum)
    offsets = offsets_of((positions.reduce(np.maximum) + 1 - starts) * (rows.lengths > 0))
    places = positions.values + rows.per_row(offsets[:-1] - starts)
    places, sources = np.unique(places, return_index=True)
    values = np.full((offsets[-1], rows.values.shape[1]), np.nan)
    observed = np.zeros(values.shape, bool)
    values[places], observed[places] = rows.values[sources], panel.observed[sources]
    lengths = positions.cut(0, panel.lengths).reduce(np.maximum) + 1 - starts
    times = Timeline(attrs.evolve(panel.clock, zone=None), panel.times.shifts, starts)
    lengths *= panel.lengths > 0
    return Panel(panel.ids, times, Ragged(values, offsets), observed, lengths, panel.static)


def _utc_offsets(times: Timeline, series: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return how many steps the local clock is ahead of UTC at these steps."""
    ticks = times.ticks(series, steps)
    return (times.clock.wall_ticks(ticks) - ticks) // times.clock.period
