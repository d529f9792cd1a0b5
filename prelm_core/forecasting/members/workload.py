"""The sizes of what an ensemble is fitted to, from which its defaults follow."""

import math

import attrs
import numpy as np

from ..options import Options
from ..prepare import calendar
from ..prepare.holidays import Holidays
from ..prepare.series import Series

MOST_REACH = 400  # a longer horizon is reached by feeding forecasts back
_LONG = 600  # values in a series
_REACHES_IN_A_SERIES = 3  # so two thirds of a typical series are left to learn from
_LONGEST_VOTE = 1000  # values: a series' say in what is typical grows no further
_ROWS_FOR_A_CALENDAR = 300
_CALENDAR_SPAN = 4  # series that follow each other count as one of so many times their length


@attrs.frozen(eq=False)
class Workload:
    series: Series
    seasons: tuple[int, ...]
    holidays: Holidays | None
    reach: int  # steps forecast at once
    rows: int  # origins that have all their targets
    length: int  # of a long one among the series
    positive: bool
    harmonics: dict[str, int]

    @classmethod
    def of(
        cls, series: Series, seasons: tuple[int, ...], holidays: Holidays | None, options: Options
    ) -> "Workload":
        lengths, starts = series.lengths, series.times.starts
        typical = int(np.median(np.repeat(lengths, np.minimum(lengths, _LONGEST_VOTE))))
        reach = max(1, min(options.horizon, MOST_REACH, typical // _REACHES_IN_A_SERIES))
        rows, length = int(np.maximum(lengths - reach, 0).sum()), int(np.quantile(lengths, 0.75))
        span = min((starts + lengths).max() - starts.min(), lengths.sum(), _CALENDAR_SPAN * length)
        wanted = rows > _ROWS_FOR_A_CALENDAR if options.calendar is None else options.calendar
        harmonics = calendar.harmonics_for(series.times.clock, span) if wanted else {}
        harmonics |= calendar.harmonics_of(options.seasons or ())
        positive = bool(series.positive.all())
        return cls(series, seasons, holidays, reach, rows, length, positive, harmonics)

    @property
    def ahead(self) -> int:
        """How many inputs are known ahead."""
        return self.series.ahead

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

    def enough(self, for_one_series: int, most: int) -> int:
        """Of rows or gates. Further series teach more than further rows of one series do."""
        return min(int(for_one_series * math.sqrt(len(self.series))), most)
