"""The Factor: all that least squares needs to know about any number of rows."""

from collections.abc import Iterable

import attrs
import numpy as np

from .lapack import absorb

# A Gram matrix is wrong by about eps times its trace. Under a ridge this much larger, that is lost.
_GRAM_MARGIN = 1e5


@attrs.frozen(eq=False)
class Factor:
    """The R of the QR factorisation of the rows `[1 | features | targets]`."""

    triangle: np.ndarray  # (p, p), upper, float64

    @classmethod
    def empty(cls, width: int) -> "Factor":
        """Of no rows with so many columns."""
        return cls(np.zeros((width, width), order="F"))

    @property
    def rows(self) -> float:
        """How many rows went in, each counted by its weight: the first column is all ones."""
        return float(self.triangle[0, 0] ** 2)

    def weighted(self, weight: float) -> "Factor":
        """With the weight of every row multiplied by this."""
        return Factor(self.triangle * weight**0.5)

    def merge(self, other: "Factor") -> "Factor":
        """The factor of both sets of rows."""
        if not self.rows or not other.rows:
            return other if other.rows else self
        merged = np.array(self.triangle, order="F")
        absorb(merged, np.array(other.triangle, order="F"), triangular=True)
        return Factor(merged)


@attrs.frozen
class Solver:
    """How rows become a Factor: by `qr`, by `gram`, or by whichever `auto` finds safe."""

    method: str = "qr"
    least_ridge: float = 0.0  # the smallest ridge that the factor will be solved with

    def reduce(self, blocks: Iterable[np.ndarray], width: int) -> Factor:
        """The factor of blocks (n, width) of float64 in Fortran order, which are destroyed."""
        triangle = np.zeros((width, width), order="F")
        gram = np.zeros((width, width))
        try_gram = self.method == "gram" or (self.method == "auto" and self.least_ridge > 0)
        for rows in blocks:
            if try_gram:
                product = rows.T @ rows
                rounding = np.finfo(float).eps * product.trace()
                harmless = _GRAM_MARGIN * rounding <= self.least_ridge * product[0, 0]
                try_gram = self.method == "gram" or harmless
            if try_gram:
                gram += product
            else:
                absorb(triangle, rows)
        return Factor(triangle).merge(from_gram(gram))


def from_gram(gram: np.ndarray) -> Factor:
    """Cholesky, with the diagonal raised at the level of rounding so that singular ones pass."""
    width = len(gram)
    if not gram[0, 0]:
        return Factor.empty(width)
    if not np.isfinite(gram).all():
        return Factor(np.full((width, width), np.nan))
    norms = np.sqrt(gram.diagonal())
    divisors = np.where(norms > 0, norms, 1.0)
    unit = gram / divisors / divisors[:, None]
    shift = 4 * np.finfo(float).eps
    while True:
        np.fill_diagonal(unit[1:, 1:], 1 + shift)
        try:
            return Factor(np.linalg.cholesky(unit).T * norms)
        except np.linalg.LinAlgError:
            shift *= 8
