"""Labelled series, in an order that follows from their content and not from how they came."""

import operator

import attrs
import numpy as np
import pandas as pd

from ..panel.ragged import Ragged, offsets_of


@attrs.frozen(eq=False)
class Cases:
    """Copies of a case are one, with their weights summed: a twin would spoil leave-one-out."""

    series: Ragged
    codes: np.ndarray  # of their classes
    weights: np.ndarray  # above 0
    keys: np.ndarray  # ascending hashes, so that the first few are a random sample

    @classmethod
    def of(cls, series: Ragged, codes: np.ndarray, weights: np.ndarray) -> "Cases":
        values = series.values
        places = series.steps[:, None] * values.shape[1] + np.arange(values.shape[1])
        hashes = pd.util.hash_array((values.view(np.int64) + places).ravel()).reshape(values.shape)
        sums = series.with_values(hashes).reduce(np.add).sum(axis=1)
        keys = pd.util.hash_array(sums + codes.astype(np.uint64)).view(np.int64)
        return cls(series, codes, weights, keys)._distinct()

    def __len__(self) -> int:
        return len(self.keys)

    def first(self, count: int) -> "Cases":
        return self._take(np.arange(min(count, len(self))))

    def merge(self, other: "Cases") -> "Cases":
        def joined(of: str) -> np.ndarray:
            return np.concatenate(list(map(operator.attrgetter(of), (self, other))))

        series = Ragged(joined("series.values"), offsets_of(joined("series.lengths")))
        return Cases(series, joined("codes"), joined("weights"), joined("keys"))._distinct()

    def targets(self, classes: int) -> np.ndarray:
        return np.eye(classes)[self.codes]

    def _distinct(self) -> "Cases":
        _, firsts, places = np.unique(self.keys, return_index=True, return_inverse=True)
        weights = np.bincount(places, self.weights)
        return attrs.evolve(self._take(firsts[weights > 0]), weights=weights[weights > 0])

    def _take(self, rows: np.ndarray) -> "Cases":
        return Cases(self.series.take(rows), self.codes[rows], self.weights[rows], self.keys[rows])
