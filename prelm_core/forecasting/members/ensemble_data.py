"""The series that an ensemble is fitted to, and the sizes from which its defaults follow."""

import math

import attrs
import numpy as np

from ..options import ForecastOptions
from ..series import calendar
from ..series.holidays import Holidays
from ..series.target_series import TargetSeries, upper_quartile

_MOST_DIRECT_HORIZON = 400  # a longer horizon is reached by feeding forecasts back
_HORIZONS_IN_A_SERIES = 3  # so two thirds of a typical series are left to learn from
_LONG = 600  # values, from which a series counts as long
_LONGEST_VOTE = 1000  # values: a series' say in what length is typical grows no further
_ROWS_FOR_A_CALENDAR = 300  # with more, the calendar is an input by default
_CALENDAR_SPAN = 4  # series that follow each other count as one of so many times their length


@attrs.frozen(eq=False)
class EnsembleData:
    """The cleaned series of one group, with their seasons and sizes."""

    series: TargetSeries
    seasons: tuple[int, ...]
    holidays: Holidays | None
    direct_horizon: int  # how many steps are forecast at once
    rows: int  # how many origins have all their targets
    length: int  # the upper quartile of the series' lengths
    positive: bool  # whether every value is above 0
    harmonics: dict[str, int]  # how many of each calendar cycle the members see
    responds: bool = False  # whether the inputs are left to a response network

    @classmethod
    def measure(
        cls,
        series: TargetSeries,
        seasons: tuple[int, ...],
        holidays: Holidays | None,
        options: ForecastOptions,
    ) -> "EnsembleData":
        """Measure the series, and choose the direct horizon and the calendar's harmonics."""
        lengths, starts = series.lengths, series.times.starts
        typical_length = int(np.median(np.repeat(lengths, np.minimum(lengths, _LONGEST_VOTE))))
        longest_supported = max(1, typical_length // _HORIZONS_IN_A_SERIES)
        direct_horizon = min(options.horizon, _MOST_DIRECT_HORIZON, longest_supported)
        rows = int(np.maximum(lengths - direct_horizon, 0).sum())
        length = int(upper_quartile(lengths))
        span = min((starts + lengths).max() - starts.min(), lengths.sum(), _CALENDAR_SPAN * length)
        use_calendar = rows > _ROWS_FOR_A_CALENDAR if options.calendar is None else options.calendar
        harmonics = calendar.calendar_harmonics(series.times.clock, span) if use_calendar else {}
        harmonics |= calendar.uneven_season_harmonics(options.seasons or ())
        positive = bool(series.positive.all())
        return cls(series, seasons, holidays, direct_horizon, rows, length, positive, harmonics)

    @property
    def known_ahead_count(self) -> int:
        """How many inputs are known ahead."""
        return self.series.known_ahead_count

    @property
    def long(self) -> bool:
        """Whether the series are long, which calls for other window networks than short ones."""
        return self.length >= _LONG

    @property
    def young(self) -> bool:
        """Whether the series have under two seasons, so nothing held out could test a season."""
        return self.length < 2 * min(self.seasons, default=0)

    @property
    def has_inputs(self) -> bool:
        """Whether there is any input, known ahead or for the past."""
        return bool(self.series.inputs.values.shape[1])

    def budget(self, for_one_series: int, most: int) -> int:
        """Return how many rows, gates or neurons to use: more by the root of the series' count.

        Further series teach more than further rows of one series do.
        """
        return min(int(for_one_series * math.sqrt(len(self.series))), most)
