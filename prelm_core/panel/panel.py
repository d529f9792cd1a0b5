"""A panel: many series on one regular clock, with their ids, stored in one flat array."""

import functools
from collections.abc import Hashable, Sequence

import attrs
import numpy as np
import pandas as pd

from .._base.errors import listing
from .clock import Clock
from .column_types import ColumnTypes
from .ragged import Ragged, RowAligned, offsets_of, ranges


@attrs.frozen(eq=False)
class Timeline(RowAligned):
    """The time of every step of every series: a shared clock, and each series' place on it."""

    clock: Clock
    # (series,) ticks between the clock's grid and the series' own. One weekly series may fall on
    # Mondays and another on Fridays.
    shifts: np.ndarray
    starts: np.ndarray  # (series,) the position of each series' first row

    def ticks(self, series: np.ndarray | int, steps: np.ndarray) -> np.ndarray:
        """Return the tick of each pair of a series and a step, counted from its first row."""
        return self.clock.ticks_at(self.starts[series] + steps) + self.shifts[series]

    def stamps(self, series: np.ndarray | int, steps: np.ndarray) -> pd.Index:
        """Return the stamp of each pair of a series and a step, counted from its first row."""
        return self.clock.stamps(self.ticks(series, steps))

    def moved(self, steps: np.ndarray) -> "Timeline":
        """Return the timeline in which each series starts `steps`, (series,), later."""
        return attrs.evolve(self, starts=self.starts + steps)


@attrs.frozen(eq=False, slots=False)
class Panel:
    """Series with a row for every step of a regular clock, and the same channels in each row."""

    ids: pd.Index  # (series,); a single None if the data has no id column
    times: Timeline
    rows: Ragged  # (all rows, channels): targets, inputs, then any weight; NaN in long gaps
    observed: np.ndarray  # (all rows, channels); False where a value is missing or interpolated
    # (series,) the number of rows up to the last target value. Later rows hold future inputs.
    lengths: np.ndarray
    static: np.ndarray  # (series, static channels); NaN where no value is given
    # Of the table that the series were read from. None if they were joined or loaded.
    column_types: ColumnTypes | None = None

    @classmethod
    def joined(cls, parts: Sequence["Panel"]) -> "Panel":
        """Return one panel with all the series of `parts`, which must share a clock."""
        values = np.concatenate([part.rows.values for part in parts])
        row_counts = np.concatenate([part.rows.lengths for part in parts])
        return cls(
            ids=parts[0].ids.append([part.ids for part in parts[1:]]),
            times=Timeline.joined([part.times for part in parts]),
            rows=Ragged(values, offsets_of(row_counts)),
            observed=np.concatenate([part.observed for part in parts]),
            lengths=np.concatenate([part.lengths for part in parts]),
            static=np.concatenate([part.static for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def clock(self) -> Clock:
        """The clock that all the series share."""
        return self.times.clock

    @property
    def ends(self) -> np.ndarray:
        """The position of the first step after each series' last target value, (series,)."""
        return self.times.starts + self.lengths

    @functools.cached_property
    def keys(self) -> pd.Index:
        """The ids as text, so that the number 7 in one file matches the text "7" in another."""
        may_hold_floats_or_none = self.ids.dtype == object or self.ids.dtype.kind == "f"
        return self.ids.map(id_key) if may_hold_floats_or_none else self.ids.astype(str)

    def label(self, series: int) -> str:
        """Return the words that name one series in a message."""
        return id_label(self.ids[series])

    def labels(self, marked: np.ndarray) -> str:
        """Return the words that name, in a message, the series where the mask `marked` is True."""
        return listing(self.label(series) for series in np.flatnonzero(marked).tolist())

    def channel(self, number: int) -> Ragged:
        """Return a copy of one channel, up to the last target value of each series."""
        return self.rows.with_values(self.rows.values[:, number]).cut(0, self.lengths)

    def take(self, series: np.ndarray) -> "Panel":
        """Return the series with the given indices, in that order."""
        return Panel(
            ids=self.ids[series],
            times=self.times.take(series),
            rows=self.rows.take(series),
            observed=self.rows.with_values(self.observed).take(series).values,
            lengths=self.lengths[series],
            static=self.static[series],
            column_types=self.column_types,
        )

    def with_values_only(self) -> "Panel":
        """Return the panel without the series that have no target value."""
        return self if self.lengths.all() else self.take(np.flatnonzero(self.lengths))

    def cut(self, firsts: np.ndarray, lengths: np.ndarray, ahead: int = 0) -> "Panel":
        """Return a copy of each series from step `firsts` up to step `lengths`, both (series,).

        Up to `ahead` later rows are kept too, as future rows beyond the new series' length.
        """
        stops = np.minimum(lengths + ahead, self.rows.lengths)
        return Panel(
            ids=self.ids,
            times=self.times.moved(firsts),
            rows=self.rows.cut(firsts, stops),
            observed=self.rows.with_values(self.observed).cut(firsts, stops).values,
            lengths=lengths - firsts,
            static=self.static,
            column_types=self.column_types,
        )

    def resized(self, sizes: np.ndarray) -> "Panel":
        """Return a copy with `sizes` rows in each series, cut short or padded with missing rows."""
        offsets = offsets_of(sizes)
        values = np.full((offsets[-1], self.observed.shape[1]), np.nan)
        observed = np.zeros(values.shape, bool)
        copied = np.minimum(sizes, self.rows.lengths)
        old_rows = ranges(self.rows.starts, copied)
        new_rows = ranges(offsets[:-1], copied)
        values[new_rows] = self.rows.values[old_rows]
        observed[new_rows] = self.observed[old_rows]
        return attrs.evolve(self, rows=Ragged(values, offsets), observed=observed)

    def as_of(self, lengths: np.ndarray, ahead: int, known_ahead: range) -> "Panel":
        """Return the panel as it was known after the first `lengths` rows of each series.

        The channels in `known_ahead` keep their values for `ahead` more rows. The other channels
        are NaN after their last observed value, so nothing leaks from the future.
        """
        panel = self.cut(np.zeros_like(lengths), lengths, ahead)
        future = panel.rows.steps >= panel.rows.per_row(lengths)
        for channel in range(self.observed.shape[1]):
            if channel not in known_ahead:
                panel.observed[future, channel] = False
                # A gap that was still open at the cut was interpolated from a future value.
                after_last_observed = panel.rows.next_true(panel.observed[:, channel]) < 0
                panel.rows.values[after_last_observed, channel] = np.nan
        return panel


def id_label(id: Hashable) -> str:
    """Return the words that name the series with this id in a message."""
    return "the series" if id is None else f"series {str(id)!r}"


def id_key(id: Hashable) -> str:
    """Return an id as text, such that 7, 7.0 and "7" are equal. None becomes the empty text."""
    if id is None:
        return ""
    if isinstance(id, float) and id.is_integer():
        return str(int(id))
    return str(id)
