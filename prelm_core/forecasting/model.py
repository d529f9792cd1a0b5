"""A fitted forecaster: an ensemble for each target and group, and each series' latest rows."""

import attrs
import numpy as np

from ..panel.clock import Clock
from ..panel.panel import Panel, Timeline
from ..reading.schema import Schema
from ..readout.scaling import Scaling
from .cleaning.cleaner import Cleaner
from .cleaning.wall_clock import wall_positions
from .ensemble.ensemble import Ensemble
from .options import ForecastOptions
from .series.holidays import HolidayNames
from .series.stats import ChannelLayout, SeriesStats

LONGEST_SAMPLE = 120_000  # the most values of one series on which any setting is chosen


@attrs.frozen(eq=False)
class TargetModel:
    """All that was fitted for one target column."""

    seasons: tuple[int, ...]
    centres: np.ndarray  # (groups, features): the cluster centres that assign a series its group
    ensembles: tuple[Ensemble, ...]  # one for each group
    cleaner: Cleaner | None  # None in a model from format 1

    @property
    def wall_clock(self) -> bool:
        """Whether this target's series are laid on the local clock."""
        return bool(self.cleaner and self.cleaner.wall_clock)

    def positions(self, times: Timeline, series: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return the positions of a panel's steps on the clock that this target's series use."""
        if self.wall_clock:
            return wall_positions(times, series, steps)
        return times.starts[series] + steps


@attrs.frozen(eq=False)
class StoredHistory:
    """The latest rows, uncleaned, and the statistics of each series that a model has seen."""

    panel: Panel
    stats: tuple[SeriesStats, ...]  # one for each target

    def take(self, series: np.ndarray) -> "StoredHistory":
        """Return the series with these numbers, in that order."""
        stats = tuple(each.take(series) for each in self.stats)
        return StoredHistory(self.panel.take(series), stats)

    def merge(self, newer: "StoredHistory") -> "StoredHistory":
        """Return the series of both. One that is in both keeps its place, with the newer rows."""
        panel = Panel.joined([self.panel, newer.panel])
        stats = tuple(SeriesStats.joined(pair) for pair in zip(self.stats, newer.stats))
        both = StoredHistory(panel, stats)
        old_numbers = self.panel.keys.get_indexer(newer.panel.keys)
        replaces = old_numbers >= 0
        if not replaces.any():
            return both
        order = np.arange(len(self.panel))
        newer_numbers = len(self.panel) + np.arange(len(newer.panel))
        order[old_numbers[replaces]] = newer_numbers[replaces]
        return both.take(np.append(order, newer_numbers[~replaces]))


@attrs.frozen(eq=False)
class FittedForecaster:
    """All that `Forecaster.fit` learns, and that a model file holds."""

    options: ForecastOptions
    schema: Schema
    clock: Clock
    target_models: tuple[TargetModel, ...]
    history: StoredHistory | None  # None only during a fit, while just the sample has been seen
    static: Scaling | None  # standardizes the static features
    open_holidays: HolidayNames | None  # if set, a forecast skips all other holidays

    @property
    def channels(self) -> ChannelLayout:
        """Which channels of this model's panels are targets, inputs and weights."""
        return ChannelLayout.from_schema(self.schema)

    @property
    def stored_panel(self) -> Panel:
        """The latest rows of each series that the model has seen."""
        assert self.history is not None
        return self.history.panel

    @property
    def lookback(self) -> int:
        """How many of a series' latest rows a forecast of any target can read."""
        return max(
            ensemble.lookback
            for target_model in self.target_models
            for ensemble in target_model.ensembles
        )

    def first_new_steps(self, panel: Panel) -> np.ndarray:
        """Return each series' first step after its stored values, or 0 if the series is new."""
        numbers = self.stored_panel.keys.get_indexer(panel.keys)
        return np.where(numbers >= 0, self.stored_panel.ends[numbers] - panel.times.starts, 0)

    def recent_rows(self, panel: Panel) -> Panel:
        """Return the end of each series: all the rows that a forecast of any target can read."""
        targets = range(len(self.target_models))
        lengths = np.array([target_lengths(panel, target) for target in targets])
        earliest_end = np.where(lengths > 0, lengths, panel.lengths).min(axis=0)
        firsts = np.maximum(earliest_end - self.lookback, 0)
        if not firsts.any():
            return panel
        return panel.cut(firsts, panel.lengths, ahead=len(panel.observed))


def target_lengths(panel: Panel, target: int) -> np.ndarray:
    """Return each series' number of rows up to its last value of the target; 0 if it has none."""
    if panel.observed[:, target].all():
        return panel.lengths
    values = panel.channel(target)
    counts_so_far = (values.steps + 1) * ~np.isnan(values.values)
    return values.with_values(counts_so_far).reduce(np.maximum)
