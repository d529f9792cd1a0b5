"""The shape of a work-group, and its choice within the limits of a device."""

import attrs
import numpy as np

from prelm_core import InputError, Program

_GPU_TILE = 16  # windows, neurons and terms of a sum, as in the paper
_CPU_ROW_ITEMS = 4  # work-items that share a tile of weights
_CPU_ROWS = 8  # of one work-item: enough independent sums to hide the latency of a multiply-add
_CPU_TERMS = 64
# A CPU runtime turns barriers into loops, and its time to compile grows steeply with their number.
_MOST_CPU_TILED_SUMS = 4
_TILED_KINDS = ("input", "mix", "mix_lags", "outputs", "residuals")


@attrs.frozen
class DeviceLimits:
    """What a device offers to a kernel."""

    is_cpu: bool
    vector_bytes: int
    local_bytes: int  # of one work-group
    group_items: int  # the most work-items in a group
    buffer_bytes: int  # of the largest buffer
    has_float64: bool


TYPICAL_GPU = DeviceLimits(False, 4, 2**15, 256, 2**30, True)


@attrs.frozen
class WorkTile:
    """A work-group of `neuron_items` × `row_items`. A row is a window or a series.

    Each work-item computes a vector of `lanes` neurons for each of its `rows`. Local memory holds
    `terms` terms of a sum at a time. If that is 0, sums read global memory directly.
    """

    neuron_items: int
    row_items: int
    lanes: int = 1
    rows: int = 1
    terms: int = 0

    @property
    def group_neurons(self) -> int:
        """The number of neurons that a group computes at a time."""
        return self.neuron_items * self.lanes

    @property
    def group_rows(self) -> int:
        """The number of rows of a group."""
        return self.row_items * self.rows

    def local_bytes(self, dtype: np.dtype) -> int:
        """Return the size of a tile of weights and a tile of values."""
        return self.terms * (self.group_neurons + self.group_rows) * dtype.itemsize

    def halved(self) -> "WorkTile":
        """Return a tile with about half as many work-items."""
        if self.row_items >= self.neuron_items:
            return attrs.evolve(self, row_items=max(1, self.row_items // 2))
        return attrs.evolve(self, neuron_items=self.neuron_items // 2)


def choose_window_tile(
    limits: DeviceLimits, dtype: np.dtype, size: int | None, program: Program
) -> WorkTile:
    """Return the tile of the window kernel. `size` is the backend's option `tile`."""
    if limits.is_cpu and size is None:
        tile = WorkTile(1, _CPU_ROW_ITEMS, _count_lanes(limits, dtype), _CPU_ROWS, _CPU_TERMS)
        if sum(op.kind in _TILED_KINDS for op in program.ops) > _MOST_CPU_TILED_SUMS:
            tile = attrs.evolve(tile, row_items=1, terms=0)
    else:
        size = size or _GPU_TILE
        tile = WorkTile(size, size, terms=size)
    return _shrink_to_fit(tile, limits, dtype)


def choose_series_tile(
    limits: DeviceLimits, dtype: np.dtype, size: int | None, count: int
) -> WorkTile:
    """Return the tile for `count` series. They may be too few to share weights in local memory."""
    if limits.is_cpu and size is None:
        tile = WorkTile(1, 1, _count_lanes(limits, dtype), _CPU_ROWS if count >= _CPU_ROWS else 1)
    else:
        tile = WorkTile(4 * (size or _GPU_TILE), 1)
    return _shrink_to_fit(tile, limits, dtype)


def _count_lanes(limits: DeviceLimits, dtype: np.dtype) -> int:
    return max(1, limits.vector_bytes // dtype.itemsize)


def _shrink_to_fit(tile: WorkTile, limits: DeviceLimits, dtype: np.dtype) -> WorkTile:
    """Return the tile, halved until the device has the work-items and local memory for it."""
    while tile.neuron_items * tile.row_items > limits.group_items:
        tile = tile.halved()
    while tile.local_bytes(dtype) > limits.local_bytes:
        if tile.terms > 1:
            tile = attrs.evolve(tile, terms=tile.terms // 2)
        elif tile != tile.halved():
            tile = tile.halved()
        else:
            raise InputError(
                f"the OpenCL device has {limits.local_bytes:,} bytes of local memory, and the "
                f"smallest tile needs {tile.local_bytes(dtype):,}. Use another device, or the "
                "backend 'cpu'."
            )
    return tile
