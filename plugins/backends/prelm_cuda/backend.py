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

from . import availability, trial
from .devices import Device, Gpu, Simulator
from .generator import Generated
from .host import DeviceKernel
from .series_host import DeviceSeriesKernel


@functools.cache
def _shared(kind: type[Device]) -> Device:
    """One for the process, so that each kernel compiles once."""
    return kind()


@attrs.frozen(kw_only=True)
class CudaBackend(Backend):
    slow_start = True
    threaded = False
    cuts_windows = True
    block_bytes = 2**27
    extra_kinds = ("maximum", "above")

    # True is Numba's simulator. "watched" is a stricter and faster one, which the checks use.
    simulate: bool | str = attrs.field(default=False, validator=one_of(False, True, "watched"))

    @abc.abstractmethod
    def generate(self, program: Program, shape: Shape, dtype: np.dtype) -> Generated: ...

    @abc.abstractmethod
    def generate_carried(self, program: Program, shape: Shape, dtype: np.dtype) -> Generated: ...

    def device(self) -> Device:
        if self.simulate == "watched":
            from .watcher import Watcher

            return Watcher()
        return _shared(Simulator if self.simulate else Gpu)

    def unavailable(self) -> str | None:
        if self.simulate:
            return availability.missing_extra()
        missing = [availability.missing_extra(), availability.missing_driver()]
        return " Also, ".join(filter(None, missing)) or trial.failure(self)

    def hardware(self) -> str:
        return repr(availability.card())

    def stand_in(self) -> Backend:
        return attrs.evolve(self, simulate="watched")

    def kernel(self, reservoir: Reservoir, dtype: np.dtype) -> Kernel:
        generated = self.generate(reservoir.program, reservoir.shape, dtype)
        return DeviceKernel(self.device(), generated, reservoir, dtype)

    def series_kernel(self, reservoir: Reservoir, dtype: np.dtype) -> SeriesKernel:
        generated = self.generate_carried(reservoir.program, reservoir.shape, dtype)
        return DeviceSeriesKernel(self.device(), generated, reservoir, dtype)

    def reduce(
        self, kernel: Kernel, blocks: Iterable[Block], width: int, solver: Solver | None
    ) -> Factor:
        rows = cast(DeviceKernel, kernel).rows(blocks, width)
        return (solver or Solver()).reduce_held(rows, width)

    def project(self, kernel: Kernel, windows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        return cast(DeviceKernel, kernel).project(windows, matrix)

    def traffic(self, program: Program, shape: Shape) -> tuple[float, float]:
        generated = self.generate(program, shape, np.dtype(np.float32))
        return generated.reads, generated.writes

    def step_traffic(self, program: Program, shape: Shape) -> tuple[float, float]:
        generated = self.generate_carried(program, shape, np.dtype(np.float32))
        return generated.reads, generated.writes

    def source(self, reservoir: Reservoir, dtype: np.dtype) -> str:
        generated = self.generate(reservoir.program, reservoir.shape, dtype)
        parts = [generated.source]
        for helper in reversed(generated.code.helpers):  # each calls only those before it
            if any(f"{helper.__name__}(" in part for part in parts):
                parts.append(inspect.getsource(helper))
        return "\n\n".join([f"# numba.cuda source; real is {dtype.name}\n{parts[0]}", *parts[1:]])

    def ptx(self, reservoir: Reservoir, dtype: np.dtype, target: str) -> str:
        match = re.fullmatch(r"sm_(\d{1,2})(\d)", target)
        if not match:
            raise InputError(f"the PTX target must look like sm_80, not {target!r}.")
        if reason := availability.missing_extra():
            raise InputError(f"cannot compile PTX: {reason}")
        from numba.cuda.cudadrv import nvrtc

        capability, known = (int(match[1]), int(match[2])), nvrtc.get_supported_ccs()
        if capability not in known:
            names = ", ".join(f"sm_{major}{minor}" for major, minor in known)
            raise InputError(f"this CUDA toolkit cannot compile for {target}. It knows {names}.")
        generated = self.generate(reservoir.program, reservoir.shape, dtype)
        return generated.code.ptx(generated.signature(dtype), capability)
