"""A cell that reads a regressor, and its closed loop. All values here are standardized."""

import attrs
import numpy as np

from ..engine.binding import bind
from ..engine.compute import Compute
from ..engine.engine import Engine
from ..engine.features import WindowFeatures
from ..engine.state import State
from ..panel.ragged import Ragged
from ..recurrence.loop import Loop
from ..recurrence.segments import Memory
from .regressor import Regressor

_STEPS_AT_ONCE = 1024  # so that the rows of regressors stay in the processor's cache


@attrs.frozen(eq=False)
class Lanes:
    """Where some runs of one network stand, before a step whose inputs are not known yet."""

    rows: np.ndarray  # (runs, channels): the regressor
    memory: Memory  # the cell's

    def tiled(self, times: int) -> "Lanes":
        memory = {name: np.tile(past, (times, 1, 1)) for name, past in self.memory.items()}
        return Lanes(np.tile(self.rows, (times, 1)), memory)


@attrs.frozen(eq=False)
class Network:
    regressor: Regressor
    features: WindowFeatures
    ridge: float
    coefficients: np.ndarray  # (1 + neurons + channels, outputs)
    error: float  # of its held-out free runs

    @property
    def window(self) -> int:
        return self.regressor.window

    @property
    def pole(self) -> float:
        return self.regressor.pole

    def start(self, signals: np.ndarray, compute: Compute) -> Lanes:
        rows = self.regressor.along(Ragged.of([signals]), self.regressor.chains(compute))
        return warmed_up(rows, bind(self.features.reservoir, compute))

    def run(
        self, lanes: Lanes, inputs: np.ndarray, limits: np.ndarray, compute: Compute
    ) -> tuple[np.ndarray, Lanes]:
        engine, readouts = bind(self.features.reservoir, compute), self.coefficients[None]
        outputs, after = run_free(self.regressor, engine, readouts, lanes, inputs[None], limits)
        return outputs[0], after


def warmed_up(rows: Ragged, engine: Engine) -> Lanes:
    """A lane for each series of regressors, before its last step."""
    state = State.zeros(engine.reservoir, len(rows))
    if engine.reservoir.width and engine.reservoir.depths:
        state = engine.series_states(rows.cut(0, rows.lengths - 1), reads=np.arange(0))[1]
    return Lanes(rows.values[rows.stops - 1], state.memory)


def run_free(
    regressor: Regressor,
    engine: Engine,
    coefficients: np.ndarray,
    lanes: Lanes,
    inputs: np.ndarray,
    limits: np.ndarray,
) -> tuple[np.ndarray, Lanes]:
    """The outputs (runs, steps, outputs), with a readout and inputs (steps, inputs) for each run.

    The chains move inside the loop too: each of their stages is one more of its outputs.
    """
    fed, channels = regressor.fed, len(regressor.stages)
    of_outputs, of_inputs = regressor.latest_outputs, regressor.latest_inputs
    readouts = np.zeros((*coefficients.shape[:2], len(fed)))
    readouts[:, -channels:] = regressor.transition[fed].T
    readouts[:, :, of_outputs] = coefficients
    bounds = np.outer([-np.inf, np.inf], np.ones(len(fed)))
    bounds[:, of_outputs] = limits
    runs = []
    for first in range(0, inputs.shape[1], _STEPS_AT_ONCE):
        piece = inputs[:, first : first + _STEPS_AT_ONCE]
        rows = np.zeros((*piece.shape[:2], channels))
        rows[:, 0] = lanes.rows
        rows[:, :, of_inputs] = piece
        given, memory = engine.closed_loop(
            Loop(rows, 0, lanes.memory, readouts, 1, tuple(fed), bounds)
        )
        lanes = Lanes(np.zeros_like(lanes.rows), memory)
        lanes.rows[:, fed] = given[:, -1]
        runs.append(given[:, :, of_outputs])
    return np.concatenate(runs, axis=1), lanes
