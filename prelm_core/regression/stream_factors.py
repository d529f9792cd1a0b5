"""The factors of a stream of rows, with the latest rows kept apart for choosing the ridge.

The stream is cut at fixed row numbers that grow geometrically, and its last two pieces are "the
latest rows". The cuts do not depend on how the rows arrived, so neither does the ridge.
"""

import attrs
import numpy as np

from ..readout.factor import Factor

_PIECES = 3
_GROWTH = 0.15  # the length of a piece, as a share of all rows before it


def piece_starts(count: int, forgetting: float) -> tuple[int, int, int]:
    """Return the first row of each of the three pieces of a stream of `count` rows."""
    # A stream that forgets has a limited memory, and the latest rows stay a part of that.
    longest = count if forgetting == 1 else max(1, int(2 * _GROWTH / (1 - forgetting)))
    previous = current = 0
    while True:
        length = min(max(1, int(_GROWTH * current)), longest)
        if current + length >= count:
            return 0, previous, current
        pieces = (count - 1 - current) // length if length == longest else 1
        previous, current = current + (pieces - 1) * length, current + pieces * length


@attrs.frozen(eq=False)
class StreamFactors:
    """The factors of the three pieces of a stream of `count` rows."""

    pieces: tuple[Factor, ...]
    count: int
    forgetting: float = 1.0  # a row's weight is this to the power of its age

    @classmethod
    def empty(cls, width: int, forgetting: float = 1.0) -> "StreamFactors":
        """Return the factors of a stream with no rows yet, of so many columns."""
        return cls((Factor.empty(width),) * _PIECES, 0, forgetting)

    @property
    def early(self) -> Factor:
        """The factor of all but the latest rows."""
        return self.pieces[0]

    @property
    def late(self) -> Factor:
        """The factor of the latest rows."""
        return self.pieces[1].merge(self.pieces[2])

    def spans(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Return the part of the rows from `start` up to `stop` that falls in each piece."""
        edges = [*piece_starts(self.count, self.forgetting), self.count]
        edges = np.clip(edges, start, stop).tolist()
        return [(edges[piece], edges[piece + 1]) for piece in range(_PIECES)]

    def row_scales(self, start: int, stop: int) -> np.ndarray | None:
        """Return the square root of each of those rows' weights, or None if all count alike."""
        if self.forgetting == 1:
            return None
        ages = self.count - 1 - np.arange(start, stop)
        return self.forgetting ** (ages / 2)

    def lengthened(self, added: int) -> "StreamFactors":
        """Return these rows, aged and regrouped as the start of a stream with `added` more."""
        new_starts = piece_starts(self.count + added, self.forgetting)
        pieces = [Factor.empty(len(self.early.triangle))] * _PIECES
        for start, piece in zip(piece_starts(self.count, self.forgetting), self.pieces):
            place = int(np.searchsorted(new_starts, start, side="right")) - 1
            aged = Factor(piece.triangle * self.forgetting ** (added / 2))
            pieces[place] = pieces[place].merge(aged)
        return StreamFactors(tuple(pieces), self.count + added, self.forgetting)

    def merge(self, other: "StreamFactors") -> "StreamFactors":
        """Combine with the factors of other rows of the same stream."""
        return attrs.evolve(self, pieces=tuple(map(Factor.merge, self.pieces, other.pieces)))
