"""The regressions behind the effects. Rows are changes over a season, of columns and of values."""

import numpy as np

from ...panel.ragged import Ragged
from ...readout.factor import Factor, Solver
from ...readout.ridge import Ridge, solve_ridge
from ...readout.selection import held_out_errors

_RIDGES = 10.0 ** np.arange(-5.0, 5)
_SPARSE_ROUNDS = 20
_SPARSENESS = 2.0  # a column needs about this squared z-score to keep any slope
_MOST_PERSISTENCE = 0.995
_SWEEPS = 4
_LEAST_VARIANCE = 1e-6  # of the noise, in usual steps


def fit_shared_slopes(columns: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The ridge is the one with which each half of the rows best predicts the other."""
    one, other = map(_factor, *(np.array_split(each, 2) for each in (columns, changes)))
    errors = held_out_errors(one, other, 1, _RIDGES) + held_out_errors(other, one, 1, _RIDGES)
    return solve_ridge(one.merge(other), 1, _RIDGES[errors.argmin()])[1:, 0]


def fit_sparse_slopes(columns: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Each column has a ridge of its own, by MacKay's rule. The rows are in the order of time."""
    overlap = _rows_for_a_case(changes - changes.mean())
    centred = _factor(columns, changes).triangle[1:, 1:]
    left, right = centred[:, :-1], centred[:, -1]
    gram, pull, penalties = left.T @ left, left.T @ right, np.ones(columns.shape[1])
    for _ in range(_SPARSE_ROUNDS):
        inverse = Ridge.from_gram(gram, penalties).inverse()
        slopes, settled = inverse @ pull, 1 - penalties * np.diag(inverse)
        noise = np.square(right - left @ slopes).sum() / max(len(changes) - settled.sum(), 1)
        penalties = _SPARSENESS * overlap * noise * settled / (slopes**2 + 1e-12)
        penalties = np.where(settled > 1e-6, penalties.clip(1e-3, 1e9), 1e9)
    return slopes


def estimate_slope_variances(columns: Ragged, residuals: np.ndarray) -> np.ndarray:
    """For each column, how much the series' own slopes differ beyond what noise would make them."""
    powers = columns.with_values(columns.values**2).reduce(np.add)
    pulls = columns.with_values(columns.values * residuals[:, None]).reduce(np.add)
    noises = columns.with_values(residuals**2).means()[:, None]
    # Both terms grow with a series' evidence, so one with few cases has little say.
    evidence = np.minimum(powers, np.median(powers, axis=0) + 1)
    excess = (pulls**2 - noises * powers) * (evidence / (powers + 1e-12)) ** 2
    return np.maximum(excess.sum(axis=0), 0) / (np.square(evidence).sum(axis=0) + 1e-12)


def fit_own_slopes(columns: Ragged, residuals: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """(series, columns): what each adds to the shared slopes, by a ridge, a column at a time."""
    slopes = np.zeros((len(columns), len(variances)))
    powers = columns.with_values(columns.values**2).reduce(np.add)
    for _ in range(_SWEEPS):
        noises = columns.with_values(residuals**2).means() + _LEAST_VARIANCE
        for i in np.flatnonzero(variances):
            column = columns.values[:, i]
            pulls = columns.with_values(column * residuals).reduce(np.add)
            slope = (pulls + powers[:, i] * slopes[:, i]) / (powers[:, i] + noises / variances[i])
            residuals = residuals - column * columns.per_row(slope - slopes[:, i])
            slopes[:, i] = slope
    return slopes


def _rows_for_a_case(errors: np.ndarray) -> float:
    """A spell of weather spans many rows, and is one piece of evidence."""
    persistence = np.clip(
        errors[1:] @ errors[:-1] / (errors @ errors + 1e-12), 0, _MOST_PERSISTENCE
    )
    return float((1 + persistence) / (1 - persistence))


def _factor(columns: np.ndarray, changes: np.ndarray) -> Factor:
    rows = np.asfortranarray(np.column_stack([np.ones(len(changes)), columns, changes]))
    return Solver().reduce([rows], rows.shape[1])
