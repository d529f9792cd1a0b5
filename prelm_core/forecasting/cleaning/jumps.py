"""Finds jumps: sudden moves that neither the season, a recurrence nor an input accounts for.

A move is the mean of the next `width` values less that of the last `width`. Throughout, `at` holds
the rows of the moves that are still suspected.
"""

import attrs
import numpy as np

from ...panel.clock import DAY, YEAR_DAYS
from ...panel.ragged import Ragged, RowAligned
from ..series.moving import moving_sums
from ..series.target_series import TargetSeries

# A jump is so many times the size of the series' moves at that quantile: (quantile, times).
_STEP_THRESHOLD, _CYCLE_THRESHOLD = (0.98, 3.0), (0.5, 9.0)
_LEAST_ABOVE = 6  # moves above either quantile, so that a shock does not set its own limit
_LEAST_JUMP = 0.5  # of the mean change from step to step, for series with hardly any noise
_SPARSE_ZERO_SHARE, _MARGIN_IF_SPARSE = 0.3, 4.0  # with more zeros, a jump must be so much larger
_OTHER_CYCLES = (-2, -1, 1, 2)  # that a move is compared with

_RARE, _EMPHASIS_ON_A_ZERO = 0.02, 3.0  # where zeros are so rare, a fall to 0 counts so many times
_ALIKE = 0.5  # a recurrence has this share of a jump's size
_EXPLAINED = 0.25  # a move of which an input explains this share is no jump


@attrs.frozen
class RecurrencePeriod:
    """A period at which a move may recur, and then is no jump."""

    length: float
    tolerance: float  # how far from it a recurrence may be
    cases: int  # how many recurrences make a rule


# In days. Easter moves by up to 20 days from year to year.
_CALENDAR_PERIODS = [
    RecurrencePeriod(7, 0, 2),
    RecurrencePeriod(YEAR_DAYS / 12, 3, 2),
    RecurrencePeriod(YEAR_DAYS / 4, 3, 2),
    RecurrencePeriod(YEAR_DAYS, 21, 1),
]


@attrs.frozen(eq=False)
class Jumps(RowAligned):
    """The jumps of some series, in the order of their rows."""

    rows: np.ndarray  # of the first value after each jump
    sizes: np.ndarray  # signed, beyond the usual move
    excess: np.ndarray  # the size over the series' threshold
    to_zero: np.ndarray  # whether it falls to 0, in a series that hardly ever is

    def __len__(self) -> int:
        return len(self.rows)


def find_jumps(series: TargetSeries, seasons: tuple[int, ...], width: int) -> Jumps:
    """Return the jumps between the means of `width` values: one value, or whole seasons."""
    values, season = series.values, min(seasons, default=1)
    moves = unexpected_moves(measure_moves(values, width), width, season)
    rows = np.arange(len(moves.values)) + moves.per_row(values.starts - moves.starts + width)
    sizes = np.abs(moves.values)
    rule = _STEP_THRESHOLD if width == 1 else _CYCLE_THRESHOLD
    thresholds = jump_thresholds(series, moves.with_values(sizes * series.known[rows]), rule)
    thresholds[moves.lengths < 2 * season] = np.inf  # some phase has no other cycle to go by
    thresholds[series.count(values.values != 0) <= 2 * _LEAST_ABOVE] = np.inf  # too few sales
    to_zero = _rare_zeros(series)[rows] & (width == 1)
    sizes[to_zero] *= _EMPHASIS_ON_A_ZERO
    at = np.flatnonzero(sizes > moves.per_row(thresholds))
    if width > 1:  # of the moves that overlap, the largest
        at = at[sizes[at] >= largest_moves(moves, at, at - width, at + width)]
    at = drop_explained(series, seasons, moves, at, width)
    return Jumps(
        rows[at], moves.values[at], sizes[at] / thresholds[moves.series_of_row[at]], to_zero[at]
    )


def drop_explained(
    series: TargetSeries, seasons: tuple[int, ...], moves: Ragged, at: np.ndarray, width: int
) -> np.ndarray:
    """Return `at` without the moves that recur, or that an input explains."""
    at = at[~_recurs(moves, at, _recurrence_periods(series, seasons, width))]
    if not len(at) or not series.inputs.values.shape[1]:
        return at
    inputs = measure_moves(series.inputs.padded(0, series.lengths), width)
    return at[~_is_explained_by_inputs(moves, inputs, at, width, min(seasons, default=1))]


def _rare_zeros(series: TargetSeries) -> np.ndarray:
    """Return whether each row is a zero in a series that has very few, and seldom falls to 0."""
    values, usual = series.values, _RARE * series.lengths
    zero = values.values == 0
    falls = series.count(zero & (values.lagged(1) != 0))
    rare = (series.count(zero) < usual + _LEAST_ABOVE) & (falls <= usual + 1)
    return zero & values.per_row(rare)


def unexpected_moves(moves: Ragged, width: int, season: int) -> Ragged:
    """Return the moves less the season's own; or, for moves of whole seasons, less the trend."""
    if width == 1 or not len(moves.values):
        return moves.with_values(moves.values - _usual_moves(moves, season))
    lowest = moves.reduce(np.minimum)
    ordered = moves.with_values(moves.values - moves.per_row(lowest)).sorted()
    trends = lowest + ordered.take(moves.starts + moves.lengths // 2, mode="clip")
    return moves.with_values(moves.values - moves.per_row(trends))


def measure_moves(values: Ragged, width: int) -> Ragged:
    """Return the mean of the next `width` values less that of the last, wherever both exist."""
    changes = values.with_values(values.values - values.lagged(width))
    sums = changes.values if width == 1 else moving_sums(changes, width) / width
    return values.with_values(sums).cut(np.minimum(2 * width - 1, values.lengths), values.lengths)


def _usual_moves(moves: Ragged, lag: int) -> np.ndarray:
    """Return the median of the moves at the same phase in the four nearest other cycles."""
    steps, lengths = moves.steps, moves.per_row(moves.lengths)
    others = [np.roll(moves.values, cycles * lag, axis=0) for cycles in _OTHER_CYCLES]
    edge = np.flatnonzero((steps < 2 * lag) | (steps >= lengths - 2 * lag))
    cycle = steps[edge] // lag
    count = cycle + (lengths[edge] - 1 - steps[edge]) // lag  # of other cycles
    first = np.maximum(np.minimum(cycle - 2, count - len(others)), 0)
    for number, other in enumerate(others):
        which = first + np.minimum(number, count - 1)
        source = edge + (which + (which >= cycle) - cycle) * lag
        other[edge] = moves.values.take(source, mode="clip")
    lower = np.maximum(np.minimum(*others[:2]), np.minimum(*others[2:]))
    upper = np.minimum(np.maximum(*others[:2]), np.maximum(*others[2:]))
    return (lower + upper) / 2


def jump_thresholds(series: TargetSeries, sizes: Ragged, *rules: tuple[float, float]) -> np.ndarray:
    """Return the size above which a move is a jump, for each series.

    Each rule is a quantile of the moves' `sizes` and a factor, and the highest counts. The result
    is infinite where a series has too few values, or too few that are not 0.
    """
    values, ordered = series.values, sizes.sorted()
    count = sizes.lengths - series.count(~series.known)
    thresholds = np.zeros(len(series))
    for quantile, factor in rules if len(ordered) else ():
        above = np.maximum((1 - quantile) * count, _LEAST_ABOVE).astype(int)
        thresholds = np.maximum(
            thresholds, factor * ordered.take(sizes.stops - 1 - above, mode="clip")
        )
    sparse = series.count(values.values == 0) > _SPARSE_ZERO_SHARE * values.lengths
    judged = (count > 2 * _LEAST_ABOVE) & ((thresholds > 0) | ~sparse)
    step = (
        values.with_values(np.abs(values.values - values.lagged(1))).reduce(np.add) / values.lengths
    )
    thresholds = np.maximum(thresholds * np.where(sparse, _MARGIN_IF_SPARSE, 1), _LEAST_JUMP * step)
    return np.where(judged & (step > 0), thresholds, np.inf)


def _recurrence_periods(
    series: TargetSeries, seasons: tuple[int, ...], width: int
) -> list[RecurrencePeriod]:
    """Return the seasons and calendar periods, in steps, at which a move could be seen to recur."""
    a_day = series.times.clock.steps_in(DAY)
    periods = [RecurrencePeriod(season, 0, 1) for season in seasons]
    periods += [
        RecurrencePeriod(each.length * a_day, each.tolerance * a_day, each.cases)
        for each in _CALENDAR_PERIODS
    ]
    longest = series.lengths.max()
    return [each for each in periods if 2 * width < each.length - each.tolerance < longest]


def _recurs(moves: Ragged, at: np.ndarray, periods: list[RecurrencePeriod]) -> np.ndarray:
    """Return whether each move has moves like it whole periods away."""
    recurs = np.zeros(len(at), bool)
    for period in periods if len(at) else ():
        centres = at + np.round(period.length * np.array(_OTHER_CYCLES))[:, None].astype(int)
        off = round(period.tolerance)
        largest = np.array([largest_moves(moves, at, each - off, each + off) for each in centres])
        cases = np.sum(largest > _ALIKE * np.abs(moves.values[at]), axis=0)
        recurs |= cases >= period.cases
    return recurs


def largest_moves(
    moves: Ragged, at: np.ndarray, firsts: np.ndarray, lasts: np.ndarray
) -> np.ndarray:
    """Return the largest move in each jump's direction from row `firsts` to `lasts`, or 0."""
    numbers = moves.series_of_row[at]
    firsts, stops = np.array([firsts, lasts + 1]).clip(moves.starts[numbers], moves.stops[numbers])
    spans = moves.slices(firsts, stops - firsts)
    return np.where(moves.values[at] > 0, spans.reduce(np.maximum), -spans.reduce(np.minimum))


def _is_explained_by_inputs(
    moves: Ragged, inputs: Ragged, at: np.ndarray, width: int, season: int
) -> np.ndarray:
    """Return whether an input explains each move, by the series' response to it at other times.

    An input that makes its first such move at the jump is taken to explain it.
    """
    explained, numbers = np.zeros(len(at), bool), moves.series_of_row[at]
    offsets = np.arange(-width, width + 1)
    for column in inputs.values.T:
        input_moves = unexpected_moves(moves.with_values(column), width, season)
        input_move, near = input_moves.values[at], input_moves.around(at, offsets, outside=0)
        power = moves.with_values(input_moves.values**2).reduce(np.add)[numbers] - (near**2).sum(
            axis=1
        )
        covariance = moves.with_values(input_moves.values * moves.values).reduce(np.add)[numbers]
        covariance -= (near * moves.around(at, offsets, outside=0)).sum(axis=1)
        first_time = (power < input_move**2) & (column[at] != 0)
        share = covariance * input_move / (np.maximum(power, 1e-12) * moves.values[at])
        explained |= first_time | (share > _EXPLAINED)
    return explained
