"""A fitted network's states along whole series, with its scaling and its first stage.

Here the state of n series is one array (n, size), which the caller only hands on.
"""

import numpy as np

from .._base.errors import InputError
from ..panel.ragged import Ragged
from .features import Engine
from .state import State


def state_size(engine: Engine) -> int:
    """A first stage carries a state of its own, its latest prediction, and whether it has one."""
    size, stage = State.size(engine.runner.reservoir), engine.features.first_stage
    return size if stage is None else 2 * size + stage.shape[1] + 1


def states_along(
    engine: Engine, series: Ragged, reads: np.ndarray | None, state: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The cell's H at the rows `reads`, or at all; and the state after each series' last row."""
    runner, expected = engine.runner, (len(series), state_size(engine))
    state = np.zeros(expected) if state is None else state
    if state.shape != expected:
        raise InputError(
            f"state must have the shape {expected}, a row for each series, and has {state.shape}. "
            "Give the one that return_state=True returned."
        )
    own, of_stage = np.hsplit(state, [State.size(runner.reservoir)])
    rows = engine.scaled(series.values)
    if errors := len(runner.reservoir.error_channels):
        rows = np.pad(rows, ((0, 0), (0, errors)))
    if engine.features.first_stage is not None:
        rows[:, -errors:], of_stage = _errors(engine, series.with_values(rows), of_stage)
    start = State.from_flat(runner.reservoir, own)
    hidden, after = runner.states(series.with_values(rows), reads, start)
    return hidden, np.hstack([after.flat(), of_stage])


def _errors(engine: Engine, series: Ragged, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first stage's one-step errors on rows whose own are 0, and its state after them."""
    reservoir, stage = engine.runner.reservoir, engine.features.first_stage
    assert stage is not None
    own, pending, started = np.hsplit(state, [State.size(reservoir), -1])
    intercept, on_hidden, on_inputs = np.vsplit(stage, [1, 1 + reservoir.width])
    predicted, after = engine.runner.project(
        series, on_hidden, None, State.from_flat(reservoir, own)
    )
    predicted += intercept + series.values[:, : reservoir.shape.inputs] @ on_inputs
    outputs = series.values[:, list(reservoir.shape.feedback)]
    errors = outputs - np.roll(predicted, 1, axis=0)
    errors[series.starts] = started * (outputs[series.starts] - pending)
    return errors, np.hstack([after.flat(), predicted[series.stops - 1], np.ones_like(started)])
