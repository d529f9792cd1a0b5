"""Where kernels run: a GPU, or Numba's simulator. The host code is the same for both."""

import abc
import pickle
import sys
import threading
import types
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from prelm_core import InputError
from prelm_core.lowering import cached

from . import availability

DeviceArray = Any
"""A flat array on a device. Numba and each simulator have a class of their own for it."""

Launch = Callable[[tuple[int, int], tuple[int, int], Sequence[DeviceArray | int]], None]
"""Runs a kernel on a grid of blocks, with arguments."""

# A display's watchdog stops a kernel after 2 s. This is what one multiprocessor gets in a launch:
# 0.3 s at 2 multiply-adds a cycle and 1 GHz, which is how the weakest cards are rated for float64.
MOST_FLOPS = 2**30


@attrs.frozen(eq=False)
class Code:
    """A kernel and the device functions that it calls, as plain Python."""

    kernel: Callable[..., None]
    helpers: Sequence[Callable[..., Any]]
    threads: int  # the most in a block
    name: str  # equal for codes that compile to the same

    @classmethod
    def of(cls, kernel: Callable[..., None], threads: int) -> "Code":
        """For a kernel of this package that calls no helper."""
        return cls(kernel, [], threads, kernel.__name__)

    @property
    def bounds(self) -> tuple[int, int]:
        """Asking for one resident block keeps ptxas from spilling to fit more of them."""
        return self.threads, 1

    def link(self, cuda: Any, device_function: Callable[..., Any]) -> Callable[..., None]:
        """A copy of the kernel that sees this `cuda` and its own copies of the helpers."""
        namespace = {**self.kernel.__globals__, "cuda": cuda}

        def copy(function: Callable[..., Any]) -> Callable[..., Any]:
            return types.FunctionType(function.__code__, namespace)

        namespace.update(
            {helper.__name__: device_function(copy(helper)) for helper in self.helpers}
        )
        return copy(self.kernel)

    def for_compiler(self) -> Callable[..., None]:
        from numba import cuda

        return self.link(cuda, cuda.jit(device=True, inline="always"))

    def dispatcher(self) -> Any:
        """With nothing to link in, link-time optimization would only compile a second time.
        Without it, what runs is `ptx`, assembled.
        """
        from numba import cuda

        return cuda.jit(self.for_compiler(), launch_bounds=self.bounds, lto=False)

    def ptx(self, signature: tuple[Any, ...], capability: tuple[int, int]) -> str:
        from numba import cuda

        return str(
            cuda.compile_ptx(
                self.for_compiler(), signature, cc=capability, launch_bounds=self.bounds
            )[0]
        )


class Device(abc.ABC):
    multiprocessors = 2  # as a simulator pretends

    def __init__(self) -> None:
        self._compiled: dict[str, Launch] = {}

    def launch(
        self,
        code: Code,
        grid: tuple[int, int],
        block: tuple[int, int],
        arguments: Sequence[DeviceArray | int],
    ) -> None:
        if code.name not in self._compiled:
            self._compiled[code.name] = self.compile(code)
        self._compiled[code.name](grid, block, arguments)

    def blocks_in_a_launch(self, block_flops: int) -> int:
        """As many as end in good time. One for each multiprocessor takes no longer than one."""
        return self.multiprocessors * max(1, MOST_FLOPS // block_flops)

    @abc.abstractmethod
    def compile(self, code: Code) -> Launch: ...

    @abc.abstractmethod
    def upload(self, array: np.ndarray) -> DeviceArray: ...

    @abc.abstractmethod
    def allocate(self, size: int, dtype: np.dtype) -> DeviceArray: ...

    def download(self, array: DeviceArray, size: int) -> np.ndarray:
        """Its first `size` values."""
        return array[:size].copy_to_host()  # type: ignore[no-any-return]

    def free_bytes(self) -> int:
        return 2**30


class Gpu(Device):
    def __init__(self) -> None:
        from numba import cuda

        super().__init__()
        self._cuda = cuda
        self.multiprocessors = cuda.get_current_device().MULTIPROCESSOR_COUNT

    def compile(self, code: Code) -> Launch:
        kernel = code.dispatcher()

        def prepare(signature: tuple[Any, ...]) -> None:
            """Numba's own cache needs a source file, which a generated kernel does not have.

            A kernel pickles with its machine code, in the release of numba-cuda that we pin.
            """
            key = repr([availability.toolchain(), code.name, code.threads, signature])
            built = cached(key, lambda: pickle.dumps(kernel.compile(signature)))
            if signature not in kernel.overloads:
                kernel.add_overload(pickle.loads(built), signature)

        def launch(grid: tuple[int, int], block: tuple[int, int], arguments: Sequence[Any]) -> None:
            signature = tuple(map(kernel.typeof_pyval, arguments))
            if signature not in kernel.overloads:
                prepare(signature)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*Grid size")  # a small batch is no fault
                kernel[grid, block](*arguments)

        return launch

    def upload(self, array: np.ndarray) -> DeviceArray:
        _require_the_driver()
        return self._cuda.to_device(array)

    def allocate(self, size: int, dtype: np.dtype) -> DeviceArray:
        return self._cuda.device_array(size, dtype)

    def free_bytes(self) -> int:
        _require_the_driver()
        context = self._cuda.current_context()
        # Numba frees lazily, and the last batch is no longer needed.
        context.memory_manager.deallocations.clear()
        return int(context.get_memory_info().free)


def _require_the_driver() -> None:
    """A fitted model keeps its device, also in a forked process, where that no longer works."""
    if reason := availability.missing_driver():
        raise InputError(reason)


class _SimulatedCuda:
    """The simulator's `cuda`, with a lock: without it, threads may get different shared arrays.

    The simulator tells declarations apart by their line, so a kernel may now have only one.
    """

    namespace: dict[str, Any]

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.shared = types.SimpleNamespace(array=self._shared_array)

    def _shared_array(self, size: int, dtype: Any) -> Any:
        with self._lock:
            return self.namespace["_cuda"].shared.array(size, dtype)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.namespace["_cuda"], name)


class Simulator(Device):
    _running = threading.Lock()  # Numba's simulator runs one kernel at a time

    def __init__(self) -> None:
        from numba import cuda
        from numba.cuda import simulator

        super().__init__()
        self._cuda, self._simulator = cuda, simulator

    def compile(self, code: Code) -> Launch:
        simulated = _SimulatedCuda()
        linked = code.link(simulated, lambda function: function)
        # The simulator puts its own module in place of any global that holds Numba's.
        simulated.namespace = linked.__globals__
        simulated.namespace["_cuda"] = self._cuda
        kernel = self._simulator.jit(linked)

        def launch(grid: tuple[int, int], block: tuple[int, int], arguments: Sequence[Any]) -> None:
            with self._running:
                # Its scheduler spins, and would hold the GIL for 5 ms each time a thread wakes.
                interval = sys.getswitchinterval()
                sys.setswitchinterval(2e-5)
                try:
                    kernel[grid, block](*arguments)
                finally:
                    sys.setswitchinterval(interval)

        return launch

    def upload(self, array: np.ndarray) -> DeviceArray:
        return self._simulator.to_device(array.copy())

    def allocate(self, size: int, dtype: np.dtype) -> DeviceArray:
        return self._simulator.to_device(np.full(size, np.nan, dtype))
