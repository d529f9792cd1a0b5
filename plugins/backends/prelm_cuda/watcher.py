"""A strict CUDA simulator, which runs a block's threads one at a time from barrier to barrier.

Numba's simulator overlooks races, skipped barriers, unwritten memory and negative indices. Here
each raises a `KernelFault`. This one also counts accesses to global memory and, on request, bank
conflicts and uncoalesced accesses.
"""

import collections
import itertools
import sys
import weakref
from collections.abc import Callable
from types import FrameType, SimpleNamespace

import numpy as np
from greenlet import getcurrent, greenlet

from .devices import SIMULATED_BYTES, WARP, Arguments, CudaModule, Device, DeviceCode, Launch

_MOST_BLOCK_THREADS = 1024  # on any GPU
_MOST_GRID_Y = 65_535
_SHARED_BYTES_PER_ACCESS = 128  # that shared memory serves at once: 32 banks of 4 bytes

Access = tuple[int, int, int]
"""Who used a value, and when: the block, the interval between two barriers, and the thread."""

_SEVERAL = -1  # in an Access, stands for more than one block or thread


class KernelFault(AssertionError):
    """Raised when a kernel does something that a GPU would get wrong, at least sometimes."""


class Watcher(Device):
    """A simulated device that checks and records every access of a kernel.

    It has `memory` bytes. With `follow_warps`, it also fills in `bank_conflicts` and `most_runs`.
    """

    def __init__(self, memory: int = SIMULATED_BYTES, follow_warps: bool = False) -> None:
        super().__init__()
        self.memory, self.follow_warps = memory, follow_warps
        self.uploaded = 0  # the number of values copied to the device
        # Accesses to global memory, by the kernel's name and "reads" or "writes".
        self.traffic: collections.Counter[tuple[str, str]] = collections.Counter()
        self.grids: list[tuple[str, tuple[int, int]]] = []  # each launch's kernel and grid
        self.downloads: list[int] = []  # the size of each copy to the host
        self.bank_conflicts = 0
        # By kernel, the most separate stretches of global memory in one access of a warp.
        self.most_runs: collections.Counter[str] = collections.Counter()
        self.block = self.thread = self.interval = 0  # an interval ends at each barrier
        # The indices accessed in this interval, by array, call stack and thread.
        self.accesses: dict[tuple[_WatchedArray, tuple[int, ...], int], list[int]] = {}
        self._arrays: weakref.WeakSet[_WatchedArray] = weakref.WeakSet()

    @property
    def kernel(self) -> str:
        """The name of the kernel that is running."""
        return self.grids[-1][0]

    def upload(self, array: np.ndarray) -> "_WatchedArray":
        self.uploaded += array.size
        uploaded = self.allocate(array.size, array.dtype)
        uploaded.values = list(array)
        return uploaded

    def allocate(self, size: int, dtype: np.dtype) -> "_WatchedArray":
        if size * dtype.itemsize > self.free_bytes():
            raise KernelFault("the device is out of memory")
        array = _WatchedArray(self, "global", size, dtype)
        self._arrays.add(array)
        return array

    def download(self, array: "_WatchedArray", size: int) -> np.ndarray:
        if any(value is None for value in array.values[:size]):
            raise KernelFault("a result was copied back with parts that no thread wrote")
        self.downloads.append(size)
        return np.array(array.values[:size], array.dtype)

    def free_bytes(self) -> int:
        return self.memory - sum(len(array.values) * array.dtype.itemsize for array in self._arrays)

    def compile(self, code: DeviceCode) -> Launch:
        cuda = SimpleNamespace(
            local=SimpleNamespace(
                array=lambda size, dtype: _WatchedArray(self, "local", size, dtype)
            ),
            syncthreads=_wait_at_barrier,
        )
        kernel = code.link_for_simulator(cuda)

        def launch(grid: tuple[int, int], block: tuple[int, int], arguments: Arguments) -> None:
            block_is_legal = 0 < block[0] * block[1] <= min(code.threads, _MOST_BLOCK_THREADS)
            grid_is_legal = grid[0] > 0 and 0 < grid[1] <= _MOST_GRID_Y
            if not (block_is_legal and grid_is_legal):
                raise KernelFault(f"a GPU cannot launch {grid} blocks of {block} threads")
            self.grids.append((kernel.__name__, grid))
            for array in self._arrays:
                array.forget_accesses()
            cuda.gridDim, cuda.blockDim = _make_dim(*grid), _make_dim(*block)
            for self.block, (x, y) in enumerate(itertools.product(*map(range, grid))):
                cuda.blockIdx, cuda.shared = _make_dim(x, y), _SharedMemory(self)
                self._run_block(lambda: _run_quietly(kernel, arguments), cuda, block)

        return launch

    def _run_block(
        self, work: Callable[[], None], cuda: CudaModule, block: tuple[int, int]
    ) -> None:
        """Run `work` in each thread of a block, and check that all stop at the same barriers."""
        points = [_make_dim(x, y) for y in range(block[1]) for x in range(block[0])]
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
            self._record_warp_patterns()

    def _record_warp_patterns(self) -> None:
        """Update `bank_conflicts` and `most_runs` from the accesses since the last barrier.

        The n-th accesses that a warp's threads make from one line of code count as simultaneous.
        """
        simultaneous = collections.defaultdict(set)
        for (array, stack, thread), indices in self.accesses.items():
            # In shared memory, float64 values are served half a warp at a time.
            is_shared = array.space == "shared"
            width = _SHARED_BYTES_PER_ACCESS // array.dtype.itemsize if is_shared else WARP
            for turn, index in enumerate(indices):
                simultaneous[array, stack, turn, width, thread // width].add(index)
        for (array, _, _, width, _), touched in simultaneous.items():
            if array.space == "shared":
                banks = {index % width for index in touched}
                self.bank_conflicts += len(touched) - len(banks)
            else:
                runs = sum(index - 1 not in touched for index in touched)
                self.most_runs[self.kernel] = max(self.most_runs[self.kernel], runs)
        self.accesses.clear()


def _run_quietly(kernel: Callable[..., None], arguments: Arguments) -> None:
    """Run one thread of a kernel with NumPy's floating-point warnings off."""
    with np.errstate(all="ignore"):  # a GPU overflows without a word, and the core checks H
        kernel(*arguments)


def _make_dim(x: int, y: int) -> SimpleNamespace:
    """Return an object with `x` and `y`, like `cuda.threadIdx`."""
    return SimpleNamespace(x=x, y=y)


def _call_stack(depth: int) -> tuple[int, ...]:
    """Return the line numbers of the calls from the kernel to here, less the innermost `depth`."""
    frame: FrameType | None = sys._getframe(depth + 1)
    lines = []
    while frame is not None:
        lines.append(frame.f_lineno)
        frame = frame.f_back
    return tuple(lines)


def _wait_at_barrier() -> None:
    """Act as `cuda.syncthreads`: tell the scheduler where this thread stops, and yield to it."""
    scheduler = getcurrent().parent
    assert scheduler is not None
    scheduler.switch(_call_stack(1))


class _SharedMemory:
    """One block's `cuda.shared`."""

    def __init__(self, watcher: Watcher) -> None:
        self._watcher = watcher
        self._arrays: dict[int, _WatchedArray] = {}

    def array(self, size: int, dtype: np.dtype | type[np.generic]) -> "_WatchedArray":
        """Return the array of the calling declaration, which is the same for all threads."""
        declaration = sys._getframe(1).f_lasti
        if declaration not in self._arrays:
            self._arrays[declaration] = _WatchedArray(self._watcher, "shared", size, dtype)
        return self._arrays[declaration]


class _WatchedArray:
    """An array in "global", "shared" or "local" memory that checks each read and write.

    For each index, it remembers the last write and the latest reads, to detect races.
    """

    def __init__(
        self, watcher: Watcher, space: str, size: int, dtype: np.dtype | type[np.generic]
    ) -> None:
        self.watcher, self.space, self.dtype = watcher, space, np.dtype(dtype)
        self.values: list[np.generic | None] = [None] * size  # None until it is written
        self.forget_accesses()

    def forget_accesses(self) -> None:
        """Clear the record of accesses. A new launch cannot race with an earlier one."""
        self._writers: dict[int, Access] = {}
        self._readers: dict[int, Access] = {}

    def __getitem__(self, index: int) -> np.generic:
        access = self._record_access(index, "reads")
        if access is not None:
            _check_race(self._writers.get(index), access, self.space, index)
            self._readers[index] = _merge_reads(self._readers.get(index, access), access)
        value = self.values[index]
        if value is None:
            raise KernelFault(f"read of unwritten {self.space} memory at index {index}")
        return value

    def __setitem__(self, index: int, value: float) -> None:
        access = self._record_access(index, "writes")
        if access is not None:
            _check_race(self._writers.get(index), access, self.space, index)
            _check_race(self._readers.get(index), access, self.space, index)
            self._writers[index] = access
        self.values[index] = self.dtype.type(value)

    def _record_access(self, index: int, kind: str) -> Access | None:
        """Check the bounds and count the access. Returns None for a thread's private memory."""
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
            key = (self, _call_stack(2), watcher.thread)
            watcher.accesses.setdefault(key, []).append(index)
        return watcher.block, watcher.interval, watcher.thread


def _merge_reads(earlier: Access, current: Access) -> Access:
    """Return one Access that conflicts with any write that either read conflicts with."""
    block, interval, thread = current
    earlier_block, earlier_interval, earlier_thread = earlier
    if earlier_block != block:
        return _SEVERAL, 0, 0
    if earlier_interval == interval and earlier_thread != thread:
        return block, interval, _SEVERAL
    return current


def _check_race(earlier: Access | None, current: Access, space: str, index: int) -> None:
    """Raise a KernelFault if two accesses, of which one is a write, could occur in either order."""
    if earlier is None:
        return
    block, interval, thread = current
    earlier_block, earlier_interval, earlier_thread = earlier
    if earlier_block != block or (earlier_interval == interval and earlier_thread != thread):
        raise KernelFault(
            f"race on {space} index {index}: two threads use it, at least one of them "
            "writing, with no barrier between"
        )
