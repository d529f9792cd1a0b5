"""Layouts of a sparse matrix for the kernels, and the choice between a sparse and a dense product.

A dense product multiplies zeros too, but each of its terms is cheaper. So it is chosen unless it
would multiply more than a certain number of entries for each nonzero weight.
"""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The entries that a dense product multiplies in the time that a sparse one takes for one nonzero.
_WINDOW_BREAK_EVEN = 3
_SERIES_BREAK_EVEN = 16  # more, since its sparse product loads each lane's value separately


def is_dense_faster_in_windows(matrix: "csr_array") -> bool:
    """Return whether the window kernel should use the dense product, which reads all entries."""
    rows, columns = matrix.shape
    return bool(rows * columns <= _WINDOW_BREAK_EVEN * matrix.nnz)


def is_dense_faster_along_series(matrix: "csr_array", lanes: int) -> bool:
    """Return whether the series kernel should use the dense product, laid out by `pack_columns`."""
    neurons = matrix.shape[0]
    pairs = np.unique(_find_rows(matrix) // lanes * neurons + matrix.indices)
    terms = np.bincount(pairs // neurons).max(initial=0)
    return bool(neurons * terms <= _SERIES_BREAK_EVEN * matrix.nnz)


def pack_columns(matrix: "csr_array", lanes: int) -> tuple[np.ndarray, np.ndarray]:
    """Keep, for each vector of neurons, the columns in which it has a nonzero weight.

    Returns the weights (vectors, terms, lanes), padded with zeros, and their columns
    (vectors, terms).
    """
    neurons, rows = matrix.shape[0], _find_rows(matrix)
    pairs, pair_of_entry = np.unique(rows // lanes * neurons + matrix.indices, return_inverse=True)
    vector, column = np.divmod(pairs, neurons)
    term = np.arange(len(pairs)) - np.searchsorted(vector, vector)
    columns = np.zeros((-(-neurons // lanes), term.max(initial=-1) + 1), np.int32)
    columns[vector, term] = column
    weights = np.zeros((*columns.shape, lanes))
    weights[rows // lanes, term[pair_of_entry], rows % lanes] = matrix.data
    return weights, columns


def pack_slices(matrix: "csr_array", lanes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lay a matrix out in the sliced ELLPACK format, with one slice for each vector of neurons.

    Returns the weights (terms, lanes), their columns (terms, lanes), and the first term of each
    slice (vectors + 1,). A row is padded with zeros to the length of the longest in its slice.
    """
    counts, rows = np.diff(matrix.indptr), _find_rows(matrix)
    longest = np.pad(counts, (0, -len(counts) % lanes)).reshape(-1, lanes).max(axis=1)
    bounds = np.r_[0, np.cumsum(longest, dtype=np.int64)]
    term = bounds[rows // lanes] + np.arange(matrix.nnz) - matrix.indptr[rows]
    weights, columns = np.zeros((bounds[-1], lanes)), np.zeros((bounds[-1], lanes), np.int32)
    weights[term, rows % lanes] = matrix.data
    columns[term, rows % lanes] = matrix.indices
    return weights, columns, bounds


def _find_rows(matrix: "csr_array") -> np.ndarray:
    """Return the row of each stored entry, (nonzeros,)."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int64), np.diff(matrix.indptr))
