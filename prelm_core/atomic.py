"""Writing a file so that it is either whole or as it was."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .errors import InputError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a place that cannot take a file, before the work that would fill it."""
    place = Path(path)
    if place.is_dir():
        raise InputError(f"cannot write {path}: it is a folder.")
    if not place.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {place.parent}.")


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    check_writable(path)
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device
            with open(path, "wb") as stream:
                yield stream
            return
        place = Path(path).resolve()
        draft = place.with_name(f".{place.name[:100]}.{uuid.uuid4().hex[:8]}.part")
        try:
            with open(draft, "xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if place.exists():
                shutil.copymode(place, draft)
            draft.replace(place)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from error
