"""From rows in any order to regular series: repeats averaged, short gaps filled, long ones left."""

import collections
import itertools
from collections.abc import Hashable

import attrs
import numpy as np
import pandas as pd

from ..errors import InputError, warn
from ..machine import require_memory
from .clock import Clock, iso
from .spacing import aligned, find_clock, likely_freq, named_clock

# A grid may hold so many steps for each row, plus a few for small files.
_MOST_STEPS_PER_ROW = 20
_FREE_STEPS = 100_000


@attrs.frozen(eq=False)
class Rows:
    """Parsed rows, as they came."""

    stamps: pd.Index  # times, or whole numbers
    ids: pd.Series | None
    values: np.ndarray  # (n, channels), the targets first; NaN where missing
    targets: int


@attrs.frozen(eq=False)
class Series:
    id: Hashable
    clock: Clock
    start: int  # the position of the first row
    values: np.ndarray  # (T, channels); NaN in long gaps
    observed: np.ndarray  # (T, channels); False where missing or filled
    length: int  # rows up to the last target value. Any after that hold inputs known ahead.

    @property
    def end(self) -> int:
        """The position of the first step to forecast."""
        return self.start + self.length

    @property
    def key(self) -> str:
        """The same for an id that one file holds as a number and another as text."""
        return key_of(self.id)

    @property
    def label(self) -> str:
        return "the series" if self.id is None else f"series {str(self.id)!r}"

    def part(self, first: int, length: int, ahead: int = 0) -> "Series":
        """Rows from `first` to `length`, and `ahead` more that count as not yet seen."""
        rows = slice(first, length + ahead)
        return Series(
            self.id,
            self.clock,
            self.start + first,
            self.values[rows],
            self.observed[rows],
            length - first,
        )

    def until(self, length: int, ahead: int, known_ahead: range) -> "Series":
        """As it stood after `length` rows, with `ahead` more of the channels known ahead."""
        rows = slice(length + ahead)
        values, observed = self.values[rows].copy(), self.observed[rows].copy()
        for channel in range(values.shape[1]):
            if channel not in known_ahead:
                # A gap that was still open then was filled from a later value.
                observed[length:, channel] = False
                values[len(values) - int(observed[::-1, channel].argmax()) :, channel] = np.nan
        return Series(self.id, self.clock, self.start, values, observed, length)

    def filled(
        self, targets: int, longest: int = 0, tally: collections.Counter[str] | None = None
    ) -> "Series":
        """With straight lines across its short gaps."""
        values, counts = self.values.copy(), collections.Counter() if tally is None else tally
        for channel in np.flatnonzero(~self.observed[: self.length].all(axis=0)).tolist():
            filled, gaps = _fill_short_gaps(
                values[: self.length, channel], max(longest, self.clock.short_gap())
            )
            counts.update(filled=filled, gaps=gaps * (channel < targets))
            counts["inputs"] += _count(np.isnan(values[: self.length, channel])) * (
                channel >= targets
            )
        if tally is None:
            _report(counts, self.clock, resampled=False)
        return attrs.evolve(self, values=values)


def key_of(id: Hashable) -> str:
    return "" if id is None else str(int(id) if isinstance(id, float) and id.is_integer() else id)


def regular(
    rows: Rows, clock: Clock | None = None, freq: str | None = None, fill: bool = True
) -> list[Series]:
    """One Series for each id, in order of first appearance. Says what it mended in warnings."""
    if rows.ids is None:
        codes, ids = np.zeros(len(rows.stamps), np.intp), [None]
    else:
        codes, distinct = pd.factorize(rows.ids)
        ids = distinct.tolist()
    keys = rows.stamps.asi8 if isinstance(rows.stamps, pd.DatetimeIndex) else rows.stamps.to_numpy()
    stamps, values = rows.stamps, rows.values
    if not ((np.diff(codes) > 0) | ((np.diff(codes) == 0) & (np.diff(keys) >= 0))).all():
        order = np.lexsort((keys, codes))
        stamps, codes, values = stamps[order], codes[order], values[order]
    given = clock is not None
    if clock is None:
        clock = named_clock(freq, stamps) if freq else find_clock(stamps, np.diff(codes) == 0)
    ticks = clock.ticks(stamps)
    tally: collections.Counter[str] = collections.Counter()
    placed = []
    for id, (a, b) in zip(ids, itertools.pairwise(np.searchsorted(codes, np.arange(len(ids) + 1)))):
        own = clock if freq else aligned(clock, ticks[a:b])
        positions = own.positions(ticks[a:b], floor=bool(freq))
        if not freq:
            distance = np.abs(ticks[a:b] - own.ticks_at(positions))
            tally.update(moved=_count(distance), far=_count(distance > 0.2 * own.spacing))
            tally.update(jumps=_count(np.diff(positions) > 1))
        _refuse_strays(positions, stamps[a:b])
        placed.append((id, own, positions, values[a:b]))
    if given and tally["jumps"] + tally["far"] > max(2, 0.4 * len(ticks)) and rows.targets:
        raise InputError(f"the model is for data {clock.describe()}, and these times are not.")
    if tally["far"] > max(1, 0.05 * len(ticks)) or tally["jumps"] > max(given, 0.5 * len(ticks)):
        raise InputError(
            f"the times are irregular: many are not {clock.describe()}. Resample them with "
            f"--freq, for example --freq {likely_freq(clock)} (freq= in Python)."
        )
    require_memory(
        24 * values.shape[1] * sum(int(np.ptp(p[2])) for p in placed), "The regular grid"
    )
    series = []
    for id, own, positions, part in placed:
        each = _on_grid(id, own, positions, part, rows.targets, tally)
        # In resampled data, the usual distance between rows is no gap.
        usual = (
            min(int(np.quantile(np.diff(positions), 0.99)), 60)
            if freq and len(positions) > 1
            else 0
        )
        series.append(each.filled(rows.targets, usual, tally) if fill else each)
    _report(tally, clock, bool(freq))
    return series


def _refuse_strays(positions: np.ndarray, stamps: pd.Index) -> None:
    span = int(positions[-1]) - int(positions[0])
    if span < 10 * len(positions):
        return
    at = int(np.diff(positions).argmax()) + 1
    gap = int(positions[at] - positions[at - 1])
    few = min(at, len(positions) - at) <= max(1, len(positions) // 100)
    if (few and gap > 10 * max(span - gap, 10)) or span > _MOST_STEPS_PER_ROW * len(
        positions
    ) + _FREE_STEPS:
        before, after = iso(stamps[at - 1 : at + 1])
        raise InputError(
            f"the times jump from {before} to {after}, which would stretch {len(positions):,} rows "
            f"over {span + 1:,} steps. Mend or drop the stray time, or choose a longer "
            f"step with --freq."
        )


def _on_grid(
    id: Hashable, clock: Clock, positions: np.ndarray, values: np.ndarray, targets: int,
    tally: collections.Counter[str],
) -> Series:  # fmt: skip
    start = int(positions.min())
    slots, size = positions - start, int(positions.max()) - start + 1
    steps = np.diff(slots)
    grid = np.full((size, values.shape[1]), np.nan)
    if (steps > 0).all():
        grid[slots] = values
    else:
        tally["repeats"] += _count(steps == 0)
        for channel, column in enumerate(values.T):
            known = ~np.isnan(column)
            counts = np.bincount(slots[known], minlength=size)
            sums = np.bincount(slots[known], column[known], minlength=size)
            np.divide(sums, counts, out=grid[:, channel], where=counts > 0)
    observed = ~np.isnan(grid)
    present = np.flatnonzero(observed[:, :targets].any(axis=1)) if targets else np.arange(size)
    if not len(present):
        return Series(id, clock, start, grid, observed, 0)
    first, length = int(present[0]), int(present[-1]) + 1
    return Series(id, clock, start, grid, observed, length).part(first, length, size)


def _fill_short_gaps(column: np.ndarray, longest: int) -> tuple[int, int]:
    """In place. Counts the values filled and the gaps left."""
    known = np.flatnonzero(~np.isnan(column))
    if len(known) < 2:
        return 0, 0
    sizes = np.diff(known) - 1
    inside = known[0] + np.flatnonzero(np.isnan(column[known[0] : known[-1]]))
    short = inside[np.repeat(sizes <= longest, sizes)]
    column[short] = np.interp(short, known, column[known])
    return len(short), int((sizes > longest).sum())


def _report(tally: collections.Counter[str], clock: Clock, resampled: bool) -> None:
    if tally["moved"]:
        warn(f"moved {tally['moved']:,} time(s) to the nearest step of a grid {clock.describe()}.")
    if tally["repeats"]:
        what = "row(s) into steps that they share" if resampled else "repeated time(s)"
        warn(f"averaged {tally['repeats']:,} {what}.")
    if tally["filled"]:
        warn(f"filled {tally['filled']:,} missing value(s) in short gaps.")
    if tally["gaps"]:
        warn(f"split the data at {tally['gaps']:,} long gap(s); nothing is learned across them.")
    if tally["inputs"]:
        warn(f"{tally['inputs']:,} input value(s) are missing in long gaps, and count as average.")


def _count(mask: np.ndarray) -> int:
    return int(np.count_nonzero(mask))
