"""One target of a panel, as the members meet it."""

import enum
import functools

import attrs
import numpy as np

from ...panel.panel import Panel, Timeline
from ...panel.ragged import Ragged, RowAligned, offsets_of, ranges
from .stats import ChannelLayout, SeriesStats

NEVER = np.iinfo(np.int64).min  # the position up to which a new series has been learned


class ValueStatus(enum.IntEnum):
    """Of a value. Those before MISSING are the data's own."""

    ORDINARY = 0
    LAUNCH = 1  # the first after zeros that were dropped
    CHANGE = 2  # the first of a new level or pattern
    MISSING = 3  # or of no weight
    SHOCK = 4
    CLOSED = 5
    BORROWED = 6
    FORECAST = 7


@attrs.frozen(eq=False)
class Origins(RowAligned):
    """Moments to forecast from, in the order of the series and then of time."""

    series: np.ndarray
    seen: np.ndarray  # how many of its values are known then

    def __len__(self) -> int:
        return len(self.series)


@attrs.frozen(eq=False)
class TargetSeries:
    """Each runs from its first value to its last."""

    values: Ragged  # in the data's own units; NaN in gaps until they are filled
    status: np.ndarray  # (rows,)
    weights: np.ndarray | None  # (rows,), where the user gave them
    inputs: Ragged  # (channels,), standardized; a series may have more of these rows than values
    times: Timeline
    stats: SeriesStats
    ages: np.ndarray  # steps from a series' last value to the last of any target
    learned: np.ndarray  # how many of its values the model has learned already
    new: np.ndarray  # whether the model has never seen it
    closing: np.ndarray  # (series, inputs known ahead, 2): whether 0, or 1, means closed
    jump_uncertainty: (
        np.ndarray
    )  # (series, 2): how far off its latest jump may be read, and the chance of it

    @classmethod
    def from_panel(
        cls,
        panel: Panel,
        target: int,
        channels: ChannelLayout,
        stats: SeriesStats,
        learned_until: np.ndarray,
    ) -> "TargetSeries":
        """Every series must have a value of the target. `learned_until` are positions."""
        firsts, stops = _spans(panel, target)
        times = panel.times.moved(firsts)

        def own(column: np.ndarray) -> Ragged:
            return panel.rows.with_values(column).cut(firsts, stops)

        weights = own(panel.rows.values[:, -1]).values if channels.weighted else None
        return cls(
            own(panel.rows.values[:, target]),
            own(~panel.observed[:, target]).values * np.int8(ValueStatus.MISSING),
            None if weights is None else np.nan_to_num(weights, nan=1),
            _inputs(panel, channels, stats).cut(firsts, panel.rows.lengths),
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
        """For each row, whether its value is the data's own."""
        return self.status < ValueStatus.MISSING

    @property
    def lengths(self) -> np.ndarray:
        return self.values.lengths

    @property
    def known_ahead_count(self) -> int:
        """How many of the inputs, the first, are known ahead."""
        return int(self.closing.shape[1])

    @property
    def positive(self) -> np.ndarray:
        return self.values.reduce(np.minimum) > 0

    @property
    def is_integer_valued(self) -> np.ndarray:
        whole = (self.values.values % 1 == 0) | ~self.known
        return self.values.with_values(whole).reduce(np.logical_and)

    @property
    def final_origins(self) -> Origins:
        return Origins(np.arange(len(self)), self.lengths)

    def rows_at(self, origins: Origins) -> np.ndarray:
        """Of the last value that each origin sees."""
        return self.values.starts[origins.series] + origins.seen - 1

    def inputs_at(self, series: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Past their end, the last ones stand."""
        rows = np.minimum(self.inputs.starts[series] + steps, self.inputs.stops[series] - 1)
        return self.inputs.values[rows]

    def weights_at(self, rows: np.ndarray) -> np.ndarray:
        return np.ones(rows.shape) if self.weights is None else self.weights.take(rows, mode="clip")

    def count(self, marked: np.ndarray) -> np.ndarray:
        """Of the marked rows in each series."""
        return self.values.with_values(marked).reduce(np.add)

    def with_values(self, values: np.ndarray) -> "TargetSeries":
        return attrs.evolve(self, values=self.values.with_values(values))

    def mark(self, rows: np.ndarray, status: ValueStatus) -> "TargetSeries":
        statuses = self.status.copy()
        statuses[rows] = status
        return attrs.evolve(self, status=statuses)

    def take(self, series: np.ndarray) -> "TargetSeries":
        lengths = self.lengths[series]
        each = ["ages", "learned", "new", "closing", "jump_uncertainty"]
        return attrs.evolve(
            self._with_rows(ranges(self.values.starts[series], lengths), lengths),
            inputs=self.inputs.take(series),
            times=self.times.take(series),
            stats=self.stats.take(series),
            **{name: getattr(self, name)[series] for name in each},
        )

    def since(self, firsts: np.ndarray) -> "TargetSeries":
        """From those steps on. Before step 0, the first row stands."""
        sizes = np.maximum(self.inputs.lengths, self.lengths)
        rows = self.values.with_values(np.arange(len(self.status))).padded(-firsts, self.lengths)
        return attrs.evolve(
            self._with_rows(rows.values, rows.lengths),
            inputs=self.inputs.padded(-firsts, sizes),
            times=self.times.moved(firsts),
            learned=np.maximum(self.learned - firsts, 0),
        )

    def last(self, count: int) -> "TargetSeries":
        return self.since(np.maximum(self.lengths - count, 0))

    def prepend(self, borrowed: Ragged) -> "TargetSeries":
        longer = self.since(-borrowed.lengths)
        added = ranges(longer.values.starts, borrowed.lengths)
        longer.values.values[added] = borrowed.values
        return longer.mark(added, ValueStatus.BORROWED)

    def append_forecasts(self, forecasts: np.ndarray) -> "TargetSeries":
        """With forecasts (series, steps) as further values."""
        count = np.full(len(self), forecasts.shape[1])
        rows = self.values.with_values(np.arange(len(self.status))).padded(0, self.lengths + count)
        longer = self._with_rows(rows.values, rows.lengths)
        added = ranges(rows.stops - count, count)
        longer.values.values[added] = forecasts.ravel()
        return longer.mark(added, ValueStatus.FORECAST)

    def _with_rows(self, rows: np.ndarray, lengths: np.ndarray) -> "TargetSeries":
        return attrs.evolve(
            self,
            values=Ragged(self.values.values[rows], offsets_of(lengths)),
            status=self.status[rows],
            weights=None if self.weights is None else self.weights[rows],
        )


def _spans(panel: Panel, target: int) -> tuple[np.ndarray, np.ndarray]:
    """Each series' first step with a value, and the step after its last."""
    if panel.observed[:, target].all():
        return np.zeros_like(panel.lengths), panel.lengths
    values = panel.channel(target)
    present = ~np.isnan(values.values)
    first, last = (
        values.next_marked(present)[values.starts],
        values.last_marked(present)[values.stops - 1],
    )
    return first - values.starts, last + 1 - values.starts


def _inputs(panel: Panel, channels: ChannelLayout, stats: SeriesStats) -> Ragged:
    """A missing input keeps its last value for a few steps, and then takes the series' mean."""
    rows = panel.rows
    inputs = rows.values[:, channels.inputs] - rows.per_row(stats.input_mean)
    inputs /= rows.per_row(stats.input_deviation)
    for channel in np.flatnonzero(np.isnan(inputs).any(axis=0)):
        latest = rows.last_marked(~np.isnan(inputs[:, channel]))
        fresh = (latest >= 0) & (np.arange(len(latest)) - latest <= panel.clock.short_gap())
        inputs[:, channel] = np.where(fresh, inputs[latest, channel], 0)
    return rows.with_values(inputs)
