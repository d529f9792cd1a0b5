"""Labelled series: a batch as the user gave it, and a set of them without duplicates."""

import attrs
import numpy as np
import pandas as pd

from ..panel.ragged import Ragged, offsets_of
from .inputs import SeriesSource

# Up to so many series, the dual form of the ridge is the quicker, and the model stores them all.
MOST_SERIES_FOR_DUAL = 3000
# Of more series, so many are sampled for the scalings, the ridge and the calibration.
SAMPLE_SIZE = 1000


@attrs.frozen(eq=False)
class TrainingSet:
    """Distinct labelled series, sorted by a hash of their values and their class.

    So their order does not depend on how they came, and the first few are a random sample. Copies
    of a series are one, with their weights summed, because a copy would spoil leave-one-out.
    """

    series: Ragged
    codes: np.ndarray  # (n,): the position of each series' label among the classes
    weights: np.ndarray  # (n,), above 0
    hashes: np.ndarray  # (n,), ascending

    @classmethod
    def of(cls, series: Ragged, codes: np.ndarray, weights: np.ndarray) -> "TrainingSet":
        """Return the set of these n series, with their class codes (n,) and weights (n,)."""
        return cls(series, codes, weights, _hash_series(series, codes))._without_duplicates()

    def __len__(self) -> int:
        return len(self.hashes)

    def sample(self) -> "TrainingSet":
        """Return a random sample of at most SAMPLE_SIZE series: those with the least hashes."""
        return self._take(np.arange(min(SAMPLE_SIZE, len(self))))

    def merge(self, other: "TrainingSet") -> "TrainingSet":
        """Return the union of both sets. A series that is in both gets the sum of its weights."""
        values = np.concatenate([self.series.values, other.series.values])
        lengths = np.concatenate([self.series.lengths, other.series.lengths])
        both = TrainingSet(
            series=Ragged(values, offsets_of(lengths)),
            codes=np.concatenate([self.codes, other.codes]),
            weights=np.concatenate([self.weights, other.weights]),
            hashes=np.concatenate([self.hashes, other.hashes]),
        )
        return both._without_duplicates()

    def one_hot(self, class_count: int) -> np.ndarray:
        """Return the targets of the ridge, (n, classes): 1 for a series' own class, and else 0."""
        return np.eye(class_count)[self.codes]

    def _without_duplicates(self) -> "TrainingSet":
        """Return the series sorted by hash, with copies combined and weights of 0 left out."""
        _, first_copies, groups = np.unique(self.hashes, return_index=True, return_inverse=True)
        weights = np.bincount(groups, self.weights)
        distinct = self._take(first_copies[weights > 0])
        return attrs.evolve(distinct, weights=weights[weights > 0])

    def _take(self, indices: np.ndarray) -> "TrainingSet":
        series = self.series.take(indices)
        return TrainingSet(series, self.codes[indices], self.weights[indices], self.hashes[indices])


@attrs.frozen(eq=False)
class TrainingBatch:
    """The series of one call to `fit` or `partial_fit`, which need not fit in memory."""

    source: SeriesSource
    codes: np.ndarray  # (n,): the position of each series' label among the classes
    weights: np.ndarray  # (n,): the sample weight times the class weight

    def __len__(self) -> int:
        return len(self.source)

    def read(self, indices: np.ndarray) -> TrainingSet:
        """Read the series at these indices into memory."""
        return TrainingSet.of(self.source.take(indices), self.codes[indices], self.weights[indices])

    def read_sample(self) -> TrainingSet:
        """Read all series if the dual form can take them, and else a random sample."""
        if len(self) <= MOST_SERIES_FOR_DUAL:
            return self.read(np.arange(len(self)))
        shuffled = np.random.default_rng(0).permutation(np.flatnonzero(self.weights))
        return self.read(np.sort(shuffled[:SAMPLE_SIZE]))


def _hash_series(series: Ragged, codes: np.ndarray) -> np.ndarray:
    """Return a hash (n,) of each series' values, their positions, and its class code."""
    values = series.values
    channels = values.shape[1]
    positions = series.steps[:, None] * channels + np.arange(channels)
    bits = values.view(np.int64) + positions
    value_hashes = pd.util.hash_array(bits.ravel()).reshape(values.shape)
    sums = series.with_values(value_hashes).reduce(np.add).sum(axis=1)
    return pd.util.hash_array(sums + codes.astype(np.uint64)).view(np.int64)  # type: ignore[no-any-return]
