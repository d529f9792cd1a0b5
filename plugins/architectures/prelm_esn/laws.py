"""The distributions of the echo-state network's weights."""

import math

import numpy as np

from prelm_core import Law

# How many neurons each one reads. A whole group reads the same ones, which suits vector code.
_BLOCK_SIZE = 32


def uniform_law(scale: float) -> Law:
    """Return a law that is uniform in ±scale / √(weights per neuron), which keeps sums alike."""

    def draw(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        fan_in = math.prod(shape[1:])
        return random.uniform(-scale, scale, shape) / math.sqrt(fan_in)

    return draw


def log_uniform_law(leak: float | tuple[float, float]) -> Law:
    """Return a law that gives every neuron `leak`, or is log-uniform over a range (low, high)."""
    low, high = leak if isinstance(leak, tuple) else (leak, leak)
    return lambda random, shape: low * (high / low) ** random.random(shape)


def sparse_orthogonal_law(radius: float) -> Law:
    """Return a law for a sparse (M, M) matrix whose eigenvalues all have the modulus `radius`.

    The matrix is `radius` times a block-diagonal orthogonal matrix with shuffled columns.
    """

    def draw(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        matrix, sources = np.zeros(shape), random.permutation(shape[0])
        for first in range(0, len(matrix), _BLOCK_SIZE):
            read = sources[first : first + _BLOCK_SIZE]
            matrix[first : first + _BLOCK_SIZE, read] = _draw_orthogonal(random, len(read))
        return radius * matrix

    return draw


def _draw_orthogonal(random: np.random.Generator, size: int) -> np.ndarray:
    """Draw a matrix (size, size) uniformly from the orthogonal ones."""
    rotation, triangle = np.linalg.qr(random.normal(size=(size, size)))
    return rotation * np.sign(triangle.diagonal())  # this undoes LAPACK's choice of signs
