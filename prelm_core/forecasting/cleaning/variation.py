"""How a series behaved before each of its jumps, which tells how much of a surprise that is."""

import functools

import attrs
import numpy as np

from ...panel.clock import DAY
from ...panel.ragged import Ragged
from ..series.gaps import row_medians
from ..series.target_series import TargetSeries

_LEAST_WIDTH = 6  # steps in a cycle; it spans whole seasons
_LATELY = 4  # cycles
_CYCLES_WITH_A_TREND, _USUAL_CYCLES, _RANGE_CYCLES = 3, 15, 45  # that each measure looks back
_SEASONAL = 0.9  # a move beside that of a season before, over the same for half a season
_WANDERING = 1.7  # a change over several steps, beside one over a single step
_USUAL_RANGE = (0.05, 0.95)  # quantiles of the latest values
_UNDATED_YEARS = (4, 12, 52)


@attrs.frozen
class ComparisonCycle:
    season: int  # the shortest, or 1
    yearly: bool

    @classmethod
    def of(cls, series: TargetSeries, seasons: tuple[int, ...]) -> "ComparisonCycle":
        season, clock = min(seasons, default=1), series.times.clock
        coarse = clock.steps_in(DAY) < 1 / 2 if clock.dated else season in _UNDATED_YEARS
        return cls(season, coarse and season > 1)

    @property
    def width(self) -> int:
        return self.season * -(-_LEAST_WIDTH // self.season)

    @property
    def days_or_weeks(self) -> bool:
        """Over many of which a trend is small."""
        return self.season > 1 and not self.yearly


@attrs.frozen(eq=False)
class TypicalVariation:
    """Each measure has a value for each jump. It may be NaN where too little came before."""

    values: Ragged
    rows: np.ndarray  # of the jumps
    cycles: ComparisonCycle

    @functools.cached_property
    def lately(self) -> np.ndarray:
        return self._before((_LATELY + 1) * self.cycles.width)

    @property
    def drift(self) -> np.ndarray:
        """The usual change over a cycle."""
        return np.nan_to_num(row_medians(np.abs(_changes(self.lately, self.cycles.width))))

    def drift_within(self, lengths: np.ndarray) -> np.ndarray:
        """The usual change over a season, early in so many steps after the jump."""
        season = self.cycles.season
        ahead = np.arange(max(_LATELY * season, _LEAST_WIDTH))
        values = np.where(ahead < lengths[:, None], self.values.around(self.rows, ahead), np.nan)
        return row_medians(np.abs(_changes(values, season)))

    @property
    def trend(self) -> np.ndarray:
        """Over a cycle."""
        return row_medians(_changes(self.lately, self.cycles.width))

    @property
    def noisy(self) -> np.ndarray:
        """Whether the noise outweighs the drift."""
        changes = _changes(self.lately, self.cycles.width)
        return row_medians(np.abs(np.diff(changes))) > row_medians(
            np.abs(changes - self.trend[:, None])
        )

    @property
    def seasonal(self) -> np.ndarray:
        moves, season = np.diff(self.lately), self.cycles.season
        in_phase = row_medians(np.abs(_changes(moves, season)))
        return in_phase < _SEASONAL * row_medians(np.abs(_changes(moves, (season + 1) // 2)))

    @property
    def wandering(self) -> np.ndarray:
        """Whether moves add up, as in a walk, and do not cancel, as noise does."""
        over_many = row_medians(np.abs(_changes(self.lately, _LEAST_WIDTH)))
        return over_many > _WANDERING * row_medians(np.abs(np.diff(self.lately)))

    @property
    def overshoot(self) -> np.ndarray:
        """How far the value after the jump lies beyond the range of the latest ones, in ranges."""
        landed = self.values.values[self.rows]
        low, high = np.nanquantile(self.lately, _USUAL_RANGE, axis=1)
        return np.maximum(landed - high, low - landed) / (
            high - low + 1e-9 * np.abs(landed) + 1e-100
        )  # type: ignore[no-any-return]

    @property
    def level_range(self) -> np.ndarray:
        """The median distance of many cycles' levels from their middle."""
        width = self.cycles.width
        levels = self._before(_RANGE_CYCLES * width).reshape(len(self.rows), -1, width).mean(axis=2)
        return np.nan_to_num(row_medians(np.abs(levels - row_medians(levels)[:, None])))

    def departure(self, steps: int) -> np.ndarray:
        """Of the mean of so many values after the jump, from what was usual at their phases."""
        count = _USUAL_CYCLES if self.cycles.days_or_weeks else _CYCLES_WITH_A_TREND
        offsets = self.cycles.width * np.arange(-count, 1)[:, None] + np.arange(steps)
        values = self.values.around(self.rows, offsets.ravel(), outside=np.nan)
        means = values.reshape(len(self.rows), -1, steps).mean(axis=2)
        return means[:, -1] - row_medians(means[:, :-1])  # type: ignore[no-any-return]

    def last_season(self) -> tuple[np.ndarray, np.ndarray]:
        """(jumps, season): the median of the seasons before, and how far off it the last was."""
        season, phases = self.cycles.season, np.arange(self.cycles.season)
        backs = np.minimum(self.values.steps[self.rows] // season, _CYCLES_WITH_A_TREND)
        seasons = [
            self.values.around(self.rows, phases + season * (number - backs[:, None]))
            for number in range(_CYCLES_WITH_A_TREND)
        ]
        usual = np.median(seasons, axis=0)
        return usual, self.values.around(self.rows, phases - season) - usual

    def _before(self, steps: int) -> np.ndarray:
        return self.values.around(self.rows, np.arange(-steps, 0), outside=np.nan)


def _changes(table: np.ndarray, lag: int) -> np.ndarray:
    return table[:, lag:] - table[:, :-lag]  # type: ignore[no-any-return]
