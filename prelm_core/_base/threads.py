"""Running tasks on threads, with results that do not depend on the number of threads."""

import collections
import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

from .errors import collect_warnings, warn_all
from .progress import track

if TYPE_CHECKING:
    from threadpoolctl import LibController

Task = TypeVar("Task")
Result = TypeVar("Result")

_QUEUED_PER_THREAD = 2  # tasks submitted ahead of the consumer; this bounds the results held

# On a pool's thread, `_worker.abandoned` is an event that is set when the caller stops listening.
_worker = threading.local()


def ordered_map(
    work: Callable[[Task], Result], tasks: Sequence[Task], threads: int, label: str
) -> Iterator[Result]:
    """Yield `work(task)` for each task in order, computed on up to `threads` threads.

    Only a few results are held at any time. A call from inside another call's task runs serially.
    `label` names the progress bar.
    """
    inside_worker = hasattr(_worker, "abandoned")
    serial = threads == 1 or len(tasks) < 2 or inside_worker
    results = map(work, tasks) if serial else _map_on_pool(work, tasks, threads)
    return iter(track(results, len(tasks), label))


def stop_if_cancelled() -> None:
    """Cancel this thread's task if its caller has stopped, as after Ctrl-C or another's error."""
    if hasattr(_worker, "abandoned") and _worker.abandoned.is_set():
        raise CancelledError


def _map_on_pool(
    work: Callable[[Task], Result], tasks: Sequence[Task], threads: int
) -> Iterator[Result]:
    """Yield `work(task)` for each task in order, from a new thread pool."""
    # A pool for each call costs little, and leaves no threads behind for a fork to trip over.
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "abandoned", abandoned))
    waiting: collections.deque[Future[tuple[Result, list[str]]]] = collections.deque()

    def run(task: Task) -> tuple[Result, list[str]]:
        with serial_blas, collect_warnings() as warnings:
            return work(task), warnings

    def next_result() -> Result:
        result, warnings = waiting.popleft().result()
        warn_all(warnings)  # on the caller's thread, and in the order of the tasks
        return result

    try:
        for task in tasks:
            waiting.append(pool.submit(run, task))
            if len(waiting) > _QUEUED_PER_THREAD * threads:
                yield next_result()
        while waiting:
            yield next_result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


class _SerialBlas(contextlib.ContextDecorator):
    """A context manager and decorator that limits BLAS to one thread while any call is inside it.

    The rounding of BLAS's sums depends on its number of threads.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget all active calls, whose threads do not exist in a forked child."""
        self._lock = threading.Lock()
        self._active_calls = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._active_calls:
                self._original_threads = [
                    library.get_num_threads() for library in _blas_libraries()
                ]
            _set_blas_threads([1] * len(self._original_threads))
            self._active_calls += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._active_calls -= 1
            if not self._active_calls:
                _set_blas_threads(self._original_threads)


def _set_blas_threads(counts: list[int]) -> None:
    """Set the number of threads of each library in `_blas_libraries()`."""
    for library, count in zip(_blas_libraries(), counts):
        if library.get_num_threads() != count:
            library.set_num_threads(count)
            # threadpoolctl ignores all threads but the first to ask, and the last call out may
            # be on another thread than the first call in.
            getattr(library, "clear_controlling_thread", lambda: None)()


@functools.cache
def _blas_libraries() -> list["LibController"]:
    """Return a controller for each BLAS library that NumPy and SciPy load."""
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.reset)
