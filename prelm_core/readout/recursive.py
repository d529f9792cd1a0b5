"""Recursive least squares: a ridge fit that is brought up to date after each row.

With the forgetting λ, the readout β after n rows minimizes

    Σ λ^(n−i) ‖[1 x_i] β − y_i‖² + ridge ‖β[1:]‖² Σ λ^(n−i),

which is the problem that `solve_ridge` solves. This is the square-root information form (QR-RLS):
rows go into a triangle by orthogonal transformations, and no covariance is ever formed. Textbook
RLS forgets its penalty along with its rows, so its covariance winds up in every direction that the
rows do not excite. Here the penalty is kept.

Adding a little penalty at each row would cost O(p³). So the triangle's own penalty is topped up
only once it is short by a fixed share, and in between a few O(p²) iterations make up the shortfall.
"""

import math

import numpy as np
from scipy.linalg import lapack

from .factor import Factor
from .lapack import absorb

_LARGEST_SHORTFALL = 0.25  # of the triangle's penalty; more means fewer top-ups and more iterations
_TOLERANCE = 1e-10  # of the iterations, relative to the size of the fitted values
_MOST_ITERATIONS = 12  # each shrinks the error at least ninefold, so these reach the tolerance


def select_targets(factor: Factor, targets: int, places: np.ndarray) -> Factor:
    """Return the factor of the same rows, with only the targets at the ascending `places`."""
    if len(places) == targets:
        return factor
    size = len(factor.triangle) - targets
    columns = factor.triangle[:, np.append(np.arange(size), size + places)]
    triangle = np.array(columns[: size + len(places)], order="F")
    triangle[size:, size:] = np.linalg.qr(columns[size:, size:], mode="r")
    return Factor(triangle)


class RecursiveRidge:
    """A ridge fit to rows `[1 | features | targets]` that arrive one at a time.

    It starts from the rows of `factor`, which it copies. The `ridge` must be above 0.
    """

    def __init__(self, factor: Factor, targets: int, ridge: float, forgetting: float) -> None:
        self._triangle = np.array(factor.triangle, order="F")
        self._size = len(self._triangle) - targets
        self._ridge, self._forgetting = ridge, forgetting
        self._penalty = 0.0  # that the triangle holds on each slope
        self._correction = np.zeros((self._size, targets))  # where the next iterations start

    def subset(self, places: np.ndarray) -> "RecursiveRidge":
        """Return a copy that fits only the targets at these ascending places."""
        factor = select_targets(Factor(self._triangle), self._correction.shape[1], places)
        copy = RecursiveRidge(factor, len(places), self._ridge, self._forgetting)
        copy._penalty, copy._correction = self._penalty, self._correction[:, places]
        return copy

    def learn(self, row: np.ndarray) -> np.ndarray:
        """Add a row `[1 | features | targets]`, and return the readout (1 + features, targets)."""
        if self._forgetting < 1:
            self._triangle *= math.sqrt(self._forgetting)
            self._penalty *= self._forgetting
        absorb(self._triangle, np.array(row[None], np.float64, order="F"))
        shortfall = self._ridge * Factor(self._triangle).rows - self._penalty
        if shortfall > _LARGEST_SHORTFALL * self._penalty:
            self._add_penalty(shortfall)
            shortfall = 0.0
        return self._solve(shortfall)

    def _add_penalty(self, penalty: float) -> None:
        """Absorb so much more penalty on each slope into the triangle."""
        rows, slopes = np.zeros_like(self._triangle), np.arange(1, self._size)
        rows[slopes, slopes] = math.sqrt(penalty)
        absorb(self._triangle, rows, triangular=True)
        self._penalty += penalty
        self._correction[:] = 0

    def _solve(self, shortfall: float) -> np.ndarray:
        """Return the readout under the triangle's penalty plus `shortfall`.

        With the triangle [R | z] and R β = z + c, the correction c solves
        c + shortfall R⁻ᵀ [0; β[1:]] = 0. That system's eigenvalues lie between 1 and
        1 + shortfall / penalty, so Richardson's iteration converges at a known rate.
        """
        left = self._triangle[:, : self._size]  # LAPACK reads only its square top
        projected_targets = self._triangle[: self._size, self._size :]
        tolerance = _TOLERANCE * np.abs(projected_targets[1:]).max(axis=0)
        step_size = 2 / (2 + shortfall / self._penalty)
        for _ in range(_MOST_ITERATIONS):
            coefficients: np.ndarray = lapack.dtrtrs(left, projected_targets + self._correction)[0]
            gradient = shortfall * coefficients
            gradient[0] = 0
            residual = self._correction + lapack.dtrtrs(left, gradient, trans=1)[0]
            if (np.abs(residual) <= tolerance).all():
                break
            self._correction -= step_size * residual
        return coefficients
