"""The regressor: the vector of past signals that a network reads at each step.

The signals at step t are the outputs y[t−1] and the inputs u[t]. Each goes through a Laguerre
chain: stage 0 is the signal, stage 1 its low-pass, and each later one an all-pass of the one
before. With a pole of 0 that is a plain window. With a larger one, the stages look further back.
"""

import functools
import math

import attrs
import numpy as np
from scipy.linalg import block_diag

from ..engine.compute import Compute
from ..engine.engine import Engine
from ..panel.ragged import Ragged
from .filters import bind_state_space


def join_signals(outputs: Ragged, inputs: np.ndarray) -> Ragged:
    """Return the rows `[y[t−1] | u[t]]`. A record's first output stands for the one before it."""
    return outputs.with_values(np.hstack([outputs.lagged(1), inputs]))


@attrs.frozen(slots=False)
class LaguerreRegressor:
    """The layout of a regressor. Its channels are the stages of each output, then of each input."""

    outputs: int
    inputs: int
    window: int  # stages of a signal
    feedback: bool  # without it, an output has one stage, which nothing reads
    pole: float

    @functools.cached_property
    def stages(self) -> np.ndarray:
        """The stage of each channel, (channels,)."""
        return np.concatenate([np.arange(length) for length in self._chain_lengths])

    @functools.cached_property
    def latest_outputs(self) -> np.ndarray:
        """The channels that hold y[t−1]."""
        return np.flatnonzero(self.stages == 0)[: self.outputs]

    @functools.cached_property
    def latest_inputs(self) -> np.ndarray:
        """The channels that hold u[t]."""
        return np.flatnonzero(self.stages == 0)[self.outputs :]

    @functools.cached_property
    def readable_channels(self) -> np.ndarray:
        """The channels that a network may read: without feedback, only those of the inputs."""
        return np.arange(0 if self.feedback else self.outputs, len(self.stages))

    @functools.cached_property
    def state_channels(self) -> np.ndarray:
        """The channels that follow from the step before, which are all but u[t]."""
        return np.delete(np.arange(len(self.stages)), self.latest_inputs)

    @property
    def memory_steps(self) -> int:
        """The approximate number of steps that the last stage looks back."""
        return math.ceil(self.window * (1 + self.pole) / (1 - self.pole))

    @functools.cached_property
    def transition(self) -> np.ndarray:
        """The matrix (channels, channels) that moves the chains by a step, but for stage 0."""
        chain = _laguerre_transition(max(self._chain_lengths), self.pole)
        return block_diag(*(chain[:length, :length] for length in self._chain_lengths))

    def steady_state(self, signals: np.ndarray) -> np.ndarray:
        """Return the regressor (..., channels) of signals (..., signals) that stay constant."""
        return signals.repeat(self._chain_lengths, axis=-1)

    def bind_chains(self, compute: Compute) -> Engine:
        """Return an Engine that runs the chains of all signals, for `compute_rows`."""
        input_matrix = np.eye(len(self.stages))[:, self.stages == 0]
        return bind_state_space(self.transition, input_matrix, compute)

    def compute_rows(self, signals: Ragged, chains: Engine) -> Ragged:
        """Return the regressor (channels,) at each step of each series of signals.

        Before its start, a series is taken to have stood still at its first values.
        """
        first_values = signals.per_row(signals.values[signals.starts])
        rows, _ = chains.series_states(signals.with_values(signals.values - first_values))
        rows += self.steady_state(first_values)
        return signals.with_values(rows)

    @property
    def _chain_lengths(self) -> list[int]:
        output_stages = self.window if self.feedback else 1
        return [output_stages] * self.outputs + [self.window] * self.inputs


def _laguerre_transition(stages: int, pole: float) -> np.ndarray:
    """Return the matrix (stages, stages) that takes one chain from s to the next step's s'.

    s₁' = p s₁ + (1 − p) s₀, and sₖ' = p sₖ + sₖ₋₁ − p sₖ₋₁' for k > 1.
    """
    new, old = np.zeros((stages, stages)), np.eye(stages)
    for k in range(1, stages):
        from_earlier_stage = (1 - pole) * old[0] if k == 1 else old[k - 1] - pole * new[k - 1]
        new[k] = pole * old[k] + from_earlier_stage
    return new
