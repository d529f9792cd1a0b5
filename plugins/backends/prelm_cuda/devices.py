"""Where kernels run: a GPU, or Numba's simulator. The host code is the same for both."""

import abc
import sys
import threading
import types
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from prelm_core import InputError

from . import availability

Launch = Callable[[tuple[int, int], tuple[int, int], Sequence[Any]], None]
"""Runs a kernel on a grid of blocks, with arguments."""


@attrs.frozen(eq=False)
class Code:
    """A kernel and the device functions that it calls, as plain Python."""

    kernel: Callable[..., None]
    helpers: Sequence[Callable[..., Any]]
    threads: int  # the most in a block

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

    def ptx(self, signature: tuple[Any, ...], capability: tuple[int, int]) -> str:
        from numba import cuda

        return str(
            cuda.compile_ptx(
                self.for_compiler(), signature, cc=capability, launch_bounds=self.bounds
            )[0]
        )


class Device(abc.ABC):
    """All arrays are flat."""

    def __init__(self) -> None:
        self.compiled: dict[object, Launch] = {}

    @abc.abstractmethod
    def compile(self, code: Code) -> Launch: ...

    @abc.abstractmethod
    def upload(self, array: np.ndarray) -> Any: ...

    @abc.abstractmethod
    def allocate(self, size: int, dtype: np.dtype) -> Any: ...

    def download(self, array: Any, size: int) -> np.ndarray:
        """Its first `size` values."""
        return array[:size].copy_to_host()  # type: ignore[no-any-return]

    def free_bytes(self) -> int:
        return 2**30


class Gpu(Device):
    def __init__(self) -> None:
        from numba import cuda

        super().__init__()
        self._cuda = cuda

    def compile(self, code: Code) -> Launch:
        kernel = self._cuda.jit(code.for_compiler(), launch_bounds=code.bounds)

        def launch(grid: tuple[int, int], block: tuple[int, int], arguments: Sequence[Any]) -> None:
            with warnings.catch_warnings():
                warnings.filterwarnings(
                    "ignore", message=".*Grid size"
                )  # a small batch is no fault
                kernel[grid, block](*arguments)

        return launch

    def upload(self, array: np.ndarray) -> Any:
        _require_the_driver()
        return self._cuda.to_device(array)

    def allocate(self, size: int, dtype: np.dtype) -> Any:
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

    def upload(self, array: np.ndarray) -> Any:
        return self._simulator.to_device(array.copy())

    def allocate(self, size: int, dtype: np.dtype) -> Any:
        return self._simulator.to_device(np.full(size, np.nan, dtype))
