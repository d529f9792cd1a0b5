"""Running a fold on Dask: work on each partition, then merges in a fixed tree."""

import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import attrs

from .errors import InputError
from .progress import track

Result = TypeVar("Result")

_FAN_IN = 4


@attrs.frozen
class RemoteFunction:
    """A function that a worker unpickles only to call it, so that it can explain a failure."""

    content: bytes

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "RemoteFunction":
        import cloudpickle

        return cls(cloudpickle.dumps(function))

    def __call__(self, *arguments: Any) -> Any:
        import pickle

        try:
            return pickle.loads(self.content)(*arguments)
        except ImportError as error:
            raise InputError(
                f"a Dask worker lacks a plugin or a package: {error}. Install it on every worker."
            ) from error
        except InputError as error:
            if str(error).startswith(("there is no backend", "backend ")):
                raise InputError(f"on a Dask worker, {error}") from error
            raise


def tree_fold(
    work: Callable[..., Result],
    parts: Sequence[Sequence[Any]],
    merge: Callable[[Result, Result], Result],
) -> Result:
    """Merge `work(*part)` over the parts, in their order. A part may hold delayed values."""
    import dask

    job = dask.delayed(RemoteFunction.of(work), pure=False, traverse=False)
    leaves = [dask.delayed(_call)(job, *part) for part in parts]
    merged = combine_in_tree(leaves, functools.partial(functools.reduce, merge))
    client = _client()
    if client is None:
        return merged.compute()  # type: ignore[no-any-return]
    from distributed import as_completed

    # A mark for each partition shows progress without keeping its result alive.
    root, *marks = client.compute([merged, *(dask.delayed(_mark)(leaf) for leaf in leaves)])
    try:
        for _, done in zip(track(marks, len(marks), "partitions"), as_completed(marks)):
            done.result()
        return root.result()  # type: ignore[no-any-return]
    finally:
        client.cancel([root, *marks])


def combine_in_tree(level: list[Any], combine: Callable[[list[Any]], Any]) -> Any:
    """One delayed value from many, by combining a few neighbours at a time."""
    import dask

    while len(level) > 1:
        level = [
            dask.delayed(combine)(level[i : i + _FAN_IN]) for i in range(0, len(level), _FAN_IN)
        ]
    return level[0]


def _call(job: Callable[..., Result], *arguments: Any) -> Result:
    return job(*arguments)


def _mark(result: object) -> None:
    return None


def _client() -> Any:
    try:
        return sys.modules["distributed"].get_client()
    except (KeyError, ValueError):
        return None
