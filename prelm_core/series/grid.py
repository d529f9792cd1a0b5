"""From rows in any order to a panel of regular series, with repeats averaged."""

import attrs
import numpy as np
import pandas as pd

from ..errors import InputError, warn
from ..machine import require_memory
from ..ragged import Ragged, offsets_of
from .clock import Clock, iso
from .gaps import with_short_gaps_filled
from .panel import Panel, Timeline
from .spacing import find_clock, likely_freq, named_clock, shifts_of

# A grid may hold so many steps for each row, plus a few for small files.
_MOST_STEPS_PER_ROW = 20
_FREE_STEPS = 100_000
_FAR = 0.2  # of a step: a time further than this from the grid does not belong to it
_MOST_FAR = 0.05  # of the rows
_MOST_USUAL_DISTANCE = 60  # steps between the rows of resampled data


@attrs.frozen(eq=False)
class Rows:
    """Parsed rows, as they came."""

    stamps: pd.Index  # times, or whole numbers
    ids: pd.Series | None
    values: np.ndarray  # (n, channels), the targets first; NaN where missing
    targets: int


def regular(
    rows: Rows, clock: Clock | None = None, freq: str | None = None, fill: bool = True
) -> Panel:
    """A series for each id, in order of first appearance. Says what it mended in warnings."""
    ids, stamps, values = _by_series(rows)
    given, follows = clock is not None, values.steps[1:] > 0
    if clock is None:
        clock = named_clock(freq, stamps) if freq else find_clock(stamps, follows)
    ticks = values.with_values(clock.ticks(stamps))
    shifts = np.zeros(len(ids), np.int64) if freq else shifts_of(clock, ticks)
    on_clock = ticks.values - ticks.spread(shifts)
    positions = ticks.with_values(clock.positions(on_clock, floor=bool(freq)))
    _refuse_strays(positions, stamps)
    if not freq:
        _refuse_irregular(clock, on_clock, positions, given, bool(rows.targets))
    times = Timeline(clock, shifts, positions.reduce(np.minimum))
    panel = _trimmed(ids, times, _on_grid(positions, values.values, bool(freq)), rows.targets)
    if not fill:
        return panel
    return with_short_gaps_filled(panel, rows.targets, _usual_distances(positions) if freq else 0)


def _by_series(rows: Rows) -> tuple[pd.Index, pd.Index, Ragged]:
    """The ids, and the stamps and values sorted by series and time."""
    if rows.ids is None:
        codes, ids = np.zeros(len(rows.stamps), np.intp), pd.Index([None], dtype=object)
    else:
        codes, distinct = pd.factorize(rows.ids)
        ids = pd.Index(distinct.tolist())
    keys = rows.stamps.asi8 if isinstance(rows.stamps, pd.DatetimeIndex) else rows.stamps.to_numpy()
    stamps, values, next_series = rows.stamps, rows.values, np.diff(codes)
    if not ((next_series > 0) | ((next_series == 0) & (np.diff(keys) >= 0))).all():
        order = np.lexsort((keys, codes))
        stamps, values = stamps[order], values[order]
    return ids, stamps, Ragged(values, offsets_of(np.bincount(codes)))


def _refuse_irregular(
    clock: Clock, ticks: np.ndarray, positions: Ragged, given: bool, has_targets: bool
) -> None:
    distance = np.abs(ticks - clock.ticks_at(positions.values))
    far = np.count_nonzero(distance > _FAR * clock.spacing)
    jumps = np.count_nonzero(positions.values - positions.lagged(1) > 1)
    if given and has_targets and jumps + far > max(2, 0.4 * len(ticks)):
        raise InputError(f"the model is for data {clock.describe()}, and these times are not.")
    if far > max(1, _MOST_FAR * len(ticks)) or jumps > max(given, len(ticks) / 2):
        raise InputError(
            f"the times are irregular: many are not {clock.describe()}. Resample them with "
            f"--freq, for example --freq {likely_freq(clock)} (freq= in Python)."
        )
    if moved := np.count_nonzero(distance):
        warn(f"moved {moved:,} time(s) to the nearest step of a grid {clock.describe()}.")


def _refuse_strays(positions: Ragged, stamps: pd.Index) -> None:
    spans = positions.values[positions.stops - 1] - positions.values[positions.starts].astype(float)
    for series in np.flatnonzero(spans >= 10 * positions.lengths).tolist():
        span, count, steps = int(spans[series]), len(positions[series]), np.diff(positions[series])
        at, gap = int(steps.argmax()) + 1, int(steps.max())
        few = min(at, count - at) <= max(1, count // 100)
        stray = few and gap > 10 * max(span - gap, 10)
        if stray or span > _MOST_STEPS_PER_ROW * count + _FREE_STEPS:
            row = positions.starts[series] + at
            before, after = iso(stamps[row - 1 : row + 1])
            raise InputError(
                f"the times jump from {before} to {after}, which would stretch {count:,} rows "
                f"over {span + 1:,} steps. Mend or drop the stray time, or choose a longer "
                f"step with --freq."
            )


def _on_grid(positions: Ragged, values: np.ndarray, resampled: bool) -> Ragged:
    firsts = positions.reduce(np.minimum)
    offsets = offsets_of(positions.reduce(np.maximum) - firsts + 1)
    require_memory(24 * values.shape[1] * int(offsets[-1]), "The regular grid")
    slots = positions.values + positions.spread(offsets[:-1] - firsts)
    grid, steps = np.full((offsets[-1], values.shape[1]), np.nan), np.diff(slots)
    if (steps > 0).all():
        grid[slots] = values
        return Ragged(grid, offsets)
    for channel, column in enumerate(values.T):
        known = ~np.isnan(column)
        counts = np.bincount(slots[known], minlength=len(grid))
        sums = np.bincount(slots[known], column[known], minlength=len(grid))
        np.divide(sums, counts, out=grid[:, channel], where=counts > 0)
    if repeats := np.count_nonzero(steps == 0):
        what = "row(s) into steps that they share" if resampled else "repeated time(s)"
        warn(f"averaged {repeats:,} {what}.")
    return Ragged(grid, offsets)


def _trimmed(ids: pd.Index, times: Timeline, grid: Ragged, targets: int) -> Panel:
    """Each series begins with its first target value, and its length ends with its last."""
    observed = ~np.isnan(grid.values)
    panel = Panel(ids, times, grid, observed, grid.lengths)
    present = observed[:, :targets].any(axis=1)
    if not targets or (present[grid.starts] & present[grid.stops - 1]).all():
        return panel
    firsts = np.maximum(grid.soonest(present)[grid.starts] - grid.starts, 0)
    lengths = np.maximum(grid.latest(present)[grid.stops - 1] + 1 - grid.starts, 0)
    return panel.cut(firsts, lengths, ahead=len(observed))


def _usual_distances(positions: Ragged) -> np.ndarray:
    """In resampled data, the usual distance between rows is no gap."""
    distances = pd.Series(positions.values - positions.lagged(1)).where(positions.steps > 0)
    usual = distances.groupby(positions.owners).quantile(0.99).fillna(0).to_numpy()
    return np.minimum(usual.astype(int), _MOST_USUAL_DISTANCE)
