"""Regular series, all in one flat array."""

import functools
from collections.abc import Hashable, Sequence

import attrs
import numpy as np
import pandas as pd

from .._base.errors import listing
from .clock import Clock
from .ragged import Ragged, RowAligned, offsets_of, ranges


@attrs.frozen(eq=False)
class Timeline(RowAligned):
    """When each step of each series is."""

    clock: Clock
    shifts: np.ndarray  # ticks by which a series is off the clock, as weeks may start on any day
    starts: np.ndarray  # the position of its first row

    def ticks(self, series: np.ndarray | int, steps: np.ndarray) -> np.ndarray:
        return self.clock.ticks_at(self.starts[series] + steps) + self.shifts[series]

    def stamps(self, series: np.ndarray | int, steps: np.ndarray) -> pd.Index:
        return self.clock.stamps(self.ticks(series, steps))

    def moved(self, steps: np.ndarray) -> "Timeline":
        """For series that begin so many steps later."""
        return attrs.evolve(self, starts=self.starts + steps)


@attrs.frozen(eq=False, slots=False)
class Panel:
    ids: pd.Index  # None for the only series of data that has no ids
    times: Timeline
    rows: Ragged  # (channels,), the targets first and any weight last; NaN in long gaps
    observed: np.ndarray  # (all rows, channels); False where missing or filled
    lengths: np.ndarray  # rows up to the last target value. Any after that hold inputs known ahead.
    static: np.ndarray  # (series, channels); NaN where it is not given

    @classmethod
    def joined(cls, parts: Sequence["Panel"]) -> "Panel":
        """The series of panels that are on one clock."""
        sizes = np.concatenate([part.rows.lengths for part in parts])
        return cls(
            parts[0].ids.append([part.ids for part in parts[1:]]),
            Timeline.joined([part.times for part in parts]),
            Ragged(np.concatenate([part.rows.values for part in parts]), offsets_of(sizes)),
            np.concatenate([part.observed for part in parts]),
            np.concatenate([part.lengths for part in parts]),
            np.concatenate([part.static for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def clock(self) -> Clock:
        return self.times.clock

    @property
    def ends(self) -> np.ndarray:
        """The position of the first step to forecast."""
        return self.times.starts + self.lengths

    @functools.cached_property
    def keys(self) -> pd.Index:
        """The same for an id that one file holds as a number and another as text."""
        mixed = self.ids.dtype == object or self.ids.dtype.kind == "f"
        return self.ids.map(id_key) if mixed else self.ids.astype(str)

    def label(self, series: int) -> str:
        return id_label(self.ids[series])

    def labels(self, marked: np.ndarray) -> str:
        return listing(map(self.label, np.flatnonzero(marked).tolist()))

    def channel(self, number: int) -> Ragged:
        """Its values up to each series' length."""
        return self.rows.with_values(self.rows.values[:, number]).cut(0, self.lengths)

    def take(self, series: np.ndarray) -> "Panel":
        """The series with these numbers, in that order."""
        observed = self.rows.with_values(self.observed).take(series).values
        times, rows = self.times.take(series), self.rows.take(series)
        return Panel(
            self.ids[series], times, rows, observed, self.lengths[series], self.static[series]
        )

    def with_values_only(self) -> "Panel":
        return self if self.lengths.all() else self.take(np.flatnonzero(self.lengths))

    def cut(self, firsts: np.ndarray, lengths: np.ndarray, ahead: int = 0) -> "Panel":
        """Rows from `firsts` to `lengths`, and up to `ahead` more that count as not yet seen."""
        stops = np.minimum(lengths + ahead, self.rows.lengths)
        observed = self.rows.with_values(self.observed).cut(firsts, stops).values
        times, rows = self.times.moved(firsts), self.rows.cut(firsts, stops)
        return Panel(self.ids, times, rows, observed, lengths - firsts, self.static)

    def resized(self, sizes: np.ndarray) -> "Panel":
        """With so many rows in each series. Those that are added are missing."""
        kept, offsets = np.minimum(sizes, self.rows.lengths), offsets_of(sizes)
        old, new = ranges(self.rows.starts, kept), ranges(offsets[:-1], kept)
        values = np.full((offsets[-1], self.observed.shape[1]), np.nan)
        observed = np.zeros(values.shape, bool)
        values[new], observed[new] = self.rows.values[old], self.observed[old]
        return attrs.evolve(self, rows=Ragged(values, offsets), observed=observed)

    def until(self, lengths: np.ndarray, ahead: int, known_ahead: range) -> "Panel":
        """As it stood after `lengths` rows, with `ahead` more of the channels known ahead."""
        panel = self.cut(np.zeros_like(lengths), lengths, ahead)
        later = panel.rows.steps >= panel.rows.per_row(lengths)
        for channel in range(self.observed.shape[1]):
            if channel not in known_ahead:
                panel.observed[later, channel] = False
                # A gap that was still open then was filled from a later value.
                still_open = panel.rows.next_marked(panel.observed[:, channel]) < 0
                panel.rows.values[still_open, channel] = np.nan
        return panel


def id_label(id: Hashable) -> str:
    return "the series" if id is None else f"series {str(id)!r}"


def id_key(id: Hashable) -> str:
    return "" if id is None else str(int(id) if isinstance(id, float) and id.is_integer() else id)
