"""Running fixed features on a backend: H, predictions and factors, block by block."""

import functools
import itertools
import threading
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from .._base.errors import InputError
from .._base.threads import checkpoint, ordered_map, serial_blas
from ..plugin.backend import Block, Kernel
from ..plugin.reference import Reference
from ..readout.factor import Factor, Solver
from ..readout.scaling import Scaling
from ..recurrence.pooling import Pooling
from ..recurrence.reservoir import Reservoir
from ..recurrence.rewriting import for_backend
from .compute import Compute
from .examples import Batch, Examples, within
from .pooled import PooledKernel
from .results import checked, empty_result
from .series import Runner
from .sliding import series_under, share_values, windows_over

Span = tuple[int, int]

_TASKS = 32  # a fit is cut into about so many tasks, whatever the number of threads


@attrs.frozen(eq=False)
class Features:
    """The fixed map from a batch to the readout's inputs: [H | windows if direct | side]."""

    reservoir: Reservoir  # with no neurons, the model is linear
    scaling: Scaling
    direct: bool
    side: int = 0
    first_stage: np.ndarray | None = None  # (1 + H + S, D): predicts the next feedback values
    pooling: Pooling | None = None  # without it, H is the state after a window's last step

    @property
    def width(self) -> int:
        """Of H."""
        return self.pooling.thresholds.size if self.pooling else self.reservoir.width

    @property
    def count(self) -> int:
        shape = self.reservoir.shape
        return self.width + self.direct * shape.window * shape.inputs + self.side


class Engine:
    def __init__(self, features: Features, compute: Compute, kernel: Kernel | None = None) -> None:
        self.features, self.compute = features, compute
        self.backend, self.threads = compute.resolved()
        self._largest = float(np.finfo(compute.dtype).max) ** 0.5
        if not features.reservoir.width:
            self.backend, kernel = Reference(), lambda windows: np.empty((len(windows), 0))
        elif features.pooling:
            kernel = PooledKernel(features.reservoir, features.pooling, compute)
        self._kernel, self._preparing = kernel, threading.Lock()
        # Pools are finished on the host, so the readout's work on them is done there too.
        self._reader = Reference() if features.pooling else self.backend

    @property
    def kernel(self) -> Kernel:
        """For windows. It is prepared on first use, as work along series does not need it."""
        with self._preparing:
            if self._kernel is None:
                reservoir = for_backend(self.features.reservoir, self.backend.extra_kinds)
                self._kernel = self.backend.kernel(reservoir, np.dtype(self.compute.dtype))
        return self._kernel

    @functools.cached_property
    def runner(self) -> Runner:
        """For the same cell along whole series."""
        return Runner(self.features.reservoir, self.compute)

    @serial_blas
    def hidden(self, examples: Examples) -> np.ndarray:
        """H (n, width)."""
        dtype = self.compute.dtype_on(self.backend)
        # By columns, as kernels give it.
        out = empty_result(examples.count, self.features.width, dtype, "F")
        return self._each_block(examples, out, lambda batch: self.kernel(self._fed(batch)))

    @serial_blas
    def predict(self, examples: Examples, coefficients: np.ndarray) -> np.ndarray:
        """[1 | features] @ coefficients."""

        def rows(batch: Batch) -> np.ndarray:
            return self._readout(self._fed(batch), self._linear(batch), coefficients)

        return self._each_block(
            examples, empty_result(examples.count, coefficients.shape[1], "float64"), rows
        )

    @serial_blas
    def factors(
        self, examples: Examples, spans: Sequence[Span], targets: int, solver: Solver
    ) -> list[Factor]:
        """One factor of [1 | features | targets] for each span of rows."""
        width = 1 + self.features.count + targets
        # A backend that cuts windows makes the rows too, so their H takes no room here.
        on_host = width - self._reader.cuts_windows * self.features.width
        block = self._block_rows(on_host, least=min(2 * width, 2048))
        # Each task ends in a triangle and a merge, so it must hold several times `width` rows.
        size = max(block, 12 * width, min(examples.count // _TASKS, 64 * block))
        size = size if self.backend.threaded else max(examples.count, 1)
        tasks = [(i, part) for i, span in enumerate(spans) for part in _split(span, size)]

        def reduce(task: tuple[int, Span]) -> Factor:
            blocks = self._blocks(examples, _split(task[1], block))
            return self._reader.reduce(self.kernel, blocks, width, solver)

        factors = [Factor.empty(width)] * len(spans)
        # Merged in the order of the rows, so the result does not depend on the thread count.
        for factor, (i, _) in zip(ordered_map(reduce, tasks, self.threads, "fitting"), tasks):
            factors[i] = factors[i].merge(Factor(checked(factor.triangle)))
        return factors

    def design(self, batch: Batch) -> np.ndarray:
        """The readout's inputs for a few rows, with none of the work of blocks and threads."""
        batch = attrs.evolve(batch, windows=self.features.scaling.apply(batch.windows))
        return np.concatenate([self.kernel(self._fed(batch)), *self._linear(batch)], axis=1)

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """Inputs (..., S) as the cell sees them."""
        scaled = self.features.scaling.apply(values)
        if not within(scaled, self._largest):
            raise InputError(
                f"an input of size {np.abs(scaled).max():.3g} after scaling is too large for "
                f"{self.compute.dtype}. Standardize the inputs, or mend the outlier."
            )
        return scaled

    def _blocks(self, examples: Examples, spans: list[Span]) -> Iterator[Block]:
        direct = self.features.direct and self._reader.cuts_windows
        for span in spans:
            batch = self._scaled(examples, span)
            linear = [batch.side] if direct else self._linear(batch)
            yield Block(self._fed(batch), np.hstack([*linear, batch.targets]), batch.scale, direct)

    def _each_block(
        self, examples: Examples, out: np.ndarray, work: Callable[[Batch], np.ndarray]
    ) -> np.ndarray:
        def fill(span: Span) -> None:
            rows = out[slice(*span)]
            rows[:] = checked(work(self._scaled(examples, span)))

        spans = _split((0, examples.count), self._block_rows(self.features.count, least=64))
        list(ordered_map(fill, spans, self.threads, "computing"))
        return out

    def _block_rows(self, width: int, least: int) -> int:
        shape = self.features.reservoir.shape
        fitting = self.backend.block_bytes // (8 * (shape.window * shape.inputs + width))
        return -(-max(fitting, least) // 64) * 64

    def _scaled(self, examples: Examples, span: Span) -> Batch:
        checkpoint()
        batch = examples.take(*span)
        if not share_values(batch.windows):
            return attrs.evolve(batch, windows=self.scaled(batch.windows))
        windows = windows_over(self.scaled(series_under(batch.windows)), batch.windows.shape[1])
        return attrs.evolve(batch, windows=windows if self._reader.cuts_windows else windows.copy())

    def _linear(self, batch: Batch) -> list[np.ndarray]:
        flat = batch.windows.reshape(len(batch.windows), -1)
        return [flat, batch.side] if self.features.direct else [batch.side]

    def _readout(
        self, fed: np.ndarray, linear: list[np.ndarray], coefficients: np.ndarray
    ) -> np.ndarray:
        at = 1 + self.features.width
        total = coefficients[0] + self._reader.project(self.kernel, fed, coefficients[1:at])
        for part in linear:
            total += part @ coefficients[at : at + part.shape[1]]
            at += part.shape[1]
        return total  # type: ignore[no-any-return]

    def _fed(self, batch: Batch) -> np.ndarray:
        """The kernel's input: the windows and, if it reads them, the first stage's errors."""
        reservoir, stage, windows = (
            self.features.reservoir,
            self.features.first_stage,
            batch.windows,
        )
        if not reservoir.error_channels:
            return windows
        feedback, errors = list(reservoir.shape.feedback), list(reservoir.error_channels)
        blank = np.concatenate([windows, np.zeros((*windows.shape[:2], len(errors)))], axis=2)
        if stage is None:
            return blank
        fed = blank.copy()
        for t in range(self._first_error_read, windows.shape[1]):
            expected = self._unpooled._readout(blank[:, :t], [windows[:, t - 1]], stage)
            fed[:, t, errors] = windows[:, t, feedback] - expected
        return fed

    @property
    def _unpooled(self) -> "Engine":
        """A first stage reads the state itself."""
        return self._without_pooling if self.features.pooling else self

    @functools.cached_property
    def _without_pooling(self) -> "Engine":
        return Engine(attrs.evolve(self.features, pooling=None), self.compute)

    @functools.cached_property
    def _first_error_read(self) -> int:
        """Step 0 has nothing before it to predict from, so its error is 0."""
        program, window = self.features.reservoir.program, self.features.reservoir.shape.window
        lags = max(op.lags or window for op in program.ops if op.kind == "residuals")
        every_step = program.carries_state or self.features.pooling
        return 1 if every_step else max(1, window - lags)


def _split(span: Span, size: int) -> list[Span]:
    """Parts of about equal length, at most `size`, that start on multiples of 64 rows."""
    start, stop = span
    parts = max(1, -(-(stop - start) // size))
    length = max(64, -(-(stop - start) // (64 * parts)) * 64)
    return list(itertools.pairwise([*range(start, stop, length), stop]))
