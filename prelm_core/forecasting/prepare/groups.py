"""Sorting many series into a few groups that move alike, each with an ensemble of its own."""

import numpy as np

from ...panel.ragged import Ragged
from .stats import without_gaps

_MOST_GROUPS = 8
_SERIES_FOR_A_GROUP = 10
_LEAST_LENGTH = 600
_ROWS_FOR_A_GROUP = 20_000
_LEAST_ROWS = 150  # a smaller group joins the others
_ROUNDS = 30
_LEAST_MOVE = 1e-3  # of a series' deviation
_LOG_DISTANCE = 3.0  # between a series that has a log and one that has none


def signatures(series: Ragged, seasons: tuple[int, ...]) -> np.ndarray:
    """How far each moves over a step and each season, beside its spread; and if it has a log."""
    series = without_gaps(series)
    changes = [_changes(series, lag) for lag in (1, *seasons)]
    changes.append(_changes(changes[1] if seasons else changes[0], 1))
    moves = np.column_stack([each.with_values(np.abs(each.values)).means() for each in changes])
    centred = series.values - series.per_row(series.means())
    deviation = np.sqrt(series.with_values(centred**2).means())
    moves /= np.where(deviation > 0, deviation, 1)[:, None]
    has_log = series.reduce(np.minimum) > 0
    return np.column_stack([np.log(moves + _LEAST_MOVE), _LOG_DISTANCE * has_log])


def group_count(lengths: np.ndarray) -> int:
    """Short series need each other's rows more than they need networks of their own."""
    if np.median(lengths) < _LEAST_LENGTH:
        return 1
    count = min(len(lengths) // _SERIES_FOR_A_GROUP, lengths.sum() // _ROWS_FOR_A_GROUP)
    return int(np.clip(count, 1, _MOST_GROUPS))


def find_centres(signatures: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """By k-means from evenly spread starts."""
    centres = signatures[:1]
    while len(centres) < count:
        farthest = _distances(signatures, centres).min(axis=1).argmax()
        centres = np.vstack([centres, signatures[farthest]])
    for _ in range(_ROUNDS):
        groups = nearest(signatures, centres)
        sizes = np.bincount(groups, rows, len(centres))
        kept = np.flatnonzero(sizes >= min(_LEAST_ROWS, sizes.max()))
        centres = np.array([signatures[groups == group].mean(axis=0) for group in kept])
    return centres[np.unique(nearest(signatures, centres))]


def nearest(signatures: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return _distances(signatures, centres).argmin(axis=1)


def _changes(series: Ragged, lag: int) -> Ragged:
    """Over `lag` steps, or over the whole of a shorter series."""
    lags = np.minimum(lag, np.maximum(series.lengths - 1, 0))
    later, earlier = series.cut(lags, series.lengths), series.cut(0, series.lengths - lags)
    return later.with_values(later.values - earlier.values)


def _distances(signatures: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return np.square(signatures[:, None] - centres).sum(axis=2)
