"""Map and reduce on Dask: one task for each partition, then merges in a fixed tree."""

import functools
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import attrs

from .errors import InputError
from .progress import track

if TYPE_CHECKING:
    from dask.delayed import Delayed
    from distributed import Client

Result = TypeVar("Result")

_FAN_IN = 4  # results that one task of the tree combines


@attrs.frozen
class RemoteFunction:
    """A pickled function that a Dask worker unpickles only when it calls it.

    A plugin that the worker lacks then gives a clear InputError, and not a failure inside Dask.
    """

    content: bytes

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "RemoteFunction":
        """Return `function` in pickled form."""
        import cloudpickle

        return cls(cloudpickle.dumps(function))

    def __call__(self, *arguments: Any) -> Any:
        """Unpickle the function, and return its result for `arguments`."""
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
    """Compute `work(*part)` for each part, and return the results merged in the parts' order.

    A part may hold delayed values. The work runs on the current distributed client if there is
    one, and else on Dask's default scheduler.
    """
    import dask

    job = dask.delayed(RemoteFunction.of(work), pure=False, traverse=False)
    leaves = [dask.delayed(_call)(job, *part) for part in parts]
    merged = combine_in_tree(leaves, functools.partial(functools.reduce, merge))
    client = _current_client()
    if client is None:
        return merged.compute()  # type: ignore[no-any-return]
    from distributed import as_completed

    # An empty task after each partition shows progress without keeping its result alive.
    after_leaves = [dask.delayed(_discard)(leaf) for leaf in leaves]
    root, *markers = client.compute([merged, *after_leaves])
    try:
        for _, done in zip(track(markers, len(markers), "partitions"), as_completed(markers)):
            done.result()
        return root.result()  # type: ignore[no-any-return]
    finally:
        client.cancel([root, *markers])


def combine_in_tree(level: list["Delayed"], combine: Callable[[list[Result]], Result]) -> "Delayed":
    """Reduce delayed values to one, by applying `combine` to a few neighbours at a time."""
    import dask

    while len(level) > 1:
        groups = [level[first : first + _FAN_IN] for first in range(0, len(level), _FAN_IN)]
        level = [dask.delayed(combine)(group) for group in groups]
    return level[0]


def _call(job: Callable[..., Result], *arguments: object) -> Result:
    """Call `job`. As an argument of this task, it is stored in the graph only once."""
    return job(*arguments)


def _discard(result: object) -> None:
    """Do nothing. As a task, this finishes as soon as `result` has been computed."""


def _current_client() -> "Client | None":
    """Return the active distributed client, if any, without importing `distributed`."""
    try:
        return sys.modules["distributed"].get_client()
    except (KeyError, ValueError):
        return None
