"""Writing a file so that it is either whole or as it was."""

import contextlib
import glob
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .errors import InputError

_LONGEST_STEM = 100  # characters of a file's name that go into its draft's
_ABANDONED_SECONDS = 60  # a draft that has stood still for so long was left by a killed process
_OPEN_FILES = "/proc/self/fd"


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a place that cannot take a file, before the work that would fill it."""
    place = Path(path)
    if place.is_dir():
        raise InputError(f"cannot write {path}: it is a folder.")
    if not place.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {place.parent}.")


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    check_writable(path)
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device
            with open(path, "wb") as stream:
                yield stream
            return
        place = Path(path).resolve()
        stem = f".{place.name[:_LONGEST_STEM]}"
        for old in place.parent.glob(f"{glob.escape(stem)}.{'[0-9a-f]' * 8}.part"):
            _remove_if_abandoned(old)
        draft = place.with_name(f"{stem}.{uuid.uuid4().hex[:8]}.part")
        try:
            with _drafted(draft) as stream:
                yield stream
            if place.exists():
                shutil.copymode(place, draft)
            draft.replace(place)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from error


@contextlib.contextmanager
def _drafted(draft: Path) -> Iterator[BinaryIO]:
    """Where the system allows, it gets its name only when it is whole, so a kill leaves nothing."""
    nameless = None
    if hasattr(os, "O_TMPFILE") and os.path.isdir(_OPEN_FILES):
        with contextlib.suppress(OSError):
            nameless = os.open(draft.parent, os.O_TMPFILE | os.O_WRONLY, 0o666)
    with open(draft, "xb") if nameless is None else open(nameless, "wb") as stream:
        yield stream
        stream.flush()
        os.fsync(stream.fileno())
        if nameless is not None:
            # With a descriptor given, Python follows the link. An absolute path does not use it.
            os.link(f"{_OPEN_FILES}/{nameless}", draft, src_dir_fd=nameless)


def _remove_if_abandoned(draft: Path) -> None:
    with contextlib.suppress(OSError):
        if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
            draft.unlink()
