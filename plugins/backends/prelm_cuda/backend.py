"""The Backend that both CUDA plugins extend. They differ only in their H kernel."""

import abc
import functools
import inspect
import re
import warnings
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

import prelm_core as prelm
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
    one_of,
)

from . import availability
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
        return " Also, ".join(filter(None, missing)) or _failed_trial(self)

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

    def reduce(self, kernel: Any, blocks: Iterable[Block], width: int, solver: object) -> Factor:
        """Always by QR, which is at least as accurate as any solver that was asked for."""
        return kernel.factor(blocks, width)  # type: ignore[no-any-return]

    def project(self, kernel: Any, windows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        return kernel.project(windows, matrix)  # type: ignore[no-any-return]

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


@functools.cache
def _failed_trial(backend: CudaBackend) -> str | None:
    """No GPU is trusted with real work before it has matched `reference` on a small problem."""
    try:
        distance = _trial(backend)
        cause = None if distance < 1e-4 else f"its results are {distance:.1e} from reference's"
    except Exception as error:  # the driver and the compiler raise errors of many kinds
        cause = f"{type(error).__name__}: {error}"
    if cause is None:
        return None
    reason = f"the GPU failed a small check ({cause}). Use --backend cpu."
    warnings.warn(f"backend {backend.name!r}: {reason}", RuntimeWarning, stacklevel=2)
    return reason


def _trial(backend: CudaBackend) -> float:
    """How far H and the factor are from `reference`, on a cell with shared and private sums."""
    op = prelm.Op
    sums = (
        op("input", name="a"),
        op("state", name="h"),
        op("mix", (1,), "a"),
        op("own_lags", name="h"),
    )
    program = Program((*sums, op("add", (0, 2)), op("add", (4, 3)), op("tanh", (5,))), (("h", 6),))
    random = np.random.default_rng(0)
    sizes = {"a.W": (18, 2), "a.b": (18,), "a.U": (18, 18), "h.A": (18, 3)}
    weights = {name: random.uniform(-0.3, 0.3, size) for name, size in sizes.items()}
    reservoir, dtype = Reservoir(program, Shape(3, 2, 18), weights), np.dtype(np.float32)
    windows, targets = random.normal(size=(35, 3, 2)), random.normal(size=(35, 1))
    expected = prelm.backend("reference").kernel(reservoir, dtype)(windows)
    rows = np.hstack([np.ones((35, 1)), expected, targets])
    kernel = backend.kernel(reservoir, dtype)
    triangle = backend.reduce(kernel, [Block(windows, targets)], 20, None).triangle
    errors = [kernel(windows) - expected, (triangle.T @ triangle - rows.T @ rows) / 35]
    return float(np.max([np.abs(error).max() for error in errors]))
