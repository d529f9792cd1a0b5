"""How the weights of Legendre memories are drawn.

W and U are drawn apart, yet must belong to one system. So each memory is put into a basis in which
its input reaches all its neurons alike.
"""

import math

import numpy as np

_ORDER = 8  # neurons in a memory; they fill a vector
_MOST_CHANNELS = 8  # that a memory reads
_GAIN = 0.25


def channel_mixes(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Each memory reads a random sum of a few channels, most often of one or two."""
    count, channels = -(-shape[0] // _ORDER), shape[1]
    used = (min(channels, _MOST_CHANNELS) + 1) ** random.random((count, 1))
    chosen = random.random((count, channels)).argsort(axis=1) < used.astype(int)
    mixes = random.normal(size=chosen.shape) * chosen
    mixes *= _GAIN / np.linalg.norm(mixes, axis=1, keepdims=True)
    return mixes.repeat(_ORDER, axis=0)[: shape[0]]


def no_bias(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return np.zeros(shape)


def memories(
    spans: tuple[float, float], random: np.random.Generator, shape: tuple[int, ...]
) -> np.ndarray:
    """A block for each memory. Their spans are spread so that each time scale gets as many."""
    whole, rest = divmod(shape[0], _ORDER)
    count = math.ceil(shape[0] / _ORDER)
    each = spans[0] * (spans[1] / spans[0]) ** ((np.arange(count) + random.random(count)) / count)
    blocks, numbers = np.zeros((count, _ORDER, count, _ORDER)), np.arange(whole)
    blocks[numbers, :, numbers] = _transitions(random, each[:whole], _ORDER)
    if rest:
        blocks[-1, :rest, -1, :rest] = _transitions(random, each[whole:], rest)[0]
    return blocks.reshape(count * _ORDER, -1)[: shape[0], : shape[0]]


def _transitions(random: np.random.Generator, spans: np.ndarray, order: int) -> np.ndarray:
    """(memories, order, order): one step of Voelker's delay network, in a random basis."""
    rows, columns = np.indices((order, order))
    norms = np.sqrt(2 * np.arange(order) + 1.0)
    rates = -np.where(rows < columns, (-1.0) ** (rows + columns), 1) * np.outer(norms, norms)
    poles, modes = np.linalg.eig(rates)
    steps = (modes * np.exp(poles / spans[:, None, None]) @ np.linalg.inv(modes)).real
    # A constant input settles at (1, 0, 0, ...), which gives the weights of the input.
    drives = np.eye(order)[0] - steps[:, :, 0]
    basis = np.zeros_like(steps)
    basis[:, 0, 0] = 1
    if order > 1:
        even = _around(random, np.ones_like(drives[:, 1:]))
        basis[:, 1:, 1:] = even @ _around(random, drives[:, 1:]).transpose(0, 2, 1)
    basis /= basis @ drives[:, :, None]
    return basis @ steps @ np.linalg.inv(basis)  # type: ignore[no-any-return]


def _around(random: np.random.Generator, directions: np.ndarray) -> np.ndarray:
    """For each direction, a random orthogonal matrix whose first column lies along it."""
    matrices = random.normal(size=(*directions.shape, directions.shape[1]))
    matrices[:, :, 0] = directions
    rotations, triangles = np.linalg.qr(matrices)
    return rotations * np.sign(triangles.diagonal(axis1=1, axis2=2))[:, None]  # type: ignore[no-any-return]
