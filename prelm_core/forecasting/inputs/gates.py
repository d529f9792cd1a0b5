"""Gates: the main directions of many neurons, which tell what kind of series this is now."""

import attrs
import numpy as np

from ...recurrence.reservoir import generator_for
from .states import States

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
    kind_mean: np.ndarray
    weights: np.ndarray  # (kind, neurons)
    biases: np.ndarray
    mean: np.ndarray  # of all neurons
    directions: np.ndarray  # (all neurons, gates)

    @classmethod
    def drawn(cls, states: States, count: int, seed: int) -> "Gates":
        """The neurons are random. The gates are their principal components on these states."""
        random = generator_for("gates", seed)
        shape = (states.kind.shape[1], _NEURONS if count else 0)
        weights = random.normal(0, _GAIN, shape) * (random.random(shape) < _DENSITY)
        biases = random.normal(0, _BIAS, shape[1])
        states = states.take(random.permutation(len(states.kind))[:_SAMPLE])
        kind_mean = states.kind.mean(axis=0, dtype=np.float64)
        neurons = _neurons(states, kind_mean, weights, biases, "float64")
        mean = neurons.mean(axis=0)
        return cls(kind_mean, weights, biases, mean, main_directions(neurons - mean, count))

    def at(self, states: States, dtype: str) -> np.ndarray:
        """(origins, gates)"""
        neurons = _neurons(states, self.kind_mean, self.weights, self.biases, dtype)
        return (neurons - self.mean.astype(dtype)) @ self.directions.astype(dtype)


def _neurons(
    states: States, kind_mean: np.ndarray, weights: np.ndarray, biases: np.ndarray, dtype: str
) -> np.ndarray:
    kind = (states.kind - kind_mean).clip(-_LARGEST_STATE, _LARGEST_STATE).astype(dtype)
    still = np.tanh(kind @ weights.astype(dtype) + biases.astype(dtype))
    return np.concatenate([still, _ECHO_GAIN * states.echo], axis=1, dtype=dtype)


def main_directions(centred: np.ndarray, count: int) -> np.ndarray:
    variances, directions = np.linalg.eigh(centred.T @ centred / len(centred))
    variances, directions = variances[::-1][:count].clip(1e-6), directions[:, ::-1][:, :count]
    deviations = _FIRST_DEVIATION * (variances / variances[:1]) ** _FADE
    return np.ascontiguousarray(directions * (deviations / np.sqrt(variances)))
