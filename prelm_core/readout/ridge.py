"""The ridge solve that every model uses."""

import attrs
import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular

from .factor import Factor, column_means, filled_height
from .lapack import absorb

_WELL_ABOVE_ROUNDING = 100  # the margin for LAPACK's estimate of the smallest singular value


@attrs.frozen(eq=False)
class Ridge:
    """A penalized least-squares problem, held as the triangle R with RᵀR = XᵀX + diag(penalties).

    Weighted rows are rows multiplied by the square roots of their weights.
    """

    triangle: np.ndarray  # (columns, columns), upper

    @classmethod
    def from_gram(cls, gram: np.ndarray, penalties: np.ndarray) -> "Ridge":
        """Factorize XᵀX with a penalty (columns,) for each coefficient, summed over the rows."""
        penalized = np.array(gram, np.float64, order="F")
        penalized[np.diag_indices(len(gram))] += penalties
        return cls(cholesky(penalized, overwrite_a=True, check_finite=False))

    def solve(self, products: np.ndarray) -> np.ndarray:
        """Return the coefficients (columns, ...) for the targets y whose products Xᵀy are given."""
        return cho_solve((self.triangle, False), products, check_finite=False)

    def inverse(self) -> np.ndarray:
        """Return (XᵀX + diag(penalties))⁻¹, the coefficients' covariance for unit noise."""
        return self.solve(np.eye(len(self.triangle)))

    def leverages(self, rows: np.ndarray) -> np.ndarray:
        """Return xᵀ (XᵀX + diag(penalties))⁻¹ x for each of the rows (n, columns)."""
        whitened = solve_triangular(self.triangle, rows.T, trans="T", check_finite=False)
        return np.einsum("ij,ij->j", whitened, whitened)


def solve_ridge(
    factor: Factor,
    targets: int,
    ridge: float,
    *,
    shrink_intercept: bool = False,
    drop_dependent: bool = True,
) -> np.ndarray:
    """Return the β (1 + features, targets) that minimizes mean ‖[1 x] β − y‖² + ridge ‖β[1:]‖².

    The penalty is absorbed into the factor by QR, so no precision is lost to a Gram matrix.

    Parameters
    ----------
    factor : of the rows `[1 | x | y]`.
    targets : the number of columns of y.
    shrink_intercept : whether the penalty is on all of β.
    drop_dependent : whether directions below the level of rounding are left out, which gives the
        shortest solution where the ridge is 0 or nearly so. If not, the ridge is taken at its word.
    """
    # Below its first row, R is the factor of the centred columns.
    unpenalized = 0 if shrink_intercept else 1
    triangle, basis = in_row_space(factor.triangle[unpenalized:, unpenalized:], targets)
    size, features = len(triangle) - targets, len(factor.triangle) - unpenalized - targets
    if ridge > 0:
        penalty = np.zeros_like(triangle)
        penalty[range(size), range(size)] = np.sqrt(ridge * factor.rows)
        absorb(triangle, penalty, triangular=True)
    left, projected_targets = triangle[:size, :size], triangle[:size, size:]

    # Centring cancels digits, so rounding is judged against the columns as they came.
    largest_column = np.linalg.norm(factor.triangle[:, : unpenalized + features], axis=0).max()
    rounding = np.finfo(float).eps * max(factor.rows, features) * largest_column
    if size == 0:
        slopes = projected_targets
    elif drop_dependent and ridge * factor.rows <= rounding**2 and _may_be_singular(left, rounding):
        slopes = _shortest_solution(left, projected_targets, rounding)
    else:
        slopes = solve_triangular(left, projected_targets, check_finite=False)
    if basis is not None:
        slopes = basis @ slopes
    if shrink_intercept:
        return slopes
    means = column_means(factor)
    return np.vstack([means[features:] - means[:features] @ slopes, slopes])


def in_row_space(triangle: np.ndarray, targets: int) -> tuple[np.ndarray, np.ndarray | None]:
    """Restate the factor of a few rows `[x | y]` in an orthonormal basis of their x.

    A ridge solution lies in that space. Returns the small factor and the basis (features, size).
    For a factor of many rows, returns a copy of it and None.
    """
    height, features = filled_height(triangle), len(triangle) - targets
    if height >= features:
        return np.array(triangle, order="F"), None
    basis, coordinates = np.linalg.qr(triangle[:height, :features].T)
    small = np.zeros((height + targets, height + targets), order="F")
    small[:height] = np.linalg.qr(np.hstack([coordinates.T, triangle[:height, features:]]), "r")
    return small, basis


def _may_be_singular(triangle: np.ndarray, rounding: float) -> bool:
    """Return whether the smallest singular value, as LAPACK estimates it, is near `rounding`."""
    smallest = lapack.dtrcon(triangle)[0] * np.linalg.norm(triangle, 1)
    return not smallest > _WELL_ABOVE_ROUNDING * rounding


def _shortest_solution(left: np.ndarray, right: np.ndarray, rounding: float) -> np.ndarray:
    """Solve `left @ x = right` by the SVD, without the directions that are only rounding."""
    u, singular_values, vt = np.linalg.svd(left)
    kept = singular_values > rounding
    return vt[kept].T @ (u[:, kept].T @ right / singular_values[kept, None])
