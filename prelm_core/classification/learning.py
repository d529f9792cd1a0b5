"""A fitted classifier. It keeps few cases whole, and reduces many to a Factor and a sample."""

import functools
import itertools
from collections.abc import Iterator

import attrs
import numpy as np

from .._base.cluster import tree_fold
from .._base.progress import track
from .._base.threads import serial_blas
from ..engine.compute import Compute
from ..engine.dask_arrays import is_chunked
from ..panel.ragged import Ragged
from ..plugin.backend import design_rows
from ..readout.factor import Factor, Solver
from ..readout.scaling import Scaling
from ..readout.selection import leave_one_out_dual, leave_one_out_sample
from .cases import Cases
from .features import PooledFeatures
from .inputs import Source
from .readout import Readout, scaling_of, squashed

FEW = 3000  # cases, up to which the dual form is the quicker
_SAMPLE = 1000  # of many cases: they give the scalings, the ridge and the calibration
# Summed over the cases. Each of those for many costs a factorisation.
_RIDGES_FOR_FEW, _RIDGES_FOR_MANY = 10.0 ** np.arange(-5, 1.1, 0.5), 10.0 ** np.arange(-3, 2.1)


@attrs.frozen(eq=False)
class Batch:
    source: Source
    codes: np.ndarray
    weights: np.ndarray

    def cases(self, numbers: np.ndarray) -> Cases:
        return Cases.of(self.source.take(numbers), self.codes[numbers], self.weights[numbers])

    def sample(self) -> Cases:
        """All of few cases; or of many, some from all over."""
        if len(self.source) <= FEW:
            return self.cases(np.arange(len(self.source)))
        numbers = np.flatnonzero(self.weights)
        return self.cases(np.sort(np.random.default_rng(0).permutation(numbers)[:_SAMPLE]))


@attrs.frozen(eq=False)
class Reduced:
    """Many cases."""

    factor: Factor  # of [1 | scaled features | classes]
    count: int
    sample: Cases

    def merge(self, other: "Reduced") -> "Reduced":
        sample = self.sample.merge(other.sample).first(_SAMPLE)
        return Reduced(self.factor.merge(other.factor), self.count + other.count, sample)


@attrs.frozen(eq=False)
class Learned:
    features: PooledFeatures
    classes: int
    ridge: float | None  # as the user fixed it
    cases: Cases  # all of them, or the sample of `reduced`
    scaling: Scaling | None = None  # of the features; fixed once the cases are many
    factor: Factor | None = None
    count: int = 0  # of the cases in the factor
    readout: Readout | None = None  # None until `solved`, as more batches may come first

    @classmethod
    def of(
        cls,
        features: PooledFeatures,
        classes: int,
        ridge: float | None,
        batch: Batch,
        sample: Cases,
        compute: Compute,
    ) -> "Learned":
        """From the first batch and its sample."""
        if len(batch.source) <= FEW:
            return cls(features, classes, ridge, sample)
        model = cls(features, classes, ridge, sample)._with_scaling(sample, compute)
        return model._keeping(model._reduced(batch, compute))

    def extended(self, batch: Batch, compute: Compute) -> "Learned":
        if not batch.weights.any():
            return self
        if self.factor:
            so_far = Reduced(self.factor, self.count, self.cases)
            return self._keeping(so_far.merge(self._reduced(batch, compute)))
        together = self.cases.merge(batch.sample())
        if len(self.cases) + len(batch.source) <= FEW:
            return attrs.evolve(self, cases=together, readout=None)
        model, old = self._with_scaling(together, compute), self.cases
        reduced = (
            model._reduced(each, compute)
            for each in (Batch(Source(old.series), old.codes, old.weights), batch)
        )
        return model._keeping(Reduced.merge(*reduced))

    @serial_blas
    def solved(self, compute: Compute) -> "Learned":
        cases, targets = self.cases, self.cases.targets(self.classes)
        rows = self.features.of(cases.series, compute)
        scaling = self.scaling or scaling_of(rows)
        rows = squashed(rows, scaling)
        if self.factor:
            ridges = self._ridges(_RIDGES_FOR_MANY / self.count)
            solution = leave_one_out_sample(self.factor, rows, targets, cases.weights, ridges)
        else:
            solution = leave_one_out_dual(
                rows, targets, cases.weights, self._ridges(_RIDGES_FOR_FEW / len(cases))
            )
        return attrs.evolve(self, readout=Readout.of(solution, scaling, cases))

    @serial_blas
    def logits(self, series: Ragged, compute: Compute) -> np.ndarray:
        assert self.readout is not None
        return self.readout.logits(self.features.of(series, compute))

    def _ridges(self, usual: np.ndarray) -> list[float]:
        return usual.tolist() if self.ridge is None else [self.ridge]

    def _with_scaling(self, sample: Cases, compute: Compute) -> "Learned":
        features = self.features.of(sample.first(_SAMPLE).series, compute)
        return attrs.evolve(self, scaling=scaling_of(features))

    def _keeping(self, all: Reduced) -> "Learned":
        return attrs.evolve(
            self, cases=all.sample, factor=all.factor, count=all.count, readout=None
        )

    def _reduced(self, batch: Batch, compute: Compute) -> Reduced:
        assert self.scaling is not None
        work = functools.partial(_reduce, self.features, self.scaling, self.classes, compute)
        data = batch.source.data
        if not is_chunked(data):
            return work(data, batch.codes, batch.weights, 0)
        spans = itertools.pairwise(np.cumsum([0, *data.chunks[0]]))
        parts = [
            (chunk, batch.codes[first:stop], batch.weights[first:stop], first)
            for chunk, (first, stop) in zip(data.to_delayed().ravel(), spans)
            if stop > first
        ]
        return tree_fold(work, parts, Reduced.merge)


@serial_blas
def _reduce(
    features: PooledFeatures, scaling: Scaling, classes: int, compute: Compute,
    data: object, codes: np.ndarray, weights: np.ndarray, first: int,
) -> Reduced:  # fmt: skip
    batch = Batch(Source(data, first), codes, weights)
    blocks, sample = batch.source.blocks(), batch.cases(np.arange(0))

    def rows() -> Iterator[np.ndarray]:
        nonlocal sample
        for cases in map(batch.cases, track(blocks, len(blocks), "learning")):
            sample = sample.merge(cases.first(_SAMPLE)).first(_SAMPLE)
            if len(cases):
                scaled = squashed(features.of(cases.series, compute), scaling)
                yield design_rows(scaled, cases.targets(classes), np.sqrt(cases.weights))

    factor = Solver("gram").reduce(rows(), 1 + features.width + classes)
    return Reduced(factor, int(np.count_nonzero(weights)), sample)
