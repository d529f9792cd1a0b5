"""What was found out about this machine, kept on disk for later processes."""

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import Any

from .atomic import replacing
from .errors import InputError


def cache_folder() -> Path:
    """Where compiled code and timings are kept. It may not exist yet."""
    if chosen := os.environ.get("PRELM_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "prelm"


def recall(key: str) -> Any:
    """What was remembered under that key, or None."""
    try:
        return json.loads(_path(key).read_bytes())
    except (OSError, ValueError):
        return None


def remember(key: str, value: Any) -> None:
    """A cache that cannot be written costs time in the next process, and nothing else."""
    with contextlib.suppress(OSError, InputError):
        cache_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(_path(key)) as stream:
            stream.write(json.dumps(value).encode())


def _path(key: str) -> Path:
    return cache_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
