"""The Factor: all that least squares needs to know about any number of rows."""

from collections.abc import Iterable
from typing import Protocol

import attrs
import numpy as np

from .lapack import absorb

# A task that ends in a triangle and a merge pays only with so many rows for each of its columns.
ROWS_WORTH_A_TRIANGLE = 12

# A Gram matrix is wrong by about eps times its trace. Under a ridge this much larger, that is lost.
_GRAM_MARGIN = 1e5
# Shares by which a Gram matrix's diagonal is raised: at its rounding, and safely above that.
_LEAST_SHIFT = 4 * float(np.finfo(float).eps)
_SAFE_SHIFT = 1e-12
_SHIFT_GROWTH = 8  # after each Cholesky factorization that fails


@attrs.frozen(eq=False)
class Factor:
    """The R of the QR factorisation of the rows `[1 | features | targets]`."""

    triangle: np.ndarray  # (p, p), upper, float64

    @classmethod
    def empty(cls, width: int) -> "Factor":
        """Return the factor of no rows with `width` columns."""
        return cls(np.zeros((width, width), order="F"))

    @property
    def rows(self) -> float:
        """The number of rows that went in, each counted by its weight."""
        return float(self.triangle[0, 0] ** 2)  # the first column is all ones

    def weighted(self, weight: float) -> "Factor":
        """Return the factor with the weight of every row multiplied by `weight`."""
        return Factor(self.triangle * weight**0.5)

    def merge(self, other: "Factor") -> "Factor":
        """Return the factor of both sets of rows."""
        if not self.rows or not other.rows:
            return other if other.rows else self
        merged = np.array(self.triangle, order="F")
        height = filled_height(other.triangle)
        if height < len(merged):
            _add_rows(merged, np.array(other.triangle[:height], order="F"))
        else:
            absorb(merged, np.array(other.triangle, order="F"), triangular=True)
        return Factor(merged)


def are_few_rows(rows: int, width: int) -> bool:
    """Return whether so many rows are cheaper to work on than a whole triangle of this width."""
    return rows <= width // 2


def filled_height(triangle: np.ndarray) -> int:
    """Return how many of a triangle's rows are not zero, if they are few, or else its width.

    The factor of a few rows has only as many rows as they are. Merges, solves and files use that.
    """
    width = len(triangle)
    if triangle[width // 2].any():  # a quick answer for nearly all
        return width
    height = int(np.flatnonzero(triangle.any(axis=1)).max(initial=-1)) + 1
    return height if are_few_rows(height, width) else width


def _add_rows(triangle: np.ndarray, rows: np.ndarray) -> None:
    """Replace `triangle` by the R of itself stacked on `rows`, which may be overwritten."""
    width = len(triangle)
    height = filled_height(triangle) if are_few_rows(len(rows), width) else width
    if are_few_rows(height + len(rows), width):
        triangle[: height + len(rows)] = np.linalg.qr(np.vstack([triangle[:height], rows]), "r")
    else:
        absorb(triangle, rows)


def column_means(factor: Factor) -> np.ndarray:
    """Return the weighted mean of each of the factor's columns after the first."""
    return factor.triangle[0, 1:] / factor.triangle[0, 0]


class HeldRows(Protocol):
    """Rows (n, width) of float64 that stay where they are, such as on a device."""

    def gram(self) -> np.ndarray:
        """Return the Gram matrix rowsᵀ rows, (width, width)."""

    def divide(self, triangle: np.ndarray) -> None:
        """Replace the rows with rows × triangle⁻¹, by substitution."""


@attrs.frozen
class Solver:
    """How rows become a Factor: by `qr`, by `gram`, or by whichever `auto` finds safe."""

    method: str = "qr"
    least_ridge: float = 0.0  # the smallest ridge that the factor will be solved with

    def reduce(self, blocks: Iterable[np.ndarray], width: int) -> Factor:
        """Return the factor of float64 blocks (n, width) in Fortran order, overwriting them."""
        triangle = np.zeros((width, width), order="F")
        gram = np.zeros((width, width))
        try_gram = self.method == "gram" or (self.method == "auto" and self.least_ridge > 0)
        for rows in blocks:
            if try_gram:
                product = rows.T @ rows
                try_gram = self._allows_gram(product)
            if try_gram:
                gram += product
            else:
                _add_rows(triangle, rows)
        return Factor(triangle).merge(factor_from_gram(gram))

    def reduce_held(self, blocks: Iterable[HeldRows], width: int) -> Factor:
        """Return the factor of blocks that stay where they are, such as on a device."""
        factor, gram = Factor.empty(width), np.zeros((width, width))
        for rows in blocks:
            product = rows.gram()
            if self._allows_gram(product):
                gram += product
            else:
                factor = factor.merge(_cholesky_qr(rows, product))
        return factor.merge(factor_from_gram(gram))

    def _allows_gram(self, product: np.ndarray) -> bool:
        """Return whether a block may go in as its Gram matrix `product`, without QR."""
        if self.method != "auto":
            return self.method == "gram"
        rounding = np.finfo(float).eps * product.trace()
        return bool(_GRAM_MARGIN * rounding <= self.least_ridge * product[0, 0])


def _cholesky_qr(rows: HeldRows, gram: np.ndarray) -> Factor:
    """Return the rows' factor by CholeskyQR2, whose matrix products suit any number of cores.

    The Gram matrix gives a rough R. The rows divided by it are well conditioned, so their Gram
    matrix gives the correction without the loss that squaring a condition number brings.
    """
    rough = factor_from_gram(gram, _SAFE_SHIFT)
    if not rough.rows > 0:  # no weight, or NaN
        return rough
    divisor = rough.triangle + np.diag(rough.triangle.diagonal() == 0)  # for columns of zeros
    rows.divide(divisor)
    return Factor(factor_from_gram(rows.gram()).triangle @ divisor)


def factor_from_gram(gram: np.ndarray, shift: float = _LEAST_SHIFT) -> Factor:
    """Return the factor of the rows with this Gram matrix, by Cholesky.

    The diagonal is raised by the share `shift`, or by more if needed, so that singular ones pass.
    """
    width = len(gram)
    if not gram[0, 0]:
        return Factor.empty(width)
    if not np.isfinite(gram).all():
        return Factor(np.full((width, width), np.nan))
    norms = np.sqrt(gram.diagonal())
    divisors = np.where(norms > 0, norms, 1.0)
    unit = gram / divisors / divisors[:, None]
    while True:
        np.fill_diagonal(unit[1:, 1:], 1 + shift)
        try:
            return Factor(np.linalg.cholesky(unit).T * norms)
        except np.linalg.LinAlgError:
            shift *= _SHIFT_GROWTH
