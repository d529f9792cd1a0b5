"""What is missing before CUDA kernels can run, found without importing CUDA."""

import ctypes
import functools
import importlib.util
import sys

INSTALL = 'Install it from the project\'s folder with: pip install ".[cuda]" (Linux or Windows).'


@functools.cache
def missing_extra() -> str | None:
    if all(importlib.util.find_spec(name) for name in ("numba_cuda", "greenlet")):
        return None
    return f"the cuda extra is not installed. {INSTALL} Or use --backend cpu."


@functools.cache
def missing_driver() -> str | None:
    instead = "use --backend cpu, or simulate=True for small checks."
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return f"no CUDA driver found. Install NVIDIA's driver, or {instead}"
    devices = ctypes.c_int(0)
    status = driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(devices))
    if status or not devices.value:
        return f"the CUDA driver finds no GPU (status {status}). Check nvidia-smi, or {instead}"
    return None
