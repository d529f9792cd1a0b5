"""The options of a network, checked once."""

import math
import numbers
from typing import Any

import attrs
import numpy as np

from .._base.errors import InputError, check_choice, check_flag, check_integer
from .._base.machine import cores
from ..plugin.backend import Backend
from ..plugin.reference import Reference
from ..plugin.registry import as_backend
from ..readout.factor import Solver
from ..readout.ridge import RIDGES
from ..recurrence.pooling import check_pools

MOST_HIDDEN = 20_000
MOST_LAYERS = 32

Seed = int | np.random.Generator | np.random.RandomState | None


def check_ridge(ridge: Any) -> float | None:
    """None stands for "auto"."""
    if ridge is None or (isinstance(ridge, str) and ridge == "auto"):
        return None
    if (
        isinstance(ridge, bool)
        or not isinstance(ridge, numbers.Real)
        or not 0 <= float(ridge) < math.inf
    ):
        raise InputError(f"ridge must be 'auto' or a number of at least 0, not {ridge!r}.")
    return float(ridge)


def check_forgetting(forgetting: Any) -> float:
    if not isinstance(forgetting, numbers.Real) or not 0 < float(forgetting) <= 1:
        raise InputError(f"forgetting must be above 0 and at most 1, not {forgetting!r}.")
    return float(forgetting)


def check_seed(state: Any) -> int:
    if state is None or isinstance(state, np.random.Generator):
        return int(np.random.default_rng(state).integers(2**31))
    if isinstance(state, np.random.RandomState):
        return int(state.randint(2**31 - 1))
    return check_integer("random_state", state, least=0)


def _channels(feedback: Any) -> tuple[int, ...]:
    listed = np.atleast_1d(np.asarray(feedback, dtype=object)).tolist()
    channels = tuple(check_integer("each feedback channel", channel, least=0) for channel in listed)
    if len(set(channels)) < len(channels):
        raise InputError(f"feedback names a channel twice: {feedback!r}.")
    return channels


def _dtype(given: Any) -> str:
    for name in ("float32", "float64"):
        if given is getattr(np, name) or (isinstance(given, str | np.dtype) and given == name):
            return name
    raise InputError(f"dtype must be 'float32' or 'float64', not {given!r}.")


@attrs.frozen
class Settings:
    """What is fitted."""

    hidden: int
    layers: int = 1
    ridge: float | None = attrs.field(default=None, converter=check_ridge)
    direct: bool = True
    standardize: bool = True
    feedback: tuple[int, ...] = attrs.field(default=(0,), converter=_channels)
    solver: str = "auto"
    forgetting: float = attrs.field(default=1.0, converter=check_forgetting)
    seed: int = attrs.field(default=0, converter=check_seed)
    pooling: tuple[str, ...] = attrs.field(default=(), converter=check_pools)

    def __attrs_post_init__(self) -> None:
        check_integer("hidden", self.hidden, 0, MOST_HIDDEN)
        check_integer("layers", self.layers, 1, MOST_LAYERS)
        check_flag("direct", self.direct)
        check_flag("standardize", self.standardize)
        check_choice("solver", self.solver, ["auto", "qr", "gram"])

    def reducer(self) -> Solver:
        return Solver(self.solver, float(RIDGES[0]) if self.ridge is None else self.ridge)


@attrs.frozen
class Compute:
    """Where and how it runs. A backend given by name is looked up where the work is done."""

    backend: str | Backend = "auto"
    dtype: str = attrs.field(default="float32", converter=_dtype)
    threads: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.threads is not None:
            check_integer("threads", self.threads, 1, 4096)

    def resolved(self) -> tuple[Backend, int]:
        """The backend, and the number of threads to call it from."""
        backend = as_backend(self.backend)
        return backend, (self.threads or cores()) if backend.threaded else 1

    def dtype_on(self, backend: Backend) -> str:
        """Of H. The reference computes in float64 whatever is asked."""
        return "float64" if isinstance(backend, Reference) else self.dtype
