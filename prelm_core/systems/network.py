"""One fitted network, and the closed loop that runs it free. All values here are standardized."""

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
from .regressor import LaguerreRegressor

_STEPS_AT_ONCE = 1024  # so that the rows of regressors stay in the processor's cache


@attrs.frozen(eq=False)
class LoopState:
    """The state of some runs of one network, before a step whose inputs are not known yet."""

    rows: np.ndarray  # (runs, channels): the regressor
    memory: Memory  # of the cell

    def tile(self, times: int) -> "LoopState":
        """Return the state of so many copies of these runs."""
        memory = {name: np.tile(past, (times, 1, 1)) for name, past in self.memory.items()}
        return LoopState(np.tile(self.rows, (times, 1)), memory)


@attrs.frozen(eq=False)
class SystemNetwork:
    """A NARX network: y[t] = `[1 | H | regressor] @ coefficients`, where H reads the regressor."""

    regressor: LaguerreRegressor
    features: WindowFeatures
    ridge: float
    coefficients: np.ndarray  # (1 + neurons + channels, outputs)
    error: float  # of its held-out free runs

    @property
    def window(self) -> int:
        """The number of stages in each signal's chain."""
        return self.regressor.window

    @property
    def pole(self) -> float:
        """The pole of the Laguerre chains."""
        return self.regressor.pole

    def start(self, signals: np.ndarray, compute: Compute) -> LoopState:
        """Return the state before the last row of the signals, whose inputs are not read."""
        chains = self.regressor.bind_chains(compute)
        rows = self.regressor.compute_rows(Ragged.of([signals]), chains)
        return warm_up(rows, bind(self.features.reservoir, compute))

    def run(
        self, state: LoopState, inputs: np.ndarray, limits: np.ndarray, compute: Compute
    ) -> tuple[np.ndarray, LoopState]:
        """Return a free run's outputs (steps, outputs), within the limits, and its final state."""
        engine, readouts = bind(self.features.reservoir, compute), self.coefficients[None]
        outputs, state = run_free(self.regressor, engine, readouts, state, inputs[None], limits)
        return outputs[0], state


def warm_up(rows: Ragged, engine: Engine) -> LoopState:
    """Run the cell along each series of regressors, and return the states before the last rows."""
    cell_state = State.zeros(engine.reservoir, len(rows))
    if engine.reservoir.width and engine.reservoir.depths:
        _, cell_state = engine.series_states(rows.cut(0, rows.lengths - 1), reads=np.arange(0))
    return LoopState(rows.values[rows.stops - 1], cell_state.memory)


def run_free(
    regressor: LaguerreRegressor,
    engine: Engine,
    coefficients: np.ndarray,
    state: LoopState,
    inputs: np.ndarray,
    limits: np.ndarray,
) -> tuple[np.ndarray, LoopState]:
    """Return the outputs (runs, steps, outputs) of several free runs, and their final state.

    Each run has its own coefficients (runs, features, outputs) and inputs (runs, steps, inputs).
    The chains move inside the kernel's loop too: each of their stages is one more of its outputs.
    """
    fed, channels = regressor.state_channels, len(regressor.stages)
    readouts = np.zeros((*coefficients.shape[:2], len(fed)))
    readouts[:, -channels:] = regressor.transition[fed].T
    readouts[:, :, regressor.latest_outputs] = coefficients
    bounds = np.outer([-np.inf, np.inf], np.ones(len(fed)))
    bounds[:, regressor.latest_outputs] = limits

    outputs = []
    for first in range(0, inputs.shape[1], _STEPS_AT_ONCE):
        some_inputs = inputs[:, first : first + _STEPS_AT_ONCE]
        rows = np.zeros((*some_inputs.shape[:2], channels))
        rows[:, 0] = state.rows
        rows[:, :, regressor.latest_inputs] = some_inputs
        loop = Loop(
            rows,
            lead=0,
            memory=state.memory,
            readouts=readouts,
            taps=1,
            fed=tuple(fed),
            limits=bounds,
        )
        fed_values, memory = engine.closed_loop(loop)
        outputs.append(fed_values[:, :, regressor.latest_outputs])
        next_rows = np.zeros_like(state.rows)
        next_rows[:, fed] = fed_values[:, -1]
        state = LoopState(next_rows, memory)
    return np.concatenate(outputs, axis=1), state
