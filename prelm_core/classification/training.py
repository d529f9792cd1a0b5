"""The stages of a classifier's fit: start with a batch, add more batches, and solve the readout.

While there are few series, the fit stores them all and solves the ridge in its dual form. Once
there are more, it reduces them to a Factor, and stores only a sample for leave-one-out.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np

from .._base.cluster import tree_fold
from .._base.progress import track
from .._base.threads import serial_blas
from ..engine.compute import Compute
from ..engine.dask_arrays import AnyArray, is_chunked
from ..panel.ragged import Ragged
from ..plugin.backend import build_design_rows
from ..readout.factor import Factor, Solver
from ..readout.scaling import Scaling
from ..readout.selection import leave_one_out_dual, leave_one_out_sample
from .features import PooledFeatures
from .inputs import SeriesSource
from .readout import ClassReadout, calibrate_readout, fit_feature_scaling, normalize_features
from .training_set import MOST_SERIES_FOR_DUAL, TrainingBatch, TrainingSet

if TYPE_CHECKING:
    import dask.array

# The ridges that "auto" tries, each summed over all series.
_RIDGES_FOR_DUAL = 10.0 ** np.arange(-5, 1.1, 0.5)
_RIDGES_FOR_FACTOR = 10.0 ** np.arange(-3, 2.1)  # fewer, as each costs a factorization


@attrs.frozen(eq=False)
class FittedClassifier:
    """All that a Classifier has learned from its batches so far."""

    features: PooledFeatures
    class_count: int
    fixed_ridge: float | None  # None if leave-one-out is to choose it
    stored: TrainingSet  # all series, or a sample of those in the factor
    feature_scaling: Scaling | None = None  # of the factor's rows, and so fixed once there is one
    factor: Factor | None = None  # None while all series are stored
    factor_count: int = 0  # of the series in the factor
    readout: ClassReadout | None = None  # None until it is solved, as more batches may come first


@attrs.frozen(eq=False)
class ReducedSeries:
    """Any number of labelled series, reduced to a factor and a sample."""

    factor: Factor  # of the rows [1 | normalized features | one-hot class]
    count: int
    sample: TrainingSet

    def merge(self, other: "ReducedSeries") -> "ReducedSeries":
        """Return the reduction of the series of both."""
        sample = self.sample.merge(other.sample).sample()
        return ReducedSeries(self.factor.merge(other.factor), self.count + other.count, sample)


def start_training(
    features: PooledFeatures,
    class_count: int,
    fixed_ridge: float | None,
    batch: TrainingBatch,
    sample: TrainingSet,
    compute: Compute,
) -> FittedClassifier:
    """Return the unsolved fit to the first batch, of which `sample` is the `read_sample()`."""
    fit = FittedClassifier(features, class_count, fixed_ridge, stored=sample)
    if len(batch) <= MOST_SERIES_FOR_DUAL:
        return fit
    fit = _fix_feature_scaling(fit, sample, compute)
    return _with_factor(fit, _reduce_batch(fit, batch, compute))


def add_batch(fit: FittedClassifier, batch: TrainingBatch, compute: Compute) -> FittedClassifier:
    """Return the fit to the earlier series and to this batch. Its readout is left to be solved."""
    if not batch.weights.any():
        return fit
    if fit.factor is not None:
        earlier = ReducedSeries(fit.factor, fit.factor_count, fit.stored)
    else:
        stored = fit.stored
        together = stored.merge(batch.read_sample())
        if len(stored) + len(batch) <= MOST_SERIES_FOR_DUAL:
            return attrs.evolve(fit, stored=together, readout=None)
        # The series have outgrown the dual form, so the stored ones are reduced too.
        fit = _fix_feature_scaling(fit, together, compute)
        stored_batch = TrainingBatch(SeriesSource(stored.series), stored.codes, stored.weights)
        earlier = _reduce_batch(fit, stored_batch, compute)
    added = _reduce_batch(fit, batch, compute)
    return _with_factor(fit, earlier.merge(added))


@serial_blas
def solve_readout(fit: FittedClassifier, compute: Compute) -> FittedClassifier:
    """Return the fit with its readout. Leave-one-out chooses the ridge and the calibration."""
    stored = fit.stored
    features = fit.features.transform(stored.series, compute)
    scaling = fit.feature_scaling or fit_feature_scaling(features)
    rows = normalize_features(features, scaling)
    targets = stored.one_hot(fit.class_count)
    if fit.factor is None:
        ridges = _ridges_to_try(fit, _RIDGES_FOR_DUAL / len(stored))
        solution = leave_one_out_dual(rows, targets, stored.weights, ridges)
    else:
        ridges = _ridges_to_try(fit, _RIDGES_FOR_FACTOR / fit.factor_count)
        solution = leave_one_out_sample(fit.factor, rows, targets, stored.weights, ridges)
    return attrs.evolve(fit, readout=calibrate_readout(solution, scaling, stored))


@serial_blas
def predict_logits(fit: FittedClassifier, compute: Compute, series: Ragged) -> np.ndarray:
    """Return the logits (n, classes) that a solved fit gives to n series."""
    assert fit.readout is not None
    features = fit.features.transform(series, compute)
    return fit.readout.logits(features)


def _ridges_to_try(fit: FittedClassifier, candidates: np.ndarray) -> list[float]:
    return candidates.tolist() if fit.fixed_ridge is None else [fit.fixed_ridge]


def _fix_feature_scaling(
    fit: FittedClassifier, known: TrainingSet, compute: Compute
) -> FittedClassifier:
    """Return the fit with the scaling for its factor's rows, from a sample of the known series."""
    features = fit.features.transform(known.sample().series, compute)
    return attrs.evolve(fit, feature_scaling=fit_feature_scaling(features))


def _with_factor(fit: FittedClassifier, reduced: ReducedSeries) -> FittedClassifier:
    """Return the unsolved fit that holds these reduced series in place of its own."""
    return attrs.evolve(
        fit, stored=reduced.sample, factor=reduced.factor, factor_count=reduced.count, readout=None
    )


def _reduce_batch(fit: FittedClassifier, batch: TrainingBatch, compute: Compute) -> ReducedSeries:
    """Reduce a batch to a factor and a sample. Each chunk of a Dask array is a task of its own."""
    assert fit.feature_scaling is not None
    reduce_chunk = functools.partial(
        _reduce_chunk, fit.features, fit.feature_scaling, fit.class_count, compute
    )
    if not is_chunked(batch.source.data):
        return reduce_chunk(batch.source.data, batch.codes, batch.weights, 0)
    chunked: dask.array.Array = batch.source.data
    spans = itertools.pairwise(np.cumsum([0, *chunked.chunks[0]]))
    chunks = [
        (chunk, batch.codes[first:stop], batch.weights[first:stop], first)
        for chunk, (first, stop) in zip(chunked.to_delayed().ravel(), spans)
        if stop > first
    ]
    return tree_fold(reduce_chunk, chunks, ReducedSeries.merge)


@serial_blas
def _reduce_chunk(
    features: PooledFeatures,
    scaling: Scaling,
    class_count: int,
    compute: Compute,
    data: "Ragged | AnyArray",
    codes: np.ndarray,
    weights: np.ndarray,
    first_index: int,
) -> ReducedSeries:
    """Reduce series that this process holds to a factor and a sample, a block at a time."""
    batch = TrainingBatch(SeriesSource(data, first_index), codes, weights)
    blocks = batch.source.split_into_blocks()
    sample = batch.read(np.arange(0))  # empty at first; it grows as the blocks pass

    def rows_of_each_block() -> Iterator[np.ndarray]:
        nonlocal sample
        for indices in track(blocks, len(blocks), "learning"):
            block = batch.read(indices)
            sample = sample.merge(block.sample()).sample()
            if len(block):
                normalized = normalize_features(features.transform(block.series, compute), scaling)
                yield build_design_rows(
                    normalized, block.one_hot(class_count), np.sqrt(block.weights)
                )

    factor = Solver("gram").reduce(rows_of_each_block(), 1 + features.width + class_count)
    return ReducedSeries(factor, int(np.count_nonzero(weights)), sample)
