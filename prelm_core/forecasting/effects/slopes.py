"""The regressions behind the effects. Their rows are changes over a lag, of columns and values."""

import numpy as np

from ...panel.ragged import Ragged
from ...readout.factor import Factor, Solver
from ...readout.ridge import Ridge, solve_ridge
from ...readout.selection import held_out_errors

_RIDGES = 10.0 ** np.arange(-5.0, 5)  # that are tried for the shared slopes
_SPARSE_ROUNDS = 20  # of MacKay's update
_SPARSENESS = 2.0  # a column needs about this squared z-score to keep any slope
_MOST_PERSISTENCE = 0.995  # the highest autocorrelation of the errors that is believed
_SWEEPS = 4  # of coordinate descent, for the series' own slopes
_LEAST_VARIANCE = 1e-6  # of the noise, in usual steps


def fit_shared_slopes(columns: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Return the slopes (columns,), with the ridge by which each half best predicts the other."""
    one, other = map(
        _factor_with_intercept, *(np.array_split(each, 2) for each in (columns, changes))
    )
    errors = held_out_errors(one, other, 1, _RIDGES) + held_out_errors(other, one, 1, _RIDGES)
    return solve_ridge(one.merge(other), 1, _RIDGES[errors.argmin()])[1:, 0]


def fit_sparse_slopes(columns: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Return the slopes (columns,), with a ridge for each by MacKay's evidence rule.

    The rows must be in the order of time.
    """
    overlap = _rows_per_independent_case(changes - changes.mean())
    centred = _factor_with_intercept(columns, changes).triangle[1:, 1:]
    left, right = centred[:, :-1], centred[:, -1]
    gram, projected, penalties = left.T @ left, left.T @ right, np.ones(columns.shape[1])
    for _ in range(_SPARSE_ROUNDS):
        inverse = Ridge.from_gram(gram, penalties).inverse()
        slopes, determined = inverse @ projected, 1 - penalties * np.diag(inverse)
        noise = np.square(right - left @ slopes).sum() / max(len(changes) - determined.sum(), 1)
        penalties = _SPARSENESS * overlap * noise * determined / (slopes**2 + 1e-12)
        penalties = np.where(determined > 1e-6, penalties.clip(1e-3, 1e9), 1e9)
    return slopes


def estimate_slope_variances(columns: Ragged, residuals: np.ndarray) -> np.ndarray:
    """Return how much the series' own slopes vary beyond noise, for each column."""
    squares = columns.with_values(columns.values**2).reduce(np.add)
    projected = columns.with_values(columns.values * residuals[:, None]).reduce(np.add)
    noises = columns.with_values(residuals**2).means()[:, None]
    # Both terms grow with a series' evidence, so one with few cases has little say.
    evidence = np.minimum(squares, np.median(squares, axis=0) + 1)
    excess = (projected**2 - noises * squares) * (evidence / (squares + 1e-12)) ** 2
    return np.maximum(excess.sum(axis=0), 0) / (np.square(evidence).sum(axis=0) + 1e-12)


def fit_own_slopes(columns: Ragged, residuals: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return what each series adds to the shared slopes, (series, columns).

    It is a ridge regression with these prior `variances`, solved a column at a time.
    """
    slopes = np.zeros((len(columns), len(variances)))
    squares = columns.with_values(columns.values**2).reduce(np.add)
    for _ in range(_SWEEPS):
        noises = columns.with_values(residuals**2).means() + _LEAST_VARIANCE
        for i in np.flatnonzero(variances):
            column = columns.values[:, i]
            projected = columns.with_values(column * residuals).reduce(np.add)
            slope = (projected + squares[:, i] * slopes[:, i]) / (
                squares[:, i] + noises / variances[i]
            )
            residuals = residuals - column * columns.per_row(slope - slopes[:, i])
            slopes[:, i] = slope
    return slopes


def _rows_per_independent_case(errors: np.ndarray) -> float:
    """Return how many rows of these autocorrelated errors are one piece of evidence.

    A spell of weather, for one, spans many rows.
    """
    persistence = np.clip(
        errors[1:] @ errors[:-1] / (errors @ errors + 1e-12), 0, _MOST_PERSISTENCE
    )
    return float((1 + persistence) / (1 - persistence))


def _factor_with_intercept(columns: np.ndarray, changes: np.ndarray) -> Factor:
    """Return the factor of [1 | columns | changes]."""
    rows = np.asfortranarray(np.column_stack([np.ones(len(changes)), columns, changes]))
    return Solver().reduce([rows], rows.shape[1])
