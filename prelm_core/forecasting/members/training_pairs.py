"""The whole-history network's training rows: pairs of an origin and a step ahead."""

import attrs
import numpy as np

from ..._base.threads import ordered_map
from ...panel.ragged import ranges
from ...readout.huber import WeightedRows
from ..features.gated import GatedRows, Gating
from ..features.histories import Histories

_HEAVIEST = 1.5  # an origin's weight grows with its scale up to so many usual steps
LEAST_SEASONAL_CHANGE = 0.03  # usual steps; added to a change over a season, which may be 0
_WILD = 10  # at a time when the scale is so many units, the unit grows with it
_BLOCK = 2048  # pairs


@attrs.frozen(eq=False)
class TrainingPairs:
    rows: np.ndarray  # the numbers of their origins
    steps: np.ndarray
    features: GatedRows
    targets: np.ndarray  # less the base, in units of the states' scale
    weights: np.ndarray

    @classmethod
    def of(
        cls,
        histories: Histories,
        rows: np.ndarray,
        steps: np.ndarray,
        gating: Gating,
        forgetting: float,
        dtype: str,
    ) -> "TrainingPairs":
        features = gating.rows(histories, rows, steps, dtype)
        series, states = histories.series, histories.states
        target_rows = series.rows_at(histories.origins)[rows] + 1 + steps
        actual = states.values.values[target_rows]
        targets = (actual - states.anchor[rows]) / states.scale[rows] - features.base
        # The loss is then the absolute error in the units of MASE.
        weights = np.minimum(
            states.scale / (states.seasonal_change + LEAST_SEASONAL_CHANGE), _HEAVIEST
        )[rows]
        ages = (histories.remaining + series.ages[histories.origins.series])[rows] - 1 - steps
        weights *= series.weights_at(target_rows) * forgetting**ages
        return cls(rows, steps, features, targets, weights)

    def take(self, some: np.ndarray | slice) -> "TrainingPairs":
        features, targets, weights = (
            self.features.take(some),
            self.targets[some],
            self.weights[some],
        )
        return TrainingPairs(self.rows[some], self.steps[some], features, targets, weights)

    def balanced(self, owners: np.ndarray) -> "TrainingPairs":
        """With a mean weight of 1. A series counts by the root of its number of pairs."""
        weights = self.weights / np.sqrt(np.bincount(owners)[owners])
        return attrs.evolve(self, weights=weights / weights.mean())

    def gram(self, threads: int) -> np.ndarray:
        def block(first: int) -> np.ndarray:
            some = self.take(slice(first, first + _BLOCK))
            matrix = some.features.matrix(np.sqrt(some.weights))
            return matrix.T @ matrix

        blocks = ordered_map(block, range(0, len(self.rows), _BLOCK), threads, "fitting")
        return sum(blocks, np.zeros((self.features.width,) * 2))

    def problem(self, gram: np.ndarray) -> WeightedRows:
        def gather(residuals: np.ndarray) -> np.ndarray:
            return self.features.gather(self.weights * residuals)

        return WeightedRows(gram, self.features.apply, gather, self.targets)

    def residuals(self, coefficients: np.ndarray) -> np.ndarray:
        return self.targets - self.features.apply(coefficients)

    def errors(self, readouts: list[np.ndarray]) -> np.ndarray:
        return np.array([self.weights @ np.abs(self.residuals(each)) for each in readouts])


def sample(
    histories: Histories, direct_horizon: int, wanted: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """About so many origins' numbers and steps."""
    random, counts = np.random.default_rng(seed), np.minimum(histories.remaining, direct_horizon)
    lengths = histories.series.lengths[histories.origins.series]
    # The states of a first cycle have seen all of it.
    cycle = max([each.season for each in histories.states.cycles], default=0)
    taken = counts = counts * (histories.origins.seen >= np.minimum(cycle, lengths // 2))
    if counts.sum() > wanted:
        taken = (counts * (wanted / counts.sum()) + random.random(len(counts))).astype(int)
    return spread_steps(histories, taken, counts, random.random(len(counts)))


def spread_steps(
    histories: Histories, taken: np.ndarray, counts: np.ndarray, shifts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each origin, `taken` of its first `counts` steps, evenly spaced, where they are known."""
    rows = np.repeat(np.arange(len(taken)), taken)
    places = ranges(np.zeros_like(taken), taken) + shifts[rows]
    steps = (places * counts[rows] / taken[rows]).astype(int)
    known = histories.series.known[histories.series.rows_at(histories.origins)[rows] + 1 + steps]
    return rows[known], steps[known]
