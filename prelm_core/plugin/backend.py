"""The interface of a backend plugin."""

import abc
import functools
from collections.abc import Callable, Iterable
from typing import ClassVar

import attrs
import numpy as np

from .._base.errors import InputError
from ..readout.factor import Factor, Solver
from ..recurrence.loop import LoopKernel, run_loop_stepwise
from ..recurrence.one_step import make_stateless, pack_window
from ..recurrence.program import Program
from ..recurrence.reservoir import Reservoir, Shape
from ..recurrence.segments import Memory, SeriesKernel, run_segments_stepwise
from .architecture import name_of

Kernel = Callable[[np.ndarray], np.ndarray]
"""`kernel(windows)` returns H (n, width) for float64 windows (n, steps, channels).

`steps` is Q, or less when a first stage looks inside the windows. Calls may come from several
threads.
"""


@attrs.frozen(eq=False)
class Block:
    """n rows of the least-squares problem: `scale × [1 | H(windows) | columns]`.

    Attributes
    ----------
    windows : ndarray of shape (n, steps, channels), float64
        The input of the kernel.
    columns : ndarray of shape (n, direct inputs + targets), float64
        The columns that follow H.
    scale : ndarray of shape (n,), optional
        A factor for each row: the square root of its weight.
    direct : bool
        If True, the windows' own inputs, flattened, come between H and `columns`. This is set only
        for a backend that `cuts_windows`.
    """

    windows: np.ndarray
    columns: np.ndarray
    scale: np.ndarray | None = None
    direct: bool = False


class Backend(abc.ABC):
    """The base class of a way to compute H for any Program, and to reduce its rows to a Factor.

    A subclass implements `kernel`. Every other method has a default, and is overridden for speed or
    for the commands that inspect kernels. If it is an attrs class, its fields are its options.

    Attributes
    ----------
    name : str
        The name under which the backend is installed.
    rank : int or None
        `auto` takes the backend of the highest rank that can run, and never one of rank None.
    slow_start : bool
        If True, `auto` takes it only for work on which a timing shows that it is faster.
    threaded : bool
        Whether its kernels should be called from several threads.
    cuts_windows : bool
        If True, it is given sliding windows as views, and must honour `Block.direct`.
    block_bytes : int
        About how much data it wants in one call.
    extra_kinds : tuple of str
        Which of the operations "maximum" and "above" it computes itself.
    """

    name: ClassVar[str]
    rank: ClassVar[int | None] = None
    slow_start: ClassVar[bool] = False
    threaded: ClassVar[bool] = True
    cuts_windows: ClassVar[bool] = False
    block_bytes: ClassVar[int] = 2**20
    extra_kinds: ClassVar[tuple[str, ...]] = ()

    @abc.abstractmethod
    def kernel(self, reservoir: Reservoir, dtype: np.dtype) -> Kernel:
        """Compile a reservoir into a function that computes H for windows.

        Parameters
        ----------
        reservoir : Reservoir
            The program, its sizes and its weights.
        dtype : numpy.dtype
            The precision to compute in: float32 or float64.

        Returns
        -------
        Kernel
            Maps windows (n, steps, channels) to H (n, width), and keeps no state between calls.
        """

    def series_kernel(self, reservoir: Reservoir, dtype: np.dtype) -> SeriesKernel:
        """Compile a reservoir into a SeriesKernel, which carries state along series.

        The parameters are those of `kernel`. The default calls a window kernel once for each step.
        """
        stateless = make_stateless(reservoir)
        kernel = self.kernel(stateless, dtype)
        names = stateless.program.outputs

        def step(latest: np.ndarray, memory: Memory) -> dict[str, np.ndarray]:
            states = kernel(pack_window(reservoir, latest, memory))
            return dict(zip(names, np.hsplit(states, len(names))))

        return functools.partial(run_segments_stepwise, reservoir, step)

    def loop_kernel(self, reservoir: Reservoir, dtype: np.dtype) -> LoopKernel:
        """Compile a reservoir into a LoopKernel, which feeds a readout's outputs back as inputs.

        The parameters are those of `kernel`. The default calls a series kernel once for each step.
        """
        kernel = self.series_kernel(reservoir, dtype)
        return functools.partial(run_loop_stepwise, kernel, reservoir.width, dtype)

    def unavailable(self) -> str | None:
        """Return why the backend cannot run here and what to do about it, or None if it can."""
        return None

    def hardware(self) -> str:
        """Return a description of the hardware in use. When it changes, `auto` times it again."""
        return ""

    def reduce(self, kernel: Kernel, blocks: Iterable[Block], width: int, solver: Solver) -> Factor:
        """Reduce the rows of all blocks to one triangular factor. The default works on the host.

        Parameters
        ----------
        kernel : Kernel
            A result of this backend's `kernel`.
        blocks : iterable of Block
            The rows of the least-squares problem.
        width : int
            The number of columns in a row, including the intercept and the targets.
        solver : Solver
            The method of factorization.

        Returns
        -------
        Factor
            Its triangle has the shape (width, width).
        """
        rows = (
            build_design_rows(kernel(block.windows), block.columns, block.scale) for block in blocks
        )
        return solver.reduce(rows, width)

    def project(self, kernel: Kernel, windows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """Return `H(windows) @ matrix`. A device overrides this to avoid copying H to the host.

        Parameters
        ----------
        kernel : Kernel
            A result of this backend's `kernel`.
        windows : ndarray of shape (n, steps, channels)
        matrix : ndarray of shape (width, outputs)

        Returns
        -------
        ndarray of shape (n, outputs), float64
        """
        return kernel(windows).astype(np.float64, copy=False) @ matrix

    def source(self, reservoir: Reservoir, dtype: np.dtype) -> str:
        """Return the source code of the window kernel, for `prelm kernel`."""
        raise InputError(f"backend {name_of(self)!r} generates no source. Try --backend cpu.")

    def ptx(self, reservoir: Reservoir, dtype: np.dtype, target: str) -> str:
        """Return the window kernel as one PTX module, for a `target` such as "sm_80"."""
        raise InputError(f"backend {name_of(self)!r} generates no PTX. Try --backend cuda-tiled.")

    def traffic(self, program: Program, shape: Shape) -> tuple[float, float]:
        """Return the global-memory reads and writes per neuron and window, for `prelm cost`."""
        raise InputError(f"backend {name_of(self)!r} does not count its memory accesses.")

    def step_traffic(self, program: Program, shape: Shape) -> tuple[float, float]:
        """Return the global-memory reads and writes per neuron, for a series step that writes H."""
        raise InputError(f"backend {name_of(self)!r} does not count its memory accesses.")

    def stand_in(self) -> "Backend | None":
        """Return a simulation that the checks use where this backend cannot run, or None."""
        return None


def build_design_rows(
    hidden: np.ndarray, columns: np.ndarray, scale: np.ndarray | None
) -> np.ndarray:
    """Return the rows `scale × [1 | hidden | columns]` in float64 and Fortran order, for a Solver.

    `hidden` is (n, width), `columns` is (n, any), and `scale` is (n,) or None.
    """
    count, neurons = np.shape(hidden)
    rows = np.empty((count, 1 + neurons + columns.shape[1]), order="F")
    rows[:, 0] = 1.0
    rows[:, 1 : 1 + neurons] = hidden
    rows[:, 1 + neurons :] = columns
    if scale is not None:
        rows *= scale[:, None]
    return rows
