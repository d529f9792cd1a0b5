"""Finds the jumps of format 2. `at` holds the rows of the moves that are still suspected."""

import numpy as np

from ...forecasting.cleaning.jumps import (
    Jumps,
    drop_explained,
    jump_thresholds,
    largest_moves,
    measure_moves,
    unexpected_moves,
)
from ...forecasting.series.target_series import TargetSeries
from ...panel.ragged import Ragged

# A jump exceeds each of these: so many times the size of the series' moves at that quantile.
_STEP_THRESHOLDS = ((0.8, 4.5), (0.98, 2.0))
_CYCLE_THRESHOLDS = ((0.5, 9.0),)
_NEARBY, _ABOVE_NEARBY = 36, 3.5  # earlier moves, and how many times their upper quartile it is
_VISIBLE = 1 / 3  # of a jump must show in the values themselves, and not only beside other cycles
_RARE, _FEW_ZEROS = 0.02, 6  # zeros are rare below this share of the values, plus so many
_EMPHASIS_ON_A_ZERO = 3.0  # where they are, a fall to 0 counts so many times
_UNDONE_STEPS, _UNDONE = 3, 0.5  # a move is no jump if so many before it undo this share of it


def find_jumps(series: TargetSeries, seasons: tuple[int, ...], width: int) -> Jumps:
    """Return the jumps between the means of `width` values: one value, or whole seasons."""
    values, season = series.values, min(seasons, default=1)
    plain = measure_moves(values, width)
    moves = unexpected_moves(plain, width, season)
    rows = np.arange(len(moves.values)) + moves.per_row(values.starts - moves.starts + width)
    sizes = np.abs(moves.values)
    rules = _STEP_THRESHOLDS if width == 1 else _CYCLE_THRESHOLDS
    thresholds = jump_thresholds(series, moves.with_values(sizes * series.known[rows]), *rules)
    thresholds[moves.lengths < 2 * season] = np.inf  # some phase has no other cycle to go by
    to_zero = _rare_zeros(series)[rows] & (width == 1)
    sizes[to_zero] *= _EMPHASIS_ON_A_ZERO
    at = np.flatnonzero(sizes > moves.per_row(thresholds))
    at = at[plain.values[at] / moves.values[at] > _VISIBLE]
    at = at[~_undoes_a_move(moves, at) | to_zero[at]]
    at = at[_stands_out(moves, at, width) | to_zero[at]]
    at = drop_explained(series, seasons, moves, at, width)
    return Jumps(
        rows[at], moves.values[at], sizes[at] / thresholds[moves.series_of_row[at]], to_zero[at]
    )


def _rare_zeros(series: TargetSeries) -> np.ndarray:
    """Return whether each row is a zero in a series that has very few."""
    zero = series.values.values == 0
    return zero & series.values.per_row(series.count(zero) < _RARE * series.lengths + _FEW_ZEROS)


def _undoes_a_move(moves: Ragged, at: np.ndarray) -> np.ndarray:
    """Return whether each move is the way back from one that was too small to be a jump."""
    earlier = moves.around(at, np.arange(-_UNDONE_STEPS, 0), outside=0).sum(axis=1)
    return earlier / moves.values[at] < -_UNDONE


def _stands_out(moves: Ragged, at: np.ndarray, width: int) -> np.ndarray:
    """Return whether each move stands out from a volatile spell, or from the moves it overlaps."""
    sizes = np.abs(moves.values[at])
    if width == 1:
        firsts = np.maximum(at - _NEARBY, moves.starts[moves.series_of_row[at]])
        nearby = np.abs(moves.around(firsts, np.arange(_NEARBY), outside=0))
        return sizes > _ABOVE_NEARBY * np.quantile(nearby, 0.75, axis=1)
    return sizes >= largest_moves(moves, at, at - width, at + width)
