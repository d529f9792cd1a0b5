"""What is missing before CUDA kernels can run, found without importing CUDA."""

import ctypes
import functools
import hashlib
import importlib.metadata
import importlib.util
import os
import sys
from pathlib import Path

import attrs

INSTALL = 'Install it from the project\'s folder with: pip install ".[cuda]" (Linux or Windows).'

_INSTEAD = "use --backend cpu, or simulate=True for small checks."
_NOT_INITIALIZED = 3  # what the driver says in a process forked after it started
_COMPILERS = ("numba", "llvmlite", "cuda", "nvidia")  # how their distributions' names begin
_MAJOR, _MINOR = 75, 76  # the attributes that hold a device's compute capability


@attrs.frozen
class Toolkit:
    extra: str
    driver: int  # the oldest that runs its code
    capability: tuple[int, int]  # the oldest that it compiles for


_TOOLKITS = {13: Toolkit("cuda", 580, (7, 5)), 12: Toolkit("cuda12", 525, (5, 0))}


@attrs.frozen
class Card:
    name: str
    capability: tuple[int, int]
    cuda: int  # the version that its driver supports, such as 12040 for 12.4


@functools.cache
def missing_extra() -> str | None:
    if all(importlib.util.find_spec(name) for name in ("numba_cuda", "greenlet")):
        return None
    return f"the cuda extra is not installed. {INSTALL} Or use --backend cpu."


def missing_driver() -> str | None:
    found = card()
    if isinstance(found, str):
        return found
    return None if missing_extra() else too_old(found, _installed_toolkit())


def too_old(found: Card, major: int) -> str | None:
    """Why the toolkit of that version cannot serve this card, if it cannot."""
    toolkit, older = _TOOLKITS[major], _TOOLKITS.get(major - 1)
    other = (
        f'install the extra for CUDA {major - 1} (pip install ".[{older.extra}]"), or '
        if older
        else ""
    )
    if found.cuda // 1000 < major:
        return (
            f"the driver supports CUDA {found.cuda // 1000}.{found.cuda % 1000 // 10}, and the "
            f"{toolkit.extra} extra needs CUDA {major}, which comes with driver {toolkit.driver}. "
            f"Update the driver, or {other}{_INSTEAD}"
        )
    if found.capability < toolkit.capability:
        has, needs = ("sm_{}{}".format(*each) for each in (found.capability, toolkit.capability))
        return (
            f"the {found.name} is {has}, and the {toolkit.extra} extra needs {needs} or later. "
            f"Instead, {other}{_INSTEAD}"
        )
    return None


@functools.cache
def card() -> Card | str:
    """The first GPU, or why there is none."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return f"no CUDA driver found. Install NVIDIA's driver, or {_INSTEAD}"
    devices, device, cuda, major, minor = (ctypes.c_int(0) for _ in range(5))
    status = driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(devices))
    if status == _NOT_INITIALIZED:
        return (
            "CUDA cannot be used in a process that was forked after it started. Start processes "
            f'with the "spawn" method, or {_INSTEAD}'
        )
    if status or not devices.value:
        return f"the CUDA driver finds no GPU (status {status}). Check nvidia-smi, or {_INSTEAD}"
    name = ctypes.create_string_buffer(256)
    driver.cuDriverGetVersion(ctypes.byref(cuda))
    driver.cuDeviceGet(ctypes.byref(device), 0)
    driver.cuDeviceGetName(name, len(name), device)
    driver.cuDeviceGetAttribute(ctypes.byref(major), _MAJOR, device)
    driver.cuDeviceGetAttribute(ctypes.byref(minor), _MINOR, device)
    return Card(name.value.decode(errors="replace"), (major.value, minor.value), cuda.value)


@functools.cache
def toolchain() -> str:
    """Stands for all that shapes a kernel's machine code, besides its generated source."""
    installed = ((each.name or "", each.version) for each in importlib.metadata.distributions())
    compilers = sorted(each for each in installed if each[0].startswith(_COMPILERS))
    ours = sorted(Path(__file__).parent.parent.glob("prelm_cuda*/*.py"))
    parts = [card(), sys.version, compilers, [path.read_text("utf-8") for path in ours]]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@functools.cache
def _installed_toolkit() -> int:
    major = int(importlib.metadata.version("cuda-bindings").split(".")[0])
    return min(max(major, min(_TOOLKITS)), max(_TOOLKITS))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=card.cache_clear)
