"""The sizes of what an ensemble is fitted to, from which its defaults follow."""

import math

import attrs
import numpy as np

from ..options import ForecastOptions
from ..series import calendar
from ..series.holidays import Holidays
from ..series.target_series import TargetSeries

_MOST_DIRECT_HORIZON = 400  # a longer horizon is reached by feeding forecasts back
_LONG = 600  # values in a series
_REACHES_IN_A_SERIES = 3  # so two thirds of a typical series are left to learn from
_LONGEST_VOTE = 1000  # values: a series' say in what is typical grows no further
_ROWS_FOR_A_CALENDAR = 300
_CALENDAR_SPAN = 4  # series that follow each other count as one of so many times their length


@attrs.frozen(eq=False)
class EnsembleData:
    series: TargetSeries
    seasons: tuple[int, ...]
    holidays: Holidays | None
    direct_horizon: int  # steps forecast at once
    rows: int  # origins that have all their targets
    length: int  # of a long one among the series
    positive: bool
    harmonics: dict[str, int]

    @classmethod
    def measure(
        cls,
        series: TargetSeries,
        seasons: tuple[int, ...],
        holidays: Holidays | None,
        options: ForecastOptions,
    ) -> "EnsembleData":
        lengths, starts = series.lengths, series.times.starts
        typical = int(np.median(np.repeat(lengths, np.minimum(lengths, _LONGEST_VOTE))))
        direct_horizon = max(
            1, min(options.horizon, _MOST_DIRECT_HORIZON, typical // _REACHES_IN_A_SERIES)
        )
        rows, length = (
            int(np.maximum(lengths - direct_horizon, 0).sum()),
            int(np.quantile(lengths, 0.75)),
        )
        span = min((starts + lengths).max() - starts.min(), lengths.sum(), _CALENDAR_SPAN * length)
        wanted = rows > _ROWS_FOR_A_CALENDAR if options.calendar is None else options.calendar
        harmonics = calendar.harmonics_for(series.times.clock, span) if wanted else {}
        harmonics |= calendar.harmonics_of(options.seasons or ())
        positive = bool(series.positive.all())
        return cls(series, seasons, holidays, direct_horizon, rows, length, positive, harmonics)

    @property
    def known_ahead_count(self) -> int:
        """How many inputs are known ahead."""
        return self.series.known_ahead_count

    @property
    def long(self) -> bool:
        return self.length >= _LONG

    @property
    def young(self) -> bool:
        """With less than two seasons, nothing held out would show what a season is worth."""
        return self.length < 2 * min(self.seasons, default=0)

    @property
    def has_inputs(self) -> bool:
        return bool(self.series.inputs.values.shape[1])

    def budget(self, for_one_series: int, most: int) -> int:
        """Of rows or gates. Further series teach more than further rows of one series do."""
        return min(int(for_one_series * math.sqrt(len(self.series))), most)
