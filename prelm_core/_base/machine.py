"""What this machine can give: cores and memory."""

import contextlib
import ctypes
import functools
import math
import os
import sys
from pathlib import Path

from .errors import InputError

_CONTAINER_LIMITS = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
_CPU_QUOTAS = [
    ["/sys/fs/cgroup/cpu.max"],
    ["/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "/sys/fs/cgroup/cpu/cpu.cfs_period_us"],
]
# Bytes of address space.
_LEAST_CAP = 900_000_000
_CAP_FOR_A_THREAD = 200_000_000
_TIGHT_CAP = 8_000_000_000
_M_ARENA_MAX = -8  # from glibc's malloc.h


def cores() -> int:
    """Those that this process may run on, within its container's quota and its address space."""
    pinned = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if pinned else os.cpu_count() or 1, _cpu_quota()]
    if (cap := address_space()) is not None:
        limits.append((cap - _LEAST_CAP) // _CAP_FOR_A_THREAD)
    return max(1, math.ceil(min(limits)))


@functools.cache
def _cpu_quota() -> float:
    """In cores. With none, the kernel writes "max" or −1."""
    for paths in _CPU_QUOTAS:
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(int, " ".join(Path(each).read_text() for each in paths).split())
            return quota / period if quota > 0 else math.inf
    return math.inf


@functools.cache
def memory() -> int:
    """The bytes that this process may hold: the least of RAM, its container's cap and its own."""
    if sys.platform == "win32":
        return _memory_on_windows()
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), address_space() or 0]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def _memory_on_windows() -> int:
    """A MEMORYSTATUSEX is eight 64-bit words. The first begins with its size; the second is RAM."""
    status = (ctypes.c_uint64 * 8)(64)
    if not ctypes.windll.kernel32.GlobalMemoryStatusEx(status):  # type: ignore[attr-defined]
        raise ctypes.WinError()  # type: ignore[attr-defined]
    return int(status[1])


def address_space() -> int | None:
    """Its cap in bytes, as `ulimit -v` sets it."""
    if sys.platform == "win32":
        return None
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if cap == resource.RLIM_INFINITY else cap


def spare_the_address_space() -> None:
    """Under a tight cap, keep the libraries from reserving what they never use.

    Arrow's allocator takes 1 GB, and each thread of malloc or BLAS 64 MB or more. When that fails,
    they abort or spin. This works only on those that are not loaded yet.
    """
    cap = address_space()
    if cap is None or cap > _TIGHT_CAP:
        return
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def require_address_space() -> None:
    """Before the libraries are loaded, as they cannot be made to fail cleanly."""
    cap = address_space()
    if cap is not None and cap < _LEAST_CAP:
        raise InputError(
            f"this process may map {cap / 1e6:,.0f} MB (ulimit -v), and the libraries alone need "
            f"{_LEAST_CAP / 1e6:,.0f} MB, though they use less than half. Raise that limit."
        )


def require_memory(size: float, work: str) -> None:
    """Refuse `work` before it starts if its `size` in bytes cannot fit."""
    if size > memory():
        raise InputError(
            f"{work} needs about {size / 1e9:,.1f} GB of memory, and this machine has "
            f"{memory() / 1e9:,.1f} GB. Use a smaller size."
        )
