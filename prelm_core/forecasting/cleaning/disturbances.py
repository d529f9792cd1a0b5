"""Decides what each jump was: an outlier that ended, a level shift that held, or still open."""

import attrs
import numpy as np

from ...panel.ragged import RowAligned, ranges
from ..series.target_series import TargetSeries
from .jumps import Jumps, find_jumps
from .variation import ComparisonCycle, TypicalVariation

# A jump is followed for so many steps or seasons, whichever is longer, up to a limit.
_LONGEST_STEPS, _LONGEST_SEASONS, _LONGEST_OF_ALL = 120, 14, 4000

_STILL_AWAY = 0.35  # the share of the jump beyond which a value is still away
_TREND_MARGIN = 1.5  # a trend may hide part of the distance from the seasons before

_ABOVE_THE_DRIFT = 3.0  # how many times the drift a disturbance lies off
_DRIFT_GROWTH = 0.25  # the drift grows as this power of the number of cycles
_EXCESS_OF_A_SURE_SHIFT = 2.0  # a jump over the series' threshold, however far the series drifts


@attrs.frozen(eq=False)
class Disturbances(RowAligned):
    """The stretches that begin with a jump, in the order of their rows."""

    rows: np.ndarray  # the first row of each
    lengths: np.ndarray
    sizes: np.ndarray  # signed
    levels: np.ndarray  # at which the size was measured
    ended: np.ndarray  # whether the series came back
    confirming_lengths: np.ndarray  # the length from which it is believed to last

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def lasting(self) -> np.ndarray:
        """Whether each is a level shift: it has not ended, and has held long enough."""
        return ~self.ended & (self.lengths >= self.confirming_lengths)

    @property
    def covered(self) -> np.ndarray:
        """The rows of all the disturbances."""
        return ranges(self.rows, self.lengths)


def find_disturbances(
    series: TargetSeries, seasons: tuple[int, ...], gradual: bool, exempt: np.ndarray
) -> Disturbances | None:
    """Return the disturbances that begin within a step or, if `gradual`, shifts within a cycle.

    None begins at an `exempt` row, within an outlier, or as the way back from one. The result is
    None if there is no jump.
    """
    cycles = ComparisonCycle.for_series(series, seasons)
    if gradual and cycles.yearly:
        return None  # from one year to the next, a step cannot be told from growth
    jumps = find_jumps(series, seasons, cycles.width if gradual else 1)
    jumps = jumps.take(~exempt[jumps.rows])
    if not len(jumps):
        return None
    variation = TypicalVariation(series.values, jumps.rows, cycles)
    found, depths = _follow_jumps(jumps, variation, gradual)
    real = _exceed_the_drift(found, depths, variation)
    if gradual:  # a spell that came slowly and has passed, such as Christmas, is ordinary
        real &= ~found.ended
    else:
        real |= ~found.ended & (jumps.excess > _EXCESS_OF_A_SURE_SHIFT)
    found = remeasure_noisy_shifts(found, variation)
    return drop_overlapping(found.take(real | jumps.to_zero), cycles.width)


def _follow_jumps(
    jumps: Jumps, variation: TypicalVariation, gradual: bool
) -> tuple[Disturbances, np.ndarray]:
    """Follow each jump to where its values best split into those away and those back.

    Returns the disturbances, and how far each lies off on average.
    """
    season, (usual, offsets) = variation.cycles.season, variation.last_season()
    offset = offsets.mean(axis=1) if gradual else offsets[:, -1]
    expected = usual + offset[:, None]
    ahead = np.arange(min(max(_LONGEST_STEPS, _LONGEST_SEASONS * season), _LONGEST_OF_ALL))
    away = variation.values.around(jumps.rows, ahead, outside=np.nan) - expected[:, ahead % season]
    away /= jumps.sizes[:, None]

    lengths = 1 + np.nanargmax(np.cumsum(away.clip(0, 1) - _STILL_AWAY, axis=1), axis=1)
    ended = lengths < np.count_nonzero(~np.isnan(away), axis=1)
    levels = expected.mean(axis=1) if gradual else expected[:, 0]
    confirming_lengths = variation.confirming_lengths
    found = Disturbances(jumps.rows, lengths, jumps.sizes, levels, ended, confirming_lengths)

    depths = np.mean(away, axis=1, where=ahead < lengths[:, None])
    # After a peak, a return to the usual level is not far off.
    depths = np.minimum(depths, _TREND_MARGIN * (depths + offset / jumps.sizes)).clip(max=1)
    return found, depths * np.abs(jumps.sizes)


def _exceed_the_drift(
    found: Disturbances, depths: np.ndarray, variation: TypicalVariation
) -> np.ndarray:
    """Return whether each lies far off, beside the series' drift before it."""
    cycles = np.maximum(found.lengths / variation.cycles.width, 1)
    return depths > _ABOVE_THE_DRIFT * variation.drift * cycles ** (_DRIFT_GROWTH * found.ended)  # type: ignore[no-any-return]


def remeasure_noisy_shifts(found: Disturbances, variation: TypicalVariation) -> Disturbances:
    """Measure the level shifts of noisy series over a cycle, which tells more than one value."""
    phases = np.arange(variation.cycles.width)
    rows = np.flatnonzero(variation.noisy & found.lasting)
    expected = variation.recent_values[rows, -len(phases) :] + variation.trend[rows, None]
    expected[phases >= found.lengths[rows, None]] = np.nan
    sizes = np.nanmean(variation.values.around(found.rows[rows], phases) - expected, axis=1)
    measured = attrs.evolve(found.take(rows), sizes=sizes, levels=np.nanmean(expected, axis=1))
    return found.put(rows, measured)


def drop_overlapping(found: Disturbances, width: int) -> Disturbances:
    """Drop each disturbance that begins within an earlier one that stays.

    A level shift counts as half a cycle of this `width` long.
    """
    of_a_shift = np.minimum(width // 2, found.lengths - 1)
    last_rows = found.rows + np.where(found.lasting, of_a_shift, found.lengths)
    kept = np.ones(len(found), bool)
    while True:
        reached = np.maximum.accumulate(np.append(-1, np.where(kept, last_rows, -1)))[:-1]
        free = found.rows > reached
        if np.array_equal(free, kept):
            return found.take(kept)
        kept = free
