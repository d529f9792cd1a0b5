"""One value for each step from the rows that share it, as in a log of orders or events."""

import numpy as np
import pandas as pd

from ..._base.errors import warn
from ...panel.clock import Clock, iso
from ...panel.ragged import Ragged

FOR_A_LOG = 'For totals or counts, add --aggregate sum or count (aggregate="sum" in Python).'

_ROWS_TO_JUDGE_THE_END = 8  # that the rest of a step would usually bring
_LEAST_LACK = 0.2  # of a step's rows


def aggregated(slots: np.ndarray, column: np.ndarray, size: int, how: str) -> np.ndarray:
    """(size,), NaN where no row has a value. Rows are in the order of their slots and times."""
    known = ~np.isnan(column)
    values = pd.Series(column[known]).groupby(slots[known]).agg("sum" if how == "count" else how)
    return values.reindex(pd.RangeIndex(size)).to_numpy()  # type: ignore[no-any-return]


def fill_with_zeros(grid: Ragged, targets: int, stops: np.ndarray) -> Ragged:
    """Nothing happened in an empty step, from a series' first value up to its step `stops`."""
    values = grid.values.copy()
    for column in values.T[:targets]:
        empty = np.isnan(column)
        column[empty & (grid.last_marked(~empty) >= 0) & (grid.steps < grid.per_row(stops))] = 0
    return grid.with_values(values)


def note_an_unfinished_step(clock: Clock, stamps: pd.Index, positions: np.ndarray) -> None:
    """A log that ends early in a step gives too small a total for it."""
    if not clock.dated:
        return
    starts = clock.stamps(clock.ticks_at(np.arange(positions.min(), positions.max() + 1)))
    if clock.unit == "month":
        starts = starts - pd.to_timedelta(starts.day - 1, "D")
    elapsed, last = stamps - starts[positions - positions.min()], positions == positions.max()
    later = np.count_nonzero(elapsed[~last] > elapsed[last].max())
    if later > max(_ROWS_TO_JUDGE_THE_END * len(starts), _LEAST_LACK * len(stamps)):
        end = iso(stamps[[stamps.argmax()]])[0]
        warn(f"the log ends at {end}, so its last total may be too low. If so, drop that step.")
