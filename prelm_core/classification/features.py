"""The fixed map from a series to its features: each neuron's pools, in each view of the series.

A view averages a few steps into one. So a cell with a short memory sees long shapes as well, and
the coarse views cost little. Views take turns at reading the changes, and the values backwards.
"""

import attrs
import numpy as np

from .._base.arrays import empty_result
from .._base.threads import checkpoint, ordered_map, serial_blas
from ..engine.binding import SeriesJob, bind
from ..engine.compute import Compute
from ..engine.engine import Engine
from ..panel.ragged import Ragged, offsets_of, ranges
from ..readout.scaling import Moments, Scaling
from ..recurrence.pooling import Pooling
from ..recurrence.program import Program
from ..recurrence.reservoir import Reservoir, Shape, draw, generator_for

POOLS = ("share", "crossings", "max", "run")

_VIEWS = 4
_COARSEST_STEPS = 40  # of a typical series
_LAGS = 8  # for a cell that would read its whole window
_SAMPLE_SERIES, _SAMPLE_STEPS = 16, 256  # whose states give the thresholds
_LARGEST = 1e6  # deviations; an input beyond is an accident
_BLOCK_SERIES, _BLOCK_VALUES = 96, 2**18  # in a task, at most, unless the backend wants more
_TOGETHER = 8


@attrs.frozen
class Resampling:
    """What a view makes of a series."""

    stride: int
    backwards: bool
    differenced: bool

    def of(self, series: Ragged, channels: int) -> Ragged:
        """Channels beyond the series' own, for a cell's residuals, are 0."""
        series = _means(series, self.stride) if self.stride > 1 else series
        values = series.values - series.lagged(1) if self.differenced else series.values
        if self.backwards:
            values = values[series.per_row(series.stops - 1) - series.steps]
        if channels > values.shape[1]:
            values = np.pad(values, ((0, 0), (0, channels - values.shape[1])))
        return series.with_values(values)


@attrs.frozen(eq=False)
class View:
    resampling: Resampling
    reservoir: Reservoir
    pooling: Pooling

    @classmethod
    def drawn(
        cls,
        resampling: Resampling,
        reservoir: Reservoir,
        sample: Ragged,
        seed: int,
        compute: Compute,
    ) -> "View":
        seen = resampling.of(sample, reservoir.channels)
        rows = generator_for("steps", seed).integers(len(seen.values), size=_SAMPLE_STEPS)
        states, _ = bind(reservoir, compute).series_states(seen, np.unique(rows))
        return cls(resampling, reservoir, Pooling.drawn(POOLS, states.astype(np.float64), seed))

    def features(self, series: Ragged, engine: Engine) -> np.ndarray:
        checkpoint()
        pools = engine.summarize_series(self.resampling.of(series, self.reservoir.channels))
        shares = pools[:, : self.reservoir.width]
        np.sqrt(shares, out=shares)  # so that a rare event counts for more
        return pools


@attrs.frozen(eq=False)
class PooledFeatures:
    scaling: Scaling
    views: tuple[View, ...]

    @classmethod
    def drawn(
        cls, program: Program, hidden: int, series: Ragged, seed: int, compute: Compute
    ) -> "PooledFeatures":
        """`series` are in a random order. The neurons are shared out among the views."""
        scaling, count = _channel_scaling(series.values), min(_VIEWS, hidden)
        sample = _scaled(series.take(np.arange(min(len(series), _SAMPLE_SERIES))), scaling)
        coarsest = max(np.median(series.lengths) / _COARSEST_STEPS, 1)
        strides = np.geomspace(1, coarsest, count).round().astype(int).tolist()
        sizes = np.diff(np.arange(count + 1) * hidden // count).tolist()
        views = []
        for number, (stride, size) in enumerate(zip(strides, sizes)):
            own_seed, odd = seed * _VIEWS + number, bool(number % 2)
            reservoir = draw(program, Shape(_LAGS, series.values.shape[1], size), own_seed)
            resampling = Resampling(stride, backwards=odd, differenced=not odd and count > 1)
            views.append(View.drawn(resampling, reservoir, sample, own_seed, compute))
        return cls(scaling, tuple(views))

    @property
    def width(self) -> int:
        return sum(view.pooling.thresholds.size for view in self.views)

    @property
    def channels(self) -> int:
        return len(self.scaling.mean)

    @serial_blas
    def of(self, series: Ragged, compute: Compute) -> np.ndarray:
        """(series, width)"""
        job = SeriesJob.of(series)
        engines = [bind(view.reservoir, compute, job, view.pooling) for view in self.views]
        backend, threads = engines[0].backend, engines[0].threads
        out = empty_result(len(series), self.width, compute.dtype)

        def fill(numbers: np.ndarray) -> None:
            some = _scaled(series.take(numbers), self.scaling)
            pools = [view.features(some, engine) for view, engine in zip(self.views, engines)]
            np.concatenate(pools, axis=1, out=out[numbers[0] : numbers[-1] + 1])

        size = _BLOCK_SERIES if backend.threaded else backend.block_bytes // (8 * self.width)
        size = min(size, _BLOCK_VALUES * len(series) // series.values.size) // _TOGETHER
        size = max(size, 1) * _TOGETHER
        blocks = np.split(np.arange(len(series)), range(size, len(series), size))
        list(ordered_map(fill, blocks, threads, "computing features"))
        return out


def _scaled(series: Ragged, scaling: Scaling) -> Ragged:
    """A channel that a series lacks counts as its mean."""
    scaled = scaling.apply(series.values).clip(-_LARGEST, _LARGEST)
    return series.with_values(np.where(np.isnan(scaled), 0, scaled))


def _channel_scaling(values: np.ndarray) -> Scaling:
    means = Ragged.of(values[None]).means()[0]
    return Moments.of(np.where(np.isnan(values), means, values)).scaling()


def _means(series: Ragged, stride: int) -> Ragged:
    counts = -(-series.lengths // stride)
    firsts = np.repeat(series.starts, counts) + stride * ranges(np.zeros_like(counts), counts)
    sizes = np.diff(firsts, append=len(series.values))
    return Ragged(np.add.reduceat(series.values, firsts) / sizes[:, None], offsets_of(counts))
