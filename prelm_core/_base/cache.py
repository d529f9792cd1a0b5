"""Compiled code and what was found out about this machine, kept on disk for later processes.

Each file is written atomically and sealed with a checksum, so a damaged one is just made again.
"""

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path

from .atomic import atomic_write
from .errors import InputError

_SEAL_BYTES = hashlib.sha256().digest_size


def cached(key: str, make: Callable[[], bytes]) -> bytes:
    """What `make()` gave for `key`, in this process or an earlier one. An error is not kept.

    The key must name all that the result depends on: the source, the compiler and the hardware.
    """
    content = read_cached(key)
    if content is None:
        content = make()
        _remember(key, content)
    return content


def read_cached(key: str) -> bytes | None:
    try:
        stored = _path(key).read_bytes()
    except OSError:
        return None
    seal, content = stored[:_SEAL_BYTES], stored[_SEAL_BYTES:]
    return content if seal == _seal(key, content) else None


def _remember(key: str, content: bytes) -> None:
    """A cache that cannot be written costs time in the next process, and nothing else."""
    with contextlib.suppress(OSError, InputError):
        _folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        with atomic_write(_path(key)) as stream:
            stream.write(_seal(key, content) + content)


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _path(key: str) -> Path:
    return _folder() / hashlib.sha256(key.encode()).hexdigest()[:32]


def _folder() -> Path:
    if chosen := os.environ.get("PRELM_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "prelm"
