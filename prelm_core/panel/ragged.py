"""Series of unequal lengths stored as one flat array, so that NumPy can process all at once.

A *row* is an index into the flat array. A *step* is an index within one series.
"""

import functools
from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

_CACHED_PER_ROW = ("series_of_row", "steps")  # the properties that depend only on the offsets


@attrs.frozen(eq=False, slots=False)
class Ragged:
    """Series laid end to end: series i is `values[offsets[i] : offsets[i + 1]]`."""

    values: np.ndarray  # (rows, ...)
    offsets: np.ndarray  # (series + 1,), from 0 to rows

    @classmethod
    def of(cls, series: np.ndarray | Sequence[np.ndarray]) -> "Ragged":
        """Build from one array, (series, steps, ...), or from a list of arrays, (steps, ...)."""
        if isinstance(series, np.ndarray):
            count, steps, *row_shape = series.shape
            return cls(series.reshape(count * steps, *row_shape), steps * np.arange(count + 1))
        lengths = np.array(list(map(len, series)))
        return cls(np.concatenate(series), offsets_of(lengths))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, series: int) -> np.ndarray:
        return self.values[self.offsets[series] : self.offsets[series + 1]]

    @property
    def starts(self) -> np.ndarray:
        """The first row of each series, (series,)."""
        return self.offsets[:-1]

    @property
    def stops(self) -> np.ndarray:
        """The row after the last one of each series, (series,)."""
        return self.offsets[1:]

    @property
    def lengths(self) -> np.ndarray:
        """The number of rows in each series, (series,)."""
        return np.diff(self.offsets)

    @functools.cached_property
    def series_of_row(self) -> np.ndarray:
        """The index of the series that each row belongs to, (rows,)."""
        return self.per_row(np.arange(len(self)))

    @functools.cached_property
    def steps(self) -> np.ndarray:
        """The index of each row within its own series, (rows,)."""
        return ranges(np.zeros(len(self), np.int64), self.lengths)

    def per_row(self, each: np.ndarray) -> np.ndarray:
        """Repeat each series' value for all its rows, from (series, ...) to (rows, ...)."""
        return np.repeat(each, self.lengths, axis=0)

    def with_values(self, values: np.ndarray) -> "Ragged":
        """Return series of the same lengths that hold other values, (rows, ...)."""
        result = Ragged(values, self.offsets)
        cached = {name: value for name, value in vars(self).items() if name in _CACHED_PER_ROW}
        vars(result).update(cached)
        return result

    def take(self, series: np.ndarray) -> "Ragged":
        """Return the series with the given indices, in that order."""
        return self.slices(self.starts[series], self.lengths[series])

    def slices(self, firsts: np.ndarray, lengths: np.ndarray) -> "Ragged":
        """Return new series, of which series i has `lengths[i]` rows from row `firsts[i]` on."""
        rows = ranges(firsts, lengths)
        return Ragged(self.values.take(rows, axis=0), offsets_of(lengths))

    def cut(self, firsts: np.ndarray | int, stops: np.ndarray) -> "Ragged":
        """Return a copy of each series from step `firsts` up to, but without, step `stops`."""
        if not np.any(firsts) and np.array_equal(stops, self.lengths):
            return self.with_values(self.values.copy())
        return self.slices(self.starts + firsts, stops - firsts)

    def last(self, count: int) -> "Ragged":
        """Return the last `count` steps of each series, or all of a shorter one."""
        return self.cut(np.maximum(self.lengths - count, 0), self.lengths)

    def padded(self, before: np.ndarray | int, lengths: np.ndarray) -> "Ragged":
        """Return each series from step −`before` up to step `lengths`.

        Steps before a series repeat its first value, and steps after it repeat its last.
        """
        sizes = before + lengths
        rows = ranges(self.starts - before, sizes)
        rows = rows.clip(np.repeat(self.starts, sizes), np.repeat(self.stops - 1, sizes))
        return Ragged(self.values.take(rows, axis=0), offsets_of(sizes))

    def reduce(self, how: np.ufunc, empty: float = 0) -> np.ndarray:
        """Reduce each series with a ufunc, such as `np.add` for its sum, to (series, ...).

        A series with no rows gets the value `empty`.
        """
        has_rows = self.lengths > 0
        reduced = how.reduceat(self.values, self.starts[has_rows], axis=0)
        result = np.full((len(self), *reduced.shape[1:]), empty, reduced.dtype)
        result[has_rows] = reduced
        return result

    def means(self) -> np.ndarray:
        """Return the mean of each series without its NaNs, or 0 if it has no other values."""
        known = ~np.isnan(self.values)
        sums = self.with_values(np.where(known, self.values, 0)).reduce(np.add)
        counts = self.with_values(known).reduce(np.add)
        return sums / np.maximum(counts, 1)

    def sorted(self) -> np.ndarray:
        """Return the values as float32, ascending within each series. None may be negative."""
        # The bits of non-negative floats ascend as the floats do. With the series' index in the
        # high half of a 64-bit key, one sort orders every series.
        bits = self.values.astype(np.float32).view(np.int32)
        keys = self.series_of_row << 32 | bits
        return np.sort(keys).astype(np.int32).view(np.float32)

    def around(
        self, rows: np.ndarray, offsets: np.ndarray, outside: float | None = None
    ) -> np.ndarray:
        """Return the values at `offsets` steps from each of `rows`, (len(rows), len(offsets)).

        A step beyond the row's series gets `outside`, or by default the series' nearest value.
        """
        series = self.series_of_row[rows, None]
        wanted = rows[:, None] + offsets
        clipped = wanted.clip(self.starts[series], self.stops[series] - 1)
        values = self.values[clipped]
        return values if outside is None else np.where(wanted == clipped, values, outside)

    def lagged(self, lag: int) -> np.ndarray:
        """Return the value `lag` steps before each row. A series' first `lag` rows keep theirs."""
        lagged = np.roll(self.values, lag, axis=0)
        first_rows = np.flatnonzero(self.steps < lag)
        lagged[first_rows] = self.values[first_rows]
        return lagged

    def previous_true(self, marked: np.ndarray) -> np.ndarray:
        """Return for each row the nearest row at or before it where the mask `marked` is True.

        The result is −1 where the row's own series has no such row.
        """
        candidates = np.where(marked, np.arange(len(marked)), -1)
        nearest = np.maximum.accumulate(candidates)
        return np.where(nearest >= self.per_row(self.starts), nearest, -1)

    def next_true(self, marked: np.ndarray) -> np.ndarray:
        """Return for each row the nearest row at or after it where the mask `marked` is True.

        The result is −1 where the row's own series has no such row.
        """
        candidates = np.where(marked, np.arange(len(marked)), len(marked))
        nearest = np.minimum.accumulate(candidates[::-1])[::-1]
        return np.where(nearest < self.per_row(self.stops), nearest, -1)

    def gaps(self, known: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return what is needed to interpolate the rows where the mask `known` is False.

        The four arrays are those rows, the known row before each, the known row after each, and
        the fraction of the way from the one to the other. At either end of a series the nearest
        known row serves as both. In a series with no known row, both are −1.
        """
        rows = np.flatnonzero(~known)
        previous = self.previous_true(known)[rows]
        following = self.next_true(known)[rows]
        before = np.where(previous < 0, following, previous)
        after = np.where(following < 0, previous, following)
        fraction = (rows - before) / np.maximum(after - before, 1) * (after > before)
        return rows, before, after, fraction


class RowAligned:
    """A base for attrs classes whose array fields share their first axis, like a frame's columns.

    The methods act on all the array fields together, and leave the other fields as they are.
    """

    def take(self, rows: np.ndarray | slice) -> Self:
        """Return a copy that holds only the given rows."""
        arrays = {name: array[rows] for name, array in self._arrays().items()}
        return attrs.evolve(self, **arrays)  # type: ignore[misc]

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Concatenate the rows of `parts`. Fields that are not arrays come from the first part."""
        names = parts[0]._arrays()
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return attrs.evolve(parts[0], **arrays)  # type: ignore[misc]

    def put(self, rows: np.ndarray, other: Self) -> Self:
        """Return a copy in which the given rows are replaced by the rows of `other`."""
        arrays = {name: array.copy() for name, array in self._arrays().items()}
        for name, array in arrays.items():
            array[rows] = getattr(other, name)
        return attrs.evolve(self, **arrays)  # type: ignore[misc]

    def _arrays(self) -> dict[str, np.ndarray]:
        """Return the fields that are arrays, by name."""
        fields = attrs.asdict(self, recurse=False)  # type: ignore[arg-type]
        return {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    """Return the offsets, (series + 1,), of series with these lengths when laid end to end."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return `arange(start, start + length)` for each start and length, concatenated."""
    offsets = offsets_of(lengths)
    rows = np.repeat(starts - offsets[:-1], lengths)
    rows += np.arange(offsets[-1])
    return rows
