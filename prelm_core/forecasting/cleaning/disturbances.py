"""What came of each jump: a shock that ended, a step that held, or something still open."""

import attrs
import numpy as np

from ...panel.ragged import RowAligned, ranges
from ..series.gaps import row_medians
from ..series.target_series import TargetSeries
from .jumps import Jumps, find_jumps
from .variation import ComparisonCycle, TypicalVariation

_BRIEF = 3  # steps
_LONGEST_STEPS, _LONGEST_SEASONS, _LONGEST_OF_ALL = 120, 14, 4000  # that a shock can last

# Shares of the jump: beyond which a value is still away; within which the values after a shock
# must be; and by which it must leave what was usual.
_STILL_AWAY, _BACK, _LEAST_DEPARTURE = 0.35, 0.65, 0.3
_TREND_MARGIN = 1.5  # a trend may hide part of the distance from the seasons before

_ABOVE_THE_DRIFT = 3.0  # how many times further off an excursion lies, unless it is brief
_DRIFT_GROWTH = 0.25  # a power of the number of cycles
_ABOVE_THE_RANGE = 5.0  # the same for a step, beside the range of the levels

# Jumps over the series' limit: for one that has no jump back as further evidence; for a step,
# however far the series drifts; and for a glitch in a series that wanders.
_LEAST_EXCESS_IF_OPEN, _EXCESS_OF_A_SURE_STEP, _EXCESS_OF_A_GLITCH = 1.3, 2.0, 4.0
_PLAUSIBLE_OVERSHOOT, _OVERSHOOT_OF_A_SPURT = 0.5, 1.5


@attrs.frozen(eq=False)
class Disturbances(RowAligned):
    rows: np.ndarray  # their first
    lengths: np.ndarray
    sizes: np.ndarray
    levels: np.ndarray  # at which the size was measured
    ended: np.ndarray
    confirming_lengths: np.ndarray  # the length from which it is believed to last

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def lasting(self) -> np.ndarray:
        return ~self.ended & (self.lengths >= self.confirming_lengths)

    @property
    def covered(self) -> np.ndarray:
        """All their rows."""
        return ranges(self.rows, self.lengths)


def find_disturbances(
    series: TargetSeries, seasons: tuple[int, ...], gradual: bool, exempt: np.ndarray
) -> Disturbances | None:
    """From one step to the next, or if `gradual` from one cycle to the next.

    None begins at an `exempt` row, within a shock, or as the way back from one.
    """
    cycles = ComparisonCycle.of(series, seasons)
    if gradual and cycles.yearly:
        return None  # from one year to the next, a step cannot be told from growth
    jumps = find_jumps(series, seasons, cycles.width if gradual else 1)
    jumps = jumps.take(~exempt[jumps.rows])
    if not len(jumps):
        return None
    variation = TypicalVariation(series.values, jumps.rows, cycles)
    found, depths = _followed(jumps, variation, gradual)
    real = _are_far(found, depths, variation)
    if not gradual:
        real |= found.ended & (found.lengths <= _BRIEF)
        real &= found.ended | (jumps.excess > _LEAST_EXCESS_IF_OPEN)
        real |= ~found.ended & (jumps.excess > _EXCESS_OF_A_SURE_STEP)
    real &= ~_are_habitual(found, variation, gradual)
    found = _measured_by_cycles(found, variation)
    zeros = np.flatnonzero(jumps.to_zero & ~real)
    found = found.put(zeros, _while_zero(series, found.take(zeros)))
    return _apart(found.take(real | jumps.to_zero), cycles.width)


def _followed(
    jumps: Jumps, variation: TypicalVariation, gradual: bool
) -> tuple[Disturbances, np.ndarray]:
    """Also how far each lies off on average. It ends where its values best split in two."""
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
    found = Disturbances(jumps.rows, lengths, jumps.sizes, levels, ended, _holds(jumps, variation))

    depths = np.mean(away, axis=1, where=ahead < lengths[:, None])
    # After a peak, a return to the usual level is not far off.
    depths = np.minimum(depths, _TREND_MARGIN * (depths + offset / jumps.sizes)).clip(max=1)
    return found, depths * np.abs(jumps.sizes)


def _holds(jumps: Jumps, variation: TypicalVariation) -> np.ndarray:
    """A day or a week. With no season, a jump to a value that could well be is believed at once."""
    season = _BRIEF if variation.cycles.yearly else max(variation.cycles.season, _BRIEF)
    spurt = variation.wandering & (jumps.excess < _EXCESS_OF_A_GLITCH)
    likely = variation.overshoot < np.where(spurt, _OVERSHOOT_OF_A_SPURT, _PLAUSIBLE_OVERSHOOT)
    likely &= variation.values.values[jumps.rows] != 0
    return np.select([variation.seasonal, likely], [season, 1], _BRIEF)


def _are_far(found: Disturbances, depths: np.ndarray, variation: TypicalVariation) -> np.ndarray:
    """Beside how the series drifts, before them and within them."""
    long = found.lengths >= variation.cycles.season + _BRIEF
    drifts = np.maximum(variation.drift, np.where(long, variation.drift_within(found.lengths), 0))
    cycles = np.maximum(found.lengths / variation.cycles.width, 1)
    return depths > _ABOVE_THE_DRIFT * drifts * cycles ** (_DRIFT_GROWTH * found.ended)  # type: ignore[no-any-return]


def _are_habitual(found: Disturbances, variation: TypicalVariation, gradual: bool) -> np.ndarray:
    """The end of a heat wave that came slowly is; so is a step that the series may well undo."""
    departures = variation.departure(variation.cycles.width if gradual else 1)
    returns = departures / found.sizes < _LEAST_DEPARTURE
    steps = ~found.ended & (found.lengths >= _BRIEF) & variation.cycles.days_or_weeks
    return returns | (steps & (np.abs(found.sizes) <= _ABOVE_THE_RANGE * variation.level_range))  # type: ignore[no-any-return]


def _measured_by_cycles(found: Disturbances, variation: TypicalVariation) -> Disturbances:
    """In a noisy series, a cycle tells a step's size better than one value."""
    phases = np.arange(variation.cycles.width)
    rows = np.flatnonzero(variation.noisy & found.lasting & (found.lengths >= _BRIEF))
    expected = variation.lately[rows, -len(phases) :] + variation.trend[rows, None]
    expected[phases >= found.lengths[rows, None]] = np.nan
    sizes = np.nanmean(variation.values.around(found.rows[rows], phases) - expected, axis=1)
    measured = attrs.evolve(found.take(rows), sizes=sizes, levels=np.nanmean(expected, axis=1))
    return found.put(rows, measured)


def _while_zero(series: TargetSeries, found: Disturbances) -> Disturbances:
    values = series.values
    stops = values.next_marked(values.values != 0)[found.rows]
    ended = stops >= 0
    lengths = np.where(ended, stops, values.stops[values.series_of_row[found.rows]]) - found.rows
    return attrs.evolve(found, lengths=lengths, ended=ended)


def _apart(found: Disturbances, width: int) -> Disturbances:
    """Drop each that begins within the reach of an earlier one that is kept."""
    of_a_step = np.minimum(width // 2, found.lengths - 1)
    reaches = found.rows + np.where(found.lasting, of_a_step, found.lengths)
    kept = np.ones(len(found), bool)
    while True:
        reached = np.maximum.accumulate(np.append(-1, np.where(kept, reaches, -1)))[:-1]
        free = found.rows > reached
        if np.array_equal(free, kept):
            return found.take(kept)
        kept = free
