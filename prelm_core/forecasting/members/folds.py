"""Which origins are learned from, and which are held out to judge the members."""

import attrs
import numpy as np

from ...panel.ragged import ranges
from ..features.histories import Histories
from ..series.moving import running_sums
from ..series.target_series import Origins, TargetSeries, ValueStatus

GOLDEN_RATIO = 0.6180339887498949  # its multiples fill the range from 0 to 1 evenly, in no rhythm
_EARLIEST = 1 / 4  # of a short series' origins, after which its rows start, padded
_LEAST_KNOWN = 0.75  # of an origin's targets
_LEAST_ORIGINS = 4  # for any to be held out
_FOLDS = 5
_FOLDED_ROWS = 2500  # up to here every origin is held out once; beyond, only the latest
_FOLDED_REACH = 30  # a row of more targets counts as several
_LATEST = 0.25
_SHORT = 1.5  # reaches of origins, after the first season
_SHORT_SERIES_FOR_ONE_HELD = 3
_WIDEST_GAP = 1 / 4  # of a series' origins
_SCORED = 1000  # origins; or in a larger panel, a few for each series
_SCORED_IN_A_SERIES = 3
_MOST_SCORED = 4000


@attrs.frozen
class OriginSampling:
    direct_horizon: int
    warm_up: int  # the values that an origin of a long series has before it
    stride: int

    def origins(self, series: TargetSeries, targets: int) -> Origins:
        """Those with so many values after them, mostly known, and which are not learned yet.

        One is taken in each `stride` positions, at a place that follows no season and does not
        depend on how the rows arrived.
        """
        early = np.minimum(self.warm_up, (series.lengths - self.direct_horizon) * _EARLIEST).astype(
            int
        )
        firsts = np.maximum(np.maximum(early, series.learned - self.direct_horizon + 1), 1)
        counts = np.maximum(series.lengths - targets + 1 - firsts, 0)
        origins = Origins(np.repeat(np.arange(len(series)), counts), ranges(firsts, counts))
        if self.stride > 1:
            block, place = np.divmod(
                series.times.starts[origins.series] + origins.seen, self.stride
            )
            share = (block % 2**30 * GOLDEN_RATIO + series.stats.sample_key[origins.series]) % 1
            origins = origins.take(place == (share * self.stride).astype(int))
        return origins if series.known.all() else origins.take(self._known(series, origins))

    def _known(self, series: TargetSeries, origins: Origins) -> np.ndarray:
        usable = series.known | (series.status == ValueStatus.CLOSED)
        counts, last = running_sums(series.values.with_values(usable)), series.rows_at(origins)
        final = np.minimum(last + self.direct_horizon, series.values.stops[origins.series] - 1)
        return usable[last] & (counts[final] - counts[last] >= _LEAST_KNOWN * (final - last))


@attrs.frozen(eq=False)
class ValidationFold:
    """A block of each series' time. Each array has a row for every origin."""

    held: np.ndarray
    fitted_steps: np.ndarray  # how many of its first targets may be fitted while the block is held
    scored: np.ndarray  # the numbers of the held origins whose forecasts are scored
    stands_for: np.ndarray  # for each of those, how many series its own stands for


def make_folds(histories: Histories, direct_horizon: int) -> list[ValidationFold]:
    """Targets that overlap a held-out block are not fitted, as far as a short series allows."""
    origins, whole = histories.origins, histories.remaining >= direct_horizon
    if whole.sum() < _LEAST_ORIGINS:
        return []
    first = origins.seen[np.searchsorted(origins.series, origins.series)]
    count = np.maximum(histories.series.lengths[origins.series] - direct_horizon + 1 - first, 0)
    gap = np.clip(((count - 1) * _WIDEST_GAP).astype(int), 0, direct_horizon - 1)
    few = whole.sum() * max(1, direct_horizon / _FOLDED_REACH) <= _FOLDED_ROWS
    shares = np.arange(_FOLDS) / _FOLDS if few else [1 - _LATEST]
    edges = [first + (share * count).astype(int) for share in shares]
    # A short series leaves too little to fit before its latest quarter, so most such are spared.
    short = (count < _SHORT * direct_horizon + histories.states.season) & (not few)
    stands_for = np.where(short, _SHORT_SERIES_FOR_ONE_HELD, 1)
    edges[0] = np.where(origins.series % stands_for > 0, np.inf, edges[0])
    wanted = np.clip(_SCORED_IN_A_SERIES * len(histories.series), _SCORED, _MOST_SCORED)
    folds = []
    for start, stop in zip(edges, [*edges[1:], np.inf]):
        held = (origins.seen >= start) & (origins.seen < stop)
        clear = (origins.seen < start - gap) | (origins.seen >= stop + gap)
        steps = np.where(clear, direct_horizon, np.clip(start - origins.seen, 0, direct_horizon))
        rows = np.flatnonzero(held & whole)
        if len(rows):
            scored = _spread_over(rows, wanted // len(edges))
            folds.append(ValidationFold(held, steps, scored, stands_for[scored]))
    return folds


def _spread_over(rows: np.ndarray, count: int) -> np.ndarray:
    """About so many of them, in no rhythm that a season could share."""
    return rows[np.arange(len(rows)) * GOLDEN_RATIO % 1 < count / len(rows)]
