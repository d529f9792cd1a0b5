"""The kernels around H: they prepare its inputs, and do the readout's arithmetic in float64.

`rows` holds the least-squares rows by columns, (width, count), as `hidden` holds H.
"""

from typing import Any

import numpy as np

from .devices import Code, DeviceArray

cuda: Any = None  # set when the code is linked for a device

THREADS = 256
TILE = 16  # a block of the products is TILE × TILE threads
_LINE = TILE + 1  # a tile's lines are padded, so that a column meets no bank twice
_ONE_TILE = TILE * _LINE
_TWO_TILES = 2 * _ONE_TILE


def pick_channels(
    count: int,
    channels: int,
    picked: int,
    values: DeviceArray,
    which: DeviceArray,
    out: DeviceArray,
) -> None:
    """out (count, picked) = values (count, channels)[:, which], in the dtype of `out`."""
    at = cuda.blockIdx.x * cuda.blockDim.x + cuda.threadIdx.x
    if at < count * picked:
        out[at] = values[at // picked * channels + which[at % picked]]


def fill_rows(
    first: int,
    batch: int,
    count: int,
    neurons: int,
    hidden: DeviceArray,
    direct: int,
    inputs: int,
    channels: int,
    hop: int,
    values: DeviceArray,
    others: int,
    columns: DeviceArray,
    rows: DeviceArray,
) -> None:
    """Write [1 | H | `direct` values of each window | columns] into `batch` rows from `first`."""
    row, column = cuda.blockIdx.x * cuda.blockDim.x + cuda.threadIdx.x, cuda.blockIdx.y
    if row >= batch:
        return
    after_hidden = column - 1 - neurons
    if column == 0:
        value = 1.0
    elif after_hidden < 0:
        value = np.float64(hidden[(column - 1) * batch + row])
    elif after_hidden < direct:
        step, channel = after_hidden // inputs, after_hidden % inputs
        value = np.float64(values[(row * hop + step) * channels + channel])
    else:
        value = columns[row * others + after_hidden - direct]
    rows[column * count + first + row] = value


def scale_rows(count: int, scale: DeviceArray, rows: DeviceArray) -> None:
    row = cuda.blockIdx.x * cuda.blockDim.x + cuda.threadIdx.x
    if row < count:
        rows[cuda.blockIdx.y * count + row] *= scale[row]


def add_gram(
    start: int, stop: int, count: int, width: int, rows: DeviceArray, grams: DeviceArray
) -> None:
    """Add the products of the rows from `start` to `stop` to `grams`, or begin them at row 0.

    The grid's x is a tile of the Gram matrix. Its y is a share of the rows, with a matrix of its
    own, so that no two blocks write to one place.
    """
    tiles = cuda.shared.array(_TWO_TILES, np.float64)
    tx, ty, share = cuda.threadIdx.x, cuda.threadIdx.y, cuda.blockIdx.y
    across = (width + TILE - 1) // TILE
    top, left = cuda.blockIdx.x // across * TILE, cuda.blockIdx.x % across * TILE
    if left < top:  # its mirror image writes this tile
        return
    i, j, total = top + ty, left + tx, 0.0
    live = i < width and j < width
    for first in range(start + share * TILE, stop, cuda.gridDim.y * TILE):
        if first + tx < stop and top + ty < width:
            tiles[ty * _LINE + tx] = rows[(top + ty) * count + first + tx]
        if first + tx < stop and left + ty < width:
            tiles[_ONE_TILE + ty * _LINE + tx] = rows[(left + ty) * count + first + tx]
        cuda.syncthreads()
        if live:
            for k in range(min(TILE, stop - first)):
                total += tiles[ty * _LINE + k] * tiles[_ONE_TILE + tx * _LINE + k]
        cuda.syncthreads()
    if live:
        if start > 0:
            total += grams[(share * width + i) * width + j]
        grams[(share * width + i) * width + j] = total
        if left > top:
            grams[(share * width + j) * width + i] = total


def divide_panel(
    panel: int, count: int, width: int, triangle: DeviceArray, rows: DeviceArray
) -> None:
    """One step of rows ← rows × triangle⁻¹ by substitution: TILE columns from `panel`.

    The columns before them are done. A block has TILE rows, and a thread one entry.
    """
    tiles = cuda.shared.array(_TWO_TILES, np.float64)
    tx, ty = cuda.threadIdx.x, cuda.threadIdx.y
    row, column = cuda.blockIdx.x * TILE + tx, panel + ty
    live = row < count and column < width
    rest = rows[column * count + row] if live else 0.0
    for first in range(0, panel, TILE):
        if row < count:
            tiles[ty * _LINE + tx] = rows[(first + ty) * count + row]
        if panel + tx < width:
            tiles[_ONE_TILE + ty * _LINE + tx] = triangle[(first + ty) * width + panel + tx]
        cuda.syncthreads()
        if live:
            for k in range(TILE):
                rest -= tiles[k * _LINE + tx] * tiles[_ONE_TILE + k * _LINE + ty]
        cuda.syncthreads()
    for k in range(min(TILE, width - panel)):
        if live and ty == k:
            rest /= triangle[column * width + column]
            tiles[k * _LINE + tx] = rest
            rows[column * count + row] = rest
        cuda.syncthreads()
        if live and ty > k:
            rest -= tiles[k * _LINE + tx] * triangle[(panel + k) * width + column]


def project_rows(
    count: int,
    neurons: int,
    outputs: int,
    hidden: DeviceArray,
    matrix: DeviceArray,
    out: DeviceArray,
) -> None:
    """out (outputs, count) = (H @ matrix) transposed."""
    row = cuda.blockIdx.x * cuda.blockDim.x + cuda.threadIdx.x
    if row < count:
        for d in range(outputs):
            total = 0.0
            for j in range(neurons):
                total += hidden[j * count + row] * matrix[j * outputs + d]
            out[d * count + row] = total


PICK = Code.of(pick_channels, THREADS)
FILL = Code.of(fill_rows, THREADS)
SCALE = Code.of(scale_rows, THREADS)
GRAM = Code.of(add_gram, TILE * TILE)
DIVIDE = Code.of(divide_panel, TILE * TILE)
PROJECT = Code.of(project_rows, THREADS)


def thread_for_each(items: int, lines: int = 1) -> tuple[tuple[int, int], tuple[int, int]]:
    """The grid and the block, of whole warps, for so many lines of items."""
    threads = min(THREADS, -(-items // 32) * 32)
    return (-(-items // threads), lines), (threads, 1)
