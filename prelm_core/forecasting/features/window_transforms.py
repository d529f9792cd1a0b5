"""Taking a window's level out, and bringing what is left to a size of about 1."""

import attrs
import numpy as np

from ...panel.ragged import Ragged
from ..series.moving import moving_sums
from ..series.target_series import Origins

_ANCHOR_RATES = np.array([0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1])
# The least sizes, beside the mean mean_error, so that nothing is divided by almost 0.
_LEAST_WINDOW_SIZE = _LEAST_LEVEL_SIZE = 0.1
_LEAST_TYPICAL_MISS = 0.2
_LEAST_MOVEMENT = 0.02  # in usual steps


@attrs.frozen(eq=False)
class Centring:
    anchor: np.ndarray  # weights over the window, which give its level
    relative: bool = False  # whether each window is also divided by its own movement
    mean_error: float = 1.0  # the mean distance of the targets from the level
    typical_error: float = 1.0  # the median, in units of the mean
    window_size: float = 1.0  # in those units too
    level_size: float = 1.0
    lowest_level: float = -1e100
    highest_level: float = 1e100

    def levels(self, rows: np.ndarray) -> np.ndarray:
        """Here and below, `rows` are windows and targets side by side."""
        return rows[:, : len(self.anchor)] @ self.anchor

    def movements(self, rows: np.ndarray) -> np.ndarray:
        if not self.relative or len(self.anchor) < 2:
            return np.ones(len(rows))
        return np.abs(np.diff(rows[:, : len(self.anchor)])).mean(axis=1) + _LEAST_MOVEMENT

    def forward(self, rows: np.ndarray, movements: np.ndarray) -> np.ndarray:
        centred = rows - self.levels(rows)[:, None]
        centred *= 1 / (self.mean_error * movements[:, None])
        return centred

    def inverse(self, forecasts: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return (
            forecasts * (self.mean_error * self.movements(rows)[:, None])
            + self.levels(rows)[:, None]
        )

    def as_input(self, levels: np.ndarray) -> np.ndarray:
        """Held within the range of the fit, beyond which nothing is known of their effect."""
        return levels.clip(self.lowest_level, self.highest_level) / self.level_size

    def fitted(self, rows: np.ndarray, smoothed: bool) -> "Centring":
        """If `smoothed`, the anchor becomes the exponential average that best predicts a step."""
        windows, targets = np.hsplit(rows, [len(self.anchor)])
        anchor = _best_average(windows, targets[:, :1]) if smoothed else self.anchor
        levels = windows @ anchor
        centred = Centring(anchor).forward(rows, self.movements(rows))
        windows, targets = np.hsplit(centred, [len(anchor)])
        errors = np.abs(targets).mean(axis=1)
        mean_error = max(float(errors.mean()), 1e-6)
        return Centring(
            anchor,
            self.relative,
            mean_error,
            typical_error=max(float(np.median(errors)) / mean_error, _LEAST_TYPICAL_MISS),
            window_size=max(float(windows.std()) / mean_error, _LEAST_WINDOW_SIZE),
            level_size=max(float(levels.std()), _LEAST_LEVEL_SIZE * mean_error),
            lowest_level=float(levels.min()),
            highest_level=float(levels.max()),
        )


def _best_average(windows: np.ndarray, targets: np.ndarray) -> np.ndarray:
    anchors = (1 - _ANCHOR_RATES) ** np.arange(windows.shape[1])[::-1, None]
    anchors /= anchors.sum(axis=0)
    return anchors[:, np.abs(targets - windows @ anchors).mean(axis=0).argmin()].copy()


CYCLES = 12  # how far back a profile looks


@attrs.frozen(eq=False)
class SeasonalProfile:
    """At each step, the weighted mean deviation from the trend at that phase, up to that step.

    It is known only half a season later, as the trend is a centred average. A series shorter than
    two seasons has none.
    """

    season: int
    mean: Ragged
    signal: np.ndarray  # at each step, the share of the latest cycle's profile that is no noise

    @classmethod
    def of(cls, series: Ragged, season: int, decay: float, inner: int) -> "SeasonalProfile":
        """`decay` is a cycle's weight beside the next. An `inner` season's part is left out."""
        counted, deviations = _deviations(series, season)

        def summed(values: np.ndarray, rate: float) -> np.ndarray:
            return _over_cycles(series.with_values(values), season, rate, CYCLES)

        weight = np.maximum(summed(counted, decay), 1e-12)
        mean = summed(deviations, decay) / weight
        variance = np.maximum(summed(deviations**2, decay) / weight - mean**2, 0)
        concentration = summed(counted, decay**2) / weight**2
        noise = variance * concentration / np.maximum(1 - concentration, 1e-6)
        noise, power = moving_sums(series.with_values(np.column_stack([noise, mean**2])), season).T
        if inner and season % inner == 0:
            count = season // inner
            mean = mean - _over_cycles(series.with_values(mean), inner, 1, count) / count
        return cls(season, series.with_values(mean), np.clip(1 - noise / (power + 1e-12), 0, 1))

    def around(self, origins: Origins, steps: np.ndarray) -> np.ndarray:
        """(origins, steps), where step 0 is the first to be forecast."""
        season, half = self.season, self.season // 2
        starts, lengths = self.mean.starts[origins.series], self.mean.lengths[origins.series]
        # The first origins of a series borrow the profile of its first two cycles.
        borrowed = np.minimum(half + 2 * season - 1, lengths - 1 - half)
        known = np.maximum(origins.seen - 1 - half, borrowed)
        first = (origins.seen - 1 - known) % season
        phases = first[:, None] + steps % season
        phases -= season * (phases >= season)
        rows = (starts + known - season + 1)[:, None] + phases
        signal = self.signal.take(starts + known, mode="clip") * (lengths >= 2 * season)
        return self.mean.values.take(rows, mode="clip") * signal[:, None]


@attrs.frozen(eq=False)
class Deseasonalize:
    profiles: list[SeasonalProfile]

    @classmethod
    def of(cls, series: Ragged, decays: tuple[tuple[int, float], ...]) -> "Deseasonalize":
        inners = [0, *(season for season, _ in decays)]
        return cls(
            [SeasonalProfile.of(series, *each, inner) for each, inner in zip(decays, inners)]
        )

    def forward(self, rows: np.ndarray, origins: Origins, window: int) -> np.ndarray:
        """On windows and targets side by side."""
        steps = np.arange(rows.shape[1]) - window
        for profile in self.profiles:
            rows = rows - profile.around(origins, steps)
        return rows

    def inverse(self, forecasts: np.ndarray, origins: Origins) -> np.ndarray:
        steps = np.arange(forecasts.shape[1])
        return forecasts + sum(profile.around(origins, steps) for profile in self.profiles)


def _deviations(series: Ragged, season: int) -> tuple[np.ndarray, np.ndarray]:
    """1 where a centred average exists, and the values less that average; both are 0 elsewhere."""
    half, lengths = season // 2, series.per_row(series.lengths)
    trend = np.roll(moving_sums(series, season), -half) / season
    if season % 2 == 0:
        trend = (trend + np.roll(trend, 1)) / 2
    counted = (series.steps >= half) & (series.steps < lengths - half) & (lengths >= 2 * season)
    return counted.astype(float), np.where(counted, series.values - trend, 0)


def _over_cycles(series: Ragged, season: int, decay: float, cycles: int) -> np.ndarray:
    """Σ_k decay^k values[t − k season], for k below `cycles`."""
    if cycles == 1 or season >= series.lengths.max():
        return series.values

    def earlier(values: np.ndarray, back: int) -> np.ndarray:
        shifted = np.roll(values, back * season)
        shifted *= series.steps >= back * season
        return decay**back * shifted

    if cycles % 2:
        return series.values + earlier(_over_cycles(series, season, decay, cycles - 1), 1)
    half = _over_cycles(series, season, decay, cycles // 2)
    return half + earlier(half, cycles // 2)
