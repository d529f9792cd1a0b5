"""A fitted forecaster: an ensemble for each target and group, and each series' latest rows."""

from collections.abc import Iterator

import attrs
import numpy as np

from ..series.clock import Clock
from ..series.panel import Panel
from ..series.schema import Schema
from .ensemble import Ensemble
from .options import Options
from .prepare import groups
from .prepare.gaps import filled
from .prepare.series import Series
from .prepare.stats import Channels, Stats

LONGEST_SAMPLE = 120_000  # values of one series on which anything is chosen
_NEVER = np.iinfo(np.int64).min


@attrs.frozen(eq=False)
class Plan:
    """How one target is forecast."""

    seasons: tuple[int, ...]
    centres: np.ndarray  # of the groups
    ensembles: tuple[Ensemble, ...]
    refills: bool = True  # False in format 1, where a short gap's straight line counts as data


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

    def parts(self, panel: Panel, stats: tuple[Stats, ...]) -> Iterator[Part]:
        """Of the series that have a value of the target."""
        for target, plan in enumerate(self.plans):
            present, learned = stops_of(panel, target) > 0, self._learned_until(panel, target)
            for group in np.unique(stats[target].group[present]):
                numbers = np.flatnonzero(present & (stats[target].group == group))
                some = panel if len(numbers) == len(panel) else panel.take(numbers)
                own = stats[target].take(numbers)
                series = Series.of(some, target, self.channels, own, learned[numbers])
                yield Part(target, int(group), numbers, mended(series, plan.seasons, plan.refills))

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
        negative = panel.channel(target).reduce(np.fmin) < 0
        old = attrs.evolve(old, nonnegative=old.nonnegative & ~negative)
        new = np.flatnonzero((places < 0) | ~old.present)
        if not len(new):
            return old
        order = np.arange(len(panel))
        order[new] = len(panel) + np.arange(len(new))
        return Stats.joined([old, self._new_stats(panel.take(new), target)]).take(order)

    def _new_stats(self, panel: Panel, target: int) -> Stats:
        stats, plan = Stats.of(panel, target, self.channels), self.plans[target]
        if len(plan.centres) == 1:
            return stats
        signatures = groups.signatures(panel.channel(target).last(LONGEST_SAMPLE), plan.seasons)
        return attrs.evolve(stats, group=groups.nearest(signatures, plan.centres))

    def _learned_until(self, panel: Panel, target: int) -> np.ndarray:
        if self.kept is None:
            return np.full(len(panel), _NEVER)
        old, places = self.kept.panel, self._places(panel)
        return np.where(places >= 0, (old.times.starts + stops_of(old, target))[places], _NEVER)


def stops_of(panel: Panel, target: int) -> np.ndarray:
    """How many rows of each series lead up to its last value of the target; 0 if it has none."""
    values = panel.channel(target)
    return values.with_values((values.steps + 1) * ~np.isnan(values.values)).reduce(np.maximum)


def mended(series: Series, seasons: tuple[int, ...], refills: bool = True) -> Series:
    """With a value at every step."""
    if series.known.all():
        return series
    values = series.values
    known = series.known if refills else ~np.isnan(values.values)
    gappy = values.with_values(np.where(known, values.values, np.nan))
    return attrs.evolve(series, values=values.with_values(filled(gappy, seasons)), known=known)
