"""Appends the rows that `update` is given to the history that a model stores."""

import attrs
import numpy as np

from .._base.errors import InputError, listing, warn
from ..panel.clock import iso
from ..panel.panel import Panel
from ..reading.arguments import Data
from ..reading.grid.aggregation import fill_with_zeros
from ..reading.grid.gaps import fill_short_gaps
from ..reading.reader import read_panel
from ..reading.schema import ROW_ORDER
from .model import FittedForecaster

# A gap before the new rows is a stray time if it is so many times longer than the series, whose
# length counts as at least so many rows.
_LONGEST_GAP, _LEAST_ROWS = 10, 1000
_SAME_VALUE = 1e-6  # the relative difference within which a row that is sent again is unchanged
_EXAMINED_TIMES, _LISTED_TIMES = 50, 3  # of changed rows, in an error


def append_new_rows(model: FittedForecaster, new_rows: Data) -> Panel:
    """Return each series that has new rows, from the start of its stored history."""
    stored, targets = model.stored_panel, len(model.target_models)
    given, _ = read_panel(new_rows, model.schema, model.clock, fill=False)
    numbers = stored.keys.get_indexer(given.keys)
    old, new = stored.take(numbers[numbers >= 0]), given.take(np.flatnonzero(numbers >= 0))
    if model.schema.time == ROW_ORDER:
        new = attrs.evolve(new, times=new.times.moved(old.ends))
    repeated = _count_repeated_rows(old, new, targets)
    longer = np.flatnonzero((new.ends > old.ends) & (new.lengths > 0))
    new_series = given.take(np.flatnonzero((numbers < 0) & (given.lengths > 0)))
    if not (len(longer) or len(new_series)):
        raise InputError(
            "there are no new rows: every time is one that the model has seen, or earlier."
        )
    if repeated:
        warn(f"skipped {repeated:,} row(s) that are not later than what the model has seen.")
    extended = _concatenate(old.take(longer), new.take(longer))
    changed = Panel.joined([extended, new_series])
    if model.schema.totals:
        return _extend_with_zeros(stored, changed, targets)
    return fill_short_gaps(changed, model.schema)


def _extend_with_zeros(stored: Panel, changed: Panel, targets: int) -> Panel:
    """Extend every series of an event log to its end: a step without rows has a total of 0."""
    unchanged = stored.take(np.flatnonzero(~stored.keys.isin(changed.keys)))
    panel = Panel.joined([changed, unchanged])
    lengths = panel.ends.max() - panel.times.starts
    padded = panel.resized(np.maximum(lengths, panel.rows.lengths))
    rows = fill_with_zeros(padded.rows, targets, lengths)
    return attrs.evolve(panel, rows=rows, observed=~np.isnan(rows.values), lengths=lengths)


def _steps_in_old(old: Panel, new: Panel) -> np.ndarray:
    """Return the step of each row of `new`, counted from the start of the same series in `old`."""
    return new.rows.steps + new.rows.per_row(new.times.starts - old.times.starts)


def _count_repeated_rows(old: Panel, new: Panel, targets: int) -> int:
    """Count the rows of `new` that are not later than `old`, and refuse any that change a value."""
    steps, series_of_row = _steps_in_old(old, new), new.rows.series_of_row
    not_later = steps < old.lengths[series_of_row]
    shared = np.flatnonzero(not_later & (steps >= 0))
    old_rows = old.rows.starts[series_of_row[shared]] + steps[shared]
    before, now = old.rows.values[old_rows, :targets], new.rows.values[shared, :targets]
    comparable = old.observed[old_rows, :targets] & ~np.isnan(now)
    differs = comparable & ~np.isclose(before, now, rtol=_SAME_VALUE, atol=0)
    changed = shared[differs.any(axis=1)]
    for series in series_of_row[changed[:1]]:
        own = changed[series_of_row[changed] == series][:_EXAMINED_TIMES]
        times = iso(old.times.stamps(series, steps[own]))
        raise InputError(
            f"the rows change values of {old.label(series)} that the model has learned, at "
            f"{listing(times, _LISTED_TIMES)}. Fit it again to revise them."
        )
    return int(np.count_nonzero(not_later & new.observed.any(axis=1)))


def _concatenate(old: Panel, new: Panel) -> Panel:
    """Return each series of `old`, followed by the later rows of the same series in `new`."""
    _check_no_stray_time(old, new)
    padded = old.resized(new.times.starts + new.rows.lengths - old.times.starts)
    values = np.where(padded.observed, padded.rows.values, np.nan)
    steps = _steps_in_old(old, new)
    later = steps >= new.rows.per_row(old.lengths)
    rows = (new.rows.per_row(padded.rows.starts) + steps)[later]
    values[rows] = np.where(new.observed[later], new.rows.values[later], values[rows])
    return attrs.evolve(
        old,
        rows=padded.rows.with_values(values),
        observed=~np.isnan(values),
        lengths=new.ends - old.times.starts,
    )


def _check_no_stray_time(old: Panel, new: Panel) -> None:
    """Raise an InputError if a series' new rows begin implausibly long after its old ones."""
    rows = np.maximum(old.rows.lengths, new.rows.lengths).clip(min=_LEAST_ROWS)
    gaps = new.times.starts - old.ends
    for series in np.flatnonzero(gaps > _LONGEST_GAP * rows)[:1]:
        positions = np.array([old.ends[series] - 1, new.times.starts[series]])
        before, after = iso(old.times.stamps(series, positions - old.times.starts[series]))
        raise InputError(
            f"the times of {old.label(series)} jump from {before} to {after}. Correct the stray "
            "time, or fit again."
        )
