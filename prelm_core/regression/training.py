"""The fit of a network to windows: fixed features first, then a readout that can go on learning."""

import functools
import operator
from collections.abc import Mapping

import attrs
import numpy as np

from .._base.errors import InputError, check_choice, check_flag, check_integer
from .._base.machine import cores
from .._base.threads import ordered_map, serial_blas, stop_if_cancelled
from ..engine.binding import bind
from ..engine.compute import Compute
from ..engine.features import WindowFeatures, require_readout_memory
from ..engine.first_stage import states_with_errors
from ..engine.windows import MappedWindows, WindowBatch, WindowData, WindowSource, window_moments
from ..estimators.options import check_forgetting, check_ridge, check_seed, check_size
from ..panel.ragged import Ragged
from ..readout.factor import Solver, are_few_rows
from ..readout.ridge import solve_ridge
from ..readout.scaling import Moments, Scaling
from ..readout.selection import RIDGES, choose_ridge
from ..recurrence.pooling import Pooling, check_pools
from ..recurrence.program import Program
from ..recurrence.reservoir import Shape
from ..recurrence.stacking import stack
from .stream_factors import StreamFactors

# The thresholds of pools are drawn from the states of so many windows, at so many steps of each.
_SAMPLE_WINDOWS = 64
_SAMPLE_STEPS = 16
_VALUES_IN_A_SCALING_BLOCK = 2**17


def _feedback_channels(feedback: object) -> tuple[int, ...]:
    """Return the user's `feedback`, one channel or several, as a tuple."""
    listed = np.atleast_1d(np.asarray(feedback, dtype=object)).tolist()
    channels = tuple(check_integer("each feedback channel", channel, least=0) for channel in listed)
    if len(set(channels)) < len(channels):
        raise InputError(f"feedback names a channel twice: {feedback!r}.")
    return channels


@attrs.frozen
class RegressionOptions:
    """The checked options of a RecurrentELM that decide what is fitted."""

    hidden: int
    layers: int = 1
    ridge: float | None = attrs.field(default=None, converter=check_ridge)
    direct: bool = True
    standardize: bool = True
    feedback: tuple[int, ...] = attrs.field(default=(0,), converter=_feedback_channels)
    solver: str = "auto"
    forgetting: float = attrs.field(default=1.0, converter=check_forgetting)
    seed: int = attrs.field(default=0, converter=check_seed)
    pooling: tuple[str, ...] = attrs.field(default=(), converter=check_pools)

    def __attrs_post_init__(self) -> None:
        check_size(self.hidden, self.layers)
        check_flag("direct", self.direct)
        check_flag("standardize", self.standardize)
        check_choice("solver", self.solver, ["auto", "qr", "gram"])

    def solver_for(self, rows: int, width: int) -> Solver:
        """Return the solver for a fit that will have so many rows and columns in all."""
        # QR keeps the factor of a few rows small, where a Gram matrix would fill it.
        method = "qr" if self.solver == "auto" and are_few_rows(rows, width) else self.solver
        return Solver(method, float(RIDGES[0]) if self.ridge is None else self.ridge)


@attrs.frozen
class DataShape:
    """The sizes of one training row."""

    window: int
    inputs: int
    targets: int


@attrs.frozen(eq=False)
class FittedRegression:
    """Fixed features and their readout, with the factors that let it learn from more rows."""

    options: RegressionOptions
    features: WindowFeatures
    target_scaling: Scaling
    factors: StreamFactors
    ridge: float
    coefficients: np.ndarray  # (1 + features, targets), for scaled targets

    def predict(self, source: WindowSource, compute: Compute) -> np.ndarray:
        """Return the predictions (n, targets), in the targets' own units."""
        predicted = self.features.predict(source, self.coefficients, compute)
        predicted *= self.target_scaling.deviation
        predicted += self.target_scaling.mean
        return predicted


@serial_blas
def fit_regression(
    program: Program,
    options: RegressionOptions,
    shape: DataShape,
    data: WindowData,
    compute: Compute,
    weights: Mapping[str, object] | None = None,
) -> FittedRegression:
    """Fit a network with this cell, and any `weights` of the user's own, to the data."""
    features, target_scaling = fit_features(program, options, shape, data, compute, weights)
    no_rows = StreamFactors.empty(1 + features.count + shape.targets, options.forgetting)
    untrained = FittedRegression(options, features, target_scaling, no_rows, 0.0, np.empty(0))
    return add_rows(untrained, data, compute)


@serial_blas
def add_rows(fit: FittedRegression, data: WindowData, compute: Compute) -> FittedRegression:
    """Return the fit after more rows. Its features and scalings stay as they are."""
    options, targets = fit.options, len(fit.target_scaling.mean)
    earlier = fit.factors.lengthened(data.count)
    reduce = _PartitionReducer(
        fit.features,
        fit.target_scaling,
        options.solver_for(earlier.count, len(earlier.early.triangle)),
        compute,
        stream=attrs.evolve(earlier, pieces=()),
        earlier_rows=fit.factors.count,
    )
    factors = earlier.merge(data.fold(reduce, StreamFactors.merge))
    early, late = factors.early, factors.late
    ridge = choose_ridge(early, late, targets) if options.ridge is None else options.ridge
    coefficients = solve_ridge(early.merge(late), targets, ridge)
    return attrs.evolve(fit, factors=factors, ridge=ridge, coefficients=coefficients)


def fit_features(
    program: Program,
    options: RegressionOptions,
    shape: DataShape,
    data: WindowData,
    compute: Compute,
    weights: Mapping[str, object] | None = None,
) -> tuple[WindowFeatures, Scaling]:
    """Fix all that comes before the readout. Return the features, and the targets' scaling."""
    features = _draw_features(program, options, shape, compute, weights)
    measure = functools.partial(_measure_moments, shape, compute)
    input_moments, target_moments = data.fold(measure, _merge_moments)
    if options.standardize:
        features = attrs.evolve(features, scaling=input_moments.scaling())
    features = features.with_first_stage(data, compute)
    if options.pooling:
        features = attrs.evolve(features, pooling=_draw_pooling(features, options, data, compute))
    return features, target_moments.scaling()


def _draw_features(
    program: Program,
    options: RegressionOptions,
    shape: DataShape,
    compute: Compute,
    weights: Mapping[str, object] | None,
) -> WindowFeatures:
    """Draw the weights, after a check that the readout will fit in memory."""
    direct_inputs = options.direct * shape.window * shape.inputs
    neurons = options.hidden * options.layers * len(program.outputs) * max(len(options.pooling), 1)
    columns = 1 + neurons + direct_inputs + shape.targets
    require_readout_memory(columns, options.hidden, direct_inputs, compute)
    network_shape = Shape(shape.window, shape.inputs, options.hidden, options.feedback)
    stacked = stack(program, options.layers)
    return WindowFeatures.draw(
        stacked, network_shape, options.seed, options.direct, weights=weights
    )


@serial_blas
def _measure_moments(
    shape: DataShape, compute: Compute, source: WindowSource, first_row: int
) -> tuple[Moments, Moments]:
    """Return the moments of one partition's windows, and of its targets."""
    block_rows = max(1, _VALUES_IN_A_SCALING_BLOCK // (shape.window * shape.inputs + shape.targets))

    def measure_block(start: int) -> tuple[Moments, Moments]:
        stop_if_cancelled()
        batch = source.take(start, min(start + block_rows, source.count))
        return window_moments(batch.windows), Moments.of(batch.targets)

    starts = range(0, source.count, block_rows)
    blocks = ordered_map(measure_block, starts, compute.threads or cores(), "scaling")
    return functools.reduce(_merge_moments, blocks)


def _merge_moments(
    one: tuple[Moments, Moments], other: tuple[Moments, Moments]
) -> tuple[Moments, Moments]:
    return one[0].merge(other[0]), one[1].merge(other[1])


def _draw_pooling(
    features: WindowFeatures, options: RegressionOptions, data: WindowData, compute: Compute
) -> Pooling:
    """Draw the pools' thresholds from the states of windows from all over the data."""
    rows = np.unique(np.linspace(0, data.count - 1, _SAMPLE_WINDOWS).astype(int))
    sample = functools.partial(_sample_states, features, rows, compute)
    states = np.vstack(data.fold(sample, operator.add))
    return Pooling.drawn(options.pooling, states.astype(np.float64), options.seed)


def _sample_states(
    features: WindowFeatures,
    rows: np.ndarray,
    compute: Compute,
    source: WindowSource,
    first_row: int,
) -> list[np.ndarray]:
    """Return H at a few steps of those of the windows `rows` that this partition holds."""
    own_rows = rows[(rows >= first_row) & (rows < first_row + source.count)] - first_row
    if not len(own_rows):
        return []
    series = Ragged.of([source.take(row, row + 1).windows[0] for row in own_rows])
    scaled = series.with_values(features.scale(series.values, compute.dtype))
    steps = np.unique(np.linspace(0, series.lengths[0] - 1, _SAMPLE_STEPS).astype(int))
    reads = (series.starts[:, None] + steps).ravel()
    engine = bind(features.reservoir, compute)
    return [states_with_errors(scaled, features.first_stage, engine, reads)[0]]


@attrs.frozen
class _PartitionReducer:
    """Reduces one partition of new rows to factors. It is small, so it can go to a Dask worker."""

    features: WindowFeatures
    target_scaling: Scaling
    solver: Solver
    compute: Compute
    stream: StreamFactors  # the length and the forgetting of the whole stream, with no factors
    earlier_rows: int  # that the stream had before this batch

    def __call__(self, source: WindowSource, first_row: int) -> StreamFactors:
        offset = self.earlier_rows + first_row

        def scale_and_weigh(batch: WindowBatch, start: int) -> WindowBatch:
            first = offset + start
            scale = self.stream.row_scales(first, first + len(batch.windows))
            targets = self.target_scaling.apply(batch.targets)
            return attrs.evolve(batch, targets=targets, scale=scale)

        stream_spans = self.stream.spans(offset, offset + source.count)
        spans = [(start - offset, stop - offset) for start, stop in stream_spans]
        weighted = MappedWindows(source, scale_and_weigh)
        targets = len(self.target_scaling.mean)
        pieces = self.features.factors(weighted, spans, targets, self.solver, self.compute)
        return attrs.evolve(self.stream, pieces=tuple(pieces))
