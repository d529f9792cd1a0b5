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
_USUAL_SEASONS = 3  # whose median is what was usual before a jump
_LEAST_CONFIRMING = 3  # steps for which a level shift must hold
_SEASONAL = 0.9  # a move beside that of a season before, over the same for half a season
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


@attrs.frozen(eq=False)
class TypicalVariation:
    """Measures of the series before each jump, (jumps,). One may be NaN if little came before."""

    values: Ragged
    rows: np.ndarray  # of the jumps
    cycles: ComparisonCycle

    @functools.cached_property
    def recent_values(self) -> np.ndarray:
        """The values of the last few cycles before each jump, (jumps, steps)."""
        steps = (_RECENT_CYCLES + 1) * self.cycles.width
        return self.values.around(self.rows, np.arange(-steps, 0), outside=np.nan)

    @property
    def drift(self) -> np.ndarray:
        """The median absolute change over a cycle."""
        return np.nan_to_num(
            row_medians(np.abs(changes_over(self.recent_values, self.cycles.width)))
        )

    @property
    def trend(self) -> np.ndarray:
        """The median signed change over a cycle."""
        return row_medians(changes_over(self.recent_values, self.cycles.width))

    @property
    def noisy(self) -> np.ndarray:
        """Whether the noise outweighs the drift."""
        changes = changes_over(self.recent_values, self.cycles.width)
        return row_medians(np.abs(np.diff(changes))) > row_medians(
            np.abs(changes - self.trend[:, None])
        )

    @property
    def seasonal(self) -> np.ndarray:
        """Whether moves are clearly more like those a season before than half a season before."""
        moves, season = np.diff(self.recent_values), self.cycles.season
        in_phase = row_medians(np.abs(changes_over(moves, season)))
        return in_phase < _SEASONAL * row_medians(np.abs(changes_over(moves, (season + 1) // 2)))

    @property
    def confirming_lengths(self) -> np.ndarray:
        """The steps for which a jump must hold to be a level shift, such as a day or a week."""
        season = 1 if self.cycles.yearly else self.cycles.season
        return np.where(self.seasonal, season, 1).clip(_LEAST_CONFIRMING)

    @property
    def usual_range(self) -> np.ndarray:
        """The range of the latest values, without their extremes."""
        low, high = np.nanquantile(self.recent_values, _USUAL_RANGE, axis=1)
        return high - low  # type: ignore[no-any-return]

    def last_season(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the median of the seasons before each jump, and the last one's offset from it.

        Both are (jumps, season).
        """
        season, phases = self.cycles.season, np.arange(self.cycles.season)
        backs = np.minimum(self.values.steps[self.rows] // season, _USUAL_SEASONS)
        seasons = [
            self.values.around(self.rows, phases + season * (number - backs[:, None]))
            for number in range(_USUAL_SEASONS)
        ]
        usual = np.median(seasons, axis=0)
        return usual, self.values.around(self.rows, phases - season) - usual


def changes_over(table: np.ndarray, lag: int) -> np.ndarray:
    """Return the changes over `lag` columns in each row of the table."""
    return table[:, lag:] - table[:, :-lag]  # type: ignore[no-any-return]
