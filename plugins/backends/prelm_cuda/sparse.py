"""Sparse weights in both H kernels: the product on the device, and its number of terms."""

from collections.abc import Callable

import attrs

from prelm_core import Program, Reservoir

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


def with_row_lengths(reservoir: Reservoir) -> Program:
    """Return the program with each `sparse_mix`'s stored weights per neuron as its `value`.

    That number serves to count the work and the memory accesses. The code does not depend on it.
    """
    ops = list(reservoir.program.ops)
    for position, op in enumerate(ops):
        if op.kind == "sparse_mix":
            stored = reservoir.weights[op.weights[0]].nnz
            ops[position] = attrs.evolve(op, value=stored / reservoir.shape.hidden)
    return attrs.evolve(reservoir.program, ops=tuple(ops))
