"""A ridge chosen by leave-one-out: in the dual form for few rows, and from a Factor for many.

Both minimise the weighted mean of ‖[1 x] β − y‖² + ridge ‖β[1:]‖², as `ridge.solve` does.
"""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy.linalg import cho_solve, cholesky, eigh, solve_triangular

from .factor import Factor

_LEAST_SLACK = 1e-12  # 1 less a row's leverage


@attrs.frozen(eq=False)
class Solution:
    ridge: float
    coefficients: np.ndarray  # (1 + features, targets)
    held_out: np.ndarray  # (rows, targets): each row's prediction by the fit to all the others


def in_the_dual(
    rows: np.ndarray, targets: np.ndarray, weights: np.ndarray, ridges: Sequence[float]
) -> Solution:
    """One eigendecomposition of the rows' products serves every ridge. `rows` are destroyed."""
    shares = weights / weights.sum()
    roots, means, target_means = np.sqrt(shares), shares.astype(rows.dtype) @ rows, shares @ targets
    rows -= means
    rows *= roots[:, None].astype(rows.dtype)
    # The intercept's direction gets the largest eigenvalue, and is then left unpenalized.
    products = (rows @ rows.T).astype(np.float64)
    products += (1 + products.trace()) * np.outer(roots, roots)
    spectrum, directions = eigh(products, driver="evd", overwrite_a=True, check_finite=False)
    inverses = 1 / (np.maximum(spectrum, _LEAST_SLACK) + np.array(ridges)[:, None])
    inverses[:, -1] = 0
    pulls = directions.T @ (roots[:, None] * (targets - target_means))
    duals = directions @ (inverses[:, :, None] * pulls)
    slacks = np.maximum(inverses @ np.square(directions).T, _LEAST_SLACK)
    errors = duals / (slacks * roots)[:, :, None]
    best = int(np.argmin(np.square(errors).sum(axis=2) @ shares))
    slopes = (rows.T @ duals[best].astype(rows.dtype)).astype(np.float64)
    coefficients = np.vstack([target_means - means @ slopes, slopes])
    return Solution(float(ridges[best]), coefficients, targets - errors[best])


def from_a_factor(
    factor: Factor,
    rows: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    ridges: Sequence[float],
) -> Solution:
    """`rows` are a sample of those in the factor. Ridges are tried downwards while they help."""
    size = 1 + rows.shape[1]
    gram = factor.triangle[:size, :size].T @ factor.triangle[:size]
    rows = np.column_stack([np.ones(len(rows)), rows])

    def solved(ridge: float) -> tuple[float, Solution]:
        penalized = np.array(gram[:, :size], order="F")
        penalized[range(1, size), range(1, size)] += ridge * factor.rows
        lower = cholesky(penalized, lower=True, overwrite_a=True, check_finite=False)
        coefficients = cho_solve((lower, True), gram[:, size:], check_finite=False)
        whitened = solve_triangular(lower, rows.T, lower=True, check_finite=False)
        slacks = np.maximum(1 - weights * np.einsum("ij,ij->j", whitened, whitened), _LEAST_SLACK)
        errors = (targets - rows @ coefficients) / slacks[:, None]
        return weights @ np.square(errors).sum(axis=1), Solution(
            ridge, coefficients, targets - errors
        )

    least, best = solved(max(ridges))
    for ridge in sorted(ridges, reverse=True)[1:]:
        error, solution = solved(ridge)
        if error >= least:
            break
        least, best = error, solution
    return best
