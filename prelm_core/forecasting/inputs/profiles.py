"""Taking the seasons out of windows, as they were known at each window's origin."""

import attrs
import numpy as np

from ...panel.ragged import Ragged
from ..prepare.moving import moving_sums
from ..prepare.series import Origins

CYCLES = 12  # how far back a profile looks


@attrs.frozen(eq=False)
class Profile:
    """At each step, the weighted mean deviation from the trend at that phase, up to that step.

    It is known only half a season later, as the trend is a centred average. A series shorter than
    two seasons has none.
    """

    season: int
    mean: Ragged
    signal: np.ndarray  # at each step, the share of the latest cycle's profile that is no noise

    @classmethod
    def of(cls, series: Ragged, season: int, decay: float, inner: int) -> "Profile":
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
    profiles: list[Profile]

    @classmethod
    def of(cls, series: Ragged, decays: tuple[tuple[int, float], ...]) -> "Deseasonalize":
        inners = [0, *(season for season, _ in decays)]
        return cls([Profile.of(series, *each, inner) for each, inner in zip(decays, inners)])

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
