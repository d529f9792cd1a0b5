"""Many series of unequal lengths as one flat array, so that no loop has to go over them."""

import functools
from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np


@attrs.frozen(eq=False, slots=False)
class Ragged:
    """Series i is `values[offsets[i] : offsets[i + 1]]`."""

    values: np.ndarray  # (rows, ...)
    offsets: np.ndarray  # (series + 1,), from 0 to rows

    @classmethod
    def of(cls, series: np.ndarray | Sequence[np.ndarray]) -> "Ragged":
        """From an array (series, steps, ...), or from a list of arrays (steps, ...)."""
        if isinstance(series, np.ndarray):
            count, steps, *rest = series.shape
            return cls(series.reshape(count * steps, *rest), steps * np.arange(count + 1))
        return cls(np.concatenate(series), offsets_of(np.array(list(map(len, series)))))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, series: int) -> np.ndarray:
        return self.values[self.offsets[series] : self.offsets[series + 1]]

    @property
    def starts(self) -> np.ndarray:
        return self.offsets[:-1]

    @property
    def stops(self) -> np.ndarray:
        return self.offsets[1:]

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)

    @functools.cached_property
    def series_of_row(self) -> np.ndarray:
        """The series of each row."""
        return self.per_row(np.arange(len(self)))

    @functools.cached_property
    def steps(self) -> np.ndarray:
        """The place of each row in its series."""
        return ranges(np.zeros(len(self), np.int64), self.lengths)

    def per_row(self, each: np.ndarray) -> np.ndarray:
        """From a value for each series to a value for each row."""
        return np.repeat(each, self.lengths, axis=0)

    def with_values(self, values: np.ndarray) -> "Ragged":
        other = Ragged(values, self.offsets)
        # The rows are the same, so what has been worked out about them holds.
        vars(other).update({k: v for k, v in vars(self).items() if k in ("series_of_row", "steps")})
        return other

    def take(self, series: np.ndarray) -> "Ragged":
        """The series with these numbers, in that order."""
        return self.slices(self.starts[series], self.lengths[series])

    def cut(self, firsts: np.ndarray | int, stops: np.ndarray) -> "Ragged":
        """Those steps of each series, as a copy."""
        if not np.any(firsts) and np.array_equal(stops, self.lengths):
            return self.with_values(self.values.copy())
        return self.slices(self.starts + firsts, stops - firsts)

    def last(self, count: int) -> "Ragged":
        return self.cut(np.maximum(self.lengths - count, 0), self.lengths)

    def padded(self, before: np.ndarray | int, lengths: np.ndarray) -> "Ragged":
        """Steps from −`before` up to `lengths`. Outside a series, its nearest value stands."""
        sizes = before + lengths
        rows = ranges(self.starts - before, sizes)
        rows = rows.clip(np.repeat(self.starts, sizes), np.repeat(self.stops - 1, sizes))
        return Ragged(self.values.take(rows, axis=0), offsets_of(sizes))

    def reduce(self, how: np.ufunc, empty: float = 0) -> np.ndarray:
        """A value for each series, such as its sum by `np.add`; `empty` where it has no rows."""
        filled = self.lengths > 0
        reduced = how.reduceat(self.values, self.starts[filled], axis=0)
        result = np.full((len(self), *reduced.shape[1:]), empty, reduced.dtype)
        result[filled] = reduced
        return result

    def means(self) -> np.ndarray:
        """Of each series' values that are not NaN, or 0 if it has none."""
        known = ~np.isnan(self.values)
        sums = self.with_values(np.where(known, self.values, 0)).reduce(np.add)
        return sums / np.maximum(self.with_values(known).reduce(np.add), 1)

    def sorted(self) -> np.ndarray:
        """Each series' values, ascending and rounded to float32. None may be negative."""
        bits = self.values.astype(np.float32).view(np.int32)  # which ascend as the values do
        return np.sort(self.series_of_row << 32 | bits).astype(np.int32).view(np.float32)

    def around(
        self, rows: np.ndarray, offsets: np.ndarray, outside: float | None = None
    ) -> np.ndarray:
        """(rows, offsets). Outside a row's series, the nearest value stands unless one is given."""
        owners, wanted = self.series_of_row[rows, None], rows[:, None] + offsets
        inside = wanted.clip(self.starts[owners], self.stops[owners] - 1)
        values = self.values[inside]
        return values if outside is None else np.where(wanted == inside, values, outside)

    def lagged(self, lag: int) -> np.ndarray:
        """Each row's value `lag` steps before, or its own where the series had not begun."""
        earlier, early = np.roll(self.values, lag, axis=0), np.flatnonzero(self.steps < lag)
        earlier[early] = self.values[early]
        return earlier

    def last_marked(self, marked: np.ndarray) -> np.ndarray:
        """For each row, the last marked row of its series up to it, or −1."""
        rows = np.maximum.accumulate(np.where(marked, np.arange(len(marked)), -1))
        return np.where(rows >= self.per_row(self.starts), rows, -1)

    def next_marked(self, marked: np.ndarray) -> np.ndarray:
        """For each row, the first marked row of its series from it on, or −1."""
        rows = np.where(marked, np.arange(len(marked)), len(marked))
        rows = np.minimum.accumulate(rows[::-1])[::-1]
        return np.where(rows < self.per_row(self.stops), rows, -1)

    def gaps(self, known: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The other rows; the known row before and after each; and how far between them it is.

        At an end of a series, the one known neighbour stands for both. With none, both are −1.
        """
        rows = np.flatnonzero(~known)
        before, after = self.last_marked(known)[rows], self.next_marked(known)[rows]
        before, after = np.where(before < 0, after, before), np.where(after < 0, before, after)
        share = (rows - before) / np.maximum(after - before, 1) * (after > before)
        return rows, before, after, share

    def slices(self, firsts: np.ndarray, lengths: np.ndarray) -> "Ragged":
        """A series for each of these runs of rows."""
        return Ragged(self.values.take(ranges(firsts, lengths), axis=0), offsets_of(lengths))


class RowAligned:
    """For an attrs class in which every array has a row for each of the same things."""

    def take(self, rows: np.ndarray | slice) -> Self:
        return attrs.evolve(self, **{name: each[rows] for name, each in self._arrays().items()})  # type: ignore[misc]

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = parts[0]._arrays()
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return attrs.evolve(parts[0], **arrays)  # type: ignore[misc]

    def put(self, rows: np.ndarray, other: Self) -> Self:
        """With those of `other` in the place of these rows."""
        arrays = {name: each.copy() for name, each in self._arrays().items()}
        for name, each in arrays.items():
            each[rows] = getattr(other, name)
        return attrs.evolve(self, **arrays)  # type: ignore[misc]

    def _arrays(self) -> dict[str, np.ndarray]:
        fields = attrs.asdict(self, recurse=False)  # type: ignore[arg-type]
        return {name: each for name, each in fields.items() if isinstance(each, np.ndarray)}


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    """Where series of these lengths start when laid end to end, and where the last one stops."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Each `arange(start, start + length)`, end to end."""
    offsets = offsets_of(lengths)
    rows = np.repeat(starts - offsets[:-1], lengths)
    rows += np.arange(offsets[-1])
    return rows
