"""Seasonal smoothing: a smoother for each phase of a season, which moves once in a cycle."""

import attrs
import numpy as np

from ...engine.compute import Compute
from ...panel.ragged import Ragged, offsets_of, ranges
from ..series.moving import moving_means
from ..series.target_series import Origins
from .smoothers import SmootherInput, smooth

# Smoothing rates, for each cycle. The first gives the main profile; 1 repeats the last cycle.
_RELATIVE_RATES = (0.2, 0.5, 0.03)  # of the profiles that are shares of the level
_ABSOLUTE_RATES = (0.2, 1.0, 0.03)  # of those in the series' units
_LONG_RUN_RATE = 0.03
_ERROR_RATES = (0.3, 0.1)  # fast and slow
_LARGEST_RATIO = 6.0  # of a deviation to its level
_LEAST_SIZE = 1e-9  # of a level that a deviation is divided by

MAIN, MAIN_ABSOLUTE = 0, len(_RELATIVE_RATES)  # the columns of the two main profiles


@attrs.frozen(eq=False)
class SeasonalStates:
    """The smoothed profiles of one season: some as shares of the level, some in absolute units.

    A row holds what is known, at that step, of that step's phase.
    """

    season: int
    profiles: Ragged  # (rows, profiles), the relative ones first
    centres: np.ndarray  # (rows, profiles): their means over the latest cycle
    means: np.ndarray  # (rows,): the series' own mean over that cycle
    sizes: np.ndarray  # (rows,): the level that the relative profiles are shares of
    errors: np.ndarray  # (rows,): how far the phase is from its profile, on average
    long_run: np.ndarray  # (rows,): the phase's own mean in the long run, whatever the level

    @classmethod
    def run(
        cls, values: Ragged, zero_levels: np.ndarray, season: int, compute: Compute
    ) -> "SeasonalStates":
        """Smooth each phase of each prepared series.

        `zero_levels` (series,) is where a raw 0 lies, or NaN if a series may be negative.
        """
        means, zero_of_row = moving_means(values, season), values.per_row(zero_levels)
        sizes = np.nan_to_num(np.abs(means - zero_of_row), nan=1.0)
        deviations = values.values - means
        largest = np.where(np.isnan(zero_of_row), np.inf, _LARGEST_RATIO)
        ratios = (deviations / np.maximum(sizes, _LEAST_SIZE)).clip(-largest, largest)
        order = _rows_by_phase(values, season)
        signals = {
            "relative": SmootherInput(ratios[order.values], _RELATIVE_RATES),
            "absolute": SmootherInput(deviations[order.values], _ABSOLUTE_RATES),
            "long run": SmootherInput(values.values[order.values], (_LONG_RUN_RATE,)),
        }
        relative, absolute, long_run = smooth(order, signals, _ERROR_RATES, compute).values()
        by_time = np.empty_like(order.values)
        by_time[order.values] = np.arange(len(by_time))
        profiles = values.with_values(np.hstack([relative.level, absolute.level]).take(by_time, 0))
        centres = moving_means(profiles, season)
        errors = absolute.slow_error[by_time, 0]
        return cls(season, profiles, centres, means, sizes, errors, long_run.level[by_time, 0])

    def deseasonalize(self, values: Ragged, profile: int) -> np.ndarray:
        """Return the values, (rows,), less what that profile expected of each a cycle before."""
        expected = values.with_values(self.profiles.values[:, profile]).lagged(self.season)
        expected = expected - values.with_values(self.centres[:, profile]).lagged(1)
        return values.values - expected * (self.sizes if profile < MAIN_ABSOLUTE else 1)

    def profiles_ahead(self, origins: Origins, steps: np.ndarray) -> np.ndarray:
        """Return the profiles at one step after each origin, (n, profiles), in absolute units.

        A phase that its series has not reached yet has profiles of 0.
        """
        last, (rows, seen) = self._last_rows(origins), self._latest_rows_in_phase(origins, steps)
        profiles = self.profiles.values.take(rows, axis=0) - self.centres.take(last, axis=0)
        profiles[:, :MAIN_ABSOLUTE] *= self.sizes[last, None]
        profiles[~seen] = 0
        return profiles

    def long_run_ahead(self, origins: Origins, steps: np.ndarray) -> np.ndarray:
        """Return the long-run mean of the phase at one step after each origin, (n,)."""
        return self.long_run[self._latest_rows_in_phase(origins, steps)[0]]

    def relative_errors(self, origins: Origins) -> np.ndarray:
        """Return the usual error of each next phase over their mean, (origins, season).

        It is 1 until every phase has an error.
        """
        rows = self._last_rows(origins)[:, None] + np.arange(1 - self.season, 1)
        errors = self.errors.take(rows, mode="clip")
        means = errors.mean(axis=1, keepdims=True)
        known = (origins.seen[:, None] >= 2 * self.season) & (means > 0)
        return np.divide(errors, means, out=np.ones_like(errors), where=known)

    def _last_rows(self, origins: Origins) -> np.ndarray:
        """Return the row of the last value that each origin sees."""
        return self.profiles.starts[origins.series] + origins.seen - 1

    def _latest_rows_in_phase(
        self, origins: Origins, steps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the latest seen row at the phase of each step, and whether there is one."""
        latest = origins.seen - self.season + steps % self.season
        return self.profiles.starts[origins.series] + np.maximum(latest, 0), latest >= 0


def _rows_by_phase(values: Ragged, season: int) -> Ragged:
    """Return the row numbers, with each phase of each series as a series of its own."""
    firsts = values.with_values(values.steps).cut(0, np.minimum(values.lengths, season))
    cycles = -((firsts.values - values.lengths[firsts.series_of_row]) // season)
    rows = np.repeat(values.starts[firsts.series_of_row] + firsts.values, cycles)
    return Ragged(rows + season * ranges(np.zeros_like(cycles), cycles), offsets_of(cycles))
