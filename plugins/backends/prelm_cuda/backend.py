"""The Backend that both CUDA plugins extend. They differ only in their H kernel."""

import abc
import functools
import inspect
import re
from collections.abc import Iterable
from typing import cast

import attrs
import numpy as np

from prelm_core import (
    Backend,
    Block,
    Factor,
    InputError,
    Kernel,
    Program,
    Reservoir,
    SeriesKernel,
    Shape,
    Solver,
    one_of,
)

from . import availability, self_test
from .devices import Device, Gpu, Simulator
from .generator import GeneratedKernel
from .host import DeviceSeriesKernel, DeviceWindowKernel


@functools.cache
def _get_shared_device(kind: type[Device]) -> Device:
    """Return the process's one device of that class, so that each kernel compiles only once."""
    return kind()


@attrs.frozen(kw_only=True)
class CudaBackend(Backend):
    """The base class of the CUDA backends. A subclass supplies the code generator.

    Parameters
    ----------
    simulate : {False, True, "watched"}, default=False
        False runs on a GPU, and True in Numba's simulator. "watched" is a stricter and faster
        simulator, which the conformance checks use.
    """

    slow_start = True
    threaded = False
    cuts_windows = True
    block_bytes = 2**27
    extra_kinds = (
        *("div", "abs", "exp", "log", "sqrt", "softplus", "maximum", "minimum", "above"),
        *("channel", "mean", "sparse_mix"),
    )

    simulate: bool | str = attrs.field(default=False, validator=one_of(False, True, "watched"))

    @abc.abstractmethod
    def generate_window_kernel(
        self, program: Program, shape: Shape, dtype: np.dtype
    ) -> GeneratedKernel:
        """Write the kernel that computes H for windows."""

    @abc.abstractmethod
    def generate_series_kernel(
        self, program: Program, shape: Shape, dtype: np.dtype
    ) -> GeneratedKernel:
        """Write the kernel that carries state along series."""

    def device(self) -> Device:
        """Return the GPU or the simulator that `simulate` asks for."""
        if self.simulate == "watched":
            from .watcher import Watcher

            return Watcher()
        return _get_shared_device(Simulator if self.simulate else Gpu)

    def unavailable(self) -> str | None:
        """Return what is not installed, or else why the GPU failed its self-test, or else None."""
        if self.simulate:
            return availability.missing_extra()
        missing = [availability.missing_extra(), availability.missing_driver()]
        return " Also, ".join(filter(None, missing)) or self_test.find_failure(self)

    def hardware(self) -> str:
        return repr(availability.find_gpu())

    def stand_in(self) -> Backend:
        return attrs.evolve(self, simulate="watched")

    def kernel(self, reservoir: Reservoir, dtype: np.dtype) -> Kernel:
        generated = self.generate_window_kernel(reservoir.program, reservoir.shape, dtype)
        return DeviceWindowKernel(self.device(), generated, reservoir, dtype)

    def series_kernel(self, reservoir: Reservoir, dtype: np.dtype) -> SeriesKernel:
        generated = self.generate_series_kernel(reservoir.program, reservoir.shape, dtype)
        return DeviceSeriesKernel(self.device(), generated, reservoir, dtype)

    def reduce(
        self, kernel: Kernel, blocks: Iterable[Block], width: int, solver: Solver | None
    ) -> Factor:
        """Build the rows on the device, and let the solver factorize them there."""
        rows = cast(DeviceWindowKernel, kernel).build_rows(blocks, width)
        return (solver or Solver()).reduce_held(rows, width)

    def project(self, kernel: Kernel, windows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        return cast(DeviceWindowKernel, kernel).project(windows, matrix)

    def traffic(self, program: Program, shape: Shape) -> tuple[float, float]:
        generated = self.generate_window_kernel(program, shape, np.dtype(np.float32))
        return generated.reads, generated.writes

    def step_traffic(self, program: Program, shape: Shape) -> tuple[float, float]:
        generated = self.generate_series_kernel(program, shape, np.dtype(np.float32))
        return generated.reads, generated.writes

    def source(self, reservoir: Reservoir, dtype: np.dtype) -> str:
        """Return the window kernel's source, followed by that of the device functions it calls."""
        generated = self.generate_window_kernel(reservoir.program, reservoir.shape, dtype)
        parts = [generated.source]
        for helper in reversed(generated.code.helpers):  # each calls only those before it
            if any(f"{helper.__name__}(" in part for part in parts):
                parts.append(inspect.getsource(helper))
        return f"# numba.cuda source; real is {dtype.name}\n" + "\n\n".join(parts)

    def ptx(self, reservoir: Reservoir, dtype: np.dtype, target: str) -> str:
        match = re.fullmatch(r"sm_(\d{1,2})(\d)", target)
        if not match:
            raise InputError(f"the PTX target must look like sm_80, not {target!r}.")
        if reason := availability.missing_extra():
            raise InputError(f"cannot compile PTX: {reason}")
        from numba.cuda.cudadrv import nvrtc

        capability = (int(match[1]), int(match[2]))
        known = nvrtc.get_supported_ccs()
        if capability not in known:
            names = ", ".join(f"sm_{major}{minor}" for major, minor in known)
            raise InputError(f"this CUDA toolkit cannot compile for {target}. It knows {names}.")
        generated = self.generate_window_kernel(reservoir.program, reservoir.shape, dtype)
        return generated.code.compile_ptx(generated.signature(dtype), capability)
