"""The fixed map from a series to its features: each neuron's pools, in each view of the series.

A view averages a few steps into one. So a cell with a short memory sees long shapes as well, and
the coarse views cost little. The views read by turns the differences, and the values backwards.
"""

import attrs
import numpy as np

from .._base.arrays import empty_result
from .._base.threads import ordered_map, serial_blas, stop_if_cancelled
from ..engine.binding import SeriesJob, bind
from ..engine.compute import Compute
from ..engine.engine import Engine
from ..panel.ragged import Ragged, offsets_of, ranges
from ..plugin.backend import Backend
from ..readout.scaling import Moments, Scaling
from ..recurrence.pooling import Pooling
from ..recurrence.program import Program
from ..recurrence.reservoir import Reservoir, Shape, draw, make_generator

_POOLS = ("share", "crossings", "max", "run")  # each neuron's features; the share must be first
_VIEWS = 4
_COARSEST_STEPS = 40  # that a series of the median length has in the coarsest view
_LAGS = 8  # given to a cell that would read its whole window
_THRESHOLD_SERIES = 16  # so many series give the states that set the pools' thresholds
_THRESHOLD_STEPS = 256  # and so many of their steps are drawn
LARGEST_INPUT = 1e6  # in deviations; a value beyond it is an accident, and is clipped

_BLOCK_SERIES = 96  # the most series in one task of a backend that works on threads
_BLOCK_VALUES = 2**18  # about the most values in one task of any backend
_BLOCK_MULTIPLE = 8  # the series of a task are a multiple of this, so that they run in full groups
_BYTES_FOR_A_FEATURE = 8


@attrs.frozen
class Resampling:
    """The way in which one view reads a series."""

    stride: int  # so many steps are averaged into one
    backwards: bool
    differenced: bool

    def apply(self, series: Ragged, channels: int) -> Ragged:
        """Return the resampled series, padded with zeros to so many channels.

        A cell that reads residuals has more channels than the series.
        """
        if self.stride > 1:
            series = _average_steps(series, self.stride)
        values = series.values - series.lagged(1) if self.differenced else series.values
        if self.backwards:
            last_rows = series.per_row(series.stops - 1)
            values = values[last_rows - series.steps]
        if channels > values.shape[1]:
            values = np.pad(values, ((0, 0), (0, channels - values.shape[1])))
        return series.with_values(values)


@attrs.frozen(eq=False)
class SeriesView:
    """One resampling of the series, with the neurons that run over it and their pools."""

    resampling: Resampling
    reservoir: Reservoir
    pooling: Pooling

    def transform(self, series: Ragged, engine: Engine) -> np.ndarray:
        """Return the pools (n, pools × neurons) of n standardized series, by this view's engine."""
        stop_if_cancelled()
        resampled = self.resampling.apply(series, self.reservoir.channels)
        pools = engine.summarize_series(resampled)
        shares = pools[:, : self.reservoir.width]
        np.sqrt(shares, out=shares)  # so that a rare event counts for more
        return pools


@attrs.frozen(eq=False)
class PooledFeatures:
    """The map from series to features: it standardizes the channels, and joins all views' pools."""

    channel_scaling: Scaling
    views: tuple[SeriesView, ...]

    @property
    def width(self) -> int:
        """The number of features."""
        return sum(view.pooling.thresholds.size for view in self.views)

    @property
    def channels(self) -> int:
        """The number of channels that a series must have."""
        return len(self.channel_scaling.mean)

    @serial_blas
    def transform(self, series: Ragged, compute: Compute) -> np.ndarray:
        """Return the features (n, width) of n series. Blocks of them run side by side."""
        job = SeriesJob.of(series)
        engines = [bind(view.reservoir, compute, job, view.pooling) for view in self.views]
        features = empty_result(len(series), self.width, compute.dtype)

        def fill_block(indices: np.ndarray) -> None:
            block = _standardize(series.take(indices), self.channel_scaling)
            pools = [view.transform(block, engine) for view, engine in zip(self.views, engines)]
            np.concatenate(pools, axis=1, out=features[indices[0] : indices[-1] + 1])

        size = _block_size(series, self.width, engines[0].backend)
        blocks = np.split(np.arange(len(series)), range(size, len(series), size))
        list(ordered_map(fill_block, blocks, engines[0].threads, "computing features"))
        return features


def draw_features(
    program: Program, hidden: int, series: Ragged, seed: int, compute: Compute
) -> PooledFeatures:
    """Draw `hidden` random neurons, shared out among the views, and set their pools' thresholds.

    The series must be in a random order, because the first few of them give the thresholds.
    """
    scaling = _fit_channel_scaling(series.values)
    first_few = series.take(np.arange(min(len(series), _THRESHOLD_SERIES)))
    sample = _standardize(first_few, scaling)

    view_count = min(_VIEWS, hidden)
    resamplings = _choose_resamplings(series.lengths, view_count)
    neuron_counts = np.diff(np.arange(view_count + 1) * hidden // view_count).tolist()
    views = []
    for index, (resampling, neurons) in enumerate(zip(resamplings, neuron_counts)):
        view_seed = seed * _VIEWS + index
        reservoir = draw(program, Shape(_LAGS, series.values.shape[1], neurons), view_seed)
        resampled = resampling.apply(sample, reservoir.channels)
        pooling = _draw_pooling(reservoir, resampled, view_seed, compute)
        views.append(SeriesView(resampling, reservoir, pooling))
    return PooledFeatures(scaling, tuple(views))


def _choose_resamplings(lengths: np.ndarray, view_count: int) -> list[Resampling]:
    """Return the resampling of each view, with strides that grow geometrically from 1."""
    coarsest_stride = max(np.median(lengths) / _COARSEST_STEPS, 1)
    strides = np.geomspace(1, coarsest_stride, view_count).round().astype(int).tolist()
    return [
        Resampling(stride, backwards=index % 2 == 1, differenced=index % 2 == 0 and view_count > 1)
        for index, stride in enumerate(strides)
    ]


def _draw_pooling(reservoir: Reservoir, sample: Ragged, seed: int, compute: Compute) -> Pooling:
    """Draw the pools' thresholds from the neurons' states at random steps of the sample."""
    rows = make_generator("steps", seed).integers(len(sample.values), size=_THRESHOLD_STEPS)
    states, _ = bind(reservoir, compute).series_states(sample, np.unique(rows))
    return Pooling.drawn(_POOLS, states.astype(np.float64), seed)


def _block_size(series: Ragged, width: int, backend: Backend) -> int:
    """Return the number of series that one task turns into `width` features each."""
    if backend.threaded:
        backend_limit = _BLOCK_SERIES
    else:
        backend_limit = backend.block_bytes // (_BYTES_FOR_A_FEATURE * width)
    length_limit = _BLOCK_VALUES * len(series) // series.values.size
    groups = min(backend_limit, length_limit) // _BLOCK_MULTIPLE
    return max(groups, 1) * _BLOCK_MULTIPLE


def _fit_channel_scaling(values: np.ndarray) -> Scaling:
    """Return the scaling that standardizes values (rows, channels). NaN counts as the mean."""
    means = Ragged.of(values[None]).means()[0]
    filled = np.where(np.isnan(values), means, values)
    return Moments.of(filled).scaling()


def _standardize(series: Ragged, scaling: Scaling) -> Ragged:
    """Return the scaled series. A channel that a series lacks counts as its mean."""
    scaled = scaling.apply(series.values).clip(-LARGEST_INPUT, LARGEST_INPUT)
    return series.with_values(np.where(np.isnan(scaled), 0, scaled))


def _average_steps(series: Ragged, stride: int) -> Ragged:
    """Return the means of each `stride` steps. The last mean of a series may be of fewer steps."""
    lengths = -(-series.lengths // stride)  # rounded up
    coarse_steps = ranges(np.zeros_like(lengths), lengths)
    first_rows = np.repeat(series.starts, lengths) + stride * coarse_steps
    sums = np.add.reduceat(series.values, first_rows)
    counts = np.diff(first_rows, append=len(series.values))
    return Ragged(sums / counts[:, None], offsets_of(lengths))
