"""All that a member may know at some forecast origins."""

import attrs
import numpy as np

from ..series.target_series import Origins, TargetSeries
from .states import HistoryStates


@attrs.frozen(eq=False)
class Histories:
    """Some origins, with the series that they lie in and the states at each of them."""

    series: TargetSeries
    origins: Origins
    _states: HistoryStates | None  # None for an ensemble that has no use for them

    @property
    def states(self) -> HistoryStates:
        """The states at each origin."""
        assert self._states is not None
        return self._states

    def __len__(self) -> int:
        return len(self.origins)

    def take(self, rows: np.ndarray) -> "Histories":
        """Return the origins with these numbers."""
        return Histories(
            self.series, self.origins.take(rows), self._states and self._states.take(rows)
        )

    @property
    def remaining(self) -> np.ndarray:
        """How many values of its series follow each origin."""
        return self.series.lengths[self.origins.series] - self.origins.seen

    def actual(self, steps: int) -> np.ndarray:
        """Return the values after each origin, (origins, steps), with NaN where unknown."""
        rows = self.series.rows_at(self.origins)[:, None] + 1 + np.arange(steps)
        inside = np.arange(steps) < self.remaining[:, None]
        known = inside & self.series.known.take(rows, mode="clip")
        return np.where(known, self.series.values.values.take(rows, mode="clip"), np.nan)


def origin_step_pairs(origins: int, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the origin's number and the step of every pair of the two, origin by origin."""
    return np.divmod(np.arange(origins * steps), steps)
