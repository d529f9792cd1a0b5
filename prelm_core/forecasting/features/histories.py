"""All that a member may know at some origins."""

import attrs
import numpy as np

from ..series.target_series import Origins, TargetSeries
from .states import HistoryStates


@attrs.frozen(eq=False)
class Histories:
    series: TargetSeries
    origins: Origins
    _states: HistoryStates | None  # None for an ensemble that has no use for them

    @property
    def states(self) -> HistoryStates:
        assert self._states is not None
        return self._states

    def __len__(self) -> int:
        return len(self.origins)

    def take(self, rows: np.ndarray) -> "Histories":
        return Histories(
            self.series, self.origins.take(rows), self._states and self._states.take(rows)
        )

    @property
    def remaining(self) -> np.ndarray:
        """How many values follow each origin."""
        return self.series.lengths[self.origins.series] - self.origins.seen

    def actual(self, steps: int) -> np.ndarray:
        """(origins, steps): what happened, or NaN where that is not known."""
        rows = self.series.rows_at(self.origins)[:, None] + 1 + np.arange(steps)
        known = self.series.known.take(rows, mode="clip") & (
            np.arange(steps) < self.remaining[:, None]
        )
        return np.where(known, self.series.values.values.take(rows, mode="clip"), np.nan)


def origin_step_pairs(origins: int, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of an origin's number and a step."""
    return np.divmod(np.arange(origins * steps), steps)
