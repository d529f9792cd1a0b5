"""Where and how a model's kernels run."""

import attrs
import numpy as np

from .._base.errors import InputError, check_integer
from .._base.machine import cores
from ..plugin.backend import Backend
from ..plugin.registry import as_backend

_MOST_THREADS = 4096


def _dtype_name(given: object) -> str:
    """Return "float32" or "float64" for that name, NumPy type or dtype."""
    for name in ("float32", "float64"):
        if given is getattr(np, name) or (isinstance(given, str | np.dtype) and given == name):
            return name
    raise InputError(f"dtype must be 'float32' or 'float64', not {given!r}.")


@attrs.frozen
class Compute:
    """The user's choice of backend, dtype and threads.

    A backend's name is looked up only where the work is done, which may be on a Dask worker.
    """

    backend: str | Backend = "auto"
    dtype: str = attrs.field(default="float32", converter=_dtype_name)
    threads: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.threads is not None:
            check_integer("threads", self.threads, 1, _MOST_THREADS)

    def thread_count(self) -> int:
        """Return how many threads work at once: one, if the backend does not want more."""
        return (self.threads or cores()) if as_backend(self.backend).threaded else 1
