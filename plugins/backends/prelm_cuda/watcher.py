"""A simulator that runs a block's threads one at a time, from barrier to barrier, and watches.

Numba's simulator overlooks races, skipped barriers, unwritten memory and negative indices. Here
each is a `KernelFault`. It also counts global accesses and, on request, how each warp's accesses
fall.
"""

import collections
import itertools
import sys
import weakref
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from greenlet import getcurrent, greenlet

from .devices import Code, Device, Launch

_SEVERAL = -1
_WARP = 32


class KernelFault(AssertionError):
    """A kernel did something that a GPU would get wrong, at least sometimes."""


class Watcher(Device):
    def __init__(self, memory: int = 2**30, follow_warps: bool = False) -> None:
        super().__init__()
        self.memory, self.follow_warps = memory, follow_warps
        self.uploaded = 0  # values
        self.traffic: collections.Counter[tuple[str, str]] = collections.Counter()  # by kernel
        self.grids: list[tuple[str, tuple[int, int]]] = []  # of each launch, with its kernel
        self.downloads: list[int] = []
        self.bank_conflicts = 0
        # By kernel, the most separate stretches of global memory in one access of a warp.
        self.most_runs: collections.Counter[str] = collections.Counter()
        self.block = self.thread = self.interval = 0  # an interval ends at each barrier
        self.accesses: dict[tuple[Any, ...], list[int]] = {}
        self._arrays: weakref.WeakSet[_Array] = weakref.WeakSet()

    @property
    def kernel(self) -> str:
        """The name of the one that runs."""
        return self.grids[-1][0]

    def upload(self, array: np.ndarray) -> Any:
        self.uploaded += array.size
        uploaded = self.allocate(array.size, array.dtype)
        uploaded.values = list(array)
        return uploaded

    def allocate(self, size: int, dtype: np.dtype) -> Any:
        if size * dtype.itemsize > self.free_bytes():
            raise KernelFault("the device is out of memory")
        array = _Array(self, "global", size, dtype)
        self._arrays.add(array)
        return array

    def download(self, array: Any, size: int) -> np.ndarray:
        if any(value is None for value in array.values[:size]):
            raise KernelFault("a result was copied back with parts that no thread wrote")
        self.downloads.append(size)
        return np.array(array.values[:size], array.dtype)

    def free_bytes(self) -> int:
        return self.memory - sum(len(array.values) * array.dtype.itemsize for array in self._arrays)

    def compile(self, code: Code) -> Launch:
        cuda = SimpleNamespace(
            local=SimpleNamespace(array=lambda size, dtype: _Array(self, "local", size, dtype)),
            syncthreads=_barrier,
        )
        kernel = code.link(cuda, lambda function: function)

        def launch(grid: tuple[int, int], block: tuple[int, int], arguments: Sequence[Any]) -> None:
            if not (
                0 < block[0] * block[1] <= min(code.threads, 1024)
                and grid[0] > 0
                and 0 < grid[1] < 2**16
            ):
                raise KernelFault(f"a GPU cannot launch {grid} blocks of {block} threads")
            self.grids.append((kernel.__name__, grid))
            for array in self._arrays:
                array.forget_accesses()
            cuda.gridDim, cuda.blockDim = _point(*grid), _point(*block)
            for self.block, (x, y) in enumerate(itertools.product(*map(range, grid))):
                cuda.blockIdx, cuda.shared = _point(x, y), _SharedMemory(self)
                self._run_block(lambda: _quietly(kernel, arguments), cuda, block)

        return launch

    def _run_block(self, work: Callable[[], None], cuda: Any, block: tuple[int, int]) -> None:
        points = [_point(x, y) for y in range(block[1]) for x in range(block[0])]
        threads = [greenlet(work) for _ in points]
        while not threads[0].dead:
            self.interval += 1
            stops = set()
            for self.thread, thread in enumerate(threads):
                cuda.threadIdx = points[self.thread]
                stops.add(thread.switch())
            if len(stops) > 1:
                lines = sorted(str(stop[0] if stop else "the end") for stop in stops)
                raise KernelFault(
                    f"some threads skip a barrier: they stop at {' and '.join(lines)}"
                )
            self._judge_warps()

    def _judge_warps(self) -> None:
        """The n-th access that each thread of a warp makes from one place counts as one."""
        groups = collections.defaultdict(set)
        for (array, place, thread), indices in self.accesses.items():
            # Shared memory serves 128 bytes at a time, so doubles go half a warp at a time.
            together = _WARP * 4 // array.dtype.itemsize if array.space == "shared" else _WARP
            for turn, index in enumerate(indices):
                groups[array, place, turn, together, thread // together].add(index)
        for (array, _, _, together, _), touched in groups.items():
            if array.space == "shared":
                self.bank_conflicts += len(touched) - len({index % together for index in touched})
            else:
                runs = sum(i - 1 not in touched for i in touched)
                self.most_runs[self.kernel] = max(self.most_runs[self.kernel], runs)
        self.accesses.clear()


def _quietly(kernel: Callable[..., None], arguments: Sequence[Any]) -> None:
    with np.errstate(all="ignore"):  # a GPU overflows without a word, and the core checks H
        kernel(*arguments)


def _point(x: int, y: int) -> SimpleNamespace:
    return SimpleNamespace(x=x, y=y)


def _place(depth: int) -> tuple[int, ...]:
    """The lines that led here. A greenlet's stack starts at the kernel."""
    frame: Any = sys._getframe(depth + 1)
    lines = []
    while frame is not None:
        lines.append(frame.f_lineno)
        frame = frame.f_back
    return tuple(lines)


def _barrier() -> None:
    scheduler: Any = getcurrent().parent
    scheduler.switch(_place(1))


class _SharedMemory:
    def __init__(self, watcher: Watcher) -> None:
        self._watcher = watcher
        self._arrays: dict[int, _Array] = {}

    def array(self, size: int, dtype: Any) -> "_Array":
        declaration = sys._getframe(1).f_lasti
        if declaration not in self._arrays:
            self._arrays[declaration] = _Array(self._watcher, "shared", size, dtype)
        return self._arrays[declaration]


class _Array:
    """Remembers who last wrote and who has read each value: (block, interval, thread)."""

    def __init__(self, watcher: Watcher, space: str, size: int, dtype: Any) -> None:
        self.watcher, self.space, self.dtype = watcher, space, np.dtype(dtype)
        self.values: list[Any] = [None] * size
        self.forget_accesses()

    def forget_accesses(self) -> None:
        self._writers: dict[int, tuple[int, int, int]] = {}
        self._readers: dict[int, tuple[int, int, int]] = {}

    def __getitem__(self, index: int) -> Any:
        me = self._enter(index, "reads")
        if me is not None:
            self._no_race(self._writers.get(index), me, index)
            last = self._readers.get(index, me)
            if last[0] != me[0]:
                me = (_SEVERAL, 0, 0)
            elif last[1] == me[1] and last[2] != me[2]:
                me = (me[0], me[1], _SEVERAL)
            self._readers[index] = me
        if self.values[index] is None:
            raise KernelFault(f"read of unwritten {self.space} memory at index {index}")
        return self.values[index]

    def __setitem__(self, index: int, value: Any) -> None:
        me = self._enter(index, "writes")
        if me is not None:
            self._no_race(self._writers.get(index), me, index)
            self._no_race(self._readers.get(index), me, index)
            self._writers[index] = me
        self.values[index] = self.dtype.type(value)

    def _enter(self, index: int, kind: str) -> tuple[int, int, int] | None:
        if not 0 <= index < len(self.values):
            raise KernelFault(
                f"index {index} is outside a {self.space} array of {len(self.values)}"
            )
        if self.space == "local":
            return None
        watcher = self.watcher
        if self.space == "global":
            watcher.traffic[watcher.kernel, kind] += 1
        if watcher.follow_warps:
            watcher.accesses.setdefault((self, _place(2), watcher.thread), []).append(index)
        return watcher.block, watcher.interval, watcher.thread

    def _no_race(
        self, other: tuple[int, int, int] | None, me: tuple[int, int, int], index: int
    ) -> None:
        if other and (other[0] != me[0] or (other[1] == me[1] and other[2] != me[2])):
            raise KernelFault(
                f"race on {self.space} index {index}: two threads use it, at least one of them "
                "writing, with no barrier between"
            )
