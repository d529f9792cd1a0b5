"""Lends the panel's season to a series that has not seen a whole season itself."""

import attrs
import numpy as np

from ...panel.ragged import Ragged, offsets_of
from ...readout.ridge import Ridge
from ..series.moving import moving_sums
from ..series.target_series import TargetSeries

_CYCLES = 3  # how many of each peer's latest cycles are used
_BORROWED_CYCLES = 2  # how many are put before a young series
_MOST_PEERS = 500
_STATIC_PENALTY = 0.5  # a static feature is believed as if so many more peers showed no effect
_LEAST_FACTOR = 0.1  # of the level, which keeps a borrowed value above 0


@attrs.frozen(eq=False)
class PeerSeason:
    """The seasonal profile of a panel's older series, as a function of their static features."""

    profiles: np.ndarray  # (1 + static features, season): shares of the level, by position

    @classmethod
    def fit(cls, series: TargetSeries, season: int) -> "PeerSeason | None":
        """Regress the series' profiles on their static features; None if none has two seasons."""
        mature = np.flatnonzero(series.lengths >= 2 * season)[:_MOST_PEERS]
        if season == 1 or len(series) == 1 or not len(mature):
            return None
        series = series.take(mature).last((_CYCLES + 1) * season)
        sizes = series.values.with_values(np.abs(series.values.values)).means()
        own = _seasonal_deviations(series, season) / np.where(sizes > 0, sizes, 1)[:, None]
        features = _regressors(series)
        penalties = np.append(0, np.full(features.shape[1] - 1, _STATIC_PENALTY))
        profiles = Ridge.from_gram(features.T @ features, penalties).solve(features.T @ own)
        # Peers that disagree have little to lend.
        noise = np.square(own - features @ profiles).mean() / max(len(own) - 1, 1)
        signal = np.square(features @ profiles).mean()
        return cls(np.ascontiguousarray(profiles) * max(1 - noise / (signal + 1e-12), 0))

    def lend_to(self, series: TargetSeries) -> TargetSeries:
        """Return the series, with cycles of the profile put before each young one, at its level."""
        season = self.profiles.shape[1]
        counts = _BORROWED_CYCLES * season * (series.lengths < season)
        young = np.flatnonzero(counts)
        if not len(young):
            return series
        borrowers = series.take(young)
        profiles, starts, own = (
            _regressors(borrowers) @ self.profiles,
            borrowers.times.starts,
            borrowers.values,
        )
        factors = np.maximum(1 + profiles, _LEAST_FACTOR)
        seen = own.with_values(
            factors[own.series_of_row, (own.per_row(starts) + own.steps) % season]
        )
        phases = (starts[:, None] + np.arange(_BORROWED_CYCLES * season)) % season
        shares = np.take_along_axis(factors, phases, axis=1) / seen.means()[:, None]
        levels = own.means()[:, None]
        borrowed = levels + np.abs(levels) * (shares - 1)
        return series.prepend(Ragged(borrowed.ravel(), offsets_of(counts)))


def _regressors(series: TargetSeries) -> np.ndarray:
    """Return a constant and the static features, (series, 1 + features)."""
    return np.column_stack([np.ones(len(series)), series.stats.static])


def _seasonal_deviations(series: TargetSeries, season: int) -> np.ndarray:
    """Return the mean deviation from a centred average at each phase, (series, season)."""
    values, half = series.values, season // 2
    trend = np.roll(moving_sums(values, season), -half) / season
    inside = values.with_values(values.values - trend).cut(half, values.lengths - half)
    phases = (inside.per_row(series.times.starts) + half + inside.steps) % season
    cells, size = inside.series_of_row * season + phases, len(series) * season
    means = np.bincount(cells, inside.values, size) / np.bincount(cells, minlength=size)
    table = means.reshape(-1, season)
    return table - table.mean(axis=1, keepdims=True)
