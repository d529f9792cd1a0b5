"""The interface of a backend plugin."""

import abc
import functools
from collections.abc import Callable, Iterable
from typing import ClassVar

import attrs
import numpy as np

from .._base.errors import InputError
from ..readout.factor import Factor, Solver
from ..recurrence.loop import LoopKernel, feed_back
from ..recurrence.one_step import as_window, one_step
from ..recurrence.program import Program
from ..recurrence.reservoir import Reservoir, Shape
from ..recurrence.segments import Memory, SeriesKernel, step_through
from .architecture import name_of

Kernel = Callable[[np.ndarray], np.ndarray]
"""Windows (n, steps, channels) of float64 in, rows of H (n, width) out.

`steps` is Q, or less when a first stage looks inside the windows. Calls may come from several
threads.
"""


@attrs.frozen(eq=False)
class Block:
    """Rows of the least-squares problem: `scale × [1 | H(windows) | columns]`."""

    windows: np.ndarray  # (n, steps, channels), float64
    columns: np.ndarray  # (n, direct inputs + targets), float64
    scale: np.ndarray | None = None  # (n,)
    # Only for a backend that `cuts_windows`: the windows' own inputs, flat, come before `columns`.
    direct: bool = False


class Backend(abc.ABC):
    """A way to compute H for any Program, and to reduce its rows to a Factor."""

    name: ClassVar[str]
    rank: ClassVar[int | None] = None  # `auto` takes the highest that can run, and never None
    slow_start: ClassVar[bool] = False  # if so, `auto` takes it only for work that is timed to gain
    threaded: ClassVar[bool] = True  # whether blocks should be handed to it on several threads
    cuts_windows: ClassVar[bool] = False  # if so, it takes sliding views, and `Block.direct`
    block_bytes: ClassVar[int] = 2**20  # about how much data it wants in one call
    extra_kinds: ClassVar[tuple[str, ...]] = ()  # which of "maximum" and "above" it computes itself

    @abc.abstractmethod
    def kernel(self, reservoir: Reservoir, dtype: np.dtype) -> Kernel:
        """Prepare the H kernel: compile the program and take in the weights."""

    def series_kernel(self, reservoir: Reservoir, dtype: np.dtype) -> SeriesKernel:
        """Prepare the kernel that carries state. This default calls `kernel` at each step."""
        stepwise = one_step(reservoir)
        kernel, names = self.kernel(stepwise, dtype), stepwise.program.outputs

        def step(latest: np.ndarray, memory: Memory) -> dict[str, np.ndarray]:
            states = kernel(as_window(reservoir, latest, memory))
            return dict(zip(names, np.hsplit(states, len(names))))

        return functools.partial(step_through, reservoir, step)

    def loop_kernel(self, reservoir: Reservoir, dtype: np.dtype) -> LoopKernel:
        """Prepare the closed loop. This default calls `series_kernel` at each step."""
        return functools.partial(
            feed_back, self.series_kernel(reservoir, dtype), reservoir.width, dtype
        )

    def unavailable(self) -> str | None:
        """Why it cannot run here and what to do about it, or None if it can run."""
        return None

    def hardware(self) -> str:
        """What it runs on here. When this changes, `auto` times it again."""
        return ""

    def reduce(self, kernel: Kernel, blocks: Iterable[Block], width: int, solver: Solver) -> Factor:
        """The Factor (width, width) of all the blocks' rows. This default works on the host."""
        rows = (design_rows(kernel(block.windows), block.columns, block.scale) for block in blocks)
        return solver.reduce(rows, width)

    def project(self, kernel: Kernel, windows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """H(windows) @ matrix, in float64. A device overrides this to keep H to itself."""
        return kernel(windows).astype(np.float64, copy=False) @ matrix

    def source(self, reservoir: Reservoir, dtype: np.dtype) -> str:
        """The code that it generates, for `prelm kernel`."""
        raise InputError(f"backend {name_of(self)!r} generates no source. Try --backend cpu.")

    def ptx(self, reservoir: Reservoir, dtype: np.dtype, target: str) -> str:
        """The H kernel as one PTX module for a target such as `sm_80`."""
        raise InputError(f"backend {name_of(self)!r} generates no PTX. Try --backend cuda-tiled.")

    def traffic(self, program: Program, shape: Shape) -> tuple[float, float]:
        """Its reads and writes of global memory for one window and one neuron, for `prelm cost`."""
        raise InputError(f"backend {name_of(self)!r} does not count its memory accesses.")

    def step_traffic(self, program: Program, shape: Shape) -> tuple[float, float]:
        """The same for one step of the series kernel at which H is read."""
        raise InputError(f"backend {name_of(self)!r} does not count its memory accesses.")

    def stand_in(self) -> "Backend | None":
        """A simulation of this backend for checks on a machine where it cannot run."""
        return None


def design_rows(hidden: np.ndarray, columns: np.ndarray, scale: np.ndarray | None) -> np.ndarray:
    """`scale × [1 | hidden | columns]`, as a Solver takes it."""
    count, neurons = np.shape(hidden)
    rows = np.empty((count, 1 + neurons + columns.shape[1]), order="F")
    rows[:, 0] = 1.0
    rows[:, 1 : 1 + neurons] = hidden
    rows[:, 1 + neurons :] = columns
    if scale is not None:
        rows *= scale[:, None]
    return rows
