"""Sparse weights in both H kernels: the product on the device, and its number of terms."""

from collections.abc import Callable

from .devices import DeviceArray

real: Callable[[float], float] = float  # the kernel's dtype, set when the kernel is linked


def sparse_product(
    weights: DeviceArray,
    columns: DeviceArray,
    starts: DeviceArray,
    j: int,
    values: DeviceArray,
    count: int,
    row: int,
) -> float:
    """Return row j of a CSR matrix times the column `row` of `values` (M, count).

    The matrix's row has the `weights` and `columns` from `starts[j]` up to `starts[j + 1]`.
    """
    total = real(0)
    for k in range(starts[j], starts[j + 1]):
        total += weights[k] * values[columns[k] * count + row]
    return total
