"""The kernels that consume H on the device: TSQR and the readout's product. All in float64.

Each block folds its share of the rows into a triangle of its own by Householder reflections, and
the triangles then merge in pairs. A thread owns whole columns, so global accesses are coalesced and
private. Only the current reflection passes between threads, through shared memory.
"""

import math
from typing import Any

import numpy as np

from .devices import Code

cuda: Any = None  # set when the code is linked for a device

CHUNK = 64  # rows that one sweep of reflections absorbs
THREADS = 256
_REFLECTION = CHUNK + 2  # the vector below the diagonal, its first entry, and its scale
_TWO_REFLECTIONS = 2 * _REFLECTION
_NEGLIGIBLE = 1e-290  # a sum of squares this small would underflow in the scale


def absorb(
    triangle: Any, top: int, work: Any, first: int, rows: int, width: int, shared: Any
) -> None:
    """Fold `rows` rows of `work`, from index `first`, into the triangle at index `top`."""
    thread, threads = cuda.threadIdx.x, cuda.blockDim.x
    for k in range(width):
        # Two buffers in turn: the next owner may write while slower threads still read.
        v = (k & 1) * _REFLECTION
        if k % threads == thread:
            squares = 0.0
            for r in range(rows):
                value = work[first + r * width + k]
                shared[v + r] = value
                squares += value * value
            shared[v + CHUNK + 1] = 0.0
            if not squares < _NEGLIGIBLE:
                old = triangle[top + k * width + k]
                new = -math.copysign(math.sqrt(old * old + squares), old)
                triangle[top + k * width + k] = new
                shared[v + CHUNK] = old - new
                shared[v + CHUNK + 1] = 1.0 / (new * (old - new))
        cuda.syncthreads()
        scale = shared[v + CHUNK + 1]
        for column in range(thread, width, threads):
            if column > k and scale != 0.0:
                total = shared[v + CHUNK] * triangle[top + k * width + column]
                for r in range(rows):
                    total += shared[v + r] * work[first + r * width + column]
                total *= scale
                triangle[top + k * width + column] += total * shared[v + CHUNK]
                for r in range(rows):
                    work[first + r * width + column] += total * shared[v + r]
    cuda.syncthreads()


def reduce_rows(
    count: int,
    neurons: int,
    width: int,
    hidden: Any,
    columns: Any,
    scale: Any,
    triangles: Any,
    work: Any,
) -> None:
    """Add the rows scale × [1 | H | columns] to the blocks' triangles. `hidden` is H transposed."""
    shared = cuda.shared.array(_TWO_REFLECTIONS, np.float64)
    block, known = cuda.blockIdx.x, 1 + neurons
    first = block * CHUNK * width
    for start in range(block * CHUNK, count, cuda.gridDim.x * CHUNK):
        rows = min(CHUNK, count - start)
        for column in range(cuda.threadIdx.x, width, cuda.blockDim.x):
            for row in range(start, start + rows):
                value = 1.0
                if column >= known:
                    value = columns[row * (width - known) + column - known]
                elif column > 0:
                    value = np.float64(hidden[(column - 1) * count + row])
                work[first + (row - start) * width + column] = value * scale[row]
        absorb(triangles, block * width * width, work, first, rows, width, shared)


def merge_pairs(distance: int, width: int, triangles: Any) -> None:
    """Fold triangle b + distance into triangle b."""
    shared = cuda.shared.array(_TWO_REFLECTIONS, np.float64)
    top = cuda.blockIdx.x * width * width
    for start in range(0, width, CHUNK):
        first = top + (distance * width + start) * width
        absorb(triangles, top, triangles, first, min(CHUNK, width - start), width, shared)


def project_rows(
    count: int, neurons: int, outputs: int, hidden: Any, matrix: Any, out: Any
) -> None:
    """out (outputs, count) = (H @ matrix) transposed."""
    row = cuda.blockIdx.x * cuda.blockDim.x + cuda.threadIdx.x
    if row < count:
        for d in range(outputs):
            total = 0.0
            for j in range(neurons):
                total += hidden[j * count + row] * matrix[j * outputs + d]
            out[d * count + row] = total


REDUCE = Code(reduce_rows, [absorb], THREADS)
MERGE = Code(merge_pairs, [absorb], THREADS)
PROJECT = Code(project_rows, [], THREADS)
