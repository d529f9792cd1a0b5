"""Device functions over tiles in shared memory. Thread x is a window, and thread y a neuron."""

from collections.abc import Callable

from prelm_cuda.devices import CudaModule, DeviceArray

# Set when the kernel is linked.
cuda: CudaModule = None
real: Callable[[float], float] = float
TILE = 0


def place(slot: int, line: int, column: int) -> int:
    """Return the index in shared memory of a tile's entry. Columns beyond TILE use the next slots.

    Each column is XORed with the line's number, so neither a line nor a column has a bank conflict.
    Padding lines by one would not do: at tile 16 a warp writes two lines, which would overlap.
    """
    return (slot * TILE + (column & -TILE) + line) * TILE + ((column ^ line) & (TILE - 1))


def stage_rows(
    tiles: DeviceArray,
    slot: int,
    matrix: DeviceArray,
    first: int,
    rows: int,
    length: int,
    column: int,
    span: int,
) -> None:
    """Load a tile into `slot`: TILE rows from row `first`, and `span` columns from `column`.

    The matrix has `rows` rows, which start `length` apart. Each thread loads one entry.
    """
    tx, ty = cuda.threadIdx.x, cuda.threadIdx.y
    if first + ty < rows and tx < span:
        tiles[place(slot, ty, tx)] = matrix[(first + ty) * length + column + tx]


def stage_columns(
    tiles: DeviceArray,
    slot: int,
    matrix: DeviceArray,
    first: int,
    rows: int,
    column: int,
    span: int,
) -> None:
    """Load a tile as `stage_rows` does, from a matrix stored transposed, as (columns, rows)."""
    tx, ty = cuda.threadIdx.x, cuda.threadIdx.y
    if first + tx < rows and ty < span:
        tiles[place(slot, tx, ty)] = matrix[(column + ty) * rows + first + tx]


def tile_dot(tiles: DeviceArray, weights: int, values: int, column: int, span: int) -> float:
    """Return the sum of this neuron's first `span` weights times this window's values.

    `weights` and `values` are slots. The values are read from `column` on.
    """
    tx, ty = cuda.threadIdx.x, cuda.threadIdx.y
    total = real(0)
    # A bound that the compiler cannot see. It would unroll a long, known one whole, and spill.
    for k in range(span if span < 4 else min(span, cuda.blockDim.x)):
        total += tiles[place(weights, ty, k)] * tiles[place(values, tx, column + k)]
    return total


def line_total(tiles: DeviceArray, slot: int) -> float:
    """Return the sum of this window's line of the tile in `slot`."""
    total = real(0)
    for k in range(cuda.blockDim.y):
        total += tiles[place(slot, cuda.threadIdx.x, k)]
    return total


def lag_dot(
    tiles: DeviceArray,
    weights: int,
    column: int,
    span: int,
    past: DeviceArray,
    base: int,
    stride: int,
    lags: int,
    time: int,
) -> float:
    """Return the sum of `span` of this neuron's weights times its own values from step `time` on.

    The weights are in the slot `weights`, from `column` on. The value of step t is in the ring
    buffer at past[base + (t % lags) × stride].
    """
    total = real(0)
    at = time % lags
    for k in range(column, column + span):
        total += tiles[place(weights, cuda.threadIdx.y, k)] * past[base + at * stride]
        at = at + 1 if at + 1 < lags else 0
    return total


DEVICE_FUNCTIONS: list[Callable[..., object]] = [
    place,
    stage_rows,
    stage_columns,
    tile_dot,
    line_total,
    lag_dot,
]
