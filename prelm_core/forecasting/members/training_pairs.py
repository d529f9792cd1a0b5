"""The whole-history network's training rows: pairs of an origin and a step ahead."""

import attrs
import numpy as np

from ..._base.threads import ordered_map
from ...panel.ragged import ranges
from ...readout.huber import WeightedRows
from ..features.gated import GatedRows, Gating
from ..features.histories import Histories

LEAST_SEASONAL_CHANGE = 0.03  # usual steps; added to a change over a season, which may be 0
_HEAVIEST = 1.5  # an origin's weight grows with its scale up to so many seasonal changes
_BLOCK_PAIRS = 2048  # whose features are formed as a matrix at once


@attrs.frozen(eq=False)
class TrainingPairs:
    """The features, the target and the weight of each pair."""

    features: GatedRows
    targets: np.ndarray  # (pairs,): less the base forecast, in units of the states' scale
    weights: np.ndarray  # (pairs,)

    @classmethod
    def build(
        cls,
        histories: Histories,
        numbers: np.ndarray,
        steps: np.ndarray,
        gating: Gating,
        forgetting: float,
        dtype: str,
    ) -> "TrainingPairs":
        """Build the pairs of the origins with these `numbers` and these `steps`, counted from 0."""
        features = gating.rows(histories, numbers, steps, dtype)
        series, states = histories.series, histories.states
        target_rows = series.rows_at(histories.origins)[numbers] + 1 + steps
        actual = states.values.values[target_rows]
        targets = (actual - states.anchor[numbers]) / states.scale[numbers] - features.base
        # With these weights, the loss is the absolute error in the units of MASE.
        relative_scales = states.scale / (states.seasonal_change + LEAST_SEASONAL_CHANGE)
        weights = np.minimum(relative_scales, _HEAVIEST)[numbers]
        ages = (histories.remaining + series.ages[histories.origins.series])[numbers] - 1 - steps
        weights *= series.weights_at(target_rows) * forgetting**ages
        return cls(features, targets, weights)

    def take(self, pairs: np.ndarray | slice) -> "TrainingPairs":
        """Return some of the pairs."""
        return TrainingPairs(self.features.take(pairs), self.targets[pairs], self.weights[pairs])

    def gram(self, threads: int) -> np.ndarray:
        """Return the weighted Gram matrix of the features, (width, width)."""

        def block_gram(first: int) -> np.ndarray:
            block = self.take(slice(first, first + _BLOCK_PAIRS))
            matrix = block.features.to_matrix(np.sqrt(block.weights))
            return matrix.T @ matrix

        firsts = range(0, len(self.targets), _BLOCK_PAIRS)
        grams = ordered_map(block_gram, firsts, threads, "fitting")
        return sum(grams, np.zeros((self.features.width,) * 2))

    def as_regression(self, gram: np.ndarray) -> WeightedRows:
        """Return the pairs as `solve_huber` takes them, given their Gram matrix."""

        def project(residuals: np.ndarray) -> np.ndarray:
            return self.features.multiply_transposed(self.weights * residuals)

        return WeightedRows(gram, self.features.multiply, project, self.targets)

    def residuals(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the targets less the predictions of these coefficients, (pairs,)."""
        return self.targets - self.features.multiply(coefficients)

    def losses(self, readouts: list[np.ndarray]) -> np.ndarray:
        """Return the weighted absolute error of each vector of coefficients."""
        return np.array([self.weights @ np.abs(self.residuals(each)) for each in readouts])


def sample_pairs(
    histories: Histories, direct_horizon: int, wanted: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Draw about `wanted` pairs at random. Returns the origin's number and the step of each."""
    random = np.random.default_rng(seed)
    lengths = histories.series.lengths[histories.origins.series]
    # The states within a first cycle have seen all of it, so its origins would see their targets.
    longest_season = max([cycle.season for cycle in histories.states.cycles], default=0)
    usable = histories.origins.seen >= np.minimum(longest_season, lengths // 2)
    available = np.minimum(histories.remaining, direct_horizon) * usable
    taken = available
    if available.sum() > wanted:
        expected = available * (wanted / available.sum())
        taken = (expected + random.random(len(available))).astype(int)
    return spread_steps(histories, taken, available, random.random(len(available)))


def spread_steps(
    histories: Histories, taken: np.ndarray, available: np.ndarray, shifts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pair each origin with `taken` of its first `available` steps, evenly spaced.

    `shifts`, from 0 to 1, move each origin's steps within their spacing. Returns the origin's
    number and the step of each pair whose target is known.
    """
    numbers = np.repeat(np.arange(len(taken)), taken)
    places = ranges(np.zeros_like(taken), taken) + shifts[numbers]
    steps = (places * available[numbers] / taken[numbers]).astype(int)
    target_rows = histories.series.rows_at(histories.origins)[numbers] + 1 + steps
    known = histories.series.known[target_rows]
    return numbers[known], steps[known]
