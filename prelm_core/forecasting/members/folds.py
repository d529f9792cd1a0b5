"""Chooses the origins that are learned from, and the folds that hold some out for validation."""

import attrs
import numpy as np

from ...panel.ragged import ranges
from ..features.histories import Histories
from ..series.moving import running_sums
from ..series.target_series import Origins, TargetSeries, ValueStatus

GOLDEN_RATIO = 0.6180339887498949  # its multiples fill the range from 0 to 1 evenly, in no rhythm
POSITION_PERIOD = 2**30  # positions are taken modulo this, so that those multiples stay precise

_LATEST_START = 1 / 4  # a short series' origins start after this share of them, before the warm-up
_LEAST_KNOWN = 0.75  # the share of an origin's targets that must be known

_LEAST_ORIGINS = 4  # for any to be held out
_FOLDS = 5
_FOLDED_ROWS = 2500  # up to here every origin is held out once; beyond, only the latest
_FOLDED_HORIZON = 30  # a row of more targets counts as several
_LATEST = 0.25  # the share of each series' origins that is then held out
_WIDEST_GAP = 1 / 4  # of a series' origins, between those that are fitted and those held out
# A series is short if it has fewer origins than a season and so many direct horizons. Then only
# one in so many is held out.
_SHORT_HORIZONS, _SHORT_SERIES_FOR_ONE_HELD = 1.5, 3
# So many held-out origins are scored for each series, within these bounds for all series.
_SCORED_IN_A_SERIES, _LEAST_SCORED, _MOST_SCORED = 3, 1000, 4000


@attrs.frozen
class OriginSampling:
    """The rule that picks the origins to learn from, in a fit and in every update."""

    direct_horizon: int
    warm_up: int  # how many values come before the first origin of a long series
    stride: int  # one origin is taken in so many steps

    def origins(self, series: TargetSeries, targets: int) -> Origins:
        """Return the origins that are not learned yet, and have `targets` values after them."""
        latest_start = (series.lengths - self.direct_horizon) * _LATEST_START
        warmed_up = np.minimum(self.warm_up, latest_start).astype(int)
        not_learned = series.learned - self.direct_horizon + 1
        firsts = np.maximum(np.maximum(warmed_up, not_learned), 1)
        counts = np.maximum(series.lengths - targets + 1 - firsts, 0)
        origins = Origins(np.repeat(np.arange(len(series)), counts), ranges(firsts, counts))
        if self.stride > 1:
            origins = origins.take(self._is_on_the_stride(series, origins))
        if not series.known.all():
            origins = origins.take(self._is_mostly_known(series, origins))
        return origins

    def _is_on_the_stride(self, series: TargetSeries, origins: Origins) -> np.ndarray:
        """Mark one origin in each `stride` positions of the clock.

        Its place follows no season, and does not depend on the batches in which the rows arrived.
        """
        positions = series.times.starts[origins.series] + origins.seen
        block, place = np.divmod(positions, self.stride)
        offsets = series.stats.sample_key[origins.series]
        share = (block % POSITION_PERIOD * GOLDEN_RATIO + offsets) % 1
        return place == (share * self.stride).astype(int)  # type: ignore[no-any-return]

    def _is_mostly_known(self, series: TargetSeries, origins: Origins) -> np.ndarray:
        """Mark the origins whose last value, and most of whose targets, are known or closures."""
        usable = series.known | (series.status == ValueStatus.CLOSED)
        counts, last = running_sums(series.values.with_values(usable)), series.rows_at(origins)
        final = np.minimum(last + self.direct_horizon, series.values.stops[origins.series] - 1)
        return usable[last] & (counts[final] - counts[last] >= _LEAST_KNOWN * (final - last))


@attrs.frozen(eq=False)
class ValidationFold:
    """A block of each series' time that is held out."""

    held: np.ndarray  # (origins,): whether it lies in the block
    fitted_steps: np.ndarray  # (origins,): how many of its first targets may be fitted meanwhile
    scored: np.ndarray  # the numbers of the held origins whose forecasts are scored
    stands_for: np.ndarray  # for each of those, how many series its own stands for


def make_folds(histories: Histories, direct_horizon: int) -> list[ValidationFold]:
    """Divide the origins into blocked folds; or none, if there are too few origins.

    Targets that overlap a held-out block are not fitted, as far as a short series allows.
    """
    origins, complete = histories.origins, histories.remaining >= direct_horizon
    if complete.sum() < _LEAST_ORIGINS:
        return []
    # For each origin, the first origin of its series, and how many complete ones that series spans.
    first = origins.seen[np.searchsorted(origins.series, origins.series)]
    count = np.maximum(histories.series.lengths[origins.series] - direct_horizon + 1 - first, 0)
    gap = np.clip(((count - 1) * _WIDEST_GAP).astype(int), 0, direct_horizon - 1)
    fold_all = complete.sum() * max(1, direct_horizon / _FOLDED_HORIZON) <= _FOLDED_ROWS
    shares = np.arange(_FOLDS) / _FOLDS if fold_all else [1 - _LATEST]
    starts = [first + (share * count).astype(int) for share in shares]
    # A short series leaves too little to fit before its latest quarter, so most such are spared.
    short = (count < _SHORT_HORIZONS * direct_horizon + histories.states.season) & (not fold_all)
    stands_for = np.where(short, _SHORT_SERIES_FOR_ONE_HELD, 1)
    starts[0] = np.where(origins.series % stands_for > 0, np.inf, starts[0])
    wanted = np.clip(_SCORED_IN_A_SERIES * len(histories.series), _LEAST_SCORED, _MOST_SCORED)
    folds = []
    for start, stop in zip(starts, [*starts[1:], np.inf]):
        held = (origins.seen >= start) & (origins.seen < stop)
        clear = (origins.seen < start - gap) | (origins.seen >= stop + gap)
        steps_before_the_block = np.clip(start - origins.seen, 0, direct_horizon)
        fitted_steps = np.where(clear, direct_horizon, steps_before_the_block)
        scorable = np.flatnonzero(held & complete)
        if len(scorable):
            scored = _thin_evenly(scorable, wanted // len(starts))
            folds.append(ValidationFold(held, fitted_steps, scored, stands_for[scored]))
    return folds


def _thin_evenly(rows: np.ndarray, count: int) -> np.ndarray:
    """Return about `count` of the rows, evenly spread but in no rhythm that a season shares."""
    return rows[np.arange(len(rows)) * GOLDEN_RATIO % 1 < count / len(rows)]
