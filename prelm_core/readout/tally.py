"""The factors of a stream of rows, with the latest rows kept apart for choosing the ridge.

The stream is cut at fixed row numbers that grow geometrically, and the last two pieces are "the
latest rows". The cuts do not depend on how the rows arrived, so neither does the ridge.
"""

import functools

import attrs
import numpy as np

from .factor import Factor

_GROWTH = 0.15


def cuts(count: int, forgetting: float) -> tuple[int, int, int]:
    """Where the three pieces of a stream of `count` rows start."""
    # A stream that forgets has a limited memory, and the latest rows stay a part of that.
    longest = count if forgetting == 1 else max(1, int(2 * _GROWTH / (1 - forgetting)))
    previous = current = 0
    while (step := min(max(1, int(_GROWTH * current)), longest)) + current < count:
        jumps = (count - 1 - current) // step if step == longest else 1
        previous, current = current + (jumps - 1) * step, current + jumps * step
    return 0, previous, current


@attrs.frozen(eq=False)
class Tally:
    pieces: tuple[Factor, ...]  # the three that start at `cuts(count, forgetting)`
    count: int
    forgetting: float = 1.0  # a row's weight is this to the power of its age

    @classmethod
    def empty(cls, width: int, forgetting: float = 1.0) -> "Tally":
        return cls((Factor.empty(width),) * 3, 0, forgetting)

    @property
    def early(self) -> Factor:
        return self.pieces[0]

    @property
    def late(self) -> Factor:
        return self.pieces[1].merge(self.pieces[2])

    @property
    def whole(self) -> Factor:
        return functools.reduce(Factor.merge, self.pieces)

    def spans(self, start: int, stop: int) -> list[tuple[int, int]]:
        """The rows from `start` to `stop`, split among the three pieces."""
        edges = np.clip([*cuts(self.count, self.forgetting), self.count], start, stop).tolist()
        return [(edges[i], edges[i + 1]) for i in range(3)]

    def scales(self, start: int, stop: int) -> np.ndarray | None:
        """What each of those rows is multiplied by, or None if all count alike."""
        if self.forgetting == 1:
            return None
        return self.forgetting ** ((self.count - 1 - np.arange(start, stop)) / 2)

    def lengthened(self, added: int) -> "Tally":
        """These rows, aged and regrouped as the start of a stream that is `added` rows longer."""
        starts = cuts(self.count + added, self.forgetting)
        pieces = list(Tally.empty(len(self.early.triangle)).pieces)
        for start, piece in zip(cuts(self.count, self.forgetting), self.pieces):
            place = int(np.searchsorted(starts, start, side="right")) - 1
            aged = Factor(piece.triangle * self.forgetting ** (added / 2))
            pieces[place] = pieces[place].merge(aged)
        return Tally(tuple(pieces), self.count + added, self.forgetting)

    def merge(self, other: "Tally") -> "Tally":
        """Two tallies of different rows of one stream."""
        return attrs.evolve(self, pieces=tuple(map(Factor.merge, self.pieces, other.pieces)))
