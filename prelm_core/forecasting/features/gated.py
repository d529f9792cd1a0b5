"""The whole-history network's inputs, with a row for each pair of an origin and a step.

A plain forecast is the base: the level plus the season. Each candidate is a way to depart from it.
"""

import attrs
import numpy as np
import pandas as pd

from ...panel.ragged import RowAligned
from ...recurrence.reservoir import generator_for
from ..series import calendar
from ..series.target_series import Origins
from .histories import Histories
from .seasonal_states import MAIN
from .states import HistoryStates

_LARGEST = 30.0  # scales; a candidate beyond is an accident
_LONGEST_TREND = 24  # steps: a slope counts for no more at the end of the reach
_FADES = (2.0, 10.0)  # steps in which the last value's own departure fades
_LARGE_SEASON = 4.0  # scales; a larger one is a candidate of this size


@attrs.frozen(eq=False)
class Candidates:
    base: np.ndarray  # (pairs,), less the anchor
    departures: np.ndarray  # (pairs, any); the first is 1

    @classmethod
    def of(
        cls, histories: Histories, rows: np.ndarray, steps: np.ndarray, direct_horizon: int
    ) -> "Candidates":
        """In units of the states' scale. Step 0 is the first after the origin."""
        states, origins = histories.states, histories.origins.take(rows)
        ahead, scale = 1.0 + steps[:, None], states.scale[rows, None]
        damping = min(1, _LONGEST_TREND / direct_horizon)
        latest = states.latest[rows]
        columns = [
            np.ones_like(ahead),
            ahead / direct_horizon,
            states.levels[rows],
            *(latest * np.exp(-steps / fade)[:, None] for fade in _FADES),
            states.slopes[rows] * (ahead * damping),
        ]
        base = np.zeros((len(rows), 1))
        for number, cycle in enumerate(states.cycles):
            profiles = cycle.ahead(origins, steps) / scale
            if number == 0:
                base = profiles[:, [MAIN]]
                around = sum(cycle.ahead(origins, steps + k)[:, [MAIN]] for k in (-1, 1)) / scale
                tamed = 1 / np.maximum(np.abs(base) / _LARGE_SEASON, 1)
                columns += [base * tamed, (around / 2 - base) * tamed]
                profiles = profiles[:, MAIN + 1 :]
            columns.append(profiles - base)
        departures = np.concatenate(columns, axis=1, dtype=np.float32)
        return cls(base[:, 0], departures.clip(-_LARGEST, _LARGEST, out=departures))


_NEURONS = 128  # on the error states, beside the recurrent ones
_GAIN = 0.3
_DENSITY = 0.4  # the share of the error states that a neuron reads
_BIAS = 0.5
_LARGEST_STATE = 4.0
_ECHO_GAIN = 0.5  # of a recurrent neuron beside the others
_FIRST_DEVIATION = 0.7  # of the first gate
_FADE = 0.25  # a gate's deviation is this power of its direction's variance, beside the first's
_SAMPLE = 5000  # origins


@attrs.frozen(eq=False)
class Gates:
    descriptor_mean: np.ndarray
    weights: np.ndarray  # (kind, neurons)
    biases: np.ndarray
    mean: np.ndarray  # of all neurons
    directions: np.ndarray  # (all neurons, gates)

    @classmethod
    def drawn(cls, states: HistoryStates, count: int, seed: int) -> "Gates":
        """The neurons are random. The gates are their principal components on these states."""
        random = generator_for("gates", seed)
        shape = (states.descriptors.shape[1], _NEURONS if count else 0)
        weights = random.normal(0, _GAIN, shape) * (random.random(shape) < _DENSITY)
        biases = random.normal(0, _BIAS, shape[1])
        states = states.take(random.permutation(len(states.descriptors))[:_SAMPLE])
        descriptor_mean = states.descriptors.mean(axis=0, dtype=np.float64)
        neurons = _neurons(states, descriptor_mean, weights, biases, "float64")
        mean = neurons.mean(axis=0)
        return cls(descriptor_mean, weights, biases, mean, main_directions(neurons - mean, count))

    def at(self, states: HistoryStates, dtype: str) -> np.ndarray:
        """(origins, gates)"""
        neurons = _neurons(states, self.descriptor_mean, self.weights, self.biases, dtype)
        return (neurons - self.mean.astype(dtype)) @ self.directions.astype(dtype)


def _neurons(
    states: HistoryStates,
    descriptor_mean: np.ndarray,
    weights: np.ndarray,
    biases: np.ndarray,
    dtype: str,
) -> np.ndarray:
    kind = (
        (states.descriptors - descriptor_mean).clip(-_LARGEST_STATE, _LARGEST_STATE).astype(dtype)
    )
    still = np.tanh(kind @ weights.astype(dtype) + biases.astype(dtype))
    return np.concatenate([still, _ECHO_GAIN * states.reservoir_states], axis=1, dtype=dtype)


def main_directions(centred: np.ndarray, count: int) -> np.ndarray:
    variances, directions = np.linalg.eigh(centred.T @ centred / len(centred))
    variances, directions = variances[::-1][:count].clip(1e-6), directions[:, ::-1][:, :count]
    deviations = _FIRST_DEVIATION * (variances / variances[:1]) ** _FADE
    return np.ascontiguousarray(directions * (deviations / np.sqrt(variances)))


_MIDDLE_STEP = 0.6  # the power of the reach at which that log is 0
_STEP_GAIN = 0.5


@attrs.frozen(eq=False)
class GatedRows(RowAligned):
    """The matrix [gates ⊗ departures | waves], which is seldom formed."""

    gates: np.ndarray  # (pairs, gates)
    departures: np.ndarray  # (pairs, candidates)
    waves: np.ndarray  # (pairs, any)
    base: np.ndarray  # (pairs,)

    @property
    def gated_width(self) -> int:
        return self.gates.shape[1] * self.departures.shape[1]

    @property
    def width(self) -> int:
        return self.gated_width + self.waves.shape[1]

    def apply(self, coefficients: np.ndarray) -> np.ndarray:
        """The matrix times a vector."""
        gated, plain = np.split(coefficients.astype(self.gates.dtype), [self.gated_width])
        mixes = self.gates @ gated.reshape(self.gates.shape[1], -1)
        return np.einsum("ij,ij->i", mixes, self.departures) + self.waves @ plain

    def gather(self, values: np.ndarray) -> np.ndarray:
        """Its transpose times a vector."""
        values = values.astype(self.gates.dtype)
        gated = (self.gates * values[:, None]).T @ self.departures
        return np.concatenate([gated.ravel(), values @ self.waves], dtype=np.float64)

    def matrix(self, scale: np.ndarray) -> np.ndarray:
        """With each row times `scale`."""
        count, scale = len(scale), scale.astype(self.gates.dtype)
        transposed = np.empty((self.width, count), self.gates.dtype)
        gated = transposed[: self.gated_width].reshape(self.gates.shape[1], -1, count)
        gates = np.multiply(self.gates.T, scale, order="C")
        np.multiply(gates[:, None], self.departures.T.copy(), out=gated)
        np.multiply(self.waves.T, scale, out=transposed[self.gated_width :])
        return transposed.T


@attrs.frozen(eq=False)
class Gating:
    """The fixed map from histories to rows."""

    direct_horizon: int
    harmonics: dict[str, int]
    gates: Gates
    static: np.ndarray  # (static features, few): their main directions, which are gates too

    @property
    def open_gates(self) -> int:
        """The first are no neurons: 1, the log of the step, and the static features."""
        return 2 + int(self.static.shape[1])

    def rows(
        self, histories: Histories, rows: np.ndarray, steps: np.ndarray, dtype: str
    ) -> GatedRows:
        """For pairs of an origin's number, ascending, and a step."""
        candidates = Candidates.of(histories, rows, steps, self.direct_horizon)
        log_steps = _STEP_GAIN * np.log((1 + steps) / self.direct_horizon**_MIDDLE_STEP)
        distinct, places = np.unique(rows, return_inverse=True)
        gates = self.gates.at(histories.states.take(distinct), dtype)[places]
        origins = histories.origins.take(rows)
        waves = [self._waves(histories, origins, steps), self._waves(histories, origins, -1)]
        static = (histories.series.stats.static @ self.static)[origins.series]
        columns = [np.ones((len(rows), 1)), log_steps[:, None], static, gates]
        return GatedRows(
            np.concatenate(columns, axis=1, dtype=dtype),
            candidates.departures.astype(dtype, copy=False),
            np.concatenate(waves, axis=1, dtype=dtype),
            candidates.base,
        )

    def _waves(self, histories: Histories, origins: Origins, steps: np.ndarray | int) -> np.ndarray:
        times = histories.series.times
        # Series share their times, so each is worked out once.
        places, ticks = pd.factorize(times.ticks(origins.series, origins.seen + steps))
        points = calendar.points(times.clock, ticks, list(self.harmonics))
        return calendar.waves(points, list(self.harmonics.values()))[places]
