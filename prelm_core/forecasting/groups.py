"""Sorting many series into a few groups that move alike, each with networks of its own."""

import numpy as np

_MOST_GROUPS = 8
_ROWS_FOR_A_GROUP = 400
_LEAST_ROWS = 150


def signature(values: np.ndarray, seasons: tuple[int, ...]) -> np.ndarray:
    """How far it moves over a step and over each season, beside its spread; and if it has a log."""
    known = values[~np.isnan(values)]

    def change(each: np.ndarray, lag: int) -> np.ndarray:
        lag = min(lag, len(each) - 1)
        return each[lag:] - each[:-lag] if lag else np.zeros(1)

    changes = [change(known, lag) for lag in (1, *seasons)] + [
        change(change(known, seasons[0] if seasons else 1), 1)
    ]
    moves = np.array([np.abs(each).mean() for each in changes]) / (known.std() or 1)
    return np.append(np.log(moves + 1e-3), 3.0 * (known.min() > 0))


def find_centres(signatures: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """By k-means from evenly spread starts. A group with too few rows joins the others."""
    count = int(
        np.clip(min(len(signatures) // 10, rows.sum() // _ROWS_FOR_A_GROUP), 1, _MOST_GROUPS)
    )
    centres = signatures[:1]
    while len(centres) < count:
        centres = np.vstack(
            [centres, signatures[_distances(signatures, centres).min(axis=1).argmax()]]
        )
    for _ in range(30):
        groups = nearest(signatures, centres)
        sizes = np.bincount(groups, rows, len(centres))
        centres = np.array(
            [
                signatures[groups == g].mean(axis=0)
                for g in np.flatnonzero(sizes >= min(_LEAST_ROWS, sizes.max()))
            ]
        )
    return centres[np.unique(nearest(signatures, centres))]


def nearest(signatures: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return _distances(signatures, centres).argmin(axis=1)


def _distances(signatures: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return np.square(signatures[:, None] - centres).sum(axis=2)
