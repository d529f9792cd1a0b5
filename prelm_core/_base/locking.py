"""A lock between processes, for a file that each of them reads, changes and replaces.

The operating system holds the lock and releases it when its process ends, so none is ever stale.
It is taken on an empty file beside the real one, since replacing a file would drop a lock on it.
"""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from .errors import InputError

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_LONGEST_STEM = 100  # characters of the file's name that the lock file's name repeats
_RETRY_SECONDS = 0.05


@contextlib.contextmanager
def exclusive_lock(path: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    """Run the block while no other process holds this lock for `path`, or for a symlink to it.

    `on_wait` is called once if another does. A pipe or a device is not locked.
    """
    if path.exists() and not path.is_file():
        yield
        return
    real_path = path.resolve()
    lock_file = real_path.with_name(f".{real_path.name[:_LONGEST_STEM]}.lock")
    try:
        descriptor = _try_to_acquire(lock_file)
        if descriptor is None:
            on_wait()
        while descriptor is None:
            time.sleep(_RETRY_SECONDS)
            descriptor = _try_to_acquire(lock_file)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"cannot write {path}: cannot lock {lock_file}: {reason}.") from error
    try:
        yield
    finally:
        _release(lock_file, descriptor)


def _try_to_acquire(lock_file: Path) -> int | None:
    """Return a descriptor that holds the lock, or None if another process has it."""
    try:
        descriptor = os.open(lock_file, os.O_RDWR | os.O_CREAT, 0o666)
    except PermissionError:  # another user's lock file can still be locked
        descriptor = os.open(lock_file, os.O_RDONLY | os.O_CREAT, 0o666)
    try:
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder may have deleted the file since it was opened here.
        if os.path.samestat(os.fstat(descriptor), lock_file.stat()):
            return descriptor
    except OSError as error:
        if error.errno not in (errno.EAGAIN, errno.EACCES, errno.ENOENT):
            os.close(descriptor)
            raise
    os.close(descriptor)
    return None


def _release(lock_file: Path, descriptor: int) -> None:
    """Release the lock, and delete its file in a way that lets no two processes hold it."""
    if sys.platform == "win32":
        msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        os.close(descriptor)
        with contextlib.suppress(OSError):  # Windows deletes no file that another process has open
            lock_file.unlink()
    else:
        with contextlib.suppress(OSError):
            lock_file.unlink()
        os.close(descriptor)
