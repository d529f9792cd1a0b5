"""Building a panel of regular series from parsed rows in any order."""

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
from .aggregation import (
    AGGREGATE_ADVICE,
    aggregate_column,
    fill_with_zeros,
    warn_if_last_step_is_incomplete,
)
from .frequency import clock_from_freq, find_shifts, infer_clock, suggest_freq
from .gaps import fill_short_gaps

# Up to this share of rows may repeat a time by accident, as when daylight saving ends.
ACCIDENTAL_DUPLICATE_SHARE = 0.02

# When times count as irregular.
_OFF_GRID_DISTANCE = 0.2  # in steps; a time further than this from the grid does not belong to it
_MAX_OFF_GRID_SHARE = 0.05  # of the rows
_MAX_SKIPPING_SHARE = 0.5  # of the rows, which may come after a gap
_MAX_MISFIT_SHARE = 0.4  # of later rows for a model, which may be off its grid or after a gap
_MAX_MISFIT_ROWS = 2  # that are allowed however few the rows are

# When a time counts as a stray, such as a mistyped year.
_SPARSE_STEPS_PER_ROW = 10  # only a series with this many steps for each row is checked
_SPARSE_SPAN_RATIO = 10  # and only if it spans this many times more than any dense series
_ROWS_PER_STRAY = 100  # at most one row in so many may lie beyond the series' largest gap
_STRAY_GAP_RATIO = 10  # and that gap is this many times the rest of the span
_MIN_REST_OF_SPAN = 10  # steps that the rest is taken to have at least
# Stray or not, a series may have at most so many steps for each row, plus an allowance.
_MAX_STEPS_PER_ROW = 20
_STEP_ALLOWANCE = 100_000

_BYTES_PER_GRID_VALUE = 24
_USUAL_DISTANCE_QUANTILE = 0.99  # of the distances between the rows of resampled data
_MAX_USUAL_DISTANCE = 60  # steps


@attrs.frozen(eq=False, slots=False)
class ParsedRows:
    """The rows of a table as times, ids and numbers, in their original order."""

    stamps: pd.Index  # (rows,) timestamps, or integer steps
    ids: pd.Series | None  # (rows,); None if there is only one series
    values: np.ndarray  # (rows, channels), the targets first; NaN where missing
    static: np.ndarray  # (rows, static channels)

    @functools.cached_property
    def series(self) -> tuple[np.ndarray, pd.Index]:
        """The index of each row's series, and the series' ids in order of first appearance."""
        if self.ids is None:
            return np.zeros(len(self.stamps), np.intp), pd.Index([None], dtype=object)
        codes, distinct = pd.factorize(self.ids)
        return codes, pd.Index(distinct.tolist())

    @property
    def ticks(self) -> np.ndarray:
        """Each row's time as an integer, for sorting and comparing."""
        dated = isinstance(self.stamps, pd.DatetimeIndex)
        return self.stamps.asi8 if dated else self.stamps.to_numpy()


def build_panel(
    rows: ParsedRows,
    schema: Schema,
    clock: Clock | None = None,
    fill: bool = True,
    log_end: int | None = None,
) -> Panel:
    """Put rows on a regular grid, with a series for each id in order of first appearance.

    Without a fitted model's `clock`, the grid follows `schema.freq` or is inferred from the times.
    `fill` says whether to interpolate short gaps. If rows are summed or counted and are only a part
    of the data, `log_end` is the position at which the whole data ends.
    """
    ids, rows, offsets = _sort_by_series_and_time(rows)
    values = Ragged(rows.values, offsets)
    resampled, from_model = bool(schema.freq), clock is not None
    if clock is None and schema.freq:
        clock = clock_from_freq(schema.freq, rows.stamps)
    elif clock is None:
        clock = infer_clock(rows.stamps, same_series=values.steps[1:] > 0)

    ticks = values.with_values(clock.ticks(rows.stamps))
    shifts = np.zeros(len(ids), np.int64) if resampled else find_shifts(clock, ticks)
    aligned_ticks = ticks.values - ticks.per_row(shifts)
    positions = ticks.with_values(clock.positions(aligned_ticks, floor=resampled))
    _reject_stray_times(positions, rows.stamps, ids, schema)
    if not resampled:
        _check_regularity(clock, aligned_ticks, positions, from_model, schema)

    if schema.totals and schema.targets:
        grid = _place_totals_on_grid(clock, positions, rows, schema, log_end)
    else:
        grid = _place_on_grid(positions, rows.values, positions.reduce(np.maximum) + 1, schema)
    static = _collapse_static(Ragged(rows.static, offsets), schema.channels(schema.static), ids)
    times = Timeline(clock, shifts, starts=positions.reduce(np.minimum))
    panel = Panel(ids, times, grid, ~np.isnan(grid.values), grid.lengths, static)
    panel = _trim_to_targets(panel, len(schema.targets))
    if not fill:
        return panel
    return fill_short_gaps(panel, schema, _usual_distances(positions) if resampled else 0)


def _sort_by_series_and_time(rows: ParsedRows) -> tuple[pd.Index, ParsedRows, np.ndarray]:
    """Return the series' ids, the sorted rows, and the offsets of the series among those rows."""
    codes, ids = rows.series
    ticks = rows.ticks
    series_change = np.diff(codes)
    in_order = (series_change > 0) | ((series_change == 0) & (np.diff(ticks) >= 0))
    if not in_order.all():
        order = np.lexsort((ticks, codes))
        rows = ParsedRows(rows.stamps[order], None, rows.values[order], rows.static[order])
    return ids, rows, offsets_of(np.bincount(codes))


def _reject_stray_times(positions: Ragged, stamps: pd.Index, ids: pd.Index, schema: Schema) -> None:
    """Raise InputError if a far-off time, such as a mistyped year, would stretch a series.

    A sparse series is accepted if dense series beside it span nearly as much.
    """
    if schema.totals:
        # A rare item may be sold twice in years, so the events of all series are judged together.
        order = np.argsort(positions.values)
        positions, stamps = Ragged.of([positions.values[order]]), stamps[order]
        ids = pd.Index([None])
    firsts, lasts = positions.values[positions.starts], positions.values[positions.stops - 1]
    spans = lasts - firsts.astype(float)
    sparse = spans >= _SPARSE_STEPS_PER_ROW * positions.lengths
    longest_dense_span = spans[~sparse].max(initial=0)
    suspect = sparse & (spans > _SPARSE_SPAN_RATIO * longest_dense_span)
    for series in np.flatnonzero(suspect).tolist():
        span, row_count = int(spans[series]), len(positions[series])
        distances = np.diff(positions[series])
        gap, rows_before_gap = int(distances.max()), int(distances.argmax()) + 1
        outlying_rows = min(rows_before_gap, row_count - rows_before_gap)
        few_outlying = outlying_rows <= max(1, row_count // _ROWS_PER_STRAY)
        huge_gap = gap > _STRAY_GAP_RATIO * max(span - gap, _MIN_REST_OF_SPAN)
        too_long = span > _MAX_STEPS_PER_ROW * row_count + _STEP_ALLOWANCE
        if (few_outlying and huge_gap) or too_long:
            row = positions.starts[series] + rows_before_gap
            before, after = iso(stamps[row - 1 : row + 1])
            raise InputError(
                f"the times of {id_label(ids[series])} jump from {before} to {after}, which would "
                f"stretch {row_count:,} rows over {span + 1:,} steps. Correct or drop the stray "
                "time, or choose a longer step with --freq."
            )


def _check_regularity(
    clock: Clock, ticks: np.ndarray, positions: Ragged, from_model: bool, schema: Schema
) -> None:
    """Raise InputError if many times are off the grid or skip steps. Warn if any were moved."""
    row_count = len(ticks)
    distances = np.abs(ticks - clock.ticks_at(positions.values))
    off_grid = np.count_nonzero(distances > _OFF_GRID_DISTANCE * clock.spacing)
    skips = 0 if schema.totals else np.count_nonzero(positions.values - positions.lagged(1) > 1)
    max_misfits = max(_MAX_MISFIT_ROWS, _MAX_MISFIT_SHARE * row_count)
    if from_model and schema.targets and skips + off_grid > max_misfits:
        raise InputError(f"the model is for data {clock.describe()}, and these times are not.")
    max_off_grid = max(1, _MAX_OFF_GRID_SHARE * row_count)
    max_skips = max(1 if from_model else 0, _MAX_SKIPPING_SHARE * row_count)
    if off_grid > max_off_grid or skips > max_skips:
        advice = "" if schema.aggregate else f" That takes means. {AGGREGATE_ADVICE}"
        raise InputError(
            f"the times are irregular: many are not {clock.describe()}. Resample them with "
            f"--freq, for example --freq {suggest_freq(clock)} (freq= in Python).{advice}"
        )
    if moved := np.count_nonzero(distances):
        warn(f"moved {moved:,} time(s) to the nearest step of a grid {clock.describe()}.")


def _place_totals_on_grid(
    clock: Clock, positions: Ragged, rows: ParsedRows, schema: Schema, log_end: int | None
) -> Ragged:
    """Sum or count the events of each step. Every series runs to the end of the data, with 0s."""
    targets = len(schema.targets)
    is_event = ~np.isnan(rows.values[:, :targets]).all(axis=1)
    end = positions.values[is_event].max() + 1
    if log_end is not None:
        end = max(end, log_end)
    warn_if_last_step_is_incomplete(clock, rows.stamps[is_event], positions.values[is_event])
    ends = np.maximum(positions.reduce(np.maximum) + 1, end)  # future inputs may run on further
    grid = _place_on_grid(positions, rows.values, ends, schema)
    return fill_with_zeros(grid, targets, stops=end - positions.reduce(np.minimum))


def _place_on_grid(
    positions: Ragged, values: np.ndarray, ends: np.ndarray, schema: Schema
) -> Ragged:
    """Return a row for each position from a series' first up to its `ends`, with NaN in gaps.

    Targets that share a step are combined by `schema.aggregate`, and by default averaged. Inputs
    and weights are always averaged.
    """
    firsts, targets = positions.reduce(np.minimum), len(schema.targets)
    offsets = offsets_of(ends - firsts)
    require_memory(_BYTES_PER_GRID_VALUE * values.shape[1] * int(offsets[-1]), "The regular grid")
    grid_rows = positions.values + positions.per_row(offsets[:-1] - firsts)
    grid = np.full((offsets[-1], values.shape[1]), np.nan)
    duplicates = np.count_nonzero(np.diff(grid_rows) == 0)
    if not duplicates:
        grid[grid_rows] = values
        return Ragged(grid, offsets)
    for channel, column in enumerate(values.T):
        how = schema.aggregate if schema.aggregate and channel < targets else "mean"
        grid[:, channel] = aggregate_column(grid_rows, column, len(grid), how)
    if not schema.aggregate:
        what = "row(s) into steps that they share" if schema.freq else "repeated time(s)"
        may_be_events = targets and duplicates > ACCIDENTAL_DUPLICATE_SHARE * len(grid_rows)
        advice = f" {AGGREGATE_ADVICE}" if may_be_events else ""
        warn(f"averaged {duplicates:,} {what}.{advice}")
    return Ragged(grid, offsets)


def _collapse_static(rows: Ragged, names: list[str], ids: pd.Index) -> np.ndarray:
    """Return each series' one value of each static channel, (series, channels), ignoring NaN.

    Raises InputError if a value changes within a series.
    """
    low, high = rows.reduce(np.fmin), rows.reduce(np.fmax)
    changing = np.argwhere(low < high)
    if len(changing):
        series, channel = changing[0]
        where = "" if ids[series] is None else f" within {id_label(ids[series])}"
        raise InputError(
            f"the static feature {names[channel]!r} changes{where}. Give it as an input instead "
            "(--exog or --past)."
        )
    return low


def _trim_to_targets(panel: Panel, targets: int) -> Panel:
    """Start each series at its first target value, and end its length at its last.

    The rows after that are kept, as they may hold future inputs.
    """
    grid = panel.rows
    has_target = np.any(panel.observed[:, :targets], axis=1)
    if not targets or (has_target[grid.starts] & has_target[grid.stops - 1]).all():
        return panel
    first_rows = grid.next_true(has_target)[grid.starts]
    last_rows = grid.previous_true(has_target)[grid.stops - 1]
    firsts = np.maximum(first_rows - grid.starts, 0)
    lengths = np.maximum(last_rows + 1 - grid.starts, 0)
    return panel.cut(firsts, lengths, ahead=len(has_target))


def _usual_distances(positions: Ragged) -> np.ndarray:
    """Return the steps that usually lie between the rows of each series, (series,).

    If data is resampled to a finer grid, gaps of that length are expected, and are filled.
    """
    distances = pd.Series(positions.values - positions.lagged(1)).where(positions.steps > 0)
    usual = distances.groupby(positions.series_of_row).quantile(_USUAL_DISTANCE_QUANTILE)
    return np.minimum(usual.fillna(0).to_numpy().astype(int), _MAX_USUAL_DISTANCE)
