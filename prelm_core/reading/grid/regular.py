"""From rows in any order to a panel of regular series, with a value for each step."""

import functools

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError, warn
from ..._base.machine import require_memory
from ...panel.clock import Clock, iso
from ...panel.panel import Panel, Timeline, id_label
from ...panel.ragged import Ragged, offsets_of
from ..schema import Schema
from .aggregation import FOR_A_LOG, aggregated, fill_with_zeros, note_an_unfinished_step
from .gaps import fill_short_gaps
from .spacing import find_clock, likely_freq, named_clock, shifts_of
from .statics import of_each_series

# A grid may hold so many steps for each row, plus a few for small files.
_MOST_STEPS_PER_ROW = 20
_FREE_STEPS = 100_000
_SPARSE = 10  # steps for each row
_FAR = 0.2  # of a step: a time further than this from the grid does not belong to it
_MOST_FAR = 0.05  # of the rows
REPEATS_OF_A_LOG = 0.02  # of the rows; fewer are accidents, as when the clocks go back
_MOST_USUAL_DISTANCE = 60  # steps between the rows of resampled data


@attrs.frozen(eq=False, slots=False)
class Rows:
    """Parsed rows, as they came."""

    stamps: pd.Index  # times, or whole numbers
    ids: pd.Series | None
    values: np.ndarray  # (n, channels), the targets first; NaN where missing
    static: np.ndarray  # (n, channels)

    @functools.cached_property
    def series(self) -> tuple[np.ndarray, pd.Index]:
        """The number of each row's series, and their ids in order of first appearance."""
        if self.ids is None:
            return np.zeros(len(self.stamps), np.intp), pd.Index([None], dtype=object)
        codes, distinct = pd.factorize(self.ids)
        return codes, pd.Index(distinct.tolist())

    @property
    def ticks(self) -> np.ndarray:
        dated = isinstance(self.stamps, pd.DatetimeIndex)
        return self.stamps.asi8 if dated else self.stamps.to_numpy()  # type: ignore[no-any-return]


def regular(
    rows: Rows,
    schema: Schema,
    clock: Clock | None = None,
    fill: bool = True,
    log_end: int | None = None,
) -> Panel:
    """A series for each id, in order of first appearance. Says what it mended in warnings.

    If the rows are only some series of a log, the whole reaches at least the position `log_end`.
    """
    ids, rows, offsets = _by_series(rows)
    values, stamps, freq = Ragged(rows.values, offsets), rows.stamps, schema.freq
    given, follows = clock is not None, values.steps[1:] > 0
    if clock is None:
        clock = named_clock(freq, stamps) if freq else find_clock(stamps, follows)
    ticks = values.with_values(clock.ticks(stamps))
    shifts = np.zeros(len(ids), np.int64) if freq else shifts_of(clock, ticks)
    on_clock = ticks.values - ticks.per_row(shifts)
    positions = ticks.with_values(clock.positions(on_clock, floor=bool(freq)))
    if schema.totals:
        _refuse_strays(*_as_one_series(positions, stamps), pd.Index([None]))
    else:
        _refuse_strays(positions, stamps, ids)
    if not freq:
        _refuse_irregular(clock, on_clock, positions, given, schema)
    times = Timeline(clock, shifts, positions.reduce(np.minimum))
    if schema.totals and schema.targets:
        grid = _totals(clock, positions, rows, schema, log_end)
    else:
        grid = _on_grid(positions, rows.values, positions.reduce(np.maximum) + 1, schema)
    static = of_each_series(Ragged(rows.static, offsets), schema.channels(schema.static), ids)
    panel = Panel(ids, times, grid, ~np.isnan(grid.values), grid.lengths, static)
    panel = _trimmed(panel, len(schema.targets))
    if not fill:
        return panel
    return fill_short_gaps(panel, schema, _usual_distances(positions) if freq else 0)


def _by_series(rows: Rows) -> tuple[pd.Index, Rows, np.ndarray]:
    """The ids, the rows sorted by series and time, and each series' offset among them."""
    (codes, ids), keys = rows.series, rows.ticks
    next_series = np.diff(codes)
    if not ((next_series > 0) | ((next_series == 0) & (np.diff(keys) >= 0))).all():
        order = np.lexsort((keys, codes))
        rows = Rows(rows.stamps[order], None, rows.values[order], rows.static[order])
    return ids, rows, offsets_of(np.bincount(codes))


def _as_one_series(positions: Ragged, stamps: pd.Index) -> tuple[Ragged, pd.Index]:
    """In a log, a slow mover may well have two rows that are years apart."""
    order = np.argsort(positions.values)
    return Ragged.of([positions.values[order]]), stamps[order]


def _refuse_irregular(
    clock: Clock, ticks: np.ndarray, positions: Ragged, given: bool, schema: Schema
) -> None:
    distance = np.abs(ticks - clock.ticks_at(positions.values))
    far = np.count_nonzero(distance > _FAR * clock.spacing)
    jumps = 0 if schema.totals else np.count_nonzero(positions.values - positions.lagged(1) > 1)
    if given and schema.targets and jumps + far > max(2, 0.4 * len(ticks)):
        raise InputError(f"the model is for data {clock.describe()}, and these times are not.")
    if far > max(1, _MOST_FAR * len(ticks)) or jumps > max(given, len(ticks) / 2):
        advice = "" if schema.aggregate else f" That takes means. {FOR_A_LOG}"
        raise InputError(
            f"the times are irregular: many are not {clock.describe()}. Resample them with "
            f"--freq, for example --freq {likely_freq(clock)} (freq= in Python).{advice}"
        )
    if moved := np.count_nonzero(distance):
        warn(f"moved {moved:,} time(s) to the nearest step of a grid {clock.describe()}.")


def _refuse_strays(positions: Ragged, stamps: pd.Index, ids: pd.Index) -> None:
    """A sparse series is let be if the dense ones beside it are nearly as long."""
    spans = positions.values[positions.stops - 1] - positions.values[positions.starts].astype(float)
    sparse = spans >= _SPARSE * positions.lengths
    for series in np.flatnonzero(
        sparse & (spans > _SPARSE * spans[~sparse].max(initial=0))
    ).tolist():
        span, count, steps = int(spans[series]), len(positions[series]), np.diff(positions[series])
        at, gap = int(steps.argmax()) + 1, int(steps.max())
        few = min(at, count - at) <= max(1, count // 100)
        stray = few and gap > 10 * max(span - gap, 10)
        if stray or span > _MOST_STEPS_PER_ROW * count + _FREE_STEPS:
            row = positions.starts[series] + at
            before, after = iso(stamps[row - 1 : row + 1])
            raise InputError(
                f"the times of {id_label(ids[series])} jump from {before} to {after}, which would "
                f"stretch {count:,} rows over {span + 1:,} steps. Mend or drop the stray time, or "
                "choose a longer step with --freq."
            )


def _totals(
    clock: Clock, positions: Ragged, rows: Rows, schema: Schema, log_end: int | None
) -> Ragged:
    """Every series runs to the end of the log."""
    targets = len(schema.targets)
    counted = ~np.isnan(rows.values[:, :targets]).all(axis=1)
    end = positions.values[counted].max() + 1
    end = end if log_end is None else max(end, log_end)
    note_an_unfinished_step(clock, rows.stamps[counted], positions.values[counted])
    grid = _on_grid(
        positions, rows.values, np.maximum(positions.reduce(np.maximum) + 1, end), schema
    )
    return fill_with_zeros(grid, targets, end - positions.reduce(np.minimum))


def _on_grid(positions: Ragged, values: np.ndarray, ends: np.ndarray, schema: Schema) -> Ragged:
    """Inputs and weights that share a step are always averaged."""
    firsts, targets = positions.reduce(np.minimum), len(schema.targets)
    offsets = offsets_of(ends - firsts)
    require_memory(24 * values.shape[1] * int(offsets[-1]), "The regular grid")
    slots = positions.values + positions.per_row(offsets[:-1] - firsts)
    grid = np.full((offsets[-1], values.shape[1]), np.nan)
    if not (repeats := np.count_nonzero(np.diff(slots) == 0)):
        grid[slots] = values
        return Ragged(grid, offsets)
    for channel, column in enumerate(values.T):
        how = schema.aggregate if schema.aggregate and channel < targets else "mean"
        grid[:, channel] = aggregated(slots, column, len(grid), how)
    if not schema.aggregate:
        what = "row(s) into steps that they share" if schema.freq else "repeated time(s)"
        advice = f" {FOR_A_LOG}" if targets and repeats > REPEATS_OF_A_LOG * len(slots) else ""
        warn(f"averaged {repeats:,} {what}.{advice}")
    return Ragged(grid, offsets)


def _trimmed(panel: Panel, targets: int) -> Panel:
    """Each series begins with its first target value, and its length ends with its last."""
    grid, present = panel.rows, np.any(panel.observed[:, :targets], axis=1)
    if not targets or (present[grid.starts] & present[grid.stops - 1]).all():
        return panel
    firsts = np.maximum(grid.next_marked(present)[grid.starts] - grid.starts, 0)
    lengths = np.maximum(grid.last_marked(present)[grid.stops - 1] + 1 - grid.starts, 0)
    return panel.cut(firsts, lengths, ahead=len(present))


def _usual_distances(positions: Ragged) -> np.ndarray:
    """In resampled data, the usual distance between rows is no gap."""
    distances = pd.Series(positions.values - positions.lagged(1)).where(positions.steps > 0)
    usual = distances.groupby(positions.series_of_row).quantile(0.99).fillna(0).to_numpy()
    return np.minimum(usual.astype(int), _MOST_USUAL_DISTANCE)
