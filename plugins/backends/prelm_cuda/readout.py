"""The readout on the device, in float64: its kernels, and the rows that a Solver reduces.

All arrays are flat. `rows` holds the least-squares rows by columns, (width, count), as `hidden`
holds H.
"""

import numpy as np

from .devices import WARP, CudaModule, Device, DeviceArray, DeviceCode

cuda: CudaModule = None  # set when the code is linked for a device

_BLOCKS_PER_MULTIPROCESSOR = 4  # resident together, so that one computes while another loads
_LEAST_SHARE = 64  # the fewest rows that are worth a partial Gram matrix of their own
THREADS = 256  # the most in a block of an elementwise kernel
TILE = 16  # a block of a matrix product is TILE × TILE threads
_PADDED_LINE = TILE + 1  # a tile's lines are padded to avoid shared-memory bank conflicts
_ONE_TILE = TILE * _PADDED_LINE
_TWO_TILES = 2 * _ONE_TILE


def pick_channels(
    count: int,
    channels: int,
    picked: int,
    values: DeviceArray,
    which: DeviceArray,
    out: DeviceArray,
) -> None:
    """Copy the channels `which` of `values` (count, channels) into `out` (count, picked)."""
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
    """Write [1 | H | direct inputs | columns] into the `batch` rows that start at row `first`.

    `hidden` is (neurons, batch) and `columns` is (batch, others). The `direct` values are the first
    `inputs` channels of each step of a window, in `values` (rows, channels). A thread writes one
    entry, and the grid's y is its column.
    """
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
    """Multiply each row by its entry of `scale` (count,). The grid's y is the column."""
    row = cuda.blockIdx.x * cuda.blockDim.x + cuda.threadIdx.x
    if row < count:
        rows[cuda.blockIdx.y * count + row] *= scale[row]


def add_gram(
    start: int, stop: int, count: int, width: int, rows: DeviceArray, grams: DeviceArray
) -> None:
    """Add the Gram matrix of the rows from `start` to `stop` to `grams`. Row 0 starts a new sum.

    The grid's x is a tile of the Gram matrix. Its y is a share of the rows, which has its own
    matrix in `grams` (shares, width, width), so that no two blocks write to one place.
    """
    tiles = cuda.shared.array(_TWO_TILES, np.float64)
    tx, ty, share = cuda.threadIdx.x, cuda.threadIdx.y, cuda.blockIdx.y
    tiles_across = (width + TILE - 1) // TILE
    top, left = cuda.blockIdx.x // tiles_across * TILE, cuda.blockIdx.x % tiles_across * TILE
    if left < top:  # its mirror image writes this tile
        return
    i, j, total = top + ty, left + tx, 0.0
    inside = i < width and j < width
    for first in range(start + share * TILE, stop, cuda.gridDim.y * TILE):
        if first + tx < stop and top + ty < width:
            tiles[ty * _PADDED_LINE + tx] = rows[(top + ty) * count + first + tx]
        if first + tx < stop and left + ty < width:
            tiles[_ONE_TILE + ty * _PADDED_LINE + tx] = rows[(left + ty) * count + first + tx]
        cuda.syncthreads()
        if inside:
            for k in range(min(TILE, stop - first)):
                total += tiles[ty * _PADDED_LINE + k] * tiles[_ONE_TILE + tx * _PADDED_LINE + k]
        cuda.syncthreads()
    if inside:
        if start > 0:
            total += grams[(share * width + i) * width + j]
        grams[(share * width + i) * width + j] = total
        if left > top:
            grams[(share * width + j) * width + i] = total


def divide_panel(
    panel: int, count: int, width: int, triangle: DeviceArray, rows: DeviceArray
) -> None:
    """Compute the TILE columns from `panel` of rows × triangle⁻¹ in place, by substitution.

    The columns before them must be done already. A block has TILE rows, and a thread one entry.
    """
    tiles = cuda.shared.array(_TWO_TILES, np.float64)
    tx, ty = cuda.threadIdx.x, cuda.threadIdx.y
    row, column = cuda.blockIdx.x * TILE + tx, panel + ty
    inside = row < count and column < width
    rest = rows[column * count + row] if inside else 0.0
    for first in range(0, panel, TILE):  # subtract the part of the finished columns
        if row < count:
            tiles[ty * _PADDED_LINE + tx] = rows[(first + ty) * count + row]
        if panel + tx < width:
            tiles[_ONE_TILE + ty * _PADDED_LINE + tx] = triangle[(first + ty) * width + panel + tx]
        cuda.syncthreads()
        if inside:
            for k in range(TILE):
                rest -= tiles[k * _PADDED_LINE + tx] * tiles[_ONE_TILE + k * _PADDED_LINE + ty]
        cuda.syncthreads()
    for k in range(min(TILE, width - panel)):  # solve within the panel, one column at a time
        if inside and ty == k:
            rest /= triangle[column * width + column]
            tiles[k * _PADDED_LINE + tx] = rest
            rows[column * count + row] = rest
        cuda.syncthreads()
        if inside and ty > k:
            rest -= tiles[k * _PADDED_LINE + tx] * triangle[(panel + k) * width + column]


def project_rows(
    count: int,
    neurons: int,
    outputs: int,
    hidden: DeviceArray,
    matrix: DeviceArray,
    out: DeviceArray,
) -> None:
    """Write (H @ matrix)ᵀ into `out` (outputs, count). A thread computes one row's outputs."""
    row = cuda.blockIdx.x * cuda.blockDim.x + cuda.threadIdx.x
    if row < count:
        for d in range(outputs):
            total = 0.0
            for j in range(neurons):
                total += hidden[j * count + row] * matrix[j * outputs + d]
            out[d * count + row] = total


PICK = DeviceCode.of(pick_channels, THREADS)
FILL = DeviceCode.of(fill_rows, THREADS)
SCALE = DeviceCode.of(scale_rows, THREADS)
GRAM = DeviceCode.of(add_gram, TILE * TILE)
DIVIDE = DeviceCode.of(divide_panel, TILE * TILE)
PROJECT = DeviceCode.of(project_rows, THREADS)


def elementwise_launch(items: int, lines: int = 1) -> tuple[tuple[int, int], tuple[int, int]]:
    """Return the grid and the block that give a thread to each of `lines` × `items` entries."""
    warps = -(-items // WARP)
    threads = min(THREADS, warps * WARP)
    return (-(-items // threads), lines), (threads, 1)


class DeviceRows:
    """Least-squares rows (count, width) on the device, with the two operations a Solver needs."""

    def __init__(self, device: Device, count: int, width: int) -> None:
        self.count, self.width, self._device = count, width, device
        self.values = device.allocate(count * width, np.dtype(np.float64))

    @staticmethod
    def most_rows(device: Device, width: int) -> int:
        """Return how many rows of that width one launch of `divide` may take."""
        return TILE * device.most_blocks(2 * TILE * TILE * width)

    def gram(self) -> np.ndarray:
        """Return rowsᵀ rows, of shape (width, width).

        A narrow matrix has too few tiles to fill the device, so the rows are split into shares too.
        """
        device, count, width = self._device, self.count, self.width
        tiles_across = -(-width // TILE)
        upper_tiles = tiles_across * (tiles_across + 1) // 2
        wanted = -(-_BLOCKS_PER_MULTIPROCESSOR * device.multiprocessors // upper_tiles)
        shares = min(wanted, -(-count // _LEAST_SHARE))
        grams = device.allocate(shares * width * width, np.dtype(np.float64))
        tile_flops = 2 * TILE**3
        rows_at_once = TILE * max(1, device.most_blocks(tile_flops) // upper_tiles)
        for start in range(0, count, rows_at_once):
            arguments = [start, min(start + rows_at_once, count), count, width, self.values, grams]
            device.launch(GRAM, (tiles_across * tiles_across, shares), (TILE, TILE), arguments)
        partial_grams = device.download(grams, shares * width * width)
        return partial_grams.reshape(-1, width, width).sum(axis=0)

    def divide(self, triangle: np.ndarray) -> None:
        """Replace the rows by rows × triangle⁻¹, for an upper `triangle` (width, width)."""
        uploaded = self._device.upload(triangle.ravel())
        for panel in range(0, self.width, TILE):
            arguments = [panel, self.count, self.width, uploaded, self.values]
            self._device.launch(DIVIDE, (-(-self.count // TILE), 1), (TILE, TILE), arguments)
