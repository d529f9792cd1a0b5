"""The symmetric bands of models that were saved in format 1. No new model gets them."""

import attrs
import numpy as np

from ..inputs.histories import Histories
from ..prepare.moving import moving_sums

_LEAST_CHANGES = 3
_USUAL_SHARE = 0.1  # of the series' usual step in the unit


@attrs.frozen(eq=False)
class ConformalBands:
    """A Distribution: held-out absolute errors, in units of each series' recent movement."""

    lag: int  # movement is measured over so many steps,
    memory: int  # and averaged over so many
    scores: np.ndarray  # (order statistics, reach), sorted
    count: int  # errors behind them

    @property
    def lookback(self) -> int:
        return self.memory + self.lag

    def offsets(
        self, histories: Histories, centre: np.ndarray, probabilities: np.ndarray
    ) -> np.ndarray:
        sides = 2 * probabilities - 1
        table = np.zeros((centre.shape[1], len(sides)))
        for column, side in enumerate(sides):
            table[:, column] = np.sign(side) * self._half_widths(abs(side), centre.shape[1])
        return self._movement(histories)[:, None, None] * table

    def mean_offsets(self, histories: Histories, centre: np.ndarray) -> np.ndarray:
        return np.zeros_like(centre)

    def _movement(self, histories: Histories) -> np.ndarray:
        series, origins = histories.series, histories.origins
        values, moved = series.values, np.zeros(len(origins))
        for lag in (self.lag, 1):
            changes = values.with_values(np.abs(values.values - values.lagged(lag)))
            sums = moving_sums(changes, self.memory)[series.rows_at(origins)]
            terms = np.minimum(origins.seen - lag, self.memory)
            wanted = (moved == 0) & (terms >= _LEAST_CHANGES)
            moved[wanted] = sums[wanted] / terms[wanted]
        usual = series.stats.step[origins.series, 0]
        judged = (moved > 0) | (origins.seen > self.memory)
        return np.where(judged, (1 - _USUAL_SHARE) * moved + _USUAL_SHARE * usual, usual)

    def _half_widths(self, coverage: float, steps: int) -> np.ndarray:
        """Past the reach they grow as for a random walk; past the errors, as an exponential."""
        kept, reach = self.scores.shape
        rank, places = (self.count + 1) * coverage, np.linspace(1, self.count, kept)
        widths = np.array([np.interp(rank, places, column) for column in self.scores.T])
        if rank > self.count:
            widths += self.scores.mean(axis=0) * -np.log((1 - coverage) * (self.count + 1))
        ahead = np.arange(1, steps + 1)
        return widths[np.minimum(ahead, reach) - 1] * np.sqrt(np.maximum(ahead / reach, 1))
