"""One target of a panel as ragged series, with the status of each value, and forecast origins."""

import enum
import functools

import attrs
import numpy as np

from ...panel.panel import Panel, Timeline
from ...panel.ragged import Ragged, RowAligned, offsets_of, ranges
from .stats import ChannelLayout, SeriesStats

NEVER = np.iinfo(np.int64).min  # the position up to which a new series has been learned
_LEAST_WEIGHT = 1e-12  # of a row, so that the weights of any rows have a sum above 0


class ValueStatus(enum.IntEnum):
    """What the cleaning made of a value. Those before MISSING are the data's own."""

    ORDINARY = 0
    LAUNCH = 1  # the first after zeros that were dropped
    CHANGE = 2  # the first of a new level or pattern
    MISSING = 3  # absent from the data, or of weight 0
    SHOCK = 4  # an outlier, which is treated as a gap
    CLOSED = 5  # a zero while an input says closed
    BORROWED = 6  # put before a young series, from its panel's season
    FORECAST = 7  # fed back, to go beyond the direct horizon
    OFF_SEASON = 8  # a zero in a long closure that comes every year


@attrs.frozen(eq=False)
class Origins(RowAligned):
    """Moments to forecast from, in the order of the series and then of time."""

    series: np.ndarray  # (origins,): the number of each one's series
    seen: np.ndarray  # (origins,): how many values of that series are known then

    def __len__(self) -> int:
        return len(self.series)


@attrs.frozen(eq=False)
class TargetSeries:
    """The series of one target, each from its first value to its last, with their inputs."""

    values: Ragged  # in the target's units; NaN in gaps until they are filled
    status: np.ndarray  # (rows,): a ValueStatus for each value
    weights: np.ndarray | None  # (rows,), where the user gave them
    inputs: Ragged  # (rows, inputs), standardized; those known ahead may go on after the values
    times: Timeline
    stats: SeriesStats
    ages: np.ndarray  # (series,): steps from its last value to the last value of any target
    learned: np.ndarray  # (series,): how many of its values the model has learned already
    new: np.ndarray  # (series,): whether the model has never seen it
    closing: np.ndarray  # (series, inputs known ahead, 2): whether the value 0, or 1, means closed
    # (series, 2): how far the level would move if its latest jump were read the other way, as a
    # shift or as an outlier, and the chance of that.
    jump_uncertainty: np.ndarray

    @classmethod
    def from_panel(
        cls,
        panel: Panel,
        target: int,
        channels: ChannelLayout,
        stats: SeriesStats,
        learned_until: np.ndarray,
    ) -> "TargetSeries":
        """Take one target out of a panel, in which every series must have a value of it.

        `learned_until` (series,) is the clock position after each series' last learned value, or
        NEVER.
        """
        firsts, stops = _value_spans(panel, target)
        times = panel.times.moved(firsts)

        def within_span(column: np.ndarray) -> Ragged:
            return panel.rows.with_values(column).cut(firsts, stops)

        weights = within_span(panel.rows.values[:, -1]).values if channels.weighted else None
        return cls(
            within_span(panel.rows.values[:, target]),
            within_span(~panel.observed[:, target]).values * np.int8(ValueStatus.MISSING),
            None if weights is None else np.nan_to_num(weights, nan=1),
            _standardize_inputs(panel, channels, stats).cut(firsts, panel.rows.lengths),
            times,
            stats,
            ages=panel.lengths - stops,
            learned=np.maximum(learned_until, times.starts) - times.starts,
            new=learned_until == NEVER,
            closing=np.zeros((len(panel), channels.known_ahead_count, 2), bool),
            jump_uncertainty=np.zeros((len(panel), 2)),
        )

    def __len__(self) -> int:
        return len(self.values)

    @functools.cached_property
    def known(self) -> np.ndarray:
        """Whether each row's value is the data's own, (rows,)."""
        return self.status < ValueStatus.MISSING

    @property
    def lengths(self) -> np.ndarray:
        """The number of values in each series."""
        return self.values.lengths

    @property
    def known_ahead_count(self) -> int:
        """How many inputs are known ahead. They come first in `inputs`."""
        return int(self.closing.shape[1])

    @property
    def positive(self) -> np.ndarray:
        """Whether all the values of each series are above 0."""
        return self.values.reduce(np.minimum) > 0

    @property
    def is_integer_valued(self) -> np.ndarray:
        """Whether all the known values of each series are whole numbers."""
        whole = (self.values.values % 1 == 0) | ~self.known
        return self.values.with_values(whole).reduce(np.logical_and)

    @property
    def final_origins(self) -> Origins:
        """One origin for each series, after its last value."""
        return Origins(np.arange(len(self)), self.lengths)

    def rows_at(self, origins: Origins) -> np.ndarray:
        """Return the row of the last value that each origin sees."""
        return self.values.starts[origins.series] + origins.seen - 1

    def inputs_at(self, series: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return the inputs at these steps, (n, inputs). Past their end, the last ones stand."""
        rows = np.minimum(self.inputs.starts[series] + steps, self.inputs.stops[series] - 1)
        return self.inputs.values[rows]

    def weights_at(self, rows: np.ndarray) -> np.ndarray:
        """Return the user's weight of each row, or 1 if none were given."""
        return np.ones(rows.shape) if self.weights is None else self.weights.take(rows, mode="clip")

    def faded_weights(self, forgetting: float) -> np.ndarray:
        """Return each row's weight times `forgetting` to the power of its age, (rows,)."""
        ages = self.values.per_row(self.lengths + self.ages) - 1 - self.values.steps
        return np.maximum(self.weights_at(np.arange(len(ages))) * forgetting**ages, _LEAST_WEIGHT)

    def past_input_range(self) -> np.ndarray:
        """Return the least and the most of each input known ahead so far, (2, inputs)."""
        past = self.inputs.padded(0, self.lengths).values[:, : self.known_ahead_count]
        return np.array([past.min(axis=0), past.max(axis=0)])

    def count(self, marked: np.ndarray) -> np.ndarray:
        """Return how many rows of each series are `marked`, (rows, ...), as (series, ...)."""
        return self.values.with_values(marked).reduce(np.add)

    def with_values(self, values: np.ndarray) -> "TargetSeries":
        """Return the same series with other values, (rows,)."""
        return attrs.evolve(self, values=self.values.with_values(values))

    def mark(self, rows: np.ndarray, status: ValueStatus) -> "TargetSeries":
        """Return the same series with this status at these rows."""
        statuses = self.status.copy()
        statuses[rows] = status
        return attrs.evolve(self, status=statuses)

    def take(self, series: np.ndarray) -> "TargetSeries":
        """Return the series with these numbers, in that order."""
        lengths = self.lengths[series]
        per_series = ["ages", "learned", "new", "closing", "jump_uncertainty"]
        return attrs.evolve(
            self._with_rows(ranges(self.values.starts[series], lengths), lengths),
            inputs=self.inputs.take(series),
            times=self.times.take(series),
            stats=self.stats.take(series),
            **{name: getattr(self, name)[series] for name in per_series},
        )

    def since(self, firsts: np.ndarray) -> "TargetSeries":
        """Return each series from its step in `firsts` on. A negative one repeats its first row."""
        sizes = np.maximum(self.inputs.lengths, self.lengths)
        rows = self.values.with_values(np.arange(len(self.status))).padded(-firsts, self.lengths)
        return attrs.evolve(
            self._with_rows(rows.values, rows.lengths),
            inputs=self.inputs.padded(-firsts, sizes),
            times=self.times.moved(firsts),
            learned=np.maximum(self.learned - firsts, 0),
        )

    def last(self, count: int) -> "TargetSeries":
        """Return the last `count` values of each series."""
        return self.since(np.maximum(self.lengths - count, 0))

    def prepend(self, borrowed: Ragged) -> "TargetSeries":
        """Return the series with the `borrowed` values before their own."""
        longer = self.since(-borrowed.lengths)
        added = ranges(longer.values.starts, borrowed.lengths)
        longer.values.values[added] = borrowed.values
        return longer.mark(added, ValueStatus.BORROWED)

    def append_forecasts(self, forecasts: np.ndarray) -> "TargetSeries":
        """Return the series with the forecasts (series, steps) as further values."""
        count = np.full(len(self), forecasts.shape[1])
        rows = self.values.with_values(np.arange(len(self.status))).padded(0, self.lengths + count)
        longer = self._with_rows(rows.values, rows.lengths)
        added = ranges(rows.stops - count, count)
        longer.values.values[added] = forecasts.ravel()
        return longer.mark(added, ValueStatus.FORECAST)

    def _with_rows(self, rows: np.ndarray, lengths: np.ndarray) -> "TargetSeries":
        """Return series of these lengths, whose values, statuses and weights come from `rows`."""
        return attrs.evolve(
            self,
            values=Ragged(self.values.values[rows], offsets_of(lengths)),
            status=self.status[rows],
            weights=None if self.weights is None else self.weights[rows],
        )


def upper_quartile(lengths: np.ndarray) -> float:
    """Return the length of a fairly long series, by which a panel's settings are chosen."""
    return float(np.quantile(lengths, 0.75))


def _value_spans(panel: Panel, target: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each series' first step with a value of the target, and the step after its last."""
    if panel.observed[:, target].all():
        return np.zeros_like(panel.lengths), panel.lengths
    values = panel.channel(target)
    present = ~np.isnan(values.values)
    first_rows = values.next_true(present)[values.starts]
    last_rows = values.previous_true(present)[values.stops - 1]
    return first_rows - values.starts, last_rows + 1 - values.starts


def _standardize_inputs(panel: Panel, channels: ChannelLayout, stats: SeriesStats) -> Ragged:
    """Return the panel's inputs, standardized for each series.

    A missing input keeps its last value for a few steps, and then takes the series' mean.
    """
    rows = panel.rows
    inputs = rows.values[:, channels.inputs] - rows.per_row(stats.input_mean)
    inputs /= rows.per_row(stats.input_deviation)
    for channel in np.flatnonzero(np.isnan(inputs).any(axis=0)):
        latest = rows.previous_true(~np.isnan(inputs[:, channel]))
        fresh = (latest >= 0) & (np.arange(len(latest)) - latest <= panel.clock.short_gap())
        inputs[:, channel] = np.where(fresh, inputs[latest, channel], 0)
    return rows.with_values(inputs)
