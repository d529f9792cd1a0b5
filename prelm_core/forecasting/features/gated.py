"""The whole-history network's features: every candidate forecast times every gate.

There is a row for each pair of an origin and a step ahead. The base forecast is the level plus the
season, and each candidate is a way to depart from it. The gates tell what kind of series this is
at the origin. So one linear readout gives each series, at each origin, its own mix of candidates.
"""

import attrs
import numpy as np
import pandas as pd

from ...panel.ragged import RowAligned
from ...recurrence.reservoir import make_generator
from ..series import calendar
from ..series.target_series import Origins
from .histories import Histories
from .seasonal_states import MAIN
from .states import HistoryStates

# The candidates.
_LARGEST_CANDIDATE = 30.0  # scales; one beyond is an accident, and is clipped
_LONGEST_TREND = 24  # steps: a slope counts for no more at the end of the direct horizon
_FADE_STEPS = (2.0, 10.0)  # time constants with which the last value's own departure fades
_LARGE_SEASON = 4.0  # scales; a larger season is a candidate of this size

# The random neurons that read the descriptors.
_NEURONS = 128
_WEIGHT_DEVIATION, _BIAS_DEVIATION = 0.3, 0.5
_DENSITY = 0.4  # the share of the descriptors that a neuron reads
_LARGEST_DESCRIPTOR = 4.0  # from its mean; beyond, it is clipped
_RESERVOIR_GAIN = 0.5  # of a recurrent neuron beside those

# The gates, which are principal components of all neurons.
_SAMPLE_ORIGINS = 5000  # on which the components are found
_FIRST_DEVIATION = 0.7  # of the first gate
_VARIANCE_POWER = 0.25  # a gate's deviation is this power of its variance, beside the first's
_LEAST_VARIANCE = 1e-6

# The gate that is the log of the step.
_MIDDLE_STEP = 0.6  # it is 0 at this power of the direct horizon
_STEP_GAIN = 0.5


@attrs.frozen(eq=False)
class GatedRows(RowAligned):
    """The feature matrix [gates ⊗ candidates | waves], kept as its factors and seldom formed."""

    gates: np.ndarray  # (pairs, gates)
    candidates: np.ndarray  # (pairs, candidates)
    waves: np.ndarray  # (pairs, any): the calendar's Fourier terms
    base: np.ndarray  # (pairs,): the base forecast, less the anchor

    @property
    def gated_width(self) -> int:
        """The number of columns that are a gate times a candidate."""
        return self.gates.shape[1] * self.candidates.shape[1]

    @property
    def width(self) -> int:
        """The number of all columns."""
        return self.gated_width + self.waves.shape[1]

    def multiply(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the matrix times `coefficients` (width,), as (pairs,)."""
        gated, plain = np.split(coefficients.astype(self.gates.dtype), [self.gated_width])
        mixes = self.gates @ gated.reshape(self.gates.shape[1], -1)
        return np.einsum("ij,ij->i", mixes, self.candidates) + self.waves @ plain

    def multiply_transposed(self, values: np.ndarray) -> np.ndarray:
        """Return the matrix's transpose times `values` (pairs,), as (width,)."""
        values = values.astype(self.gates.dtype)
        gated = (self.gates * values[:, None]).T @ self.candidates
        return np.concatenate([gated.ravel(), values @ self.waves], dtype=np.float64)

    def to_matrix(self, scale: np.ndarray) -> np.ndarray:
        """Form the matrix, (pairs, width), with each row times its `scale`."""
        count, scale = len(scale), scale.astype(self.gates.dtype)
        transposed = np.empty((self.width, count), self.gates.dtype)
        gated = transposed[: self.gated_width].reshape(self.gates.shape[1], -1, count)
        gates = np.multiply(self.gates.T, scale, order="C")
        np.multiply(gates[:, None], self.candidates.T.copy(), out=gated)
        np.multiply(self.waves.T, scale, out=transposed[self.gated_width :])
        return transposed.T


@attrs.frozen(eq=False)
class Gates:
    """Random tanh neurons on the descriptors, reduced to a few principal components."""

    descriptor_mean: np.ndarray
    weights: np.ndarray  # (descriptors, neurons)
    biases: np.ndarray  # (neurons,)
    mean: np.ndarray  # (all neurons,): these, and then the reservoir's
    directions: np.ndarray  # (all neurons, gates)

    @classmethod
    def draw(cls, states: HistoryStates, count: int, seed: int) -> "Gates":
        """Draw the neurons, and take `count` principal components of theirs on these states."""
        random = make_generator("gates", seed)
        shape = (states.descriptors.shape[1], _NEURONS if count else 0)
        weights = random.normal(0, _WEIGHT_DEVIATION, shape) * (random.random(shape) < _DENSITY)
        biases = random.normal(0, _BIAS_DEVIATION, shape[1])
        sample = states.take(random.permutation(len(states.descriptors))[:_SAMPLE_ORIGINS])
        descriptor_mean = sample.descriptors.mean(axis=0, dtype=np.float64)
        neurons = _activate_neurons(sample, descriptor_mean, weights, biases, "float64")
        mean = neurons.mean(axis=0)
        directions = principal_directions(neurons - mean, count)
        return cls(descriptor_mean, weights, biases, mean, directions)

    def evaluate(self, states: HistoryStates, dtype: str) -> np.ndarray:
        """Return the gates' values at these states, (origins, gates)."""
        neurons = _activate_neurons(states, self.descriptor_mean, self.weights, self.biases, dtype)
        return (neurons - self.mean.astype(dtype)) @ self.directions.astype(dtype)


@attrs.frozen(eq=False)
class Gating:
    """The fixed map from histories to the whole-history network's feature rows."""

    direct_horizon: int
    harmonics: dict[str, int]  # how many of each calendar cycle
    gates: Gates
    static: np.ndarray  # (static features, few): their principal directions, which are gates too

    @property
    def plain_gates(self) -> int:
        """How many of the first gates are no neurons: 1, the step's log and the static features."""
        return 2 + int(self.static.shape[1])

    def rows(
        self, histories: Histories, numbers: np.ndarray, steps: np.ndarray, dtype: str
    ) -> GatedRows:
        """Return the features of the pairs of an origin's number and a step, counted from 0."""
        base, candidates = _candidate_forecasts(histories, numbers, steps, self.direct_horizon)
        log_steps = _STEP_GAIN * np.log((1 + steps) / self.direct_horizon**_MIDDLE_STEP)
        distinct, places = np.unique(numbers, return_inverse=True)
        neuron_gates = self.gates.evaluate(histories.states.take(distinct), dtype)[places]
        origins = histories.origins.take(numbers)
        static = (histories.series.stats.static @ self.static)[origins.series]
        gates = [np.ones((len(numbers), 1)), log_steps[:, None], static, neuron_gates]
        waves = [self._waves(histories, origins, steps), self._waves(histories, origins, -1)]
        return GatedRows(
            gates=np.concatenate(gates, axis=1, dtype=dtype),
            candidates=candidates.astype(dtype, copy=False),
            waves=np.concatenate(waves, axis=1, dtype=dtype),
            base=base,
        )

    def _waves(self, histories: Histories, origins: Origins, steps: np.ndarray | int) -> np.ndarray:
        """Return the calendar's Fourier terms at a step from each origin; −1 is its last value."""
        times = histories.series.times
        # Series share their times, so each is worked out once.
        places, ticks = pd.factorize(times.ticks(origins.series, origins.seen + steps))
        points = calendar.phase_points(times.clock, ticks, list(self.harmonics))
        return calendar.fourier_terms(points, list(self.harmonics.values()))[places]


def principal_directions(centred: np.ndarray, count: int) -> np.ndarray:
    """Return the first principal directions of centred rows, (columns, count), scaled for gates."""
    variances, directions = np.linalg.eigh(centred.T @ centred / len(centred))
    variances = variances[::-1][:count].clip(_LEAST_VARIANCE)
    directions = directions[:, ::-1][:, :count]
    deviations = _FIRST_DEVIATION * (variances / variances[:1]) ** _VARIANCE_POWER
    return np.ascontiguousarray(directions * (deviations / np.sqrt(variances)))


def _activate_neurons(
    states: HistoryStates,
    descriptor_mean: np.ndarray,
    weights: np.ndarray,
    biases: np.ndarray,
    dtype: str,
) -> np.ndarray:
    """Return the random neurons' values and then the reservoir's, (origins, all neurons)."""
    centred = (states.descriptors - descriptor_mean).clip(-_LARGEST_DESCRIPTOR, _LARGEST_DESCRIPTOR)
    neurons = np.tanh(centred.astype(dtype) @ weights.astype(dtype) + biases.astype(dtype))
    return np.concatenate([neurons, _RESERVOIR_GAIN * states.reservoir_states], axis=1, dtype=dtype)


def _candidate_forecasts(
    histories: Histories, numbers: np.ndarray, steps: np.ndarray, direct_horizon: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the base forecast, (pairs,), and the ways to depart from it, (pairs, candidates).

    Both are in units of the states' scale, and the base is less the anchor.
    """
    states, origins = histories.states, histories.origins.take(numbers)
    ahead, scale = 1.0 + steps[:, None], states.scale[numbers, None]
    damping = min(1, _LONGEST_TREND / direct_horizon)
    latest = states.latest[numbers]
    columns = [
        np.ones_like(ahead),
        ahead / direct_horizon,
        states.levels[numbers],
        *(latest * np.exp(-steps / fade)[:, None] for fade in _FADE_STEPS),
        states.slopes[numbers] * (ahead * damping),
    ]
    base = np.zeros((len(numbers), 1))
    if states.cycles:
        shortest, *longer = states.cycles
        profiles = shortest.profiles_ahead(origins, steps) / scale
        base = profiles[:, [MAIN]]
        before, after = (shortest.profiles_ahead(origins, steps + k)[:, [MAIN]] for k in (-1, 1))
        neighbours = (before + after) / scale / 2
        shrinkage = 1 / np.maximum(np.abs(base) / _LARGE_SEASON, 1)
        columns += [base * shrinkage, (neighbours - base) * shrinkage]
        columns.append(profiles[:, MAIN + 1 :] - base)
        columns += [cycle.profiles_ahead(origins, steps) / scale - base for cycle in longer]
    candidates = np.concatenate(columns, axis=1, dtype=np.float32)
    return base[:, 0], candidates.clip(-_LARGEST_CANDIDATE, _LARGEST_CANDIDATE, out=candidates)
