"""The inputs of a readout on windows, and the work on them block by block."""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from .._base.arrays import all_within, empty_result
from .._base.errors import InputError
from .._base.machine import cores, require_memory
from .._base.threads import ordered_map, serial_blas, stop_if_cancelled
from ..plugin.backend import Block
from ..readout.factor import ROWS_WORTH_A_TRIANGLE, Factor, Solver
from ..readout.ridge import solve_ridge
from ..readout.scaling import Scaling
from ..recurrence.pooling import Pooling
from ..recurrence.program import Program
from ..recurrence.reservoir import Reservoir, Shape, draw
from .binding import Job, SeriesJob, WindowJob, bind
from .compute import Compute
from .engine import Engine
from .first_stage import with_error_channels
from .state import check_not_diverged
from .windows import (
    MappedWindows,
    WindowBatch,
    WindowData,
    WindowSource,
    is_sliding_view,
    series_under,
    windows_over,
)

Span = tuple[int, int]
"""The rows from a start up to a stop."""

# Fixed and not small, so that the errors are nearly the same on every backend and in any dtype.
FIRST_STAGE_RIDGE = 1e-4

_ROW_MULTIPLE = 64  # blocks start on multiples of this, which suits the kernels' vectors and tiles
_TASKS = 32  # a fit is cut into about so many tasks, whatever the number of threads
_MOST_BLOCKS_IN_A_TASK = 64
_ENOUGH_ROWS_IN_A_BLOCK = 2048  # for an efficient update of a triangle, however wide it is
# A fit holds about so many triangles at once, and so many more for each thread.
_TRIANGLES, _TRIANGLES_FOR_A_THREAD = 10, 6


@attrs.frozen(eq=False)
class WindowFeatures:
    """The fixed map from a window to the readout's inputs: `[H | the window if direct | side]`."""

    reservoir: Reservoir  # with no neurons, the model is linear
    scaling: Scaling  # of the windows' channels
    direct: bool  # whether the readout also sees the scaled window
    side: int = 0  # how many further inputs it sees
    first_stage: np.ndarray | None = None  # see `first_stage.py`
    pooling: Pooling | None = None  # without it, H is the state after a window's last step

    @classmethod
    def draw(
        cls,
        program: Program,
        shape: Shape,
        seed: int,
        direct: bool,
        side: int = 0,
        weights: Mapping[str, object] | None = None,
    ) -> "WindowFeatures":
        """Draw all but the given `weights`. There is no scaling, first stage or pooling yet."""
        if program.uses("outputs", "residuals") and not shape.feedback:
            raise InputError(
                "this architecture reads past outputs, so feedback must name a channel."
            )
        if any(channel >= shape.inputs for channel in shape.feedback):
            raise InputError(f"feedback is {shape.feedback}, but X has {shape.inputs} channel(s).")
        reservoir = draw(program, shape, seed, weights)
        return cls(reservoir, Scaling.identity(shape.inputs), direct, side)

    @property
    def width(self) -> int:
        """The number of columns of H."""
        return self.pooling.thresholds.size if self.pooling else self.reservoir.width

    @property
    def count(self) -> int:
        """The number of the readout's inputs, without its intercept."""
        shape = self.reservoir.shape
        return self.width + self.direct * shape.window * shape.inputs + self.side

    def with_first_stage(self, data: WindowData, compute: Compute) -> "WindowFeatures":
        """Return these features with a fitted first stage, if their cell reads errors.

        The stage learns the last feedback values of each window from the steps before them.
        """
        errors = len(self.reservoir.error_channels)
        if not errors or self.reservoir.shape.window == 1:
            return self
        factor = data.fold(functools.partial(_reduce_first_stage, self, compute), Factor.merge)
        return attrs.evolve(self, first_stage=solve_ridge(factor, errors, FIRST_STAGE_RIDGE))

    @serial_blas
    def states(self, source: WindowSource, compute: Compute) -> np.ndarray:
        """Return H (n, width)."""
        engine = self._bind(compute, source.count)
        # By columns, as kernels give it.
        out = empty_result(source.count, self.width, engine.dtype.name, order="F")

        def states_of(batch: WindowBatch) -> np.ndarray:
            return engine.window_states(self._kernel_input(batch, engine))

        return self._fill_by_blocks(out, states_of, source, engine)

    @serial_blas
    def predict(
        self, source: WindowSource, coefficients: np.ndarray, compute: Compute
    ) -> np.ndarray:
        """Return `[1 | features] @ coefficients`, (n, targets)."""
        engine = self._bind(compute, source.count)
        out = empty_result(source.count, coefficients.shape[1], "float64")

        def predictions_of(batch: WindowBatch) -> np.ndarray:
            column = 1 + self.width
            windows = self._kernel_input(batch, engine)
            total = coefficients[0] + engine.project_windows(windows, coefficients[1:column])
            for inputs in self._linear_inputs(batch):
                total += inputs @ coefficients[column : column + inputs.shape[1]]
                column += inputs.shape[1]
            return total

        return self._fill_by_blocks(out, predictions_of, source, engine)

    def factor(
        self, source: WindowSource, targets: int, solver: Solver, compute: Compute
    ) -> Factor:
        """Return the Factor of all rows `[1 | features | targets]`."""
        return self.factors(source, [(0, source.count)], targets, solver, compute)[0]

    @serial_blas
    def factors(
        self,
        source: WindowSource,
        spans: Sequence[Span],
        targets: int,
        solver: Solver,
        compute: Compute,
    ) -> list[Factor]:
        """Return a Factor of the rows `[1 | features | targets]` for each span."""
        engine = self._bind(compute, source.count, readout_columns=self.count)
        width = 1 + self.count + targets
        block_rows, task_rows = self._fit_sizes(engine, source.count, width)
        tasks = [
            (number, part) for number, span in enumerate(spans) for part in _split(span, task_rows)
        ]

        def reduce(task: tuple[int, Span]) -> Factor:
            blocks = self._blocks(source, _split(task[1], block_rows), engine)
            return engine.reduce_windows(blocks, width, solver)

        factors = [Factor.empty(width)] * len(spans)
        # Merged in the order of the rows, so the result does not depend on the thread count.
        parts = ordered_map(reduce, tasks, engine.threads, "fitting")
        for part, (number, _) in zip(parts, tasks):
            factors[number] = factors[number].merge(part)
        return factors

    def of_few_windows(self, windows: np.ndarray, compute: Compute) -> np.ndarray:
        """Return the features (n, count) of windows with no side inputs, in one direct call."""
        engine = self._bind(compute, len(windows))
        nothing = np.empty((len(windows), 0))
        batch = WindowBatch(self.scaling.apply(windows), nothing, nothing)
        hidden = engine.window_states(self._kernel_input(batch, engine))
        return np.concatenate([hidden, *self._linear_inputs(batch)], axis=1)

    def scale(self, values: np.ndarray, dtype: str) -> np.ndarray:
        """Return inputs (..., S) as the cell sees them, if their squares fit in `dtype`."""
        scaled = self.scaling.apply(values)
        if not all_within(scaled, float(np.finfo(dtype).max) ** 0.5):
            raise InputError(
                f"an input of size {np.abs(scaled).max():.3g} after scaling is too large for "
                f"{dtype}. Standardize the inputs, or correct the outlier."
            )
        return scaled

    def _bind(self, compute: Compute, windows: int, readout_columns: int = 0) -> Engine:
        steps = self.reservoir.shape.window
        # Pools come from the series kernel.
        job: Job = (
            SeriesJob(windows * steps, steps)
            if self.pooling
            else WindowJob(windows, readout_columns)
        )
        return bind(self.reservoir, compute, job, self.pooling)

    def _fit_sizes(self, engine: Engine, rows: int, width: int) -> tuple[int, int]:
        """Return how many rows go into one block of a fit, and into one task."""
        # A backend that cuts the windows makes the rows too, so their H takes no room here.
        columns_on_host = width - engine.takes_sliding_views * self.width
        least_rows = min(2 * width, _ENOUGH_ROWS_IN_A_BLOCK)
        block_rows = self._block_rows(engine, columns_on_host, least_rows)
        if not engine.window_backend.threaded:
            return block_rows, max(rows, 1)
        even_share = min(rows // _TASKS, _MOST_BLOCKS_IN_A_TASK * block_rows)
        return block_rows, max(block_rows, ROWS_WORTH_A_TRIANGLE * width, even_share)

    def _block_rows(self, engine: Engine, columns: int, least_rows: int) -> int:
        """Return how many windows, with so many more columns each, the backend wants at once."""
        shape = self.reservoir.shape
        row_bytes = 8 * (shape.window * shape.inputs + columns)
        rows = max(engine.window_backend.block_bytes // row_bytes, least_rows)
        return -(-rows // _ROW_MULTIPLE) * _ROW_MULTIPLE

    def _blocks(self, source: WindowSource, spans: list[Span], engine: Engine) -> Iterator[Block]:
        """Yield each span's rows in the form that a backend reduces."""
        backend_adds_windows = self.direct and engine.takes_sliding_views
        for span in spans:
            batch = self._scaled_batch(source, span, engine)
            inputs = [batch.side] if backend_adds_windows else self._linear_inputs(batch)
            columns = np.hstack([*inputs, batch.targets])
            windows = self._kernel_input(batch, engine)
            yield Block(windows, columns, batch.scale, backend_adds_windows)

    def _fill_by_blocks(
        self,
        out: np.ndarray,
        rows_of: Callable[[WindowBatch], np.ndarray],
        source: WindowSource,
        engine: Engine,
    ) -> np.ndarray:
        """Write `rows_of` each scaled block into `out`, on the engine's threads."""

        def fill(span: Span) -> None:
            batch = self._scaled_batch(source, span, engine)
            out[slice(*span)] = check_not_diverged(rows_of(batch))

        spans = _split((0, source.count), self._block_rows(engine, self.count, _ROW_MULTIPLE))
        list(ordered_map(fill, spans, engine.threads, "computing"))
        return out

    def _scaled_batch(self, source: WindowSource, span: Span, engine: Engine) -> WindowBatch:
        """Read a span's rows and scale their windows. A sliding view is scaled as its series."""
        stop_if_cancelled()
        batch, dtype = source.take(*span), engine.compute.dtype
        if not is_sliding_view(batch.windows):
            return attrs.evolve(batch, windows=self.scale(batch.windows, dtype))
        series = self.scale(series_under(batch.windows), dtype)
        view = windows_over(series, batch.windows.shape[1])
        return attrs.evolve(batch, windows=view if engine.takes_sliding_views else view.copy())

    def _linear_inputs(self, batch: WindowBatch) -> list[np.ndarray]:
        """Return the blocks of columns that follow H among the features."""
        if not self.direct:
            return [batch.side]
        return [batch.windows.reshape(len(batch.windows), -1), batch.side]

    def _kernel_input(self, batch: WindowBatch, engine: Engine) -> np.ndarray:
        """Return the scaled windows, with the first stage's errors if the cell reads them."""
        if not self.reservoir.error_channels:
            return batch.windows
        # A first stage reads the state itself, not its pools.
        unpooled = bind(self.reservoir, engine.compute) if self.pooling else engine
        every_step = self.pooling is not None
        return with_error_channels(batch.windows, self.first_stage, unpooled, every_step)


def require_readout_memory(columns: int, hidden: int, direct_inputs: int, compute: Compute) -> None:
    """Raise a clear error if a fit with so many columns cannot hold its triangles in memory."""
    triangles = _TRIANGLES + _TRIANGLES_FOR_A_THREAD * (compute.threads or cores())
    require_memory(
        8 * columns**2 * triangles,
        f"A readout of {columns:,} columns (hidden={hidden:,}, {direct_inputs:,} direct inputs)",
    )


def _reduce_first_stage(
    features: WindowFeatures, compute: Compute, source: WindowSource, first_row: int
) -> Factor:
    """Return the Factor of the first stage's least-squares problem on one partition."""
    shape = features.reservoir.shape

    def without_last_step(batch: WindowBatch, first_row: int) -> WindowBatch:
        before_last, last = (features.scaling.apply(batch.windows[:, t]) for t in (-2, -1))
        return WindowBatch(batch.windows[:, :-1], before_last, last[:, list(shape.feedback)])

    stage_features = attrs.evolve(features, direct=False, side=shape.inputs)
    shortened = MappedWindows(source, without_last_step)
    solver = Solver("auto", FIRST_STAGE_RIDGE)
    return stage_features.factor(shortened, len(shape.feedback), solver, compute)


def _split(span: Span, most_rows: int) -> list[Span]:
    """Cut a span into parts of about equal length, each a multiple of `_ROW_MULTIPLE` rows."""
    start, stop = span
    parts = max(1, -(-(stop - start) // most_rows))
    multiples = max(1, -(-(stop - start) // (_ROW_MULTIPLE * parts)))
    return list(itertools.pairwise([*range(start, stop, multiples * _ROW_MULTIPLE), stop]))
