"""A fitted forecaster: an ensemble for each target and group, and each series' latest rows."""

from collections.abc import Iterator

import attrs
import numpy as np

from ..panel.clock import Clock
from ..panel.panel import Panel, Timeline
from ..reading.schema import Schema
from ..readout.scaling import Scaling
from .ensemble import Ensemble
from .mend.mending import Mending
from .mend.wall_clock import on_the_wall_clock, wall_positions
from .options import Options
from .prepare import groups
from .prepare.gaps import filled
from .prepare.series import NEVER, Series, Status
from .prepare.stats import Channels, Stats

LONGEST_SAMPLE = 120_000  # values of one series on which anything is chosen


@attrs.frozen(eq=False)
class Plan:
    """How one target is forecast."""

    seasons: tuple[int, ...]
    centres: np.ndarray  # of the groups
    ensembles: tuple[Ensemble, ...]
    mending: Mending | None = None  # None in a model from format 1

    def mended(self, series: Series) -> Series:
        if self.mending:
            series = self.mending.applied(series)
        else:  # in format 1, a short gap's straight line counts as data
            series = series.marked(~np.isnan(series.values.values), Status.ORDINARY)
            series = series.with_values(filled(series.values, series.known, self.seasons))
        still = series.stats.nonnegative & (series.values.reduce(np.minimum) >= 0)
        return attrs.evolve(series, stats=attrs.evolve(series.stats, nonnegative=still))

    def positions(self, times: Timeline, series: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Of a panel's steps, on the clock that its Series are on."""
        return (
            wall_positions(times, series, steps)
            if self.wall_clock
            else times.starts[series] + steps
        )

    @property
    def wall_clock(self) -> bool:
        return bool(self.mending and self.mending.wall_clock)


@attrs.frozen(eq=False)
class Kept:
    """The series that a model has seen."""

    panel: Panel  # their latest rows
    stats: tuple[Stats, ...]  # for each target

    def take(self, series: np.ndarray) -> "Kept":
        return Kept(self.panel.take(series), tuple(each.take(series) for each in self.stats))

    def merge(self, newer: "Kept") -> "Kept":
        """A series of both keeps its place, and has the rows of `newer`."""
        panel = Panel.joined([self.panel, newer.panel])
        joined = Kept(panel, tuple(map(Stats.joined, zip(self.stats, newer.stats))))
        places = self.panel.keys.get_indexer(newer.panel.keys)
        if (places < 0).all():
            return joined
        order, later = np.arange(len(self.panel)), len(self.panel) + np.arange(len(places))
        order[places[places >= 0]] = later[places >= 0]
        return joined.take(np.append(order, later[places < 0]))


@attrs.frozen(eq=False)
class Part:
    """The series of a panel that one ensemble serves."""

    target: int
    group: int
    numbers: np.ndarray  # in the panel
    series: Series

    def blocks(self, rows: int) -> list["Part"]:
        """Of whole series, with about so many rows in each."""
        firsts = np.unique(self.series.values.starts // rows, return_index=True)[1]
        if len(firsts) == 1:
            return [self]
        return [
            Part(self.target, self.group, self.numbers[some], self.series.take(some))
            for some in np.split(np.arange(len(self.series)), firsts[1:])
        ]


@attrs.frozen(eq=False)
class Model:
    options: Options
    schema: Schema
    clock: Clock
    plans: tuple[Plan, ...]
    kept: Kept | None = None
    static: Scaling | None = None  # of the static features
    open_holidays: tuple[str, ...] | None = None  # if set, a forecast skips all other holidays

    @property
    def channels(self) -> Channels:
        return Channels.of(self.schema)

    def ensemble(self, part: Part) -> Ensemble:
        return self.plans[part.target].ensembles[part.group]

    def recent(self, panel: Panel) -> Panel:
        """All that a forecast of any target can depend on."""
        lookback = max(each.lookback for plan in self.plans for each in plan.ensembles)
        stops = np.array([stops_of(panel, target) for target in range(len(self.plans))])
        earliest = np.where(stops > 0, stops, panel.lengths).min(axis=0)
        firsts = np.maximum(earliest - lookback, 0)
        return panel.cut(firsts, panel.lengths, len(panel.observed)) if firsts.any() else panel

    def stats(self, panel: Panel) -> tuple[Stats, ...]:
        """For each target: those that were fixed for a series, or else new ones."""
        return tuple(self._stats(panel, target) for target in range(len(self.plans)))

    def parts(self, panel: Panel, stats: tuple[Stats, ...]) -> list[Part]:
        """Of the series that have a value of the target, mended."""
        return [
            part for target, own in enumerate(stats) for part in self._parts(panel, target, own)
        ]

    def keeping(self, panel: Panel, stats: tuple[Stats, ...], parts: list[Part]) -> Kept:
        """With the stats as the mending has left them."""
        settled = list(stats)
        for part in parts:
            settled[part.target] = settled[part.target].put(part.numbers, part.series.stats)
        return Kept(self.recent(panel), tuple(settled))

    def _parts(self, panel: Panel, target: int, stats: Stats) -> Iterator[Part]:
        plan, learned = self.plans[target], self._learned_until(panel, target)
        panel = on_the_wall_clock(panel) if plan.wall_clock else panel
        present = stops_of(panel, target) > 0
        for group in np.unique(stats.group[present]):
            numbers = np.flatnonzero(present & (stats.group == group))
            some = panel if len(numbers) == len(panel) else panel.take(numbers)
            series = Series.of(some, target, self.channels, stats.take(numbers), learned[numbers])
            series = plan.mended(series)
            for preparation in plan.ensembles[group].preparations:
                series = preparation.with_own_slopes(series)
            yield Part(target, int(group), numbers, series)

    def _places(self, panel: Panel) -> np.ndarray:
        """Among the kept series, or −1."""
        return (
            self.kept.panel.keys.get_indexer(panel.keys) if self.kept else np.full(len(panel), -1)
        )

    def _stats(self, panel: Panel, target: int) -> Stats:
        places = self._places(panel)
        if self.kept is None:
            return self._new_stats(panel, target)
        old = self.kept.stats[target].take(places)
        new = np.flatnonzero((places < 0) | ~old.present)
        if not len(new):
            return old
        order = np.arange(len(panel))
        order[new] = len(panel) + np.arange(len(new))
        return Stats.joined([old, self._new_stats(panel.take(new), target)]).take(order)

    def _new_stats(self, panel: Panel, target: int) -> Stats:
        stats, plan = Stats.of(panel, target, self.channels, self.static), self.plans[target]
        if len(plan.centres) == 1:
            return stats
        signatures = groups.signatures(panel.channel(target).last(LONGEST_SAMPLE), plan.seasons)
        return attrs.evolve(stats, group=groups.nearest(signatures, plan.centres))

    def _learned_until(self, panel: Panel, target: int) -> np.ndarray:
        if self.kept is None:
            return np.full(len(panel), NEVER)
        old, places = self.kept.panel, self._places(panel)
        last = self.plans[target].positions(old.times, places, stops_of(old, target)[places] - 1)
        return np.where((places >= 0) & self.kept.stats[target].present[places], last + 1, NEVER)


def stops_of(panel: Panel, target: int) -> np.ndarray:
    """How many rows of each series lead up to its last value of the target; 0 if it has none."""
    if panel.observed[:, target].all():
        return panel.lengths
    values = panel.channel(target)
    return values.with_values((values.steps + 1) * ~np.isnan(values.values)).reduce(np.maximum)
