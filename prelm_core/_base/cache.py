"""A disk cache for compiled code and for measurements of this machine.

Each file is written atomically and starts with a checksum, so a damaged one is made again.
"""

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path

from .atomic import atomic_write
from .errors import InputError

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cached(key: str, make: Callable[[], bytes]) -> bytes:
    """Return the result of `make()`, from the disk if any process has stored it under `key`.

    Parameters
    ----------
    key : str
        Names all that the result depends on, such as the source, the compiler and the hardware.
    make : callable
        Computes the result, if it is not in the cache. If it raises, nothing is stored.

    Returns
    -------
    bytes
    """
    content = read_cached(key)
    if content is None:
        content = make()
        _write_cached(key, content)
    return content


def read_cached(key: str) -> bytes | None:
    """Return the content stored under `key`, or None if it is absent or damaged."""
    try:
        stored = _cache_file(key).read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if checksum == _checksum(key, content) else None


def _write_cached(key: str, content: bytes) -> None:
    """Store `content` under `key`. A failure is ignored, as it only costs a later process time."""
    with contextlib.suppress(OSError, InputError):
        _cache_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        with atomic_write(_cache_file(key)) as stream:
            stream.write(_checksum(key, content) + content)


def _checksum(key: str, content: bytes) -> bytes:
    """Return a digest of both the key and the content."""
    return hashlib.sha256(key.encode() + content).digest()


def _cache_file(key: str) -> Path:
    """Return the path of the file that holds the content for `key`."""
    return _cache_folder() / hashlib.sha256(key.encode()).hexdigest()[:32]


def _cache_folder() -> Path:
    """Return $PRELM_CACHE_DIR if it is set, or else `prelm` in the user's cache folder."""
    if chosen := os.environ.get("PRELM_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "prelm"
