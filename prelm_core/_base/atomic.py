"""Atomic writes: a file is either replaced completely or left as it was."""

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

_LONGEST_STEM = 100  # characters of the destination's name that a temporary file's name repeats
_TAG_DIGITS = 8  # random hexadecimal digits that make a temporary file's name unique
_ABANDONED_SECONDS = 60  # a temporary file unchanged for this long was left by a killed process
_OPEN_FILES = "/proc/self/fd"


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise an InputError if `path` is a folder, or lies in a folder that does not exist."""
    destination = Path(path)
    if destination.is_dir():
        raise InputError(f"cannot write {path}: it is a folder.")
    if not destination.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {destination.parent}.")


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary stream whose content replaces `path` if the block ends without an error.

    A pipe or a device cannot be replaced, so it is written directly. An error of the operating
    system, other than a broken pipe, is raised as an InputError.
    """
    check_writable(path)
    try:
        is_pipe_or_device = os.path.exists(path) and not os.path.isfile(path)
        writer = open(path, "wb") if is_pipe_or_device else _replace_file(Path(path).resolve())  # noqa: SIM115
        with writer as stream:
            yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from error


@contextlib.contextmanager
def _replace_file(destination: Path) -> Iterator[BinaryIO]:
    """Yield a stream to a temporary file beside `destination`, then rename it to `destination`."""
    stem = f".{destination.name[:_LONGEST_STEM]}"
    _remove_abandoned_files(destination.parent, stem)
    tag = uuid.uuid4().hex[:_TAG_DIGITS]
    temporary = destination.with_name(f"{stem}.{tag}.part")
    try:
        with _create_file(temporary) as stream:
            yield stream
        if destination.exists():
            shutil.copymode(destination, temporary)
        temporary.replace(destination)
    finally:
        temporary.unlink(missing_ok=True)


@contextlib.contextmanager
def _create_file(path: Path) -> Iterator[BinaryIO]:
    """Yield a stream to the new file `path`, and flush it to the disk at the end.

    On Linux the file gets its name only when it is complete, so a killed process leaves nothing.
    """
    unnamed = None
    if hasattr(os, "O_TMPFILE") and os.path.isdir(_OPEN_FILES):
        with contextlib.suppress(OSError):
            unnamed = os.open(path.parent, os.O_TMPFILE | os.O_WRONLY, 0o666)
    with open(path, "xb") if unnamed is None else open(unnamed, "wb") as stream:
        yield stream
        stream.flush()
        os.fsync(stream.fileno())
        if unnamed is not None:
            # With a descriptor given, Python follows the link. An absolute path does not use it.
            os.link(f"{_OPEN_FILES}/{unnamed}", path, src_dir_fd=unnamed)


def _remove_abandoned_files(folder: Path, stem: str) -> None:
    """Delete the temporary files named after `stem` that killed processes left in `folder`."""
    any_tag = "[0-9a-f]" * _TAG_DIGITS
    for temporary in folder.glob(f"{glob.escape(stem)}.{any_tag}.part"):
        with contextlib.suppress(OSError):
            if time.time() - temporary.stat().st_mtime > _ABANDONED_SECONDS:
                temporary.unlink()
