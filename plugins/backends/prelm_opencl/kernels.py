"""The compiled kernels behind the core's interfaces: for windows, segments and closed loops.

A device checks no bounds, so the shapes are checked here. Each call has buffers of its own.
"""

from typing import TYPE_CHECKING

import numpy as np

from prelm_core import InputError, Loop, Memory, Reservoir, Segments

from .devices import OpenClDevice
from .generator import KernelKind, OpenClGenerator
from .tiles import WorkTile, choose_series_tile, choose_window_tile

if TYPE_CHECKING:
    from pyopencl import Buffer

# The bytes of planes that one launch on windows may fill. On a CPU, they should stay in its cache.
_CPU_PLANE_BYTES, _GPU_PLANE_BYTES = 2**22, 2**28
_LEAST_ROW_GROUPS = 16  # in a launch, so that large networks still occupy the device


class _BuiltKernel:
    """A kernel for one tile, with its weights on the device."""

    def __init__(
        self,
        device: OpenClDevice,
        reservoir: Reservoir,
        dtype: np.dtype,
        tile: WorkTile,
        kind: KernelKind,
    ) -> None:
        if dtype == np.float64 and not device.limits.has_float64:
            raise InputError(
                f"the OpenCL device {device.name} has no float64. Use dtype='float32', another "
                "device, or the backend 'cpu'."
            )
        while True:  # a kernel that needs many registers allows fewer work-items than the device
            plan = OpenClGenerator(reservoir, dtype, tile, kind).generate()
            self._kernel, most_items = device.build(plan.source)
            if tile.neuron_items * tile.row_items <= max(most_items, 1):
                break
            tile = tile.halved()
        self._device, self._neuron_groups = device, plan.neuron_groups
        self.tile, self.rings = tile, plan.rings
        self.planes_shape = (plan.planes, tile.rows, plan.padded_neurons)  # of one work-item's rows
        self._constants = [
            device.upload(plan.weights, dtype),
            device.upload(plan.indices, np.int32),
            device.upload(plan.sizes, np.int64),
        ]

    def pad(self, rows: int) -> int:
        """Return a number of rows, rounded up to whole work-groups."""
        return rows + -rows % self.tile.group_rows

    def launch(self, rows: int, *arguments: "Buffer | int") -> None:
        """Start the kernel on so many rows. The arguments are those from `planes` on."""
        groups = (self._neuron_groups, self.pad(rows) // self.tile.group_rows)
        items = (self.tile.neuron_items, self.tile.row_items)
        self._device.launch(self._kernel, groups, items, [*self._constants, *arguments])


class OpenClWindowKernel:
    """The Kernel of the `opencl` backend."""

    def __init__(
        self, device: OpenClDevice, reservoir: Reservoir, dtype: np.dtype, size: int | None
    ) -> None:
        self._device, self._reservoir, self._dtype = device, reservoir, dtype
        tile = choose_window_tile(device.limits, dtype, size, reservoir.program)
        self._built = _BuiltKernel(device, reservoir, dtype, tile, "windows")
        planes, _, neurons = self._built.planes_shape
        self._row_bytes = planes * neurons * dtype.itemsize
        wanted = _CPU_PLANE_BYTES if device.limits.is_cpu else _GPU_PLANE_BYTES
        group_bytes = max(1, self._row_bytes * self._built.tile.group_rows)
        groups = max(wanted // group_bytes, _LEAST_ROW_GROUPS)
        groups = min(groups, device.limits.buffer_bytes // group_bytes)
        self._launch_rows = max(1, groups) * self._built.tile.group_rows

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        """Return H (n, width) for windows (n, steps, channels)."""
        count, steps, channels = windows.shape
        largest = (self._reservoir.shape.window, self._reservoir.channels)
        if not 0 < steps <= largest[0] or channels != largest[1]:
            raise ValueError(f"expected windows within {largest}, got {windows.shape[1:]}")
        device, hidden = self._device, np.empty((count, self._reservoir.width), self._dtype)
        x, out = device.upload(windows, self._dtype), device.allocate(hidden.nbytes)
        planes = device.allocate(self._built.pad(min(count, self._launch_rows)) * self._row_bytes)
        for first in range(0, count, self._launch_rows):
            rows = min(self._launch_rows, count - first)
            self._built.launch(rows, planes, x, out, first, count, steps)
        return device.download(out, hidden)


class _CarryingKernel:
    """What the series and loop kernels share: they carry each state in a ring on the device."""

    _kind: KernelKind

    def __init__(
        self, device: OpenClDevice, reservoir: Reservoir, dtype: np.dtype, size: int | None
    ) -> None:
        self._device, self._reservoir, self._dtype, self._size = device, reservoir, dtype, size
        self._built: dict[WorkTile, _BuiltKernel] = {}

    def _build_for(self, count: int) -> _BuiltKernel:
        """Return the kernel for `count` series side by side. It is built on first use."""
        tile = choose_series_tile(self._device.limits, self._dtype, self._size, count)
        if tile not in self._built:
            built = _BuiltKernel(self._device, self._reservoir, self._dtype, tile, self._kind)
            self._built[tile] = built
        return self._built[tile]

    def _run(
        self,
        built: _BuiltKernel,
        starts: np.ndarray,
        lengths: np.ndarray,
        memory: Memory,
        x_and_out: tuple["Buffer", "Buffer"],
        *arguments: "Buffer | int",
    ) -> Memory:
        """Run the series that begin at the rows `starts`, and return their final memory.

        If `memory` is empty, the series start from 0 and the result is empty too.
        """
        device, neurons, count = self._device, self._reservoir.shape.hidden, len(starts)
        longest_first = np.argsort(-lengths, kind="stable")
        # The idle rows of the last group repeat its last series.
        order = longest_first.take(np.arange(built.pad(count)), mode="clip")
        planes = np.zeros((len(order) // built.tile.rows, *built.planes_shape), self._dtype)
        item, row = np.divmod(np.arange(len(order)), built.tile.rows)
        rings = built.rings if memory else {}
        for state, (first, size) in rings.items():  # step t is in slot t mod size
            with np.errstate(over="ignore"):  # the caller checks that H is finite
                planes[item, first + 1 : first + size, row, :neurons] = memory[state][order]

        on_device = device.upload(planes, self._dtype)
        bounds = [device.upload(each[order], np.int64) for each in (starts, lengths)]
        built.launch(count, on_device, *x_and_out, *bounds, *arguments)
        if rings:
            device.download(on_device, planes)

        item, row = np.divmod(np.argsort(longest_first)[:, None], built.tile.rows)
        return {
            state: planes[
                item, first + (lengths[:, None] + np.arange(1, size)) % size, row, :neurons
            ]
            for state, (first, size) in rings.items()
        }


class OpenClSeriesKernel(_CarryingKernel):
    """The SeriesKernel of the `opencl` backend."""

    _kind = "series"

    def __call__(self, segments: Segments, out: np.ndarray) -> Memory:
        """Write H into the rows of `out` that `segments.slots` names. Returns the final memory."""
        device, reservoir, values = self._device, self._reservoir, segments.values
        starts, lengths = segments.starts, segments.stops - segments.starts
        if not len(starts):
            return segments.memory
        inside = starts.min() >= reservoir.lead and segments.stops.max() <= len(values)
        rows_fit = values.shape == (len(segments.slots), reservoir.channels)
        if not (inside and rows_fit and lengths.min() >= 1):
            raise ValueError(f"the segments do not fit rows of the shape {values.shape}")

        # The device writes only the wanted rows of H, one after another.
        wanted = np.flatnonzero(segments.slots >= 0)
        segment = np.searchsorted(starts, wanted, "right") - 1
        wanted = wanted[(segment >= 0) & (wanted < segments.stops[segment])]
        slots = np.full(len(values), -1)
        slots[wanted] = np.arange(len(wanted))
        hidden = np.empty((len(wanted), reservoir.width), self._dtype)

        buffers = (device.upload(values, self._dtype), device.allocate(hidden.nbytes))
        memory = {} if segments.whole else segments.memory
        built, slots_buffer = self._build_for(len(starts)), device.upload(slots, np.int64)
        memory = self._run(built, starts, lengths, memory, buffers, slots_buffer)
        out[segments.slots[wanted]] = device.download(buffers[1], hidden)
        return memory


class OpenClLoopKernel(_CarryingKernel):
    """The LoopKernel of the `opencl` backend. Its rows and its readouts are float64."""

    _kind = "loop"

    def __call__(self, loop: Loop) -> tuple[np.ndarray, Memory]:
        """Run a closed loop, and return its outputs (n, steps, outputs) and the final memory."""
        device, width, rows = self._device, self._reservoir.width, loop.open_rows()
        count, length, channels = rows.shape
        tapped = loop.taps * channels
        if loop.lead < max(self._reservoir.lead, loop.taps - 1):
            raise ValueError(f"a lead of {loop.lead} rows is too short for the loop")
        readouts_fit = loop.readouts.shape == (count, 1 + width + tapped, len(loop.fed))
        if not readouts_fit or channels != self._reservoir.channels:
            raise ValueError(f"readouts {loop.readouts.shape} do not fit the loop")
        if not count or not loop.steps:
            return loop.outputs(rows), loop.memory

        x = device.upload(rows, np.float64)
        memory = self._run(
            self._build_for(1),  # each run has its own readout, so it has its own group
            np.arange(count) * length + loop.lead,
            np.full(count, loop.steps),
            loop.memory,
            (x, device.allocate(count * width * self._dtype.itemsize)),
            int(tapped),
            device.upload(loop.readouts.transpose(0, 2, 1), np.float64),
            len(loop.fed),
            device.upload(np.arange(channels)[list(loop.fed)], np.int32),
            device.upload(loop.limits, np.float64),
        )
        return loop.outputs(device.download(x, rows)), memory
