"""The distributions of the weights of Legendre memories.

W and U are drawn independently, yet must belong to one linear system. So each memory is put into a
basis in which its input has the same weight on all its neurons.
"""

import math

import numpy as np

_ORDER = 8  # neurons in one memory, which fill a CPU vector
_MOST_CHANNELS = 8  # the most input channels that one memory reads
_GAIN = 0.25  # the Euclidean norm of each neuron's input weights


def draw_input_weights(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Draw W (M, S). Each memory reads a random sum of a few channels, most often one or two."""
    hidden, channels = shape
    memories = math.ceil(hidden / _ORDER)
    log_uniform = (min(channels, _MOST_CHANNELS) + 1) ** random.random((memories, 1))
    channels_read = log_uniform.astype(int)
    ranks = random.random((memories, channels)).argsort(axis=1)
    weights = random.normal(size=ranks.shape) * (ranks < channels_read)
    weights *= _GAIN / np.linalg.norm(weights, axis=1, keepdims=True)
    return weights.repeat(_ORDER, axis=0)[:hidden]


def draw_zeros(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Return zeros, as the law of the bias that a memory does not have."""
    return np.zeros(shape)


def draw_recurrent_weights(
    span_range: tuple[float, float], random: np.random.Generator, shape: tuple[int, ...]
) -> np.ndarray:
    """Draw U (M, M), with a diagonal block for each memory. The last block may be smaller.

    The memories' spans are a stratified log-uniform sample of `span_range`.
    """
    hidden = shape[0]
    full_memories, remainder = divmod(hidden, _ORDER)
    memories = math.ceil(hidden / _ORDER)
    shortest, longest = span_range
    fractions = (np.arange(memories) + random.random(memories)) / memories
    spans = shortest * (longest / shortest) ** fractions

    blocks = np.zeros((memories, _ORDER, memories, _ORDER))
    diagonal = np.arange(full_memories)
    blocks[diagonal, :, diagonal] = _draw_transitions(random, spans[:full_memories], _ORDER)
    if remainder:
        (last,) = _draw_transitions(random, spans[full_memories:], remainder)
        blocks[-1, :remainder, -1, :remainder] = last
    return blocks.reshape(memories * _ORDER, -1)[:hidden, :hidden]


def _draw_transitions(random: np.random.Generator, spans: np.ndarray, order: int) -> np.ndarray:
    """Return each memory's transition matrix in a random basis, (memories, order, order).

    In that basis every input weight is 1, and the first neuron still follows the mean.
    """
    transitions = _discretize_delay_network(spans, order)
    # A constant input settles at the state (1, 0, 0, ...), which determines the input weights.
    input_weights = np.eye(order)[0] - transitions[:, :, 0]
    basis = np.zeros_like(transitions)
    basis[:, 0, 0] = 1
    if order > 1:  # rotate the other input weights onto the direction (1, 1, ...)
        target = _draw_orthogonal_along(random, np.ones_like(input_weights[:, 1:]))
        source = _draw_orthogonal_along(random, input_weights[:, 1:])
        basis[:, 1:, 1:] = target @ source.transpose(0, 2, 1)
    basis /= basis @ input_weights[:, :, None]
    return basis @ transitions @ np.linalg.inv(basis)


def _discretize_delay_network(spans: np.ndarray, order: int) -> np.ndarray:
    """Return exp(A / span) for each span, (memories, order, order).

    A is the continuous-time matrix of Voelker's delay network, in the orthonormal Legendre basis.
    """
    rows, columns = np.indices((order, order))
    norms = np.sqrt(2 * np.arange(order) + 1.0)
    signs = -np.where(rows < columns, (-1.0) ** (rows + columns), 1)
    eigenvalues, eigenvectors = np.linalg.eig(signs * np.outer(norms, norms))
    decays = np.exp(eigenvalues / spans[:, None, None])
    return (eigenvectors * decays @ np.linalg.inv(eigenvectors)).real


def _draw_orthogonal_along(random: np.random.Generator, directions: np.ndarray) -> np.ndarray:
    """Draw orthogonal matrices (n, k, k) whose first columns point along `directions` (n, k)."""
    matrices = random.normal(size=(*directions.shape, directions.shape[1]))
    matrices[:, :, 0] = directions
    rotations, triangles = np.linalg.qr(matrices)
    signs = np.sign(triangles.diagonal(axis1=1, axis2=2))
    return rotations * signs[:, None]
