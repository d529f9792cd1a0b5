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

# A jump exceeds each of these: so many times the size of the series' moves at that quantile.
_STEP_THRESHOLDS = ((0.8, 4.5), (0.98, 2.0))
_CYCLE_THRESHOLDS = ((0.5, 9.0),)
_LEAST_ABOVE = 6  # moves above any of those quantiles, so that a shock does not set its own limit
_LEAST_JUMP = 0.5  # of the mean change from step to step, for series with hardly any noise
_SPARSE_ZERO_SHARE, _MARGIN_IF_SPARSE = 0.3, 4.0  # with more zeros, a jump must be so much larger
_NEARBY, _ABOVE_NEARBY = 36, 3.5  # earlier moves, and how many times their upper quartile it is
_VISIBLE = 1 / 3  # of a jump must show in the values themselves, and not only beside other cycles
_OTHER_CYCLES = (-2, -1, 1, 2)  # that a move is compared with

_RARE, _EMPHASIS_ON_A_ZERO = 0.02, 3.0  # where zeros are so rare, a fall to 0 counts so many times
_ALIKE = 0.5  # a recurrence has this share of a jump's size
_UNDONE_STEPS = 3  # a move that undoes those of so many steps before it is no jump
_EXPLAINED = 0.25  # nor is one of which an input explains this share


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
    plain = _moves(values, width)
    moves = _unexpected_moves(plain, width, season)
    rows = np.arange(len(moves.values)) + moves.per_row(values.starts - moves.starts + width)
    sizes = np.abs(moves.values)
    rules = _STEP_THRESHOLDS if width == 1 else _CYCLE_THRESHOLDS
    thresholds = _jump_thresholds(series, moves.with_values(sizes * series.known[rows]), rules)
    thresholds[moves.lengths < 2 * season] = np.inf  # some phase has no other cycle to go by
    to_zero = _rare_zeros(series)[rows] & (width == 1)
    sizes[to_zero] *= _EMPHASIS_ON_A_ZERO
    at = np.flatnonzero(sizes > moves.per_row(thresholds))
    at = at[plain.values[at] / moves.values[at] > _VISIBLE]
    at = at[~_undoes_a_move(moves, at) | to_zero[at]]
    at = at[_stands_out(moves, at, width) | to_zero[at]]
    at = at[~_recurs(moves, at, _recurrence_periods(series, seasons, width))]
    if len(at) and series.inputs.values.shape[1]:
        inputs = _moves(series.inputs.padded(0, series.lengths), width)
        at = at[~_is_explained_by_inputs(moves, inputs, at, width, season)]
    return Jumps(
        rows[at], moves.values[at], sizes[at] / thresholds[moves.series_of_row[at]], to_zero[at]
    )


def _rare_zeros(series: TargetSeries) -> np.ndarray:
    """Return whether each row is a zero in a series that has very few."""
    zero = series.values.values == 0
    return zero & series.values.per_row(series.count(zero) < _RARE * series.lengths + _LEAST_ABOVE)


def _unexpected_moves(moves: Ragged, width: int, season: int) -> Ragged:
    """Return the moves less the season's own; or, for moves of whole seasons, less the trend."""
    if width == 1 or not len(moves.values):
        return moves.with_values(moves.values - _usual_moves(moves, season))
    lowest = moves.reduce(np.minimum)
    ordered = moves.with_values(moves.values - moves.per_row(lowest)).sorted()
    trends = lowest + ordered.take(moves.starts + moves.lengths // 2, mode="clip")
    return moves.with_values(moves.values - moves.per_row(trends))


def _moves(values: Ragged, width: int) -> Ragged:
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


def _jump_thresholds(
    series: TargetSeries, sizes: Ragged, rules: tuple[tuple[float, float], ...]
) -> np.ndarray:
    """Return the size above which a move is a jump, for each series.

    It is infinite where a series has too few values, or too few that are not 0.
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


def _undoes_a_move(moves: Ragged, at: np.ndarray) -> np.ndarray:
    """Return whether each move is the way back from one that was too small to be a jump."""
    earlier = moves.around(at, np.arange(-_UNDONE_STEPS, 0), outside=0).sum(axis=1)
    return earlier / moves.values[at] < -_ALIKE


def _stands_out(moves: Ragged, at: np.ndarray, width: int) -> np.ndarray:
    """Return whether each move stands out from a volatile spell, or from the moves it overlaps."""
    sizes = np.abs(moves.values[at])
    if width == 1:
        firsts = np.maximum(at - _NEARBY, moves.starts[moves.series_of_row[at]])
        nearby = np.abs(moves.around(firsts, np.arange(_NEARBY), outside=0))
        return sizes > _ABOVE_NEARBY * np.quantile(nearby, 0.75, axis=1)
    return sizes >= _largest_moves(moves, at, at - width, at + width)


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
        largest = np.array([_largest_moves(moves, at, each - off, each + off) for each in centres])
        cases = np.sum(largest > _ALIKE * np.abs(moves.values[at]), axis=0)
        recurs |= cases >= period.cases
    return recurs


def _largest_moves(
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
        input_moves = _unexpected_moves(moves.with_values(column), width, season)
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
