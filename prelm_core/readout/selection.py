"""The choice of the ridge: by the error on held-out rows, or by leave-one-out.

A ridge here is for each row, as in `ridge.solve_ridge`, so it means the same at any number of rows.
Where one eigendecomposition scores many ridges at once, it takes the place of a solve for each.
"""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy.linalg import eigh

from .factor import Factor, column_means, filled_height
from .ridge import Ridge, in_row_space

RIDGES = 10.0 ** np.arange(-8, 2.1, 0.5)  # those that "auto" tries
RIDGE_WITHOUT_EVIDENCE = 1e-2

_LEAST_FITTED_ROWS = 1.5  # a fit to one row is the same under every ridge
_TINY = 1e-12  # a floor under eigenvalues, and under one minus a row's leverage


def held_out_errors(
    fitted: Factor,
    held_out: Factor,
    targets: int,
    ridges: np.ndarray,
    *,
    shrink_intercept: bool = False,
) -> np.ndarray:
    """Return for each ridge the summed squared error, on the held-out rows, of the other's fit."""
    scored = held_out.triangle[: filled_height(held_out.triangle)]
    if shrink_intercept:
        training = fitted.triangle
    else:
        training = fitted.triangle[1:, 1:]  # the factor of the centred columns
        scored = scored[:, 1:] - np.outer(scored[:, 0], column_means(fitted))
    scored_features, wanted = np.hsplit(scored, [len(training) - targets])
    training, basis = in_row_space(training, targets)
    size = len(training) - targets
    left, right = training[:size, :size], training[:size, size:]
    spectrum, directions = np.linalg.eigh(left.T @ left)
    projected_targets = directions.T @ (left.T @ right)
    features = scored_features @ (directions if basis is None else basis @ directions)

    def error(ridge: float) -> float:
        slopes = projected_targets / (np.maximum(spectrum, 0) + ridge * fitted.rows)[:, None]
        return float(np.square(features @ slopes - wanted).sum())

    return np.array([error(ridge) for ridge in ridges])


def can_compare_ridges(fitted: Factor, held_out: Factor) -> bool:
    """Return whether there are enough rows for held-out errors to tell ridges apart."""
    return fitted.rows >= _LEAST_FITTED_ROWS and held_out.rows > 0


def choose_ridge(
    fitted: Factor, held_out: Factor, targets: int, ridges: np.ndarray = RIDGES
) -> float:
    """Return the ridge with the least error on the held-out rows."""
    if not can_compare_ridges(fitted, held_out):
        return RIDGE_WITHOUT_EVIDENCE
    return float(ridges[np.argmin(held_out_errors(fitted, held_out, targets, ridges))])


@attrs.frozen(eq=False)
class LeaveOneOutFit:
    """The fit whose ridge has the least weighted leave-one-out error."""

    ridge: float
    coefficients: np.ndarray  # (1 + features, targets)
    held_out: np.ndarray  # (rows, targets): each row's prediction by the fit to all the others


def leave_one_out_dual(
    rows: np.ndarray, targets: np.ndarray, weights: np.ndarray, ridges: Sequence[float]
) -> LeaveOneOutFit:
    """Choose the ridge in the dual form, which suits fewer rows than features.

    `rows` are (n, features) and are overwritten; `targets` are (n, targets), `weights` (n,).
    """
    shares = weights / weights.sum()
    roots = np.sqrt(shares)
    means, target_means = shares.astype(rows.dtype) @ rows, shares @ targets
    rows -= means
    rows *= roots[:, None].astype(rows.dtype)

    # The intercept's direction is given the largest eigenvalue, and is then left unpenalized.
    products = (rows @ rows.T).astype(np.float64)
    products += (1 + products.trace()) * np.outer(roots, roots)
    spectrum, directions = eigh(products, driver="evd", overwrite_a=True, check_finite=False)
    inverses = 1 / (np.maximum(spectrum, _TINY) + np.array(ridges)[:, None])
    inverses[:, -1] = 0

    projected_targets = directions.T @ (roots[:, None] * (targets - target_means))
    duals = directions @ (inverses[:, :, None] * projected_targets)  # (ridges, n, targets)
    one_minus_leverage = np.maximum(inverses @ np.square(directions).T, _TINY)  # over the ridge
    errors = duals / (one_minus_leverage * roots)[:, :, None]
    best = int(np.argmin(np.square(errors).sum(axis=2) @ shares))

    slopes = (rows.T @ duals[best].astype(rows.dtype)).astype(np.float64)
    coefficients = np.vstack([target_means - means @ slopes, slopes])
    return LeaveOneOutFit(float(ridges[best]), coefficients, targets - errors[best])


def leave_one_out_sample(
    factor: Factor,
    rows: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    ridges: Sequence[float],
) -> LeaveOneOutFit:
    """Choose the ridge of a factor by leaving out each of a sample of its rows in turn.

    Each ridge costs a factorization, so they are tried from the largest down while they help.
    """
    size = 1 + rows.shape[1]
    gram, products = np.hsplit(factor.triangle[:size, :size].T @ factor.triangle[:size], [size])
    rows = np.column_stack([np.ones(len(rows)), rows])
    penalized = np.arange(size) > 0

    def error_and_fit(ridge: float) -> tuple[float, LeaveOneOutFit]:
        problem = Ridge.from_gram(gram, ridge * factor.rows * penalized)
        coefficients = problem.solve(products)
        one_minus_leverage = np.maximum(1 - weights * problem.leverages(rows), _TINY)
        errors = (targets - rows @ coefficients) / one_minus_leverage[:, None]
        error = weights @ np.square(errors).sum(axis=1)
        return error, LeaveOneOutFit(ridge, coefficients, targets - errors)

    largest, *smaller = sorted(ridges, reverse=True)
    least_error, best = error_and_fit(largest)
    for ridge in smaller:
        error, fit = error_and_fit(ridge)
        if error >= least_error:
            break
        least_error, best = error, fit
    return best
