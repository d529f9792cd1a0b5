"""Adding later rows to series: inputs known ahead, or new observations."""

from typing import Any

import attrs
import numpy as np

from .._base.errors import InputError, listing, warn
from ..panel.clock import iso
from ..panel.panel import Panel
from ..reading.grid.aggregation import fill_with_zeros
from ..reading.grid.gaps import fill_short_gaps
from ..reading.reader import read_panel
from ..reading.schema import ROW_ORDER
from .coming import coming_steps
from .model import Model

_LONGEST_JUMP = 10  # times the rows at hand, of which there count at least
_LEAST_ROWS = 1000


def with_future(model: Model, panel: Panel, future: Any) -> Panel:
    schema, sizes = model.schema, coming_steps(model, panel)[:, -1] + 1
    if not schema.exog:
        raise InputError(
            "a future was given, but the model has no inputs known ahead. Name them with `exog` "
            "(--exog)."
        )
    coming, _ = read_panel(
        future,
        schema.of_the_future(),
        model.clock,
        fill=False,
    )
    joined, homes = panel.resized(sizes), panel.keys.get_indexer(coming.keys)
    firsts = coming.times.starts - (0 if schema.time == ROW_ORDER else panel.ends[homes])
    owners, steps = coming.rows.per_row(homes), coming.rows.per_row(firsts) + coming.rows.steps
    wanted = (owners >= 0) & (steps >= 0) & (steps < (sizes - panel.lengths)[owners])
    rows = (joined.rows.starts + panel.lengths)[owners[wanted]] + steps[wanted]
    cells = np.ix_(rows, model.channels.known_ahead)
    joined.rows.values[cells] = coming.rows.values[wanted]
    joined.observed[cells] = coming.observed[wanted]
    return joined


def continued(model: Model, kept: Panel, new_rows: Any) -> Panel:
    """Each series that has new rows, from the start of what the model keeps of it."""
    new, targets = read_panel(new_rows, model.schema, model.clock, fill=False)[0], len(model.plans)
    homes = kept.keys.get_indexer(new.keys)
    old, again = kept.take(homes[homes >= 0]), new.take(np.flatnonzero(homes >= 0))
    if model.schema.time == ROW_ORDER:
        again = attrs.evolve(again, times=again.times.moved(old.ends))
    repeated = _count_repeats(old, again, targets)
    longer = np.flatnonzero((again.ends > old.ends) & (again.lengths > 0))
    fresh = new.take(np.flatnonzero((homes < 0) & (new.lengths > 0)))
    if not (len(longer) or len(fresh)):
        raise InputError(
            "there are no new rows: every time is one that the model has seen, or earlier."
        )
    if repeated:
        warn(f"skipped {repeated:,} row(s) that are not later than what the model has seen.")
    joined = Panel.joined([_appended(old.take(longer), again.take(longer)), fresh])
    if model.schema.totals:
        return _to_the_end_of_the_log(kept, joined, targets)
    return fill_short_gaps(joined, model.schema)


def _to_the_end_of_the_log(kept: Panel, changed: Panel, targets: int) -> Panel:
    """A series with no new rows has had steps in which nothing happened."""
    panel = Panel.joined([changed, kept.take(np.flatnonzero(~kept.keys.isin(changed.keys)))])
    lengths = panel.ends.max() - panel.times.starts
    grid = fill_with_zeros(
        panel.resized(np.maximum(lengths, panel.rows.lengths)).rows, targets, lengths
    )
    return attrs.evolve(panel, rows=grid, observed=~np.isnan(grid.values), lengths=lengths)


def _steps_in(old: Panel, new: Panel) -> np.ndarray:
    """For each row of `new`, the step of its match in `old` that it stands at."""
    return new.rows.steps + new.rows.per_row(new.times.starts - old.times.starts)


def _count_repeats(old: Panel, new: Panel, targets: int) -> int:
    """Old rows may be sent again, but they cannot be changed."""
    steps, owners = _steps_in(old, new), new.rows.series_of_row
    seen = steps < old.lengths[owners]
    shared = np.flatnonzero(seen & (steps >= 0))
    rows = old.rows.starts[owners[shared]] + steps[shared]
    before, now = old.rows.values[rows, :targets], new.rows.values[shared, :targets]
    both = old.observed[rows, :targets] & ~np.isnan(now)
    changed = shared[(both & ~np.isclose(before, now, rtol=1e-6, atol=0)).any(axis=1)]
    for series in owners[changed[:1]]:
        times = iso(old.times.stamps(series, steps[changed[owners[changed] == series][:50]]))
        raise InputError(
            f"the rows change values of {old.label(series)} that the model has learned, at "
            f"{listing(times, 3)}. Fit it again to revise them."
        )
    return int(np.count_nonzero(seen & new.observed.any(axis=1)))


def _appended(old: Panel, new: Panel) -> Panel:
    at_hand = np.maximum(np.maximum(old.rows.lengths, new.rows.lengths), _LEAST_ROWS)
    for series in np.flatnonzero(new.times.starts - old.ends > _LONGEST_JUMP * at_hand)[:1]:
        steps = (
            np.array([old.ends[series] - 1, new.times.starts[series]]) - old.times.starts[series]
        )
        before, after = iso(old.times.stamps(series, steps))
        raise InputError(
            f"the times of {old.label(series)} jump from {before} to {after}. Mend the stray "
            "time, or fit again."
        )
    joined = old.resized(new.times.starts + new.rows.lengths - old.times.starts)
    values, steps = np.where(joined.observed, joined.rows.values, np.nan), _steps_in(old, new)
    later = steps >= new.rows.per_row(old.lengths)
    rows = (new.rows.per_row(joined.rows.starts) + steps)[later]
    values[rows] = np.where(new.observed[later], new.rows.values[later], values[rows])
    lengths = new.ends - old.times.starts
    grid = joined.rows.with_values(values)
    return attrs.evolve(old, rows=grid, observed=~np.isnan(values), lengths=lengths)
