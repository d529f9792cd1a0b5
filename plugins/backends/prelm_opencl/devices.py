"""Finds OpenCL devices, and builds and launches kernels on them. PyOpenCL is imported here only."""

import contextlib
import functools
import os
import threading
import warnings
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from prelm_core import InputError

from .tiles import DeviceLimits

if TYPE_CHECKING:
    import pyopencl

_INSTALL_RUNTIME = (
    "Install your device's OpenCL driver, or PoCL for the CPU (`pocl-opencl-icd` on Debian, or "
    "`pip install 'pyopencl[pocl]'` for older processors), or use the backend 'cpu'."
)
_TRIAL_KERNEL = "__kernel void trial(__global int *out) { *out = 1; }"
_KEPT_KERNELS = 128
_starting_process: int | None = None  # the one in which the runtime's threads live


class OpenClDevice:
    """One device and its queue. Its methods may be called from several threads."""

    def __init__(self, device: "pyopencl.Device") -> None:
        self._cl, self._device = _import_pyopencl(), device
        self._launching = threading.Lock()  # a kernel object holds its arguments
        self.name = f"{device.name.strip()} ({device.platform.name.strip()})"
        self.description = f"{self.name}, driver {device.driver_version}"
        self.is_gpu = bool(device.type & self._cl.device_type.GPU)
        self.limits = DeviceLimits(
            is_cpu=bool(device.type & self._cl.device_type.CPU),
            vector_bytes=4 * device.native_vector_width_float,
            local_bytes=device.local_mem_size,
            group_items=min(device.max_work_group_size, *device.max_work_item_sizes[:2]),
            buffer_bytes=device.max_mem_alloc_size,
            has_float64="cl_khr_fp64" in device.extensions.split(),
        )
        self.build = functools.lru_cache(_KEPT_KERNELS)(self._build)

    @functools.cached_property
    def _queue(self) -> "pyopencl.CommandQueue":
        return self._cl.CommandQueue(self._cl.Context([self._device]))

    @functools.cached_property
    def fault(self) -> str | None:
        """Why the device cannot build even a trivial kernel, or None if it can."""
        try:
            self.build(_TRIAL_KERNEL)
        except InputError as error:
            lines = str(error.__cause__).splitlines() or [""]
            cause = next((line for line in lines if "error" in line), lines[0])
            return (
                f"the runtime of the OpenCL device {self.name} builds no kernel ({cause}). It may "
                "be older than the hardware. Install a newer one, such as conda-forge's pocl, or "
                "use the backend 'cpu'."
            )
        return None

    @contextlib.contextmanager
    def _using(self) -> Iterator["pyopencl.CommandQueue"]:
        """Yield the queue, and turn the runtime's errors into ones that name the way out."""
        _check_not_forked()
        try:
            with self._launching:
                yield self._queue
        except self._cl.Error as error:
            raise InputError(
                f"the OpenCL device {self.name} failed. Use a smaller network, another device, or "
                f"the backend 'cpu'. Its runtime says: {error}"
            ) from error

    def _build(self, source: str) -> tuple["pyopencl.Kernel", int]:
        """Return the one kernel in `source`, and the most work-items that its groups may have."""
        with self._using() as queue, warnings.catch_warnings():
            warnings.simplefilter("ignore", self._cl.CompilerWarning)
            (kernel,) = self._cl.Program(queue.context, source).build().all_kernels()
            question = self._cl.kernel_work_group_info.WORK_GROUP_SIZE
            return kernel, kernel.get_work_group_info(question, self._device)

    def allocate(self, size: int) -> "pyopencl.Buffer":
        """Return a buffer of `size` bytes, with any content."""
        if size > self.limits.buffer_bytes:
            raise InputError(
                f"this network needs a buffer of {size:,} bytes, and the OpenCL device {self.name} "
                f"allows {self.limits.buffer_bytes:,}. Use fewer neurons, or the backend 'cpu'."
            )
        with self._using() as queue:
            return self._cl.Buffer(queue.context, self._cl.mem_flags.READ_WRITE, max(size, 1))

    def upload(self, array: np.ndarray, dtype: np.dtype | type) -> "pyopencl.Buffer":
        """Return a buffer with the array's values, as `dtype` and in C order."""
        with np.errstate(over="ignore"):  # the caller checks that H is finite
            array = np.ascontiguousarray(array, dtype)
        buffer = self.allocate(array.nbytes)
        if array.size:
            with self._using() as queue:
                self._cl.enqueue_copy(queue, buffer, array)
        return buffer

    def download(self, buffer: "pyopencl.Buffer", array: np.ndarray) -> np.ndarray:
        """Wait for all kernels, then fill a contiguous array from `buffer` and return it."""
        if array.size:
            with self._using() as queue:
                self._cl.enqueue_copy(queue, array, buffer)
        return array

    def launch(
        self,
        kernel: "pyopencl.Kernel",
        groups: tuple[int, int],
        items: tuple[int, int],
        arguments: Sequence["pyopencl.Buffer | int"],
    ) -> None:
        """Start a grid of `groups`, each of so many work-items. Integers are passed as `long`."""
        grid = (groups[0] * items[0], groups[1] * items[1])
        with self._using() as queue:
            for place, each in enumerate(arguments):
                kernel.set_arg(place, np.int64(each) if isinstance(each, int) else each)
            self._cl.enqueue_nd_range_kernel(queue, kernel, grid, items)


def find_device(wanted: int | str | None) -> OpenClDevice:
    """Return the first working device with that index or part of a name. GPUs come first."""
    _check_not_forked()
    devices = _list_devices()
    matches = [
        device
        for index, device in enumerate(devices)
        if wanted in (None, index)
        or (isinstance(wanted, str) and wanted.casefold() in device.name.casefold())
    ]
    if not matches:
        listed = "; ".join(f"{index}: {device.name}" for index, device in enumerate(devices))
        raise InputError(f"there is no OpenCL device {wanted!r}. Devices: {listed}.")
    matches.sort(key=lambda device: not device.is_gpu)
    for device in matches:
        if not device.fault:
            return device
    raise InputError(matches[0].fault)


@functools.cache
def _list_devices() -> list[OpenClDevice]:
    """Start OpenCL, and return the devices of all platforms. There is at least one."""
    global _starting_process
    cl = _import_pyopencl()
    try:
        platforms = cl.get_platforms()
    except cl.Error as error:
        raise InputError(f"no OpenCL runtime was found. {_INSTALL_RUNTIME}") from error
    _starting_process = os.getpid()
    devices = []
    for platform in platforms:
        with contextlib.suppress(cl.Error):  # a driver may be installed without its hardware
            devices += [OpenClDevice(device) for device in platform.get_devices()]
    if not devices:
        raise InputError(f"no OpenCL device was found. {_INSTALL_RUNTIME}")
    return devices


def _import_pyopencl() -> ModuleType:
    try:
        import pyopencl
    except ModuleNotFoundError as error:
        raise InputError(
            "PyOpenCL is not installed. Run `pip install 'prelm-core[opencl]'`, or use the backend "
            "'cpu'."
        ) from error
    except (ImportError, OSError) as error:
        raise InputError(f"PyOpenCL does not load ({error}). {_INSTALL_RUNTIME}") from error
    return pyopencl


def _check_not_forked() -> None:
    """Raise an InputError in a forked child, where a call would wait for the parent's threads."""
    if _starting_process not in (None, os.getpid()):
        raise InputError(
            "OpenCL cannot be used in a process that was forked after it started. Start processes "
            "with the method 'spawn', or use the backend 'cpu'."
        )
