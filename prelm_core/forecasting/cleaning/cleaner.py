"""Cleans the series of one target: the steps, in their order."""

import attrs
import numpy as np

from ...panel.ragged import ranges
from ..options import ForecastOptions
from ..series.gaps import fill_gaps
from ..series.holidays import Holidays
from ..series.stats import drop_gaps
from ..series.target_series import TargetSeries, ValueStatus
from . import zeros
from .clear_cases import are_clear
from .disturbances import Disturbances, find_disturbances
from .peers import PeerSeason
from .restating import find_pattern_changes, restate_level_shifts, restate_pattern_changes

LEAST_VALUES = 4  # that a fit needs

_CHANCE_IF_OPEN = 0.35  # that the latest jump is a shift when taken for an outlier, or the reverse
_SURE_AFTER = 1.5  # times the length that confirms a shift, after which that chance is 0
_CYCLES_TO_SEE_A_CHANGE = 3  # so a change that far back in the learned rows may be newly found


@attrs.frozen(eq=False)
class Cleaner:
    """Cleans series in the same way in a fit, in an update and for any later history."""

    seasons: tuple[int, ...]
    robust: bool  # whether outliers are removed and lasting changes restated
    holidays: Holidays | None  # on and around which no jump counts as a disturbance
    wall_clock: bool  # whether the series are laid on the local clock before they are cleaned
    closing: np.ndarray  # (inputs known ahead, 2): whether the value 0, or 1, means closed
    peers: PeerSeason | None = None

    def clean(self, series: TargetSeries) -> TargetSeries:
        """Return the series with an ordinary value at every step, and the status of each value."""
        series = drop_unused(series, self._find_launches(series))
        series = self._clean_own_values(series)
        return self.peers.lend_to(series) if self.peers else series

    def _find_launches(self, series: TargetSeries) -> np.ndarray:
        """Return the step at which each series was launched, or 0."""
        return zeros.find_launches(series.values)

    def _clean_own_values(self, series: TargetSeries) -> TargetSeries:
        """Run the steps that need no other series."""
        series = self._mark_closures(series)
        series = self._mark_off_seasons(series)
        series = self._fill_gaps(series)
        if self.robust:
            series = self._remove_outliers_and_shifts(series)
            series = self._restate_new_patterns(series)
        return self._remeasure_stats(series)

    def _mark_closures(self, series: TargetSeries) -> TargetSeries:
        """Mark the zeros at which an input says closed, unless the series was never open."""
        if not len(self.closing):
            return series
        series = attrs.evolve(series, closing=zeros.closing_in_each_series(series, self.closing))
        values = series.values
        closed = zeros.is_closed(series, values.series_of_row, values.steps) & (values.values == 0)
        ever_open = series.count(series.known & ~closed) > 0
        return series.mark(closed & values.per_row(ever_open), ValueStatus.CLOSED)

    def _mark_off_seasons(self, series: TargetSeries) -> TargetSeries:
        """Mark the long runs of zeros that come every year."""
        return series.mark(zeros.find_off_seasons(series, self.seasons), ValueStatus.OFF_SEASON)

    def _fill_gaps(self, series: TargetSeries) -> TargetSeries:
        """Replace every value that is not the data's own with a seasonal estimate."""
        return series.with_values(fill_gaps(series.values, series.known, self.seasons))

    def _remove_outliers_and_shifts(self, series: TargetSeries) -> TargetSeries:
        """Remove sudden disturbances, and then the gradual ones that those would have blurred."""
        exempt = self._is_near_a_holiday(series)
        for gradual in (False, True):
            found = self._find_disturbances(series, gradual, exempt)
            if found:
                series = self._remove_disturbances(series, found)
        return series

    def _find_disturbances(
        self, series: TargetSeries, gradual: bool, exempt: np.ndarray
    ) -> Disturbances | None:
        """Return the disturbances that are clear enough to act on, or None if there is no jump."""
        found = find_disturbances(series, self.seasons, gradual, exempt)
        return found.take(are_clear(found, series, self.seasons)) if found else None

    def _remove_disturbances(self, series: TargetSeries, found: Disturbances) -> TargetSeries:
        """Treat outliers and unconfirmed jumps as gaps, and restate the past of level shifts."""
        # With so little before it, a shift only shows that the first values were off.
        before = series.values.steps[found.rows]
        early = found.lasting & (before < found.confirming_lengths)
        first_values = attrs.evolve(found, rows=found.rows - before, lengths=before).take(early)
        outliers = np.append(found.take(~found.lasting).covered, first_values.covered)
        series = series.mark(outliers[series.known[outliers]], ValueStatus.SHOCK)
        shifts = found.take(found.lasting & ~early)
        if len(shifts):
            values = restate_level_shifts(series.values, shifts, min(self.seasons, default=1))
            series = series.with_values(values)
            series = series.mark(shifts.rows[series.known[shifts.rows]], ValueStatus.CHANGE)
        uncertainty = _jump_uncertainty(series, found)
        return attrs.evolve(self._fill_gaps(series), jump_uncertainty=uncertainty)

    def _restate_new_patterns(self, series: TargetSeries) -> TargetSeries:
        """Restate the past of each series whose seasonal pattern has changed."""
        season = max(self.seasons, default=1)
        values, firsts = restate_pattern_changes(series.values, season, self._find_pattern_changes)
        return series.with_values(values).mark(firsts[series.known[firsts]], ValueStatus.CHANGE)

    def _find_pattern_changes(self, cycles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the series whose pattern changed, and how many whole cycles have followed."""
        return find_pattern_changes(cycles)

    def _remeasure_stats(self, series: TargetSeries) -> TargetSeries:
        """Remeasure the statistics of altered new series, and of any with a recent change."""
        if not series.status.any():
            return series
        values = series.values
        recent_from = series.learned - _CYCLES_TO_SEE_A_CHANGE * max(self.seasons, default=1)
        recent = values.steps >= values.per_row(recent_from)
        recent_changes = series.count((series.status == ValueStatus.CHANGE) & recent)
        altered = series.count(series.status != ValueStatus.ORDINARY)
        stale = np.flatnonzero(np.where(series.new, altered, recent_changes))
        own_values = values.with_values(np.where(series.known, values.values, np.nan)).take(stale)
        stats = series.stats.take(stale).remeasure(drop_gaps(own_values))
        return attrs.evolve(series, stats=series.stats.put(stale, stats))

    def _is_near_a_holiday(self, series: TargetSeries) -> np.ndarray:
        """Return whether each row is a holiday or a day around one."""
        values = series.values
        if self.holidays is None:
            return np.zeros(len(values.values), bool)
        ticks = series.times.ticks(values.series_of_row, values.steps)
        return self.holidays.near(series.times.clock, ticks)


def drop_unused(series: TargetSeries, launches: np.ndarray | None = None) -> TargetSeries:
    """Drop the zeros before each series' launch, and mark the rows of weight 0 as missing."""
    if launches is None:
        launches = zeros.find_launches(series.values)
    if launches.any():
        firsts = np.minimum(launches, np.maximum(series.lengths - LEAST_VALUES, 0))
        series = series.since(firsts)
        zeros_left = launches - firsts
        launch_rows = series.values.starts + zeros_left
        series = series.mark(ranges(series.values.starts, zeros_left), ValueStatus.MISSING)
        series = series.mark(launch_rows[(launches > 0) & series.new], ValueStatus.LAUNCH)
    if series.weights is None:
        return series
    any_left = series.count(series.known & (series.weights > 0)) > 0
    weightless = (series.weights == 0) & series.values.per_row(any_left)
    return series.mark(weightless, ValueStatus.MISSING)


def fit_cleaner(
    series: TargetSeries, seasons: tuple[int, ...], wall_clock: bool, options: ForecastOptions
) -> tuple[Cleaner, TargetSeries]:
    """Fit a cleaner to series that `drop_unused` returned. Returns it and the cleaned series."""
    holidays = None
    if options.holidays:
        ticks = series.times.ticks(series.values.series_of_row, series.values.steps)
        holidays = Holidays.occurring_at(options.holidays, series.times.clock, ticks)
    closing = zeros.closing_in_a_panel(series)
    cleaner = Cleaner(seasons, options.robust, holidays, wall_clock, closing)
    cleaned = cleaner._clean_own_values(series)
    peers = PeerSeason.fit(cleaned, min(seasons, default=1))
    return attrs.evolve(cleaner, peers=peers), peers.lend_to(cleaned) if peers else cleaned


def _jump_uncertainty(series: TargetSeries, found: Disturbances) -> np.ndarray:
    """Return `TargetSeries.jump_uncertainty`, updated for the jumps that last to a series' end."""
    values = series.values
    found = found.take(~found.ended)
    series_stops = values.stops[values.series_of_row[found.rows]]
    found = found.take(found.rows + found.lengths == series_stops)
    sureness = (found.lengths / found.confirming_lengths - 1) / (_SURE_AFTER - 1)
    distances = np.where(found.lasting, -found.sizes, found.sizes)
    chances = _CHANCE_IF_OPEN * (1 - sureness.clip(0, 1))
    uncertainty = series.jump_uncertainty.copy()
    uncertainty[values.series_of_row[found.rows]] = np.column_stack([distances, chances])
    return uncertainty
