"""The order in which one target's series are mended."""

import attrs
import numpy as np

from ...panel.ragged import ranges
from ..options import Options
from ..prepare.gaps import filled
from ..prepare.holidays import Holidays
from ..prepare.seasons import find_seasons
from ..prepare.series import Series, Status
from ..prepare.stats import without_gaps
from . import zeros
from .changes import with_patterns_restated, with_steps_restated
from .excursions import Excursions, find_excursions
from .peers import Peers

LEAST_VALUES = 4  # for a fit

_CHANCE_IF_OPEN = 0.35  # that a jump is a change when taken for a shock, or the other way round
_HOLDS_UNTIL_SURE = 1.5
_CYCLES_TO_SEE_A_CHANGE = 3


@attrs.frozen(eq=False)
class Mending:
    """The same in a fit, in an update and for any later history."""

    seasons: tuple[int, ...]
    robust: bool
    holidays: Holidays | None
    wall_clock: bool
    closing: np.ndarray  # (inputs known ahead, 2): whether 0, or 1, means closed
    peers: Peers | None = None

    @classmethod
    def fitted(cls, series: Series, wall_clock: bool, options: Options) -> "Mending":
        series, clock, holidays = _in_use(series), series.times.clock, None
        values = series.values
        if options.seasons is None:
            seasons = find_seasons(clock, values.with_values(filled(values, series.known, ())))
        else:
            seasons = tuple(dict.fromkeys(map(round, options.seasons)))
        if options.holidays:
            ticks = series.times.ticks(values.series_of_row, values.steps)
            holidays = Holidays.met_in(options.holidays, clock, ticks)
        return cls(seasons, options.robust, holidays, wall_clock, zeros.closing_in_a_panel(series))

    def with_peers(self, mended: Series) -> tuple["Mending", Series]:
        """Also those series, with what the young among them borrow."""
        peers = Peers.of(mended, min(self.seasons, default=1))
        return attrs.evolve(self, peers=peers), peers.lent_to(mended) if peers else mended

    def applied(self, series: Series) -> Series:
        """With a value at every step."""
        series = self._whole(self._closed(_in_use(series)))
        if self.robust:
            series = self._steadied(series)
        series = self._measured_again(series)
        return self.peers.lent_to(series) if self.peers else series

    def _closed(self, series: Series) -> Series:
        if not len(self.closing):
            return series
        series = attrs.evolve(series, closing=zeros.closing_in_each_series(series, self.closing))
        values = series.values
        closed = zeros.is_closed(series, values.series_of_row, values.steps) & (values.values == 0)
        ever_open = series.count(series.known & ~closed) > 0
        return series.marked(closed & values.per_row(ever_open), Status.CLOSED)

    def _whole(self, series: Series) -> Series:
        return series.with_values(filled(series.values, series.known, self.seasons))

    def _steadied(self, series: Series) -> Series:
        """Sudden events go first, as they would blur the search for the others."""
        holidays = self._holidays(series)
        for gradual in (False, True):
            if found := find_excursions(series, self.seasons, gradual, holidays):
                series = self._without(series, found)
        values, firsts = with_patterns_restated(series.values, max(self.seasons, default=1))
        return series.with_values(values).marked(firsts[series.known[firsts]], Status.CHANGE)

    def _without(self, series: Series, found: Excursions) -> Series:
        """Shocks become gaps, as do jumps that have not held yet. Steps are restated."""
        # With so little before it, a step only shows that the first values were off.
        before = series.values.steps[found.rows]
        early = found.lasting & (before < found.holds)
        starts = attrs.evolve(found, rows=found.rows - before, lengths=before).take(early)
        shocks = np.append(found.take(~found.lasting).covered, starts.covered)
        series = series.marked(shocks[series.known[shocks]], Status.SHOCK)
        if len(steps := found.take(found.lasting & ~early)):
            values = with_steps_restated(series.values, steps, min(self.seasons, default=1))
            series = series.with_values(values).marked(
                steps.rows[series.known[steps.rows]], Status.CHANGE
            )
        return attrs.evolve(self._whole(series), doubts=_doubts(series, found))

    def _measured_again(self, series: Series) -> Series:
        """The stats of a new series that was mended, and of any that has changed of late."""
        if not series.status.any():
            return series
        values, lately = (
            series.values,
            series.learned - _CYCLES_TO_SEE_A_CHANGE * max(self.seasons, default=1),
        )
        changed = (series.status == Status.CHANGE) & (values.steps >= values.per_row(lately))
        stale = np.flatnonzero(
            np.where(series.new, series.count(series.status > 0), series.count(changed))
        )
        own = values.with_values(np.where(series.known, values.values, np.nan)).take(stale)
        stats = series.stats.take(stale).measured_on(without_gaps(own))
        return attrs.evolve(series, stats=series.stats.put(stale, stats))

    def _holidays(self, series: Series) -> np.ndarray:
        values = series.values
        if self.holidays is None:
            return np.zeros(len(values.values), bool)
        return self.holidays.near(
            series.times.clock, series.times.ticks(values.series_of_row, values.steps)
        )


def _in_use(series: Series) -> Series:
    """From each series' launch, with the rows of no weight as gaps."""
    if (launches := zeros.launches(series.values)).any():
        firsts = np.minimum(launches, np.maximum(series.lengths - LEAST_VALUES, 0))
        series = series.since(firsts)
        launched, zeros_left = series.values.starts + launches - firsts, launches - firsts
        series = series.marked(ranges(series.values.starts, zeros_left))
        series = series.marked(launched[(launches > 0) & series.new], Status.LAUNCH)
    if series.weights is None:
        return series
    any_left = series.count(series.known & (series.weights > 0)) > 0
    return series.marked((series.weights == 0) & series.values.per_row(any_left))


def _doubts(series: Series, found: Excursions) -> np.ndarray:
    """For each series, how far off the other reading of its latest jump is, and its chance."""
    doubts, found = series.doubts.copy(), found.take(~found.ended)
    values = series.values
    found = found.take(found.rows + found.lengths == values.stops[values.series_of_row[found.rows]])
    sureness = (found.lengths / found.holds - 1) / (_HOLDS_UNTIL_SURE - 1)
    distances = np.where(found.lasting, -found.sizes, found.sizes)
    chances = _CHANCE_IF_OPEN * (1 - sureness.clip(0, 1))
    doubts[values.series_of_row[found.rows]] = np.column_stack([distances, chances])
    return doubts
