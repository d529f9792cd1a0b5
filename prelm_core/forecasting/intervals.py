"""Conformal intervals: held-out errors for each step, in units of each series' recent movement."""

import attrs
import numpy as np

from .tracks import Track

_KEPT = 400  # order statistics for each step


@attrs.frozen(eq=False)
class Intervals:
    lag: int  # movement is measured over so many steps,
    memory: int  # and averaged over so many
    scores: np.ndarray  # (kept, reach), sorted
    count: int  # errors behind them

    @classmethod
    def blank(cls, seasons: tuple[int, ...], reach: int) -> "Intervals":
        lag = seasons[0] if seasons else 1
        return cls(
            lag,
            max(6 * min(lag, 168), 3 * reach, 24) if lag > 12 else max(3 * lag, 2 * reach, 16),
            np.empty((0, reach)),
            0,
        )

    def movement(self, track: Track) -> np.ndarray:
        """The unit of error after each number of values seen, from 0 to all."""
        values, seen = track.values, np.arange(len(track.values) + 1)
        total = np.zeros(len(seen))
        for lag in (self.lag, 1):
            sums = np.concatenate(
                [
                    np.zeros(min(lag, len(values)) + 1),
                    np.cumsum(np.abs(values[lag:] - values[:-lag])),
                ]
            )
            first = np.maximum(seen - self.memory, 0)
            terms = np.minimum(seen - lag, self.memory)
            total = np.where(
                (total == 0) & (terms >= 3), (sums - sums[first]) / np.maximum(terms, 1), total
            )
        # The series' own scale keeps a quiet spell from closing the band.
        usual = track.traits.scale[0]
        return np.where(
            total > 0, 0.9 * total + 0.1 * usual, np.where(seen > self.memory, 0.1, 1) * usual
        )

    def calibrated(self, scores: np.ndarray) -> "Intervals":
        """From absolute errors in those units, (n, reach)."""
        count, reach = scores.shape
        ordered = np.sort(scores, axis=0)[
            np.linspace(0, count - 1, min(count, _KEPT)).round().astype(int)
        ]
        # Neighbouring steps lend each other errors, the more so the fewer there are.
        width = np.minimum(np.arange(reach) // 3, max(1, reach // 4) if count < 20 * reach else 1)
        smooth = [ordered[:, max(0, h - w) : h + w + 1].mean(axis=1) for h, w in enumerate(width)]
        return attrs.evolve(self, scores=np.column_stack(smooth), count=count)

    def half_widths(self, level: float, steps: int) -> np.ndarray:
        """Past the reach they grow as for a random walk; past the errors, as an exponential."""
        kept, reach = self.scores.shape
        rank = (self.count + 1) * level / 100
        places = np.linspace(1, self.count, kept)
        widths = np.array([np.interp(rank, places, column) for column in self.scores.T])
        if rank > self.count:
            widths += self.scores.mean(axis=0) * -np.log((1 - level / 100) * (self.count + 1))
        ahead = np.arange(1, steps + 1)
        return widths[np.minimum(ahead, reach) - 1] * np.sqrt(np.maximum(ahead / reach, 1))
