"""Many series of unequal lengths as one flat array, so that no loop has to go over them."""

from collections.abc import Sequence

import attrs
import numpy as np


@attrs.frozen(eq=False)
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

    @property
    def starts(self) -> np.ndarray:
        return self.offsets[:-1]

    @property
    def stops(self) -> np.ndarray:
        return self.offsets[1:]

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)

    def with_values(self, values: np.ndarray) -> "Ragged":
        return Ragged(values, self.offsets)


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    """Where series of these lengths start when laid end to end, and where the last one stops."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Each `arange(start, start + length)`, end to end."""
    offsets = offsets_of(lengths)
    rows = np.repeat(starts - offsets[:-1], lengths)
    rows += np.arange(offsets[-1])
    return rows
