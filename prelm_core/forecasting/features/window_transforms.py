"""The invertible transforms of a window: its seasons are taken out, and then its level and size.

Throughout, `rows` (origins, window + direct horizon) are windows and their targets, side by side.
"""

import attrs
import numpy as np

from ...panel.ragged import Ragged
from ..series.moving import moving_sums
from ..series.target_series import Origins

PROFILE_CYCLES = 12  # how far back a seasonal profile looks
BORROWING_CYCLES = 3  # the origins within a series' first so many get the profile at their end

# The rates of the exponential averages that are tried as a window's level.
_ANCHOR_RATES = np.array([0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1])
# The least sizes, so that nothing is divided by almost 0: three beside the mean error, and two in
# usual steps.
_LEAST_WINDOW_SIZE, _LEAST_LEVEL_SIZE, _LEAST_TYPICAL_ERROR = 0.1, 0.1, 0.2
_LEAST_MOVEMENT, _LEAST_MEAN_ERROR = 0.02, 1e-6


@attrs.frozen(eq=False)
class SeasonalProfile:
    """A running seasonal profile: each phase's weighted mean deviation from the trend so far.

    It is known only half a season later, as the trend is a centred average. A series shorter than
    two seasons has none.
    """

    season: int
    mean: Ragged
    signal: np.ndarray  # (rows,): the share of the latest cycle's profile that is not noise

    @classmethod
    def estimate(cls, series: Ragged, season: int, decay: float, inner: int) -> "SeasonalProfile":
        """Estimate the profile, with each cycle weighted `decay` times as much as the next.

        What an `inner` season that divides this one explains is left out; 0 means there is none.
        """
        counted, deviations = _deviations_from_trend(series, season)

        def summed(values: np.ndarray, rate: float) -> np.ndarray:
            return _sum_over_cycles(series.with_values(values), season, rate, PROFILE_CYCLES)

        weight = np.maximum(summed(counted, decay), 1e-12)
        mean = summed(deviations, decay) / weight
        variance = np.maximum(summed(deviations**2, decay) / weight - mean**2, 0)
        concentration = summed(counted, decay**2) / weight**2  # 1 over the effective sample size
        noise = variance * concentration / np.maximum(1 - concentration, 1e-6)
        noise, power = moving_sums(series.with_values(np.column_stack([noise, mean**2])), season).T
        if inner and season % inner == 0:
            count = season // inner
            mean = mean - _sum_over_cycles(series.with_values(mean), inner, 1, count) / count
        return cls(season, series.with_values(mean), np.clip(1 - noise / (power + 1e-12), 0, 1))

    def around(self, origins: Origins, steps: np.ndarray) -> np.ndarray:
        """Return the profile as each origin knew it, (origins, steps); step 0 is the next one."""
        season, half = self.season, self.season // 2
        starts, lengths = self.mean.starts[origins.series], self.mean.lengths[origins.series]
        borrowed = np.minimum(half + (BORROWING_CYCLES - 1) * season - 1, lengths - 1 - half)
        last_known = np.maximum(origins.seen - 1 - half, borrowed)
        first_phase = (origins.seen - 1 - last_known) % season
        phases = first_phase[:, None] + steps % season
        phases -= season * (phases >= season)
        rows = (starts + last_known - season + 1)[:, None] + phases
        signal = self.signal.take(starts + last_known, mode="clip") * (lengths >= 2 * season)
        return self.mean.values.take(rows, mode="clip") * signal[:, None]


@attrs.frozen(eq=False)
class Deseasonalize:
    """Takes the seasons out of windows, as they were known at each window's origin."""

    profiles: list[SeasonalProfile]

    @classmethod
    def estimate(cls, series: Ragged, decays: tuple[tuple[int, float], ...]) -> "Deseasonalize":
        """Estimate a profile for each pair of a season and its decay, the shortest season first."""
        profiles, inner = [], 0
        for season, decay in decays:
            profiles.append(SeasonalProfile.estimate(series, season, decay, inner))
            inner = season
        return cls(profiles)

    def forward(self, rows: np.ndarray, origins: Origins, window: int) -> np.ndarray:
        """Return the rows less every profile."""
        steps = np.arange(rows.shape[1]) - window
        for profile in self.profiles:
            rows = rows - profile.around(origins, steps)
        return rows

    def inverse(self, forecasts: np.ndarray, origins: Origins) -> np.ndarray:
        """Return the forecasts (origins, steps) plus every profile."""
        steps = np.arange(forecasts.shape[1])
        return forecasts + sum(profile.around(origins, steps) for profile in self.profiles)


@attrs.frozen(eq=False)
class Centring:
    """Takes a window's level out, and brings what is left to a size of about 1."""

    anchor: np.ndarray  # (window,): the weights whose average of a window is its level
    relative: bool = False  # whether each window is also divided by its own movement
    mean_error: float = 1.0  # the mean distance of the targets from the level
    typical_error: float = 1.0  # the median distance, in units of the mean
    window_size: float = 1.0  # the deviation of the centred windows, in those units too
    level_size: float = 1.0  # the deviation of the levels
    lowest_level: float = -1e100  # in the fit
    highest_level: float = 1e100

    def fit(self, rows: np.ndarray, choose_anchor: bool) -> "Centring":
        """Return this centring with its sizes measured on the rows.

        With `choose_anchor`, the anchor becomes the exponential average that best predicts a step.
        """
        windows, targets = np.hsplit(rows, [len(self.anchor)])
        anchor = _best_average(windows, targets[:, :1]) if choose_anchor else self.anchor
        levels = windows @ anchor
        centred = Centring(anchor).forward(rows, self.movements(rows))
        windows, targets = np.hsplit(centred, [len(anchor)])
        errors = np.abs(targets).mean(axis=1)
        mean_error = max(float(errors.mean()), _LEAST_MEAN_ERROR)
        return Centring(
            anchor,
            self.relative,
            mean_error,
            typical_error=max(float(np.median(errors)) / mean_error, _LEAST_TYPICAL_ERROR),
            window_size=max(float(windows.std()) / mean_error, _LEAST_WINDOW_SIZE),
            level_size=max(float(levels.std()), _LEAST_LEVEL_SIZE * mean_error),
            lowest_level=float(levels.min()),
            highest_level=float(levels.max()),
        )

    def levels(self, rows: np.ndarray) -> np.ndarray:
        """Return each window's level, (origins,)."""
        return rows[:, : len(self.anchor)] @ self.anchor

    def movements(self, rows: np.ndarray) -> np.ndarray:
        """Return each window's mean absolute change, (origins,); or ones, unless `relative`."""
        if not self.relative or len(self.anchor) < 2:
            return np.ones(len(rows))
        return np.abs(np.diff(rows[:, : len(self.anchor)])).mean(axis=1) + _LEAST_MOVEMENT

    def forward(self, rows: np.ndarray, movements: np.ndarray) -> np.ndarray:
        """Return the rows less their levels, and over their `movements` and the mean error."""
        centred = rows - self.levels(rows)[:, None]
        centred *= 1 / (self.mean_error * movements[:, None])
        return centred

    def inverse(self, forecasts: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the forecasts (origins, steps) at the level and size of these rows' windows."""
        sizes = self.mean_error * self.movements(rows)[:, None]
        return forecasts * sizes + self.levels(rows)[:, None]

    def level_inputs(self, rows: np.ndarray) -> np.ndarray:
        """Return the scaled levels, clipped to the fit's range, beyond which nothing is known."""
        return self.levels(rows).clip(self.lowest_level, self.highest_level) / self.level_size


def _best_average(windows: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the weights (window,) of the exponential average with the least absolute error."""
    anchors = (1 - _ANCHOR_RATES) ** np.arange(windows.shape[1])[::-1, None]
    anchors /= anchors.sum(axis=0)
    errors = np.abs(targets - windows @ anchors).mean(axis=0)
    return anchors[:, errors.argmin()].copy()


def _deviations_from_trend(series: Ragged, season: int) -> tuple[np.ndarray, np.ndarray]:
    """Return 1 where a centred average exists, and the values less it. Both are 0 elsewhere."""
    half, lengths = season // 2, series.per_row(series.lengths)
    trend = np.roll(moving_sums(series, season), -half) / season
    if season % 2 == 0:
        trend = (trend + np.roll(trend, 1)) / 2
    counted = (series.steps >= half) & (series.steps < lengths - half) & (lengths >= 2 * season)
    return counted.astype(float), np.where(counted, series.values - trend, 0)


def _sum_over_cycles(series: Ragged, season: int, decay: float, cycles: int) -> np.ndarray:
    """Return Σ_k decay^k values[t − k season] for k below `cycles`, by repeated doubling."""
    if cycles == 1 or season >= series.lengths.max():
        return series.values

    def earlier(values: np.ndarray, back: int) -> np.ndarray:
        shifted = np.roll(values, back * season)
        shifted *= series.steps >= back * season
        return decay**back * shifted

    if cycles % 2:
        return series.values + earlier(_sum_over_cycles(series, season, decay, cycles - 1), 1)
    half = _sum_over_cycles(series, season, decay, cycles // 2)
    return half + earlier(half, cycles // 2)
