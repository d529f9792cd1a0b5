"""The regressor: what a network knows of the past at a step.

The signals at step t are the outputs y[t−1] and the inputs u[t]. Each goes through a Laguerre
chain: stage 0 is the signal, stage 1 its low-pass, and each later one an all-pass of the one
before. With a pole of 0 that is a plain window. With a larger one, the stages reach further back.
"""

import functools
import math

import attrs
import numpy as np
from scipy.linalg import block_diag

from ..engine.compute import Compute
from ..engine.engine import Engine
from ..panel.ragged import Ragged
from .filters import state_space


def signals_of(outputs: Ragged, inputs: np.ndarray) -> Ragged:
    """Rows of y[t−1] and u[t]. Before a record's start, its first output stands."""
    return outputs.with_values(np.hstack([outputs.lagged(1), inputs]))


@attrs.frozen(slots=False)
class Regressor:
    """Its channels are the stages of each output, then the stages of each input."""

    outputs: int
    inputs: int
    window: int  # stages of a signal
    feedback: bool  # without it, an output has one stage, which nothing reads
    pole: float

    @functools.cached_property
    def stages(self) -> np.ndarray:
        """The stage of each channel."""
        return np.concatenate([np.arange(count) for count in self._counts])

    @functools.cached_property
    def latest_outputs(self) -> np.ndarray:
        """The channels of y[t−1]."""
        return np.flatnonzero(self.stages == 0)[: self.outputs]

    @functools.cached_property
    def latest_inputs(self) -> np.ndarray:
        """The channels of u[t]."""
        return np.flatnonzero(self.stages == 0)[self.outputs :]

    @functools.cached_property
    def read(self) -> np.ndarray:
        """The channels that a network may read."""
        return np.arange(0 if self.feedback else self.outputs, len(self.stages))

    @functools.cached_property
    def fed(self) -> np.ndarray:
        """The channels that follow from the step before: all but the inputs themselves."""
        return np.delete(np.arange(len(self.stages)), self.latest_inputs)

    @property
    def reach(self) -> int:
        """About how many steps back its last stage looks."""
        return math.ceil(self.window * (1 + self.pole) / (1 - self.pole))

    @functools.cached_property
    def transition(self) -> np.ndarray:
        """A step's channels are this times those of the step before, with the signals put in."""
        chain = _chain(max(self._counts), self.pole)
        return block_diag(*(chain[:count, :count] for count in self._counts))  # type: ignore[no-any-return]

    def at_rest(self, signals: np.ndarray) -> np.ndarray:
        """The regressor once the signals (..., signals) have stood still for long."""
        return signals.repeat(self._counts, axis=-1)

    def chains(self, compute: Compute) -> Engine:
        return state_space(self.transition, np.eye(len(self.stages))[:, self.stages == 0], compute)

    def along(self, signals: Ragged, chains: Engine) -> Ragged:
        """The regressor at each step. Before its start, a series has rested at its first values."""
        rest = signals.per_row(signals.values[signals.starts])
        moves = chains.series_states(signals.with_values(signals.values - rest))[0]
        moves += self.at_rest(rest)
        return signals.with_values(moves)

    @property
    def _counts(self) -> list[int]:
        return [self.window if self.feedback else 1] * self.outputs + [self.window] * self.inputs


def _chain(count: int, pole: float) -> np.ndarray:
    """s₁' = p s₁ + (1 − p) s₀, and then sₖ' = p sₖ + sₖ₋₁ − p sₖ₋₁'."""
    chain, old = np.zeros((count, count)), np.eye(count)
    for k in range(1, count):
        passed = (1 - pole) * old[0] if k == 1 else old[k - 1] - pole * chain[k - 1]
        chain[k] = pole * old[k] + passed
    return chain
