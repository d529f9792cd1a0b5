"""How the echo-state network's weights are drawn."""

import math

import numpy as np

from prelm_core import Law

# How many neurons each one reads. A whole group reads the same ones, which suits vector code.
_GROUP = 32


def uniform(size: float) -> Law:
    """In ±size. A neuron with several weights has them smaller, so that their sum stays alike."""
    return lambda random, shape: (
        random.uniform(-size, size, shape) / math.sqrt(math.prod(shape[1:]))
    )


def leaks(leak: float | tuple[float, float]) -> Law:
    """One for all neurons, or spread over a range so that each time scale gets as many."""
    low, high = leak if isinstance(leak, tuple) else (leak, leak)
    return lambda random, shape: low * (high / low) ** random.random(shape)


def sparse_rotation(radius: float) -> Law:
    """`radius` times an orthogonal matrix, so that every eigenvalue has exactly that size."""

    def draw(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        matrix, sources = np.zeros(shape), random.permutation(shape[0])
        for first in range(0, len(matrix), _GROUP):
            read = sources[first : first + _GROUP]
            matrix[first : first + _GROUP, read] = _rotation(random, len(read))
        return radius * matrix

    return draw


def _rotation(random: np.random.Generator, size: int) -> np.ndarray:
    """Uniform over the orthogonal matrices. The signs undo the choice that LAPACK makes."""
    rotation, triangle = np.linalg.qr(random.normal(size=(size, size)))
    return rotation * np.sign(triangle.diagonal())
