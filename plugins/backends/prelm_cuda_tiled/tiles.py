"""Device functions over tiles in shared memory. Thread x is a window, and thread y a neuron."""

from typing import Any

# Set when the kernel is linked.
cuda: Any = None
real: Any = float
TILE = 0


def place(slot: int, line: int, column: int) -> int:
    """Where a tile's entry is. Columns past the tile's width go on in the next slots.

    Columns are shuffled by the line's number, so neither a line nor a column meets a bank twice.
    (Padding lines by one would not do: at tile 16 a warp writes two lines, which would overlap.)
    """
    return (slot * TILE + (column & -TILE) + line) * TILE + ((column ^ line) & (TILE - 1))


def stage_rows(
    tiles: Any, slot: int, matrix: Any, first: int, rows: int, length: int, column: int, span: int
) -> None:
    """Load `span` columns, from row `first` on, of a matrix whose rows start `length` apart."""
    tx, ty = cuda.threadIdx.x, cuda.threadIdx.y
    if first + ty < rows and tx < span:
        tiles[place(slot, ty, tx)] = matrix[(first + ty) * length + column + tx]


def stage_columns(
    tiles: Any, slot: int, matrix: Any, first: int, rows: int, column: int, span: int
) -> None:
    """The same from a matrix that is stored transposed, (columns, rows)."""
    tx, ty = cuda.threadIdx.x, cuda.threadIdx.y
    if first + tx < rows and ty < span:
        tiles[place(slot, tx, ty)] = matrix[(column + ty) * rows + first + tx]


def tile_dot(tiles: Any, weights: int, values: int, column: int, span: int) -> Any:
    """This neuron's first `span` weights, times this window's values from `column`."""
    tx, ty = cuda.threadIdx.x, cuda.threadIdx.y
    total = real(0)
    # A bound that the compiler cannot see. It would unroll a long, known one whole, and spill.
    for k in range(span if span < 4 else min(span, cuda.blockDim.x)):
        total += tiles[place(weights, ty, k)] * tiles[place(values, tx, column + k)]
    return total


def lag_dot(
    tiles: Any,
    weights: int,
    column: int,
    span: int,
    past: Any,
    base: int,
    stride: int,
    lags: int,
    time: int,
) -> Any:
    """This neuron's weights from `column`, times its ring of `lags` past values from `time`."""
    total = real(0)
    at = time % lags
    for k in range(column, column + span):
        total += tiles[place(weights, cuda.threadIdx.y, k)] * past[base + at * stride]
        at = at + 1 if at + 1 < lags else 0
    return total


DEVICE_FUNCTIONS: list[Any] = [place, stage_rows, stage_columns, tile_dot, lag_dot]
