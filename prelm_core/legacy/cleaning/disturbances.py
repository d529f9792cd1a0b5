"""Decides what each jump was, as format 2 does: an outlier, a level shift, or still open."""

import attrs
import numpy as np

from ...forecasting.cleaning.disturbances import (
    Disturbances,
    drop_overlapping,
    remeasure_noisy_shifts,
)
from ...forecasting.cleaning.jumps import Jumps
from ...forecasting.cleaning.variation import ComparisonCycle
from ...forecasting.series.gaps import row_medians
from ...forecasting.series.target_series import TargetSeries
from .jumps import find_jumps
from .variation import Format2Variation

_BRIEF = 3  # steps: a disturbance that ends within so many is an outlier, whatever the drift
# A jump is followed for so many steps or seasons, whichever is longer, up to a limit.
_LONGEST_STEPS, _LONGEST_SEASONS, _LONGEST_OF_ALL = 120, 14, 4000

# Shares of the jump: beyond which a value is still away; within which the values after an outlier
# must be; and by which it must leave what was usual.
_STILL_AWAY, _BACK, _LEAST_DEPARTURE = 0.35, 0.65, 0.3
_TREND_MARGIN = 1.5  # a trend may hide part of the distance from the seasons before

_ABOVE_THE_DRIFT = 3.0  # how many times the drift a disturbance lies off, unless it is brief
_DRIFT_GROWTH = 0.25  # the drift grows as this power of the number of cycles
_ABOVE_THE_RANGE = 5.0  # how many times the range of earlier levels a level shift must be

# Jumps over the series' threshold: for one that has no jump back as further evidence; for a shift,
# however far the series drifts; and for a glitch in a series that wanders.
_LEAST_EXCESS_IF_OPEN, _EXCESS_OF_A_SURE_SHIFT, _EXCESS_OF_A_GLITCH = 1.3, 2.0, 4.0
# A jump that overshoots the recent range by less is believed at once; the second, if it wanders.
_PLAUSIBLE_OVERSHOOT, _OVERSHOOT_OF_A_SPURT = 0.5, 1.5


def find_disturbances(
    series: TargetSeries, seasons: tuple[int, ...], gradual: bool, exempt: np.ndarray
) -> Disturbances | None:
    """Return the disturbances that begin within a step or, if `gradual`, within a cycle.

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
    variation = Format2Variation(series.values, jumps.rows, cycles)
    found, depths = _follow_jumps(jumps, variation, gradual)
    real = _exceed_the_drift(found, depths, variation)
    if not gradual:
        real |= found.ended & (found.lengths <= _BRIEF)
        real &= found.ended | (jumps.excess > _LEAST_EXCESS_IF_OPEN)
        real |= ~found.ended & (jumps.excess > _EXCESS_OF_A_SURE_SHIFT)
    real &= ~_are_ordinary(found, variation, gradual)
    # A shift that was believed at once is too short to be measured again.
    longer = attrs.evolve(found, confirming_lengths=found.confirming_lengths.clip(_BRIEF))
    measured = remeasure_noisy_shifts(longer, variation)
    found = attrs.evolve(found, sizes=measured.sizes, levels=measured.levels)
    zeros = np.flatnonzero(jumps.to_zero & ~real)
    found = found.put(zeros, _extend_over_zeros(series, found.take(zeros)))
    return drop_overlapping(found.take(real | jumps.to_zero), cycles.width)


def _follow_jumps(
    jumps: Jumps, variation: Format2Variation, gradual: bool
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
    if gradual:  # where single values are too noisy to show a jump, a few do not show its end
        left = np.count_nonzero(~np.isnan(away), axis=1)
        lengths = np.where(left - lengths < _BRIEF, left, lengths)
    after = np.pad(away, ((0, 0), (0, _BRIEF)), constant_values=np.nan)
    after = np.take_along_axis(after, lengths[:, None] + np.arange(_BRIEF), axis=1)
    ended = np.abs(row_medians(after)) < _BACK
    levels = expected.mean(axis=1) if gradual else expected[:, 0]
    found = Disturbances(
        jumps.rows, lengths, jumps.sizes, levels, ended, _confirming_lengths(jumps, variation)
    )

    depths = np.mean(away, axis=1, where=ahead < lengths[:, None])
    # After a peak, a return to the usual level is not far off.
    depths = np.minimum(depths, _TREND_MARGIN * (depths + offset / jumps.sizes)).clip(max=1)
    return found, depths * np.abs(jumps.sizes)


def _confirming_lengths(jumps: Jumps, variation: Format2Variation) -> np.ndarray:
    """Return how long each jump must hold to count as a level shift, such as a day or a week.

    With no season, a jump to a value that could well be is believed at once.
    """
    season = _BRIEF if variation.cycles.yearly else max(variation.cycles.season, _BRIEF)
    spurt = variation.wandering & (jumps.excess < _EXCESS_OF_A_GLITCH)
    likely = variation.overshoot < np.where(spurt, _OVERSHOOT_OF_A_SPURT, _PLAUSIBLE_OVERSHOOT)
    likely &= variation.values.values[jumps.rows] != 0
    return np.select([variation.seasonal, likely], [season, 1], _BRIEF)


def _exceed_the_drift(
    found: Disturbances, depths: np.ndarray, variation: Format2Variation
) -> np.ndarray:
    """Return whether each lies far off, beside the series' drift before it and within it."""
    long = found.lengths >= variation.cycles.season + _BRIEF
    drifts = np.maximum(variation.drift, np.where(long, variation.drift_within(found.lengths), 0))
    cycles = np.maximum(found.lengths / variation.cycles.width, 1)
    return depths > _ABOVE_THE_DRIFT * drifts * cycles ** (_DRIFT_GROWTH * found.ended)  # type: ignore[no-any-return]


def _are_ordinary(found: Disturbances, variation: Format2Variation, gradual: bool) -> np.ndarray:
    """Return whether each is only a return to the usual, or a shift that the series may undo.

    The end of a heat wave that came slowly is such a return.
    """
    departures = variation.departure(variation.cycles.width if gradual else 1)
    returns = departures / found.sizes < _LEAST_DEPARTURE
    steps = ~found.ended & (found.lengths >= _BRIEF) & variation.days_or_weeks
    return returns | (steps & (np.abs(found.sizes) <= _ABOVE_THE_RANGE * variation.level_range))  # type: ignore[no-any-return]


def _extend_over_zeros(series: TargetSeries, found: Disturbances) -> Disturbances:
    """Return these disturbances, each lasting for as long as its series stays at 0."""
    values = series.values
    stops = values.next_true(values.values != 0)[found.rows]
    ended = stops >= 0
    lengths = np.where(ended, stops, values.stops[values.series_of_row[found.rows]]) - found.rows
    return attrs.evolve(found, lengths=lengths, ended=ended)
