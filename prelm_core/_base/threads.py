"""Work on threads whose result does not depend on how many there are."""

import collections
import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, TypeVar

from .progress import track

Task = TypeVar("Task")
Result = TypeVar("Result")

_worker = threading.local()


def ordered_map(
    work: Callable[[Task], Result], tasks: Sequence[Task], threads: int, label: str
) -> Iterator[Result]:
    """Results in the order of the tasks, with only a few of them waiting at any time."""
    inside_worker = hasattr(_worker, "abandoned")
    serial = threads == 1 or len(tasks) < 2 or inside_worker
    results = map(work, tasks) if serial else _pooled(work, tasks, threads)
    return iter(track(results, len(tasks), label))


def checkpoint() -> None:
    """End this worker's task if its caller has gone, as after Ctrl-C or another task's error."""
    if hasattr(_worker, "abandoned") and _worker.abandoned.is_set():
        raise CancelledError


def _pooled(
    work: Callable[[Task], Result], tasks: Sequence[Task], threads: int
) -> Iterator[Result]:
    # A pool for each call costs little, and leaves no threads behind for a fork to trip over.
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "abandoned", abandoned))
    waiting: collections.deque[Future[Result]] = collections.deque()
    try:
        for task in tasks:
            waiting.append(pool.submit(serial_blas(work), task))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


class _SerialBlas(contextlib.ContextDecorator):
    """Holds BLAS to one thread while any call is inside: its sums depend on its thread count."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._before = [library.get_num_threads() for library in _libraries()]
            _set_threads([1] * len(self._before))
            self._inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                _set_threads(self._before)


def _set_threads(counts: list[int]) -> None:
    for library, count in zip(_libraries(), counts):
        if library.get_num_threads() != count:
            library.set_num_threads(count)
            # threadpoolctl ignores all threads but the first to ask, and the last call out may
            # be on another thread than the first call in.
            getattr(library, "clear_controlling_thread", lambda: None)()


@functools.cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.reset)
