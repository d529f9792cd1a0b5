"""What came of each jump: a shock that ended, a step that held, or something still open."""

import attrs
import numpy as np

from ...ragged import Aligned, ranges
from ...series.clock import DAY, Clock
from ..prepare.gaps import medians
from ..prepare.series import Series
from .jumps import Jumps, find_jumps

_LEAST_WIDTH = 6  # values in a mean; it spans whole seasons
_LONGEST_STEPS, _LONGEST_CYCLES, _LONGEST_OF_ALL = 120, 14, 4000  # that a shock can last
_CYCLES_BEFORE = 3  # which tell what would have happened
_STILL_AWAY = 0.35  # of the jump
_LEAST_DEPARTURE, _USUAL_CYCLES = 0.3, 15  # of the jump, from the median of so many days or weeks
_TREND_MARGIN = 1.5  # a trend may hide part of the distance from the cycles before
_BACK = 0.65  # of the jump, within which the values after a shock must be
_BRIEF = 3  # steps
# A longer excursion lies so many times further off than the series has lately drifted in a cycle.
_ABOVE_THE_DRIFT = 3.0
_DRIFT_GROWTH = 0.25  # a power of the number of cycles
_LATELY = 4  # cycles
_LEAST_EXCESS_IF_OPEN = 1.3  # it has no jump back as further evidence
_EXCESS_OF_A_SURE_STEP = 2.0  # however far the series drifts
_RANGE_CYCLES, _ABOVE_THE_WANDER = 45, 5.0  # times the median distance of their levels
_SEASONAL = 0.9  # a move beside that of a cycle before, over the same for half a cycle
_USUAL_RANGE, _PLAUSIBLE = (0.05, 0.95), 0.5  # of the latest values; and how much of it lies beyond
_WANDERING = 1.7  # a change over several steps, beside one over a single step
_EXCESS_OF_A_GLITCH = 4.0  # in a series that wanders
_UNDATED_YEARS = (4, 12, 52)


@attrs.frozen(eq=False)
class Excursions(Aligned):
    rows: np.ndarray  # their first
    lengths: np.ndarray
    sizes: np.ndarray
    levels: np.ndarray  # at which the size was measured
    ended: np.ndarray
    holds: np.ndarray  # the length from which it is believed to last

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def lasting(self) -> np.ndarray:
        return ~self.ended & (self.lengths >= self.holds)

    @property
    def covered(self) -> np.ndarray:
        """All their rows."""
        return ranges(self.rows, self.lengths)


def find_excursions(
    series: Series, seasons: tuple[int, ...], gradual: bool, exempt: np.ndarray
) -> Excursions | None:
    """From one step to the next, or if `gradual` from one season to the next.

    None begins at an `exempt` row, within a shock, or as the way back from one.
    """
    season = min(seasons, default=1)
    width = season * -(-_LEAST_WIDTH // season)
    yearly = season > 1 and _is_yearly(series.times.clock, season)
    if gradual and yearly:
        return None  # from one year to the next, a step cannot be told from growth
    jumps = find_jumps(series, seasons, width if gradual else 1)
    jumps = jumps.take(~exempt[jumps.rows])
    if not len(jumps):
        return None
    before = series.values.around(jumps.rows, np.arange(-(_LATELY + 1) * width, 0), outside=np.nan)
    found, depths = _followed(series, jumps, season, gradual, _holds(series, jumps, before, season))
    real = _are_far(series, found, depths, before, season)
    if not gradual:
        real |= found.ended & (found.lengths <= _BRIEF)
        real &= found.ended | (jumps.excess > _LEAST_EXCESS_IF_OPEN)
        real |= ~found.ended & (jumps.excess > _EXCESS_OF_A_SURE_STEP)
    cycles = _CYCLES_BEFORE if yearly or season == 1 else _USUAL_CYCLES  # a trend would mislead
    real &= ~_are_returns(series, jumps, np.arange(width if gradual else 1), width, cycles)
    if season > 1 and not yearly:
        real &= found.ended | (found.lengths < _BRIEF) | _leave_the_range(series, jumps, width)
    found = _measured_by_cycles(series, found, before, width)
    zeros = np.flatnonzero(jumps.to_zero & ~real)
    found = found.put(zeros, _while_zero(series, found.take(zeros)))
    return _apart(found.take(real | jumps.to_zero), width)


def _measured_by_cycles(
    series: Series, found: Excursions, before: np.ndarray, width: int
) -> Excursions:
    """Where the noise outweighs the drift, a cycle tells a step's size better than one value."""
    changes, phases = before[:, width:] - before[:, :-width], np.arange(width)
    trends = medians(changes)[:, None]
    noisy = medians(np.abs(np.diff(changes))) > medians(np.abs(changes - trends))
    expected = np.where(phases < found.lengths[:, None], before[:, -width:] + trends, np.nan)
    rows = np.flatnonzero(noisy & found.lasting & (found.lengths >= _BRIEF))
    levels = np.nanmean(expected[rows], axis=1)
    sizes = np.nanmean(series.values.around(found.rows, phases)[rows] - expected[rows], axis=1)
    return found.put(rows, attrs.evolve(found.take(rows), sizes=sizes, levels=levels))


def _are_far(
    series: Series, found: Excursions, depths: np.ndarray, before: np.ndarray, season: int
) -> np.ndarray:
    """Beside how the series drifts in a cycle, before them and within them."""
    width = before.shape[1] // (_LATELY + 1)
    drifts = np.nan_to_num(medians(np.abs(before[:, width:] - before[:, :-width])))
    drifts = np.maximum(drifts, _drifts_within(series, found, season))
    cycles = np.maximum(found.lengths / width, 1) ** np.where(found.ended, _DRIFT_GROWTH, 0)
    return depths > _ABOVE_THE_DRIFT * drifts * cycles


def _are_returns(
    series: Series, jumps: Jumps, phases: np.ndarray, width: int, cycles: int
) -> np.ndarray:
    """To what was usual at those phases, as after a heat wave that came too slowly to be seen."""
    offsets = width * np.arange(-cycles, 1)[:, None] + phases
    values = series.values.around(jumps.rows, offsets.ravel(), outside=np.nan)
    means = values.reshape(len(jumps), -1, len(phases)).mean(axis=2)
    return (means[:, -1] - medians(means[:, :-1])) / jumps.sizes < _LEAST_DEPARTURE


def _leave_the_range(series: Series, jumps: Jumps, width: int) -> np.ndarray:
    """Of the last weeks' levels. A series that wanders as far by itself may well wander back."""
    before = series.values.around(jumps.rows, np.arange(-_RANGE_CYCLES * width, 0), outside=np.nan)
    levels = before.reshape(len(jumps), -1, width).mean(axis=2)
    wander = np.nan_to_num(medians(np.abs(levels - medians(levels)[:, None])))
    return np.abs(jumps.sizes) > _ABOVE_THE_WANDER * wander


def _while_zero(series: Series, found: Excursions) -> Excursions:
    values = series.values
    stops = values.soonest(values.values != 0)[found.rows]
    ended = stops >= 0
    lengths = np.where(ended, stops, values.stops[values.owners[found.rows]]) - found.rows
    return attrs.evolve(found, lengths=lengths, ended=ended)


def _holds(series: Series, jumps: Jumps, before: np.ndarray, season: int) -> np.ndarray:
    """A series with no season often wanders, so any jump to a plausible value is believed."""
    values, changes = series.values, np.diff(before)
    in_phase, out_of_phase = (
        medians(np.abs(changes[:, lag:] - changes[:, :-lag])) for lag in (season, (season + 1) // 2)
    )
    seasonal = in_phase < _SEASONAL * out_of_phase
    low, high = np.nanquantile(before, _USUAL_RANGE, axis=1)
    landed = values.values[jumps.rows]
    plausible = (np.maximum(landed - high, low - landed) < _PLAUSIBLE * (high - low)) & (
        landed != 0
    )
    plausible |= _wander(before) & (jumps.excess < _EXCESS_OF_A_GLITCH) & (landed != 0)
    cycle = _BRIEF if _is_yearly(series.times.clock, season) else max(season, _BRIEF)
    return np.select([seasonal, plausible], [cycle, 1], _BRIEF)


def _wander(before: np.ndarray) -> np.ndarray:
    """Whether moves add up, as in a walk, and do not cancel, as noise does."""
    over_many = medians(np.abs(before[:, _LEAST_WIDTH:] - before[:, :-_LEAST_WIDTH]))
    return over_many > _WANDERING * medians(np.abs(np.diff(before)))


def _is_yearly(clock: Clock, season: int) -> bool:
    return clock.steps_in(DAY) < 1 / 2 if clock.dated else season in _UNDATED_YEARS


def _drifts_within(series: Series, found: Excursions, season: int) -> np.ndarray:
    """The usual change over a season in each, early on; 0 in one that is too short to tell."""
    ahead = np.arange(max(_LATELY * season, _LEAST_WIDTH))
    values = np.where(
        ahead < found.lengths[:, None], series.values.around(found.rows, ahead), np.nan
    )
    drifts = medians(np.abs(values[:, season:] - values[:, :-season]))
    return np.where(found.lengths >= season + _BRIEF, drifts, 0)


def _followed(
    series: Series, jumps: Jumps, season: int, gradual: bool, holds: np.ndarray
) -> tuple[Excursions, np.ndarray]:
    """Also how far each lies off on average. It ends where its values best split in two."""
    values, rows = series.values, jumps.rows
    ahead = np.arange(min(max(_LONGEST_STEPS, _LONGEST_CYCLES * season), _LONGEST_OF_ALL))
    usual, offsets = _last_cycle(series, jumps, season, gradual)
    expected = usual + offsets[:, None]
    away = values.around(rows, ahead, outside=np.nan) - expected[:, ahead % season]
    away /= jumps.sizes[:, None]
    lengths = 1 + np.nanargmax(np.cumsum(away.clip(0, 1) - _STILL_AWAY, axis=1), axis=1)
    if gradual:  # where single values are too noisy to show a jump, a few do not show its end
        left = np.count_nonzero(~np.isnan(away), axis=1)
        lengths = np.where(left - lengths < _BRIEF, left, lengths)
    depths = np.mean(away, axis=1, where=ahead < lengths[:, None])
    # After a peak, a return to the usual level is not far off.
    depths = np.minimum(depths, _TREND_MARGIN * (depths + offsets / jumps.sizes)).clip(max=1)
    after = np.pad(away, ((0, 0), (0, _BRIEF)), constant_values=np.nan)
    after = np.take_along_axis(after, lengths[:, None] + np.arange(_BRIEF), axis=1)
    ended = np.abs(medians(after)) < _BACK
    levels = expected.mean(axis=1) if gradual else expected[:, 0]
    return Excursions(rows, lengths, jumps.sizes, levels, ended, holds), depths * np.abs(
        jumps.sizes
    )


def _last_cycle(
    series: Series, jumps: Jumps, season: int, gradual: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The median of the cycles before (jumps, season); and how far off it each series just was."""
    values, phases = series.values, np.arange(season)
    backs = np.minimum(values.steps[jumps.rows] // season, _CYCLES_BEFORE)
    cycles = [
        values.around(jumps.rows, phases + season * (number - backs[:, None]))
        for number in range(_CYCLES_BEFORE)
    ]
    usual = np.median(cycles, axis=0)
    offsets = values.around(jumps.rows, phases - season) - usual
    return usual, offsets.mean(axis=1) if gradual else offsets[:, -1]


def _apart(found: Excursions, width: int) -> Excursions:
    """Drop each that begins within the reach of an earlier one that is kept."""
    reaches = found.rows + np.where(
        found.lasting, np.minimum(width // 2, found.lengths - 1), found.lengths
    )
    kept = np.ones(len(found), bool)
    while True:
        reached = np.maximum.accumulate(np.append(-1, np.where(kept, reaches, -1)))[:-1]
        free = found.rows > reached
        if np.array_equal(free, kept):
            return found.take(kept)
        kept = free
