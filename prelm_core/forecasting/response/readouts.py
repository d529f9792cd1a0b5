"""A robust ridge fit, whose ridge is chosen by holding out each block of time in turn."""

import numpy as np

from ...readout.ridge import Ridge

BLOCKS = 5  # of time. Readout k is fitted without block k, and readout BLOCKS to all rows.
_RIDGES = (10, 3, 1, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4)  # for each row; tried in this order
_WORSE = 1.002  # times the least loss so far, at which the search ends
_LEAST_ERROR = 1e-3  # added to the error below which all rows count alike


def fit_readouts(
    design: np.ndarray, targets: np.ndarray, weights: np.ndarray, blocks: np.ndarray, floor: float
) -> tuple[np.ndarray, float]:
    """Fit by ridge regression, and take one Huber step towards the median.

    Returns the readouts, (columns, BLOCKS + 1), and their ridge, which includes `floor`.
    """
    rows = np.column_stack([design, targets])
    _, _, errors = _search_ridges(rows, weights, weights, blocks, floor)
    huber_weights = weights / np.maximum(errors, np.median(errors) + _LEAST_ERROR)
    readouts, ridge, _ = _search_ridges(rows, huber_weights, weights, blocks, floor)
    return readouts, ridge


def _search_ridges(
    rows: np.ndarray, weights: np.ndarray, importance: np.ndarray, blocks: np.ndarray, floor: float
) -> tuple[np.ndarray, float, np.ndarray]:
    """Return the best readouts for the rows [x | y], their ridge and their held-out errors.

    Rows count by `weights` in the fit, and by `importance` in the absolute error that judges it.
    """
    roots = np.sqrt(weights / weights.sum())[:, None]
    parts = (rows[blocks == block] * roots[blocks == block] for block in range(BLOCKS))
    grams = [part.T @ part for part in parts]
    total = np.sum(grams, axis=0)
    problems = [*(total - gram for gram in grams), total]
    fits, losses = [], []
    for ridge in np.add(_RIDGES, floor):
        penalties = np.full(len(total) - 1, ridge)
        solutions = [Ridge.from_gram(g[:-1, :-1], penalties).solve(g[:-1, -1]) for g in problems]
        readouts = np.column_stack(solutions)
        residuals = rows @ np.vstack([readouts, -np.ones(BLOCKS + 1)])
        errors = np.abs(residuals[np.arange(len(rows)), blocks])
        fits.append((readouts, float(ridge), errors))
        losses.append(importance @ errors)
        if losses[-1] > _WORSE * min(losses):
            break
    return fits[int(np.argmin(losses))]
