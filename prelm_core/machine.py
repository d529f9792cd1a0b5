"""What this machine can give: cores and memory."""

import contextlib
import functools
import os
import sys
from pathlib import Path

from .errors import InputError

_CONTAINER_LIMITS = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def memory() -> int:
    """The bytes that this process may hold: the least of RAM, its container's cap and its own."""
    if sys.platform == "win32":
        return 2**36
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def require_memory(size: float, work: str) -> None:
    """Refuse `work` before it starts if its `size` in bytes cannot fit."""
    if size > memory():
        raise InputError(
            f"{work} needs about {size / 1e9:,.1f} GB of memory, and this machine has "
            f"{memory() / 1e9:,.1f} GB. Use a smaller size."
        )
