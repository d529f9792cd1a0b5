"""Adding later rows to series: inputs known ahead, or new observations."""

from typing import Any

import attrs
import numpy as np

from ..errors import InputError, listing, warn
from ..series.clock import iso
from ..series.grid import Series
from ..series.reader import read_series
from ..series.time_columns import ROW_ORDER
from .state import State


def with_future(state: State, series: list[Series], future: Any) -> list[Series]:
    schema, channels, horizon = state.schema, state.channels, state.options.horizon
    if not schema.exog:
        raise InputError(
            "a future was given, but the model has no inputs known ahead. Name them with `exog` "
            "(--exog)."
        )
    coming, _ = read_series(
        future, attrs.evolve(schema, targets=(), past=()), state.clock, fill=False
    )
    given = {each.key: each for each in coming}
    joined = []
    for each in series:
        values = np.full((each.length + horizon, each.values.shape[1]), np.nan)
        values[: len(each.values)] = each.values[: len(values)]
        if ahead := given.get(each.key):
            places = (
                each.length if schema.time == ROW_ORDER else ahead.start - each.start
            ) + np.arange(ahead.length)
            wanted = (places >= each.length) & (places < len(values))
            values[places[wanted], channels.targets : channels.targets + channels.ahead] = (
                ahead.values[wanted]
            )
        observed = np.vstack([each.observed[: each.length], ~np.isnan(values[each.length :])])
        joined.append(attrs.evolve(each, values=values, observed=observed))
    return joined


def continued(state: State, new_rows: Any) -> list[Series]:
    """Each series that has new rows, from the start of what the model keeps of it."""
    joined, repeated = [], 0
    for new in read_series(new_rows, state.schema, state.clock, fill=False)[0]:
        if new.key in state.known:
            old = state.known[new.key].recent
            new = (
                attrs.evolve(new, start=new.start + old.end)
                if state.schema.time == ROW_ORDER
                else new
            )
            repeated += _count_repeats(old, new, len(state.plans))
            if new.end <= old.end:
                continue
            new = _appended(old, new)
        if new.length:
            joined.append(new.filled(len(state.plans)))
    if not joined:
        raise InputError(
            "there are no new rows: every time is one that the model has seen, or earlier."
        )
    if repeated:
        warn(f"skipped {repeated:,} row(s) that are not later than what the model has seen.")
    return joined


def _count_repeats(old: Series, new: Series, targets: int) -> int:
    """Old rows may be sent again, but they cannot be changed."""
    shared = np.arange(max(old.start, new.start), min(old.end, new.end))
    before, now = old.values[shared - old.start, :targets], new.values[shared - new.start, :targets]
    changed = (
        old.observed[shared - old.start, :targets]
        & ~np.isnan(now)
        & ~np.isclose(before, now, rtol=1e-6, atol=0)
    )
    if changed.any():
        times = listing(iso(old.clock.stamps(shared[changed.any(axis=1)][:50])), 3)
        raise InputError(
            f"the rows change values of {old.label} that the model has learned, at {times}. Fit "
            "it again to revise them."
        )
    return int(new.observed[: max(0, min(old.end, new.end) - new.start)].any(axis=1).sum())


def _appended(old: Series, new: Series) -> Series:
    if new.start - old.end > 10 * max(len(old.values), len(new.values), 1000):
        before, after = iso(old.clock.stamps(np.array([old.end - 1, new.start])))
        raise InputError(
            f"the times of {old.label} jump from {before} to {after}. Mend the stray time, or fit "
            "again."
        )
    values = np.full((new.start + len(new.values) - old.start, old.values.shape[1]), np.nan)
    values[: min(len(old.values), len(values))] = np.where(old.observed, old.values, np.nan)[
        : len(values)
    ]
    first = max(old.end, new.start)
    later = new.values[first - new.start :]
    np.copyto(values[first - old.start :], later, where=~np.isnan(later))
    return Series(old.id, old.clock, old.start, values, ~np.isnan(values), new.end - old.start)
