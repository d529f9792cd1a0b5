"""Measures how a series typically varied before each jump, which tells how unusual the jump is."""

import functools

import attrs
import numpy as np

from ...panel.clock import DAY
from ...panel.ragged import Ragged
from ..series.gaps import row_medians
from ..series.target_series import TargetSeries

_LEAST_WIDTH = 6  # steps in a cycle; it spans whole seasons
_RECENT_CYCLES = 4  # that most measures look back
_CYCLES_WITH_A_TREND, _USUAL_CYCLES, _RANGE_CYCLES = 3, 15, 45  # that each measure looks back
_SEASONAL = 0.9  # a move beside that of a season before, over the same for half a season
_WANDERING = 1.7  # a change over several steps, beside one over a single step
_USUAL_RANGE = (0.05, 0.95)  # quantiles of the latest values
_UNDATED_YEARS = (4, 12, 52)  # seasons of undated data that are taken for a year


@attrs.frozen
class ComparisonCycle:
    """The cycle over which a series is compared with its own past."""

    season: int  # the shortest, or 1
    yearly: bool  # whether that season is a year

    @classmethod
    def for_series(cls, series: TargetSeries, seasons: tuple[int, ...]) -> "ComparisonCycle":
        """Return the cycle of series with these seasons."""
        season, clock = min(seasons, default=1), series.times.clock
        coarse = clock.steps_in(DAY) < 1 / 2 if clock.dated else season in _UNDATED_YEARS
        return cls(season, coarse and season > 1)

    @property
    def width(self) -> int:
        """The steps in a cycle: the fewest whole seasons that are enough for a mean."""
        return self.season * -(-_LEAST_WIDTH // self.season)

    @property
    def days_or_weeks(self) -> bool:
        """Whether the season is shorter than a year, so that a trend is small over many cycles."""
        return self.season > 1 and not self.yearly


@attrs.frozen(eq=False)
class TypicalVariation:
    """Measures of the series before each jump, (jumps,). One may be NaN if little came before."""

    values: Ragged
    rows: np.ndarray  # of the jumps
    cycles: ComparisonCycle

    @functools.cached_property
    def recent_values(self) -> np.ndarray:
        """The values of the last few cycles before each jump, (jumps, steps)."""
        return self._before((_RECENT_CYCLES + 1) * self.cycles.width)

    @property
    def drift(self) -> np.ndarray:
        """The median absolute change over a cycle."""
        return np.nan_to_num(row_medians(np.abs(_changes(self.recent_values, self.cycles.width))))

    def drift_within(self, lengths: np.ndarray) -> np.ndarray:
        """Return the median absolute change over a season, early in `lengths` after the jump."""
        season = self.cycles.season
        ahead = np.arange(max(_RECENT_CYCLES * season, _LEAST_WIDTH))
        values = np.where(ahead < lengths[:, None], self.values.around(self.rows, ahead), np.nan)
        return row_medians(np.abs(_changes(values, season)))

    @property
    def trend(self) -> np.ndarray:
        """The median signed change over a cycle."""
        return row_medians(_changes(self.recent_values, self.cycles.width))

    @property
    def noisy(self) -> np.ndarray:
        """Whether the noise outweighs the drift."""
        changes = _changes(self.recent_values, self.cycles.width)
        return row_medians(np.abs(np.diff(changes))) > row_medians(
            np.abs(changes - self.trend[:, None])
        )

    @property
    def seasonal(self) -> np.ndarray:
        """Whether moves are clearly more like those a season before than half a season before."""
        moves, season = np.diff(self.recent_values), self.cycles.season
        in_phase = row_medians(np.abs(_changes(moves, season)))
        return in_phase < _SEASONAL * row_medians(np.abs(_changes(moves, (season + 1) // 2)))

    @property
    def wandering(self) -> np.ndarray:
        """Whether moves add up, as in a walk, and do not cancel, as noise does."""
        over_many = row_medians(np.abs(_changes(self.recent_values, _LEAST_WIDTH)))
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
        count = _USUAL_CYCLES if self.cycles.days_or_weeks else _CYCLES_WITH_A_TREND
        offsets = self.cycles.width * np.arange(-count, 1)[:, None] + np.arange(steps)
        values = self.values.around(self.rows, offsets.ravel(), outside=np.nan)
        means = values.reshape(len(self.rows), -1, steps).mean(axis=2)
        return means[:, -1] - row_medians(means[:, :-1])  # type: ignore[no-any-return]

    def last_season(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the median of the seasons before each jump, and the last one's offset from it.

        Both are (jumps, season).
        """
        season, phases = self.cycles.season, np.arange(self.cycles.season)
        backs = np.minimum(self.values.steps[self.rows] // season, _CYCLES_WITH_A_TREND)
        seasons = [
            self.values.around(self.rows, phases + season * (number - backs[:, None]))
            for number in range(_CYCLES_WITH_A_TREND)
        ]
        usual = np.median(seasons, axis=0)
        return usual, self.values.around(self.rows, phases - season) - usual

    def _before(self, steps: int) -> np.ndarray:
        """Return so many values before each jump, (jumps, steps), with NaN before its series."""
        return self.values.around(self.rows, np.arange(-steps, 0), outside=np.nan)


def _changes(table: np.ndarray, lag: int) -> np.ndarray:
    """Return the changes over `lag` columns in each row of the table."""
    return table[:, lag:] - table[:, :-lag]  # type: ignore[no-any-return]
