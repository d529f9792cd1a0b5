"""Tells the disturbances that are clear enough to act on from a series' ordinary moves.

A wrong correction costs more than a missed one, since the members follow a real change in time.
"""

import numpy as np

from ...panel.ragged import Ragged
from ..series.gaps import row_medians
from ..series.target_series import TargetSeries
from .disturbances import Disturbances
from .variation import ComparisonCycle
from .zeros import steps_in_a_year

_LONGEST_HIDDEN = 3  # steps for which a jump that is still open is treated as an outlier
_SHIFT_CYCLES = 15  # on either side of a level shift, that it is compared with
_GROWTH_CYCLES = 4  # before a jump, over which growth is measured
_FAST_GROWTH = np.log(2)  # in a year
_OFF_THE_GROWTH = 6.0  # median deviations of the growth rate, beyond which a jump is no part of it


def are_clear(found: Disturbances, series: TargetSeries, seasons: tuple[int, ...]) -> np.ndarray:
    """Return whether each disturbance is clear enough to be removed, (disturbances,)."""
    cycles = ComparisonCycle.for_series(series, seasons)
    clear = found.ended | (found.lengths <= _LONGEST_HIDDEN)
    shifts = np.flatnonzero(found.lasting)
    if len(shifts):
        clear[shifts] = _are_unprecedented(found.take(shifts), series.values, cycles)
    return clear & ~_continue_fast_growth(found, series, cycles)


def _are_unprecedented(shifts: Disturbances, values: Ragged, cycles: ComparisonCycle) -> np.ndarray:
    """Return whether each shift leaves the earlier range, and is larger than every later move."""
    season, span = cycles.season, np.arange(_SHIFT_CYCLES * cycles.width)
    signs = np.sign(shifts.sizes)[:, None]
    before = signs * values.around(shifts.rows, span - len(span), outside=np.nan)
    after = signs * _values_within(shifts, values, len(span))
    extreme_by_phase = np.fmax.reduce(before.reshape(len(shifts), -1, season), axis=1)
    extreme = np.fmax.reduce(before, axis=1, keepdims=True)
    # Until it has held at every phase, it may only be a usual peak at an unusual time.
    whole_season = shifts.lengths[:, None] >= season
    limits = np.where(whole_season, extreme_by_phase[:, span % season], extreme)
    beyond = row_medians(after - limits) > 0
    adjusted = after[:, season:] - after[:, :-season] if season > 1 else after
    largest_move = np.fmax.reduce(np.abs(np.diff(adjusted)), axis=1, initial=0)
    return beyond & (largest_move <= np.abs(shifts.sizes))  # type: ignore[no-any-return]


def _continue_fast_growth(
    found: Disturbances, series: TargetSeries, cycles: ComparisonCycle
) -> np.ndarray:
    """Return whether each jump is ordinary, as a ratio, in a series that grows fast and steadily.

    The latest moves of such a series are always its largest.
    """
    values, width = series.values, cycles.width
    back = np.arange(-(_GROWTH_CYCLES + 1) * width, 0)
    before = values.around(found.rows, back, outside=np.nan)
    table = np.hstack([before, _values_within(found, values, width)])
    logs = np.log(np.where(table > 0, table, np.nan))
    earlier_rates, new_rates = np.split(logs[:, width:] - logs[:, :-width], [-width], axis=1)
    rate = row_medians(earlier_rates)
    deviation = row_medians(np.abs(earlier_rates - rate[:, None]))
    year = steps_in_a_year(series) or np.inf  # without dates, any steady growth may be fast
    growing = rate > np.maximum(deviation, _FAST_GROWTH * width / year)
    return growing & (np.abs(row_medians(new_rates) - rate) < _OFF_THE_GROWTH * deviation)  # type: ignore[no-any-return]


def _values_within(found: Disturbances, values: Ragged, steps: int) -> np.ndarray:
    """Return the first values of each disturbance, (disturbances, steps), and NaN after its end."""
    ahead = np.arange(steps)
    return np.where(ahead < found.lengths[:, None], values.around(found.rows, ahead), np.nan)
