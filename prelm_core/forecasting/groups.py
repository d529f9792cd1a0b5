"""Clusters many series into a few groups that move alike, each with an ensemble of its own."""

import numpy as np

from ..panel.ragged import Ragged
from .series.stats import drop_gaps

_MOST_GROUPS = 8
_SERIES_FOR_A_GROUP, _ROWS_FOR_A_GROUP = 10, 20_000  # a panel needs both for each of its groups
_LEAST_LENGTH = 600  # a panel whose median series is shorter has one group
_LEAST_ROWS = 150  # a smaller group joins the others
_ROUNDS = 30  # of k-means
_LEAST_MOVE = 1e-3  # of a series' deviation, added before the log is taken
_LOG_DISTANCE = 3.0  # between a series that is positive and one that is not


def cluster_series(
    series: Ragged, seasons: tuple[int, ...], single_group: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Group the series that move alike over a step and over each season.

    Returns the cluster centres, (groups, features), and the group of each series, (series,).
    """
    count = 1 if single_group else _group_count(series.lengths)
    if count == 1:
        return np.zeros((1, 0)), np.zeros(len(series), np.int64)
    features = _movement_features(series, seasons)
    centres = _k_means(features, series.lengths, count)
    return centres, _nearest_centres(features, centres)


def assign_groups(series: Ragged, seasons: tuple[int, ...], centres: np.ndarray) -> np.ndarray:
    """Return the group of each series, (series,): the one with the nearest centre."""
    return _nearest_centres(_movement_features(series, seasons), centres)


def _group_count(lengths: np.ndarray) -> int:
    """Return how many groups to look for. Short series need each other's rows, and get one."""
    if np.median(lengths) < _LEAST_LENGTH:
        return 1
    count = min(len(lengths) // _SERIES_FOR_A_GROUP, lengths.sum() // _ROWS_FOR_A_GROUP)
    return int(np.clip(count, 1, _MOST_GROUPS))


def _movement_features(series: Ragged, seasons: tuple[int, ...]) -> np.ndarray:
    """Return the features by which series are clustered, (series, features).

    They are the logs of a series' mean changes over its standard deviation, and whether it is
    positive. The changes are over a step, over each season, and of second order.
    """
    series = drop_gaps(series)
    changes = [_changes(series, lag) for lag in (1, *seasons)]
    changes.append(_changes(changes[1] if seasons else changes[0], 1))
    moves = np.column_stack([each.with_values(np.abs(each.values)).means() for each in changes])
    centred = series.values - series.per_row(series.means())
    deviation = np.sqrt(series.with_values(centred**2).means())
    moves /= np.where(deviation > 0, deviation, 1)[:, None]
    positive = series.reduce(np.minimum) > 0
    return np.column_stack([np.log(moves + _LEAST_MOVE), _LOG_DISTANCE * positive])


def _k_means(features: np.ndarray, lengths: np.ndarray, count: int) -> np.ndarray:
    """Return up to `count` centres, by k-means from a farthest-first start."""
    centres = features[:1]
    while len(centres) < count:
        farthest = _squared_distances(features, centres).min(axis=1).argmax()
        centres = np.vstack([centres, features[farthest]])
    for _ in range(_ROUNDS):
        groups = _nearest_centres(features, centres)
        rows = np.bincount(groups, lengths, len(centres))
        large_enough = np.flatnonzero(rows >= min(_LEAST_ROWS, rows.max()))
        centres = np.array([features[groups == group].mean(axis=0) for group in large_enough])
    return centres[np.unique(_nearest_centres(features, centres))]


def _nearest_centres(features: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return the number of the centre that is nearest to each series."""
    return _squared_distances(features, centres).argmin(axis=1)


def _squared_distances(features: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return the squared distance of each series from each centre, (series, centres)."""
    return np.square(features[:, None] - centres).sum(axis=2)


def _changes(series: Ragged, lag: int) -> Ragged:
    """Return each series' changes over `lag` steps, or over its whole length if it is shorter."""
    lags = np.minimum(lag, np.maximum(series.lengths - 1, 0))
    later, earlier = series.cut(lags, series.lengths), series.cut(0, series.lengths - lags)
    return later.with_values(later.values - earlier.values)
