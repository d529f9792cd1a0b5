"""What this machine can give: cores and memory."""

import contextlib
import functools
import os
import sys
from pathlib import Path

from .errors import InputError

_CONTAINER_LIMITS = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
# Bytes of address space.
_LEAST_CAP = 900_000_000
_CAP_FOR_A_THREAD = 200_000_000
_TIGHT_CAP = 8_000_000_000
_M_ARENA_MAX = -8  # from glibc's malloc.h


def cores() -> int:
    count = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    cap = address_space()
    return count if cap is None else max(1, min(count, (cap - _LEAST_CAP) // _CAP_FOR_A_THREAD))


@functools.cache
def memory() -> int:
    """The bytes that this process may hold: the least of RAM, its container's cap and its own."""
    if sys.platform == "win32":
        return 2**36
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), address_space() or 0]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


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
        import ctypes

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
