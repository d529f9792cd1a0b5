"""Smoothed seasons: a smoother for each phase, which moves once in a cycle."""

import attrs
import numpy as np

from ...engine.compute import Compute
from ...panel.ragged import Ragged, offsets_of, ranges
from ..series.moving import moving_means
from ..series.target_series import Origins
from .smoothers import SmootherInput, smooth

# For each cycle. The first is the main profile, and a rate of 1 repeats the last cycle.
_RELATIVE_RATES = (0.2, 0.5, 0.03)
_ABSOLUTE_RATES = (0.2, 1.0, 0.03)
_USUAL_RATE = 0.03
_ERROR_RATES = (0.3, 0.1)
_LARGEST_RATIO = 6.0  # of a deviation to its level

MAIN, MAIN_ABSOLUTE = 0, len(_RELATIVE_RATES)


@attrs.frozen(eq=False)
class SeasonalStates:
    """Profiles of one season: some as shares of the level, and some in the series' units.

    A row holds what is known, at that step, of that step's phase.
    """

    season: int
    profiles: Ragged  # (profiles,), the relative ones first
    centres: np.ndarray  # (rows, profiles): their means over the latest cycle
    means: np.ndarray  # (rows,): the series' own mean over that cycle
    sizes: np.ndarray  # (rows,): what the shares are of
    errors: np.ndarray  # (rows,): how far the phase is from its profile, on average
    usual: np.ndarray  # (rows,): the phase's own mean in the long run, whatever the level

    @classmethod
    def of(
        cls, values: Ragged, zeros: np.ndarray, season: int, compute: Compute
    ) -> "SeasonalStates":
        """`zeros` is where 0 lies for each series, or NaN if it may be negative."""
        means = moving_means(values, season)
        sizes = np.nan_to_num(np.abs(means - values.per_row(zeros)), nan=1.0)
        deviations = values.values - means
        largest = np.where(np.isnan(values.per_row(zeros)), np.inf, _LARGEST_RATIO)
        ratios = (deviations / np.maximum(sizes, 1e-9)).clip(-largest, largest)
        order = _by_phase(values, season)
        signals = {
            "relative": SmootherInput(ratios[order.values], _RELATIVE_RATES),
            "absolute": SmootherInput(deviations[order.values], _ABSOLUTE_RATES),
            "as it is": SmootherInput(values.values[order.values], (_USUAL_RATE,)),
        }
        relative, absolute, usual = smooth(order, signals, _ERROR_RATES, compute).values()
        back = np.empty_like(order.values)
        back[order.values] = np.arange(len(back))
        profiles = values.with_values(np.hstack([relative.level, absolute.level]).take(back, 0))
        centres = moving_means(profiles, season)
        errors = absolute.slow_error[back, 0]
        return cls(season, profiles, centres, means, sizes, errors, usual.level[back, 0])

    def adjusted(self, values: Ragged, profile: int) -> np.ndarray:
        """The values, less what that profile expected of each a cycle before."""
        expected = values.with_values(self.profiles.values[:, profile]).lagged(self.season)
        expected = expected - values.with_values(self.centres[:, profile]).lagged(1)
        return values.values - expected * (self.sizes if profile < MAIN_ABSOLUTE else 1)

    def ahead(self, origins: Origins, steps: np.ndarray) -> np.ndarray:
        """(n, profiles) at a step after each origin, in the series' units; 0 if never seen."""
        last, (rows, seen) = self._last(origins), self._rows(origins, steps)
        profiles = self.profiles.values.take(rows, axis=0) - self.centres.take(last, axis=0)
        profiles[:, :MAIN_ABSOLUTE] *= self.sizes[last, None]
        profiles[~seen] = 0
        return profiles

    def usual_ahead(self, origins: Origins, steps: np.ndarray) -> np.ndarray:
        return self.usual[self._rows(origins, steps)[0]]

    def relative_errors(self, origins: Origins) -> np.ndarray:
        """(n, season): each coming phase's usual error over their mean, or 1 until all have one."""
        rows = self._last(origins)[:, None] + np.arange(1 - self.season, 1)
        errors = self.errors.take(rows, mode="clip")
        means = errors.mean(axis=1, keepdims=True)
        known = (origins.seen[:, None] >= 2 * self.season) & (means > 0)
        return np.divide(errors, means, out=np.ones_like(errors), where=known)

    def _last(self, origins: Origins) -> np.ndarray:
        return self.profiles.starts[origins.series] + origins.seen - 1

    def _rows(self, origins: Origins, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The latest rows at the phases of those steps, and whether there are any."""
        latest = origins.seen - self.season + steps % self.season
        return self.profiles.starts[origins.series] + np.maximum(latest, 0), latest >= 0


def _by_phase(values: Ragged, season: int) -> Ragged:
    """Row numbers, with each phase of each series as a series of its own."""
    firsts = values.with_values(values.steps).cut(0, np.minimum(values.lengths, season))
    cycles = -((firsts.values - values.lengths[firsts.series_of_row]) // season)
    rows = np.repeat(values.starts[firsts.series_of_row] + firsts.values, cycles)
    return Ragged(rows + season * ranges(np.zeros_like(cycles), cycles), offsets_of(cycles))
