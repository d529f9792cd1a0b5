"""The measures of a series' variation before a jump that only format 2 judges by."""

import attrs
import numpy as np

from ...forecasting.cleaning.variation import TypicalVariation, changes_over
from ...forecasting.series.gaps import row_medians

_RECENT_SEASONS, _LEAST_WIDTH = 4, 6  # seasons, and at least steps, over which a drift is measured
_CYCLES_WITH_A_TREND, _USUAL_CYCLES, _RANGE_CYCLES = 3, 15, 45  # that each measure looks back
_WANDERING = 1.7  # a change over several steps, beside one over a single step
_USUAL_RANGE = (0.05, 0.95)  # quantiles of the latest values


@attrs.frozen(eq=False)
class Format2Variation(TypicalVariation):
    """Further measures of the series before each jump, (jumps,)."""

    @property
    def days_or_weeks(self) -> bool:
        """Whether the season is shorter than a year, so that a trend is small over many cycles."""
        return self.cycles.season > 1 and not self.cycles.yearly

    def drift_within(self, lengths: np.ndarray) -> np.ndarray:
        """Return the median absolute change over a season, early in `lengths` after the jump."""
        season = self.cycles.season
        ahead = np.arange(max(_RECENT_SEASONS * season, _LEAST_WIDTH))
        values = np.where(ahead < lengths[:, None], self.values.around(self.rows, ahead), np.nan)
        return row_medians(np.abs(changes_over(values, season)))

    @property
    def wandering(self) -> np.ndarray:
        """Whether moves add up, as in a walk, and do not cancel, as noise does."""
        over_many = row_medians(np.abs(changes_over(self.recent_values, _LEAST_WIDTH)))
        return over_many > _WANDERING * row_medians(np.abs(np.diff(self.recent_values)))

    @property
    def overshoot(self) -> np.ndarray:
        """How far the value after the jump lies beyond the range of the latest ones, in ranges."""
        landed = self.values.values[self.rows]
        low, high = np.nanquantile(self.recent_values, _USUAL_RANGE, axis=1)
        usual_range = high - low + 1e-9 * np.abs(landed) + 1e-100
        return np.maximum(landed - high, low - landed) / usual_range  # type: ignore[no-any-return]

    @property
    def level_range(self) -> np.ndarray:
        """The median distance of many cycles' levels from their middle."""
        width = self.cycles.width
        levels = self._before(_RANGE_CYCLES * width).reshape(len(self.rows), -1, width).mean(axis=2)
        return np.nan_to_num(row_medians(np.abs(levels - row_medians(levels)[:, None])))

    def departure(self, steps: int) -> np.ndarray:
        """Return how far the mean of `steps` values after the jump is from its usual value."""
        count = _USUAL_CYCLES if self.days_or_weeks else _CYCLES_WITH_A_TREND
        offsets = self.cycles.width * np.arange(-count, 1)[:, None] + np.arange(steps)
        values = self.values.around(self.rows, offsets.ravel(), outside=np.nan)
        means = values.reshape(len(self.rows), -1, steps).mean(axis=2)
        return means[:, -1] - row_medians(means[:, :-1])  # type: ignore[no-any-return]

    def _before(self, steps: int) -> np.ndarray:
        """Return so many values before each jump, (jumps, steps), with NaN before its series."""
        return self.values.around(self.rows, np.arange(-steps, 0), outside=np.nan)
