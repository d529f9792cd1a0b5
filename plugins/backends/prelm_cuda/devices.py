"""Where kernels run: a GPU, or Numba's simulator. The host code is the same for both."""

import abc
import math
import pickle
import sys
import threading
import types
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from prelm_core import InputError
from prelm_core.lowering import cached

from . import availability

if TYPE_CHECKING:
    from numba.cuda.dispatcher import CUDADispatcher
    from numba.types import Type

DeviceArray = Any
"""A flat array on a device. Numba and each simulator have a class of their own for it."""

CudaModule = Any
"""What a kernel sees as `cuda`: `numba.cuda`, or a simulator's imitation of it."""

Arguments = Sequence[DeviceArray | int]
Launch = Callable[[tuple[int, int], tuple[int, int], Arguments], None]
"""`launch(grid, block, arguments)` runs a compiled kernel."""

# The most work for one multiprocessor in a launch, since a display's watchdog stops a kernel after
# 2 s. It takes 0.3 s at 2 multiply-adds a cycle and 1 GHz, the weakest cards' rate for float64.
MOST_FLOPS = 2**30

WARP = 32  # threads that a GPU runs in lockstep

# What a simulator pretends to have.
SIMULATED_BYTES = 2**30
_SIMULATED_MULTIPROCESSORS = 2
_SIMULATOR_SWITCH_SECONDS = 2e-5  # how long a thread may hold the GIL while Numba's simulator runs


@attrs.frozen(eq=False)
class DeviceCode:
    """A kernel and the device functions that it calls, as plain Python."""

    kernel: Callable[..., None]
    helpers: Sequence[Callable[..., Any]]
    threads: int  # the most threads in a block that it will be launched with
    name: str  # a cache key: kernels with equal names compile to the same machine code

    @classmethod
    def of(cls, kernel: Callable[..., None], threads: int) -> "DeviceCode":
        """Wrap a hand-written kernel that calls no device function."""
        return cls(kernel, [], threads, kernel.__name__)

    @property
    def launch_bounds(self) -> tuple[int, int]:
        """The most threads in a block, and the fewest blocks that must fit on a multiprocessor.

        Asking for only one block keeps ptxas from spilling registers to fit more.
        """
        return self.threads, 1

    def link(
        self,
        cuda: CudaModule,
        device_function: Callable[..., Any],
        math_module: types.ModuleType = math,
    ) -> Callable[..., None]:
        """Return a copy of the kernel whose globals hold this `cuda` and copies of the helpers.

        `device_function` is the decorator that makes each helper callable from the kernel, and
        `math_module` is what they all see as `math`.
        """
        namespace = {**self.kernel.__globals__, "cuda": cuda, "math": math_module}

        def copy(function: Callable[..., Any]) -> Callable[..., Any]:
            return types.FunctionType(function.__code__, namespace)

        for helper in self.helpers:
            namespace[helper.__name__] = device_function(copy(helper))
        return copy(self.kernel)

    def link_for_simulator(self, cuda: CudaModule) -> Callable[..., None]:
        """Return the kernel as plain Python, linked against a simulator's `cuda`.

        NumPy stands in for `math`, which raises exceptions where a GPU returns an infinity or NaN.
        """
        return self.link(cuda, lambda function: function, math_module=np)

    def link_for_gpu(self) -> Callable[..., None]:
        """Return the kernel linked against `numba.cuda`, with its helpers inlined."""
        from numba import cuda

        return self.link(cuda, cuda.jit(device=True, inline="always"))

    def make_dispatcher(self) -> "CUDADispatcher":
        """Return Numba's launchable form of the kernel.

        Link-time optimization is off. With nothing to link in, it would only compile a second time,
        and without it a GPU runs exactly the PTX of `compile_ptx`.
        """
        from numba import cuda

        return cuda.jit(self.link_for_gpu(), launch_bounds=self.launch_bounds, lto=False)

    def compile_ptx(self, signature: tuple["Type", ...], capability: tuple[int, int]) -> str:
        """Return the kernel's PTX for those argument types and that compute capability."""
        from numba import cuda

        kernel = self.link_for_gpu()
        ptx, _ = cuda.compile_ptx(
            kernel, signature, cc=capability, launch_bounds=self.launch_bounds
        )
        return str(ptx)


class Device(abc.ABC):
    """A place to keep arrays and run kernels: a GPU or a simulator."""

    multiprocessors = _SIMULATED_MULTIPROCESSORS

    def __init__(self) -> None:
        self._compiled: dict[str, Launch] = {}

    def launch(
        self,
        code: DeviceCode,
        grid: tuple[int, int],
        block: tuple[int, int],
        arguments: Arguments,
    ) -> None:
        """Run a kernel on a `grid` of blocks of `block` threads, compiling it on first use."""
        if code.name not in self._compiled:
            self._compiled[code.name] = self.compile(code)
        self._compiled[code.name](grid, block, arguments)

    def most_blocks(self, block_flops: int) -> int:
        """Return how many blocks, of that much work each, one launch may have within MOST_FLOPS.

        It is at least one for each multiprocessor, since those take no longer than a single block.
        """
        return self.multiprocessors * max(1, MOST_FLOPS // block_flops)

    @abc.abstractmethod
    def compile(self, code: DeviceCode) -> Launch:
        """Return a function that launches `code` on this device."""

    @abc.abstractmethod
    def upload(self, array: np.ndarray) -> DeviceArray:
        """Copy a flat array to the device."""

    @abc.abstractmethod
    def allocate(self, size: int, dtype: np.dtype) -> DeviceArray:
        """Return an uninitialized flat array on the device."""

    def download(self, array: DeviceArray, size: int) -> np.ndarray:
        """Copy the first `size` values of a device array to the host."""
        return array[:size].copy_to_host()  # type: ignore[no-any-return]

    def free_bytes(self) -> int:
        """Return the bytes of memory that can still be allocated."""
        return SIMULATED_BYTES


class Gpu(Device):
    """The current CUDA device."""

    def __init__(self) -> None:
        from numba import cuda

        super().__init__()
        self._cuda = cuda
        self.multiprocessors = cuda.get_current_device().MULTIPROCESSOR_COUNT

    def compile(self, code: DeviceCode) -> Launch:
        kernel = code.make_dispatcher()

        def load_or_compile(signature: tuple["Type", ...]) -> None:
            """Give the dispatcher the machine code for `signature`, from the disk if it is there.

            Numba's own cache needs a source file, which a generated kernel does not have. A kernel
            pickles with its machine code, in the release of numba-cuda that we pin.
            """
            key = repr([availability.hash_toolchain(), code.name, code.threads, signature])
            built = cached(key, lambda: pickle.dumps(kernel.compile(signature)))
            if signature not in kernel.overloads:
                kernel.add_overload(pickle.loads(built), signature)

        def launch(grid: tuple[int, int], block: tuple[int, int], arguments: Arguments) -> None:
            signature = tuple(map(kernel.typeof_pyval, arguments))
            if signature not in kernel.overloads:
                load_or_compile(signature)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*Grid size")  # a small batch is no fault
                kernel[grid, block](*arguments)

        return launch

    def upload(self, array: np.ndarray) -> DeviceArray:
        _require_driver()
        return self._cuda.to_device(array)

    def allocate(self, size: int, dtype: np.dtype) -> DeviceArray:
        return self._cuda.device_array(size, dtype)

    def free_bytes(self) -> int:
        _require_driver()
        context = self._cuda.current_context()
        # Numba frees lazily, and the last batch is no longer needed.
        context.memory_manager.deallocations.clear()
        return int(context.get_memory_info().free)


def _require_driver() -> None:
    """Raise an InputError if the driver is unusable, as in a fork that inherited a fitted model."""
    if reason := availability.missing_driver():
        raise InputError(reason)


class _SimulatedCuda:
    """The `cuda` module of Numba's simulator, with a lock around declaring shared memory.

    Without the lock, a block's threads may get different shared arrays. The simulator tells
    declarations apart by their line, so with this wrapper a kernel may declare only one.
    """

    namespace: dict[str, Any]  # the kernel's globals, where the simulator puts its module

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.shared = types.SimpleNamespace(array=self._shared_array)

    def _shared_array(self, size: int, dtype: type[np.generic]) -> DeviceArray:
        with self._lock:
            return self.namespace["_cuda"].shared.array(size, dtype)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.namespace["_cuda"], name)


class Simulator(Device):
    """Numba's CUDA simulator, which runs each GPU thread as a Python thread."""

    _running = threading.Lock()  # Numba's simulator runs one kernel at a time

    def __init__(self) -> None:
        from numba import cuda
        from numba.cuda import simulator

        super().__init__()
        self._cuda, self._simulator = cuda, simulator

    def compile(self, code: DeviceCode) -> Launch:
        simulated = _SimulatedCuda()
        linked = code.link_for_simulator(simulated)
        # The simulator puts its own module in place of any global that holds Numba's.
        simulated.namespace = linked.__globals__
        simulated.namespace["_cuda"] = self._cuda
        kernel = self._simulator.jit(linked)

        def launch(grid: tuple[int, int], block: tuple[int, int], arguments: Arguments) -> None:
            with self._running, warnings.catch_warnings():
                # A GPU overflows without a word. `np.errstate` would not reach the new threads.
                warnings.filterwarnings("ignore", ".* encountered in ", RuntimeWarning)
                # Its scheduler spins, and would hold the GIL for 5 ms each time a thread wakes.
                interval = sys.getswitchinterval()
                sys.setswitchinterval(_SIMULATOR_SWITCH_SECONDS)
                try:
                    kernel[grid, block](*arguments)
                finally:
                    sys.setswitchinterval(interval)

        return launch

    def upload(self, array: np.ndarray) -> DeviceArray:
        return self._simulator.to_device(array.copy())

    def allocate(self, size: int, dtype: np.dtype) -> DeviceArray:
        return self._simulator.to_device(np.full(size, np.nan, dtype))
