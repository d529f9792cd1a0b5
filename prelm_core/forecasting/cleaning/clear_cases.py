"""Tells the disturbances that are clear enough to act on from a series' ordinary moves.

A wrong correction costs more than a missed one, since the members follow a real change in time.
"""

import numpy as np

from ...panel.ragged import Ragged
from ..series.gaps import row_medians
from ..series.target_series import TargetSeries
from .disturbances import Disturbances
from .variation import ComparisonCycle, TypicalVariation

_LONGEST_HIDDEN = 3  # steps for which a jump that is still open is treated as an outlier
# The least sizes, in usual ranges of the latest values: of an outlier that has ended; of a jump
# that is still open; and of one in a series that wanders, whose jumps tend to last.
_LEAST_OUTLIER, _LEAST_OPEN_JUMP, _LEAST_OPEN_JUMP_IN_A_WALK = 0.5, 1.0, 3.0
_SHIFT_CYCLES = 15  # on either side of a level shift, that it is compared with
_GROWTH_CYCLES = 4  # before a jump, over which growth is measured
_STEADY_GROWTH = 1.5  # the least growth rate, in its own median deviations
_LEAST_DEVIATION = 0.01  # of the growth rate, for series with hardly any noise
_OFF_THE_GROWTH = 6.0  # median deviations of the growth rate, beyond which a jump is no part of it
_MOST_OFF_THE_GROWTH = np.log(2)  # nor is one to twice the expected value, however noisy the rate


def are_clear(found: Disturbances, series: TargetSeries, seasons: tuple[int, ...]) -> np.ndarray:
    """Return whether each disturbance is clear enough to be removed, (disturbances,)."""
    cycles = ComparisonCycle.for_series(series, seasons)
    clear = _are_large(found, TypicalVariation(series.values, found.rows, cycles))
    clear &= found.ended | (found.lengths <= _LONGEST_HIDDEN)
    shifts = np.flatnonzero(found.lasting)
    if len(shifts):
        clear[shifts] = _are_unprecedented(found.take(shifts), series.values, cycles)
    return clear & ~_continue_growth(found, series.values, cycles.width)


def _are_large(found: Disturbances, variation: TypicalVariation) -> np.ndarray:
    """Return whether each jump falls to 0, or is large beside the range of the latest values.

    One that is large only beside the noise is more often a season that has grown or moved.
    """
    least_if_open = np.where(variation.noisy, _LEAST_OPEN_JUMP, _LEAST_OPEN_JUMP_IN_A_WALK)
    least_sizes = np.where(found.ended, _LEAST_OUTLIER, least_if_open) * variation.usual_range
    return (np.abs(found.sizes) > least_sizes) | (variation.values.values[found.rows] == 0)  # type: ignore[no-any-return]


def _are_unprecedented(shifts: Disturbances, values: Ragged, cycles: ComparisonCycle) -> np.ndarray:
    """Return whether each shift leaves the earlier range, and is larger than every later move."""
    season, span = cycles.season, np.arange(_SHIFT_CYCLES * cycles.width)
    signs = np.sign(shifts.sizes)[:, None]
    before = signs * values.around(shifts.rows, span - len(span), outside=np.nan)
    after = signs * _values_within(shifts, values, len(span))
    extreme_by_phase = np.fmax.reduce(before.reshape(len(shifts), -1, season), axis=1)
    beyond = row_medians(after - extreme_by_phase[:, span % season]) > 0
    adjusted = after[:, season:] - after[:, :-season] if season > 1 else after
    largest_move = np.fmax.reduce(np.abs(np.diff(adjusted)), axis=1, initial=0)
    return beyond & (largest_move <= np.abs(shifts.sizes))  # type: ignore[no-any-return]


def _continue_growth(found: Disturbances, values: Ragged, width: int) -> np.ndarray:
    """Return whether each jump is ordinary, as a ratio, in a series that grows steadily.

    The latest moves of such a series are always its largest.
    """
    back = np.arange(-(_GROWTH_CYCLES + 1) * width, 0)
    before = values.around(found.rows, back, outside=np.nan)
    table = np.hstack([before, _values_within(found, values, width)])
    logs = np.log(np.where(table > 0, table, np.nan))
    earlier_rates, new_rates = np.split(logs[:, width:] - logs[:, :-width], [-width], axis=1)
    rate = row_medians(earlier_rates)
    deviation = row_medians(np.abs(earlier_rates - rate[:, None]))
    deviation = np.maximum(deviation, _LEAST_DEVIATION * rate)
    growing = rate > _STEADY_GROWTH * deviation
    tolerance = np.minimum(_OFF_THE_GROWTH * deviation, _MOST_OFF_THE_GROWTH)
    return growing & (np.abs(row_medians(new_rates) - rate) < tolerance)  # type: ignore[no-any-return]


def _values_within(found: Disturbances, values: Ragged, steps: int) -> np.ndarray:
    """Return the first values of each disturbance, (disturbances, steps), and NaN after its end."""
    ahead = np.arange(steps)
    return np.where(ahead < found.lengths[:, None], values.around(found.rows, ahead), np.nan)
