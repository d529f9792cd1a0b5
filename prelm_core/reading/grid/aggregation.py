"""Combining the rows that share a step into one value, as for a log of orders or events."""

import numpy as np
import pandas as pd

from ..._base.errors import warn
from ...panel.clock import Clock, iso
from ...panel.ragged import Ragged

AGGREGATE_ADVICE = 'For totals or counts, add --aggregate sum or count (aggregate="sum" in Python).'

# The last step is reported as incomplete if the rest of it would usually bring more than this many
# rows, and more than this share of a step's rows.
_MIN_ROWS_TO_COME = 8
_MIN_SHARE_TO_COME = 0.2


def aggregate_column(grid_rows: np.ndarray, column: np.ndarray, size: int, how: str) -> np.ndarray:
    """Combine the values that fall on each of `size` grid rows, with NaN where there are none.

    `grid_rows` has the grid row of each value. Values must be in time order, for `how="last"`.
    """
    known = ~np.isnan(column)
    groups = pd.Series(column[known]).groupby(grid_rows[known])
    combined = groups.agg("sum" if how == "count" else how)  # each counted row holds a 1
    return combined.reindex(pd.RangeIndex(size)).to_numpy()


def fill_with_zeros(grid: Ragged, targets: int, stops: np.ndarray) -> Ragged:
    """Replace NaN with 0 in the first `targets` channels, as a step with no events totals 0.

    Each series is filled from its first value up to, but without, its step in `stops`, (series,).
    """
    values = grid.values.copy()
    before_stop = grid.steps < grid.per_row(stops)
    for column in values.T[:targets]:
        empty = np.isnan(column)
        has_started = grid.previous_true(~empty) >= 0
        column[empty & has_started & before_stop] = 0
    return grid.with_values(values)


def warn_if_last_step_is_incomplete(clock: Clock, stamps: pd.Index, positions: np.ndarray) -> None:
    """Warn if the events stop early in the last step, which makes its total too small.

    `stamps` and `positions` have the time and the grid position of each event.
    """
    if not clock.dated:
        return
    first, last = positions.min(), positions.max()
    step_starts = clock.stamps(clock.ticks_at(np.arange(first, last + 1)))
    if clock.unit == "month":
        step_starts = step_starts - pd.to_timedelta(step_starts.day - 1, "D")
    time_into_step = stamps - step_starts[positions - first]
    in_last_step = positions == last
    cutoff = time_into_step[in_last_step].max()
    rows_after_cutoff = np.count_nonzero(time_into_step[~in_last_step] > cutoff)
    tolerated = max(_MIN_ROWS_TO_COME * len(step_starts), _MIN_SHARE_TO_COME * len(stamps))
    if rows_after_cutoff > tolerated:
        (end,) = iso(stamps[[stamps.argmax()]])
        warn(f"the log ends at {end}, so its last total may be too low. If so, drop that step.")
