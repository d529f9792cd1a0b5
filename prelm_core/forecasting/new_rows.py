"""Merges the rows that `update` is given into the history that a model stores.

Rows that continue a series are read like any other data. Late and corrected rows may be few and far
apart, which the reader would refuse as irregular, so they are put straight on the model's grid.
"""

from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd

from .._base.errors import InputError, collect_warnings, warn
from ..panel.clock import iso
from ..panel.panel import Panel, id_key
from ..panel.ragged import Ragged, RowAligned, offsets_of, ranges
from ..reading.arguments import Data
from ..reading.finding.sources import read_table
from ..reading.grid.aggregation import aggregate_column, fill_with_zeros
from ..reading.grid.duplicates import reject_mostly_duplicates
from ..reading.grid.gaps import fill_short_gaps
from ..reading.grid.regular import ParsedRows, build_panel
from ..reading.reader import match_model_times, read_rows
from ..reading.schema import ROW_ORDER, Schema
from ..reading.table import is_blank
from .model import FittedForecaster

# A gap before the new rows is a stray time if it is so many times longer than the series, whose
# length counts as at least so many rows.
_LONGEST_GAP, _LEAST_ROWS = 10, 1000
_SAME_VALUE = 1e-6  # the relative difference within which a value that is sent again is unchanged
_OFF_GRID = 0.2  # steps; a late row that is further from its series' grid belongs to no step
_LISTED = 3  # corrections, in a warning


@attrs.frozen(eq=False)
class PlacedRows(RowAligned):
    """Rows for series that the model knows, each with its place on the model's clock."""

    series: np.ndarray  # (rows,): the number of its series in the stored panel
    positions: np.ndarray  # (rows,)
    values: np.ndarray  # (rows, channels); NaN where none is given


def merge_new_rows(
    model: FittedForecaster, new_rows: Data | Mapping[str, object]
) -> tuple[Panel, PlacedRows]:
    """Return each series that the rows add to or correct, from the start of its stored history.

    Also returns the late values: those that fill a gap, and correct nothing.
    """
    schema, stored = model.schema, model.stored_panel
    rows = _parse_rows(model, new_rows)
    late, later_rows, off_grid = _split_off_late_rows(model, rows)
    later, new_series = _place_later_rows(model, later_rows)
    # A young series has room for rows before its first.
    earliest = np.minimum(stored.times.starts, stored.ends - model.lookback)
    too_old = late.positions < earliest[late.series]
    late = late.take(~too_old)
    before = _stored_values(stored, late)
    differs = ~np.isnan(late.values) & ~np.isclose(before, late.values, rtol=_SAME_VALUE, atol=0)
    has_news = differs.any(axis=1)
    skipped = {
        "that the model has already": np.count_nonzero(~has_news),
        "older than the history that the model stores, which only a new fit can use": too_old.sum(),
        f"between the steps of data {model.clock.describe()}": off_grid,
    }
    reasons = ", and ".join(f"{count:,} {reason}" for reason, count in skipped.items() if count)
    if not (has_news.any() or len(later.series) or len(new_series)):
        raise InputError(f"there are no new rows or values: skipped {reasons or 'empty rows'}.")
    if reasons:
        warn(f"skipped {sum(skipped.values()):,} row(s): {reasons}.")
    changed = Panel.joined([_write_rows(model, late.take(has_news), later), new_series])
    _warn_of_corrections(model, late, np.where(differs, before, np.nan))
    late_values = attrs.evolve(late, values=np.where(np.isnan(before), late.values, np.nan))
    if schema.totals:
        return _extend_with_zeros(stored, changed, len(schema.targets)), late_values
    return _fill_gaps_and_warn_of_new_ones(model, changed), late_values


def _parse_rows(model: FittedForecaster, new_rows: Data | Mapping[str, object]) -> ParsedRows:
    """Parse the rows by the model's schema. Unlike in a fit, a target may have no value at all."""
    schema = model.schema
    if isinstance(new_rows, Mapping):
        is_one_row = not any(map(pd.api.types.is_list_like, new_rows.values()))
        cells = dict(new_rows)
        if is_one_row and any(name in cells for name in schema.targets):
            cells = dict.fromkeys(schema.targets) | cells  # it may give only some of the targets
        new_rows = pd.DataFrame([cells]) if is_one_row else cells
    table = read_table(new_rows, schema)
    columns = {name: table.find(name) for name in schema.targets}
    empty = [name for name, own in columns.items() if own and is_blank(table.frame[own]).all()]
    given = [name for name in schema.targets if name not in empty]
    lenient = attrs.evolve(schema, targets=given, exog=(*empty, *schema.exog))
    rows, lenient = read_rows(table, lenient)
    reject_mostly_duplicates(table.name, lenient, rows)
    if empty:
        order = np.arange(rows.values.shape[1])
        order[: len(columns)] = pd.Index(given + empty).get_indexer(schema.targets)
        rows = attrs.evolve(rows, values=rows.values[:, order])
    return match_model_times(rows, model.clock)


def _split_off_late_rows(
    model: FittedForecaster, rows: ParsedRows
) -> tuple[PlacedRows, ParsedRows, int]:
    """Return the rows that continue no series, the others, and how many fall between the steps.

    The former are at times that their series has passed, or hold inputs and no target. Those
    of the second kind are among the others too, since a later target may turn them into history.
    """
    schema, stored, clock = model.schema, model.stored_panel, model.clock
    codes, ids = rows.series
    numbers = stored.keys.get_indexer(ids.map(id_key))[codes]  # −1 for a new series
    ticks = clock.ticks(rows.stamps) - stored.times.shifts[numbers]
    positions = clock.positions(ticks, floor=bool(schema.freq))
    known = (numbers >= 0) & (schema.time != ROW_ORDER)
    passed = known & (positions < stored.ends[numbers])
    late = passed | (known & np.isnan(rows.values[:, : len(schema.targets)]).all(axis=1))
    on_grid = np.abs(ticks - clock.ticks_at(positions)) <= _OFF_GRID * clock.spacing
    on_grid |= bool(schema.freq)
    chosen = np.flatnonzero(late & on_grid)
    chosen = chosen[np.lexsort((rows.ticks[chosen], numbers[chosen]))]
    placed = PlacedRows(numbers, positions, rows.values).take(chosen)
    if passed.any():
        own_ids = None if rows.ids is None else rows.ids[~passed]
        rows = ParsedRows(rows.stamps[~passed], own_ids, rows.values[~passed], rows.static[~passed])
    return _combine_shared_steps(placed, schema), rows, int(np.count_nonzero(passed & ~on_grid))


def _combine_shared_steps(rows: PlacedRows, schema: Schema) -> PlacedRows:
    """Combine sorted rows that share a step, as the reader does."""
    first = np.ones(len(rows.series), bool)
    first[1:] = (np.diff(rows.series) != 0) | (np.diff(rows.positions) != 0)
    if first.all():
        return rows
    if not (schema.aggregate or schema.freq):
        warn(f"averaged {np.count_nonzero(~first):,} repeated time(s).")
    combined, steps = rows.take(first), np.cumsum(first) - 1
    for channel, column in enumerate(rows.values.T):
        how = schema.aggregate if schema.aggregate and channel < len(schema.targets) else "mean"
        combined.values[:, channel] = aggregate_column(steps, column, len(combined.series), how)
    return combined


def _place_later_rows(model: FittedForecaster, rows: ParsedRows) -> tuple[PlacedRows, Panel]:
    """Return the rows that continue the stored series, and a panel of the new series."""
    stored = model.stored_panel
    if np.isnan(rows.values[:, : len(model.target_models)]).all():
        given = stored.take(np.empty(0, np.int64))
    else:
        given = build_panel(rows, model.schema, model.clock, fill=False)
    numbers = stored.keys.get_indexer(given.keys)
    firsts = given.times.starts + (stored.ends[numbers] if model.schema.time == ROW_ORDER else 0)
    positions = given.rows.per_row(firsts) + given.rows.steps
    placed = PlacedRows(given.rows.per_row(numbers), positions, given.rows.values)
    new_series = given.take(np.flatnonzero((numbers < 0) & (given.lengths > 0)))
    return placed.take(placed.series >= 0), new_series


def _stored_values(stored: Panel, rows: PlacedRows) -> np.ndarray:
    """Return what was observed at the rows' places, (rows, channels), with NaN for the rest."""
    steps = rows.positions - stored.times.starts[rows.series]
    inside = (steps >= 0) & (steps < stored.rows.lengths[rows.series])
    places = np.where(inside, stored.rows.starts[rows.series] + steps, 0)
    return np.where(inside[:, None] & stored.observed[places], stored.rows.values[places], np.nan)


def _write_rows(model: FittedForecaster, *batches: PlacedRows) -> Panel:
    """Return the stored series that have rows in the batches, with the given values written in."""
    stored, rows = model.stored_panel, PlacedRows.joined(batches)
    _check_no_stray_time(stored, rows)
    has_target = ~np.isnan(rows.values[:, : len(model.target_models)]).all(axis=1)
    with_target = rows.take(has_target)
    starts, ends = stored.times.starts.copy(), stored.ends
    stops = starts + stored.rows.lengths
    np.minimum.at(starts, with_target.series, with_target.positions)
    np.maximum.at(ends, with_target.series, with_target.positions + 1)
    np.maximum.at(stops, rows.series, rows.positions + 1)

    numbers = np.unique(rows.series)
    old, offsets = stored.take(numbers), offsets_of((stops - starts)[numbers])
    row_of_position_0 = np.zeros(len(stored), np.int64)
    row_of_position_0[numbers] = offsets[:-1] - starts[numbers]
    values = np.full((offsets[-1], rows.values.shape[1]), np.nan)
    old_rows = ranges(row_of_position_0[numbers] + old.times.starts, old.rows.lengths)
    values[old_rows] = np.where(old.observed, old.rows.values, np.nan)
    for batch in batches:
        inside = batch.take(batch.positions >= starts[batch.series])
        places = row_of_position_0[inside.series] + inside.positions
        values[places] = np.where(np.isnan(inside.values), values[places], inside.values)
    return attrs.evolve(
        old,
        times=attrs.evolve(old.times, starts=starts[numbers]),
        rows=Ragged(values, offsets),
        observed=~np.isnan(values),
        lengths=(ends - starts)[numbers],
    )


def _check_no_stray_time(stored: Panel, rows: PlacedRows) -> None:
    """Raise an InputError if a series' new rows lie implausibly long after its old ones."""
    counts = np.bincount(rows.series, minlength=len(stored))
    longest_gaps = _LONGEST_GAP * np.maximum(stored.rows.lengths, counts).clip(min=_LEAST_ROWS)
    stray = rows.positions > (stored.ends + counts + longest_gaps)[rows.series]
    for row in np.flatnonzero(stray)[:1]:
        series = rows.series[row]
        positions = np.array([stored.ends[series] - 1, rows.positions[row]])
        before, after = iso(stored.times.stamps(series, positions - stored.times.starts[series]))
        raise InputError(
            f"the times of {stored.label(series)} jump from {before} to {after}. Correct the stray "
            "time, or fit again."
        )


def _warn_of_corrections(model: FittedForecaster, rows: PlacedRows, replaced: np.ndarray) -> None:
    """Warn of the observed values that the rows replace, (rows, channels), with NaN for none."""
    schema, stored = model.schema, model.stored_panel
    names = np.array(schema.channels(schema.values))
    corrected = ~np.isnan(replaced)
    if schema.totals:  # a total of 0 only stood in for the events that have now come
        corrected[:, : len(schema.targets)] &= replaced[:, : len(schema.targets)] != 0
    # The channels of one text column count as one value.
    first_channels = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
    cells = np.argwhere(np.logical_or.reduceat(corrected, first_channels, axis=1))
    if not len(cells):
        return
    examples = []
    for row, column in cells[:_LISTED]:
        series, channel = rows.series[row], first_channels[column]
        (time,) = iso(
            stored.times.stamps(series, rows.positions[[row]] - stored.times.starts[series])
        )
        name = str(names[channel])
        place = f" of {stored.label(series)}" if schema.id else ""
        change = f" from {replaced[row, channel]:.7g} to {rows.values[row, channel]:.7g}"
        is_text = name in (schema.categories or {})
        examples.append(f"{name!r}{place} at {time}{'' if is_text else change}")
    more = f" and {len(cells) - _LISTED:,} more" if len(cells) > _LISTED else ""
    advice = (
        " The rows of a step replace its earlier ones, and are not added to them. If these were "
        "only some of a step's rows, update again with all of them."
    )
    combines_rows = schema.aggregate or schema.freq
    warn(
        f"corrected {len(cells):,} value(s): {', '.join(examples)}{more}."
        f"{advice if combines_rows else ''}"
    )


def _extend_with_zeros(stored: Panel, changed: Panel, targets: int) -> Panel:
    """Extend every series of an event log to its end: a step without rows has a total of 0."""
    unchanged = stored.take(np.flatnonzero(~stored.keys.isin(changed.keys)))
    panel = Panel.joined([changed, unchanged])
    lengths = panel.ends.max() - panel.times.starts
    padded = panel.resized(np.maximum(lengths, panel.rows.lengths))
    rows = fill_with_zeros(padded.rows, targets, lengths)
    return attrs.evolve(panel, rows=rows, observed=~np.isnan(rows.values), lengths=lengths)


def _fill_gaps_and_warn_of_new_ones(model: FittedForecaster, panel: Panel) -> Panel:
    """Interpolate the short gaps. Those in the stored history have had their warning."""
    with collect_warnings() as messages:
        filled = fill_short_gaps(panel, model.schema)
    if messages:
        firsts = model.first_new_steps(panel)
        longer = np.flatnonzero(firsts < panel.lengths)
        added, firsts = filled.take(longer), firsts[longer]
        # A gap that the new rows begin with is measured from the last stored row.
        firsts -= (firsts > 0) & ~added.observed[added.rows.starts + firsts, 0]
        fill_short_gaps(added.cut(firsts, added.lengths), model.schema)
    return filled
