"""The cores and the memory that this process may use, and checks that work fits in them."""

import contextlib
import ctypes
import functools
import math
import os
import sys
from pathlib import Path

from .errors import InputError

# The files in which cgroups v2 and v1 state a container's limits.
_MEMORY_LIMITS = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
_CPU_QUOTAS = [
    ["/sys/fs/cgroup/cpu.max"],
    ["/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "/sys/fs/cgroup/cpu/cpu.cfs_period_us"],
]
_LIBRARY_ADDRESS_SPACE = 900_000_000  # bytes that the libraries map when they are loaded
_THREAD_ADDRESS_SPACE = 200_000_000  # further bytes that each working thread maps
_TIGHT_ADDRESS_SPACE = 8_000_000_000  # up to this limit, libraries are told to reserve little
_M_ARENA_MAX = -8  # from glibc's malloc.h


def cores() -> int:
    """Return how many threads to use, within the CPU affinity, CPU quota and address space."""
    has_affinity = hasattr(os, "sched_getaffinity")
    visible = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    limits = [visible, _cpu_quota()]
    if (cap := _address_space_limit()) is not None:
        limits.append((cap - _LIBRARY_ADDRESS_SPACE) // _THREAD_ADDRESS_SPACE)
    return max(1, math.ceil(min(limits)))


@functools.cache
def _cpu_quota() -> float:
    """Return the container's CPU quota in cores, or infinity if it has none."""
    for paths in _CPU_QUOTAS:
        with contextlib.suppress(OSError, ValueError):
            text = " ".join(Path(path).read_text() for path in paths)
            # With no quota, v2 writes "max", which is no int, and v1 writes −1.
            quota, period = map(int, text.split())
            return quota / period if quota > 0 else math.inf
    return math.inf


@functools.cache
def memory() -> int:
    """Return the usable bytes: the least of RAM, the container's limit and `ulimit -v`."""
    if sys.platform == "win32":
        return _memory_on_windows()
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limits = [physical, _address_space_limit() or 0]
    for path in _MEMORY_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def _memory_on_windows() -> int:
    """Return the bytes of RAM, as Windows reports them."""
    # A MEMORYSTATUSEX is eight 64-bit words. The first begins with its size; the second is RAM.
    status = (ctypes.c_uint64 * 8)(64)
    if not ctypes.windll.kernel32.GlobalMemoryStatusEx(status):  # type: ignore[attr-defined]
        raise ctypes.WinError()  # type: ignore[attr-defined]
    return int(status[1])


def _address_space_limit() -> int | None:
    """Return the bytes that this process may map (`ulimit -v`), or None if there is no limit."""
    if sys.platform == "win32":
        return None
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if cap == resource.RLIM_INFINITY else cap


def spare_the_address_space() -> None:
    """Under a tight `ulimit -v`, keep the libraries from reserving memory that they never use.

    Arrow's allocator reserves 1 GB, and each thread of malloc or BLAS 64 MB or more. When that
    fails, they abort or spin. This affects only libraries that are not loaded yet.
    """
    cap = _address_space_limit()
    if cap is None or cap > _TIGHT_ADDRESS_SPACE:
        return
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def require_address_space() -> None:
    """Raise an InputError if `ulimit -v` leaves too little room to load the libraries.

    Call this before importing them, as they cannot be made to fail cleanly.
    """
    cap = _address_space_limit()
    if cap is not None and cap < _LIBRARY_ADDRESS_SPACE:
        raise InputError(
            f"this process may map {cap / 1e6:,.0f} MB (ulimit -v), and the libraries alone need "
            f"{_LIBRARY_ADDRESS_SPACE / 1e6:,.0f} MB, though they use less than half. "
            "Raise that limit."
        )


def require_memory(size: float, work: str) -> None:
    """Raise an InputError if `size` bytes do not fit in memory. `work` says what needs them."""
    if size > memory():
        raise InputError(
            f"{work} needs about {size / 1e9:,.1f} GB of memory, and this machine has "
            f"{memory() / 1e9:,.1f} GB. Use a smaller size."
        )
