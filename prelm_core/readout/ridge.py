"""From a Factor to the readout's coefficients, and the choice of the ridge."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .factor import Factor
from .lapack import absorb

# The ridges that "auto" tries. They are per row, so they mean the same at any n.
RIDGES = 10.0 ** np.arange(-8, 2.1, 0.5)
RIDGE_WITHOUT_EVIDENCE = 1e-2


def solve(factor: Factor, targets: int, ridge: float, truncate: bool = True) -> np.ndarray:
    """The β (1 + features, targets) that minimises mean ‖[1 x] β − y‖² + ridge ‖β[1:]‖².

    Where that leaves β open (ridge 0, dependent columns), it is the one with the shortest β[1:].
    Without `truncate`, a ridge that is below the level of rounding is taken at its word.
    """
    size = len(factor.triangle) - 1 - targets
    # Below its first row, R is the factor of the centred columns.
    centred = np.array(factor.triangle[1:, 1:], order="F")
    if ridge > 0:
        penalty = np.zeros_like(centred)
        penalty[range(size), range(size)] = np.sqrt(ridge * factor.rows)
        absorb(centred, penalty, triangular=True)
    left, right = centred[:size, :size], centred[:size, size:]
    # Centring cancels digits, so rounding is judged against the columns as they came.
    largest = np.linalg.norm(factor.triangle[:, : 1 + size], axis=0).max()
    noise = np.finfo(float).eps * max(factor.rows, size) * largest
    if size == 0:
        slopes = right
    elif (
        not truncate
        or ridge * factor.rows > noise**2
        or _smallest_singular_value(left) > 100 * noise
    ):
        slopes = solve_triangular(left, right, check_finite=False)
    else:
        u, singular, vt = np.linalg.svd(left)
        kept = singular > noise
        slopes = vt[kept].T @ (u[:, kept].T @ right / singular[kept, None])
    means = factor.triangle[0, 1:] / factor.triangle[0, 0]
    return np.vstack([means[size:] - means[:size] @ slopes, slopes])


def _smallest_singular_value(triangle: np.ndarray) -> float:
    """LAPACK's estimate."""
    return float(lapack.dtrcon(triangle)[0] * np.linalg.norm(triangle, 1))


def held_out_errors(early: Factor, late: Factor, targets: int, ridges: np.ndarray) -> np.ndarray:
    """For each ridge, the squared error on the late rows of the fit to the early ones."""
    size = len(early.triangle) - 1 - targets
    left, right = (
        early.triangle[1 : 1 + size, 1 : 1 + size],
        early.triangle[1 : 1 + size, 1 + size :],
    )
    spectrum, directions = np.linalg.eigh(left.T @ left)
    pull = directions.T @ (left.T @ right)
    means = early.triangle[0, 1:] / early.triangle[0, 0]
    shifted = late.triangle[:, 1:] - np.outer(late.triangle[:, 0], means)
    seen, wanted = shifted[:, :size] @ directions, shifted[:, size:]
    shrunk = (pull / (np.maximum(spectrum, 0) + ridge * early.rows)[:, None] for ridge in ridges)
    return np.array([np.square(seen @ slopes - wanted).sum() for slopes in shrunk])


def choose_ridge(early: Factor, late: Factor, targets: int, ridges: np.ndarray = RIDGES) -> float:
    """The ridge with the least error on the latest rows."""
    if early.rows < 1.5 or not late.rows:
        return RIDGE_WITHOUT_EVIDENCE
    return float(ridges[np.argmin(held_out_errors(early, late, targets, ridges))])
