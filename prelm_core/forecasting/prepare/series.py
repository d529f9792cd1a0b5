"""One target of a panel, as the members meet it."""

import attrs
import numpy as np

from ...ragged import Aligned, Ragged
from ...series.panel import Panel, Timeline
from .stats import Channels, Stats


@attrs.frozen(eq=False)
class Origins(Aligned):
    """Moments to forecast from, in the order of the series and then of time."""

    series: np.ndarray
    seen: np.ndarray  # how many of its values are known then

    def __len__(self) -> int:
        return len(self.series)


@attrs.frozen(eq=False)
class Series:
    """Each runs from its first value to its last."""

    values: Ragged  # in the data's own units; NaN in gaps until they are filled
    known: np.ndarray  # (rows,): False where a value is not the data's own
    inputs: Ragged  # (channels,), standardized; a series may have more of these rows than values
    times: Timeline
    stats: Stats
    ages: np.ndarray  # steps from a series' last value to the last of any target
    learned: np.ndarray  # how many of its values the model has learned already

    @classmethod
    def of(
        cls, panel: Panel, target: int, channels: Channels, stats: Stats, learned_until: np.ndarray
    ) -> "Series":
        """Every series must have a value of the target. `learned_until` are positions."""
        values, observed = panel.channel(target), panel.rows.with_values(panel.observed[:, target])
        present = ~np.isnan(values.values)
        firsts = values.soonest(present)[values.starts] - values.starts
        stops = values.latest(present)[values.stops - 1] + 1 - values.starts
        times = panel.times.moved(firsts)
        return cls(
            values.cut(firsts, stops),
            observed.cut(firsts, stops).values,
            _inputs(panel, channels, stats).cut(firsts, panel.rows.lengths),
            times,
            stats,
            ages=panel.lengths - stops,
            learned=np.maximum(learned_until, times.starts) - times.starts,
        )

    def __len__(self) -> int:
        return len(self.values)

    @property
    def lengths(self) -> np.ndarray:
        return self.values.lengths

    @property
    def positive(self) -> np.ndarray:
        return self.values.reduce(np.minimum) > 0

    @property
    def whole_numbers(self) -> np.ndarray:
        whole = (self.values.values % 1 == 0) | ~self.known
        return self.values.with_values(whole).reduce(np.logical_and)

    @property
    def ends(self) -> Origins:
        return Origins(np.arange(len(self)), self.lengths)

    def rows_at(self, origins: Origins) -> np.ndarray:
        """Of the last value that each origin sees."""
        return self.values.starts[origins.series] + origins.seen - 1

    def inputs_at(self, series: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Past their end, the last ones stand."""
        rows = np.minimum(self.inputs.starts[series] + steps, self.inputs.stops[series] - 1)
        return self.inputs.values[rows]

    def take(self, series: np.ndarray) -> "Series":
        return Series(
            self.values.take(series),
            self.values.with_values(self.known).take(series).values,
            self.inputs.take(series),
            self.times.take(series),
            self.stats.take(series),
            self.ages[series],
            self.learned[series],
        )

    def last(self, count: int) -> "Series":
        firsts = np.maximum(self.lengths - count, 0)
        inputs = self.inputs.padded(0, np.maximum(self.inputs.lengths, self.lengths))
        return attrs.evolve(
            self,
            values=self.values.last(count),
            known=self.values.with_values(self.known).last(count).values,
            inputs=inputs.cut(firsts, inputs.lengths),
            times=self.times.moved(firsts),
            learned=np.maximum(self.learned - firsts, 0),
        )

    def continued(self, forecasts: np.ndarray) -> "Series":
        """With forecasts (series, steps) as further values."""
        unknown = Ragged.of(np.zeros(forecasts.shape, bool))
        return attrs.evolve(
            self,
            values=self.values.followed_by(Ragged.of(forecasts)),
            known=self.values.with_values(self.known).followed_by(unknown).values,
        )


def _inputs(panel: Panel, channels: Channels, stats: Stats) -> Ragged:
    """A missing input keeps its last value for a few steps, and then takes the series' mean."""
    rows = panel.rows
    inputs = rows.values[:, channels.targets :] - rows.spread(stats.input_mean)
    inputs /= rows.spread(stats.input_deviation)
    for channel in np.flatnonzero(np.isnan(inputs).any(axis=0)):
        latest = rows.latest(~np.isnan(inputs[:, channel]))
        fresh = (latest >= 0) & (np.arange(len(latest)) - latest <= panel.clock.short_gap())
        inputs[:, channel] = np.where(fresh, inputs[latest, channel], 0)
    return rows.with_values(inputs)
