"""Finding out whether CUDA kernels can run here, and why not, without importing CUDA."""

import ctypes
import functools
import hashlib
import importlib.metadata
import importlib.util
import os
import sys
from pathlib import Path

import attrs

_INSTALL_ADVICE = (
    'Install it from the project\'s folder with: pip install ".[cuda]" (Linux or Windows).'
)

_ALTERNATIVES = "use --backend cpu, or simulate=True for small checks."
_NOT_INITIALIZED = 3  # what the driver says in a process forked after it started
_COMPILERS = ("numba", "llvmlite", "cuda", "nvidia")  # how their distributions' names begin
_CAPABILITY_MAJOR, _CAPABILITY_MINOR = 75, 76  # the driver's codes for those device attributes


@attrs.frozen
class CudaToolkit:
    """What one major version of the CUDA toolkit requires."""

    extra: str  # the extra of this package that installs it
    driver: int  # the oldest driver that runs its code
    capability: tuple[int, int]  # the oldest compute capability that it compiles for


_TOOLKITS = {13: CudaToolkit("cuda", 580, (7, 5)), 12: CudaToolkit("cuda12", 525, (5, 0))}


@attrs.frozen
class GpuInfo:
    """A GPU, as its driver describes it."""

    name: str
    capability: tuple[int, int]
    cuda: int  # the version that its driver supports, such as 12040 for 12.4


@functools.cache
def missing_extra() -> str | None:
    """Return a message if the packages of the `cuda` extra are not installed, or else None."""
    if all(importlib.util.find_spec(name) for name in ("numba_cuda", "greenlet")):
        return None
    return f"the cuda extra is not installed. {_INSTALL_ADVICE} Or use --backend cpu."


def missing_driver() -> str | None:
    """Return a message if there is no driver and GPU that the toolkit can use, or else None."""
    gpu = find_gpu()
    if isinstance(gpu, str):
        return gpu
    return None if missing_extra() else explain_too_old(gpu, _installed_toolkit())


def explain_too_old(gpu: GpuInfo, major: int) -> str | None:
    """Return a message if the driver or the GPU is too old for CUDA `major`, or else None."""
    toolkit, older = _TOOLKITS[major], _TOOLKITS.get(major - 1)
    advice = _ALTERNATIVES
    if older:
        install = f'pip install ".[{older.extra}]"'
        advice = f"install the extra for CUDA {major - 1} ({install}), or {advice}"
    driver_major, driver_minor = gpu.cuda // 1000, gpu.cuda % 1000 // 10
    if driver_major < major:
        return (
            f"the driver supports CUDA {driver_major}.{driver_minor}, and the "
            f"{toolkit.extra} extra needs CUDA {major}, which comes with driver {toolkit.driver}. "
            f"Update the driver, or {advice}"
        )
    if gpu.capability < toolkit.capability:
        has, needs = ("sm_{}{}".format(*each) for each in (gpu.capability, toolkit.capability))
        return (
            f"the {gpu.name} is {has}, and the {toolkit.extra} extra needs {needs} or later. "
            f"Instead, {advice}"
        )
    return None


@functools.cache
def find_gpu() -> GpuInfo | str:
    """Ask the driver for the first GPU. If there is none, return a message that says why."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return f"no CUDA driver found. Install NVIDIA's driver, or {_ALTERNATIVES}"
    devices, device, cuda, major, minor = (ctypes.c_int(0) for _ in range(5))
    status = driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(devices))
    if status == _NOT_INITIALIZED:
        return (
            "CUDA cannot be used in a process that was forked after it started. Start processes "
            f'with the "spawn" method, or {_ALTERNATIVES}'
        )
    if status or not devices.value:
        return (
            f"the CUDA driver finds no GPU (status {status}). Check nvidia-smi, or {_ALTERNATIVES}"
        )
    name = ctypes.create_string_buffer(256)
    driver.cuDriverGetVersion(ctypes.byref(cuda))
    driver.cuDeviceGet(ctypes.byref(device), 0)
    driver.cuDeviceGetName(name, len(name), device)
    driver.cuDeviceGetAttribute(ctypes.byref(major), _CAPABILITY_MAJOR, device)
    driver.cuDeviceGetAttribute(ctypes.byref(minor), _CAPABILITY_MINOR, device)
    return GpuInfo(name.value.decode(errors="replace"), (major.value, minor.value), cuda.value)


@functools.cache
def hash_toolchain() -> str:
    """Return a digest of all that affects a kernel's machine code, other than its own source."""
    installed = ((each.name or "", each.version) for each in importlib.metadata.distributions())
    compilers = sorted(each for each in installed if each[0].startswith(_COMPILERS))
    ours = sorted(Path(__file__).parent.parent.glob("prelm_cuda*/*.py"))
    parts = [find_gpu(), sys.version, compilers, [path.read_text("utf-8") for path in ours]]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@functools.cache
def _installed_toolkit() -> int:
    """Return the major version of the installed toolkit, or the nearest one in `_TOOLKITS`."""
    major = int(importlib.metadata.version("cuda-bindings").split(".")[0])
    return min(max(major, min(_TOOLKITS)), max(_TOOLKITS))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=find_gpu.cache_clear)
