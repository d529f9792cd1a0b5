"""The one-step errors that a cell such as NARMAX reads.

Errors need predictions, which need a fit. So a *first stage* is fitted before the readout: a matrix
(1 + H + S, feedback channels) that predicts the next feedback values from the state and the inputs
of a step, with the cell's errors held at 0. Its errors then go into the cell's error channels.
`WindowFeatures.with_first_stage` fits it, and this module applies it.
"""

import numpy as np

from .._base.errors import InputError
from ..panel.ragged import Ragged
from ..recurrence.reservoir import Reservoir
from .engine import Engine
from .state import State


def with_error_channels(
    windows: np.ndarray, stage: np.ndarray | None, engine: Engine, every_step: bool
) -> np.ndarray:
    """Append the first stage's errors to scaled windows (n, Q, S). With no stage, they are 0.

    Errors that cannot reach the last step's state are skipped, unless `every_step` is read.
    """
    reservoir = engine.reservoir
    feedback, errors = list(reservoir.shape.feedback), list(reservoir.error_channels)
    zeros = np.zeros((*windows.shape[:2], len(errors)))
    without_errors = np.concatenate([windows, zeros], axis=2)
    if stage is None:
        return without_errors
    intercept, on_hidden, on_inputs = _split_stage(stage, reservoir)
    with_errors = without_errors.copy()
    for step in range(_first_error_needed(reservoir, every_step), windows.shape[1]):
        predicted = intercept + engine.project_windows(without_errors[:, :step], on_hidden)
        predicted += windows[:, step - 1] @ on_inputs
        with_errors[:, step, errors] = windows[:, step, feedback] - predicted
    return with_errors


def _first_error_needed(reservoir: Reservoir, every_step: bool) -> int:
    """Return the first step of a window whose error is read. That of step 0 is always 0."""
    program, window = reservoir.program, reservoir.shape.window
    if every_step or program.carries_state:
        return 1
    lags = max(op.lags or window for op in program.ops if op.kind == "residuals")
    return max(1, window - lags)


def states_with_errors(
    series: Ragged,
    stage: np.ndarray | None,
    engine: Engine,
    reads: np.ndarray | None = None,
    state: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Run scaled series, with the first stage's errors if the cell reads them.

    Returns H at the rows `reads`, or at all rows, and the state (series, size) after each series'
    last row. That holds the cell's own state and then, with a stage, the stage's state, its latest
    prediction and a flag that it has made one.
    """
    reservoir = engine.reservoir
    cell_size = State.size(reservoir)
    size = cell_size if stage is None else 2 * cell_size + stage.shape[1] + 1
    state = np.zeros((len(series), size)) if state is None else state
    if state.shape != (len(series), size):
        raise InputError(
            f"state must have the shape {(len(series), size)}, a row for each series, and has "
            f"{state.shape}. Give the one that return_state=True returned."
        )
    cell_state, stage_state = np.hsplit(state, [cell_size])
    error_count = len(reservoir.error_channels)
    if error_count:
        series = series.with_values(np.pad(series.values, ((0, 0), (0, error_count))))
    if stage is not None:
        errors, stage_state = errors_along(series, stage, engine, stage_state)
        series.values[:, -error_count:] = errors
    hidden, after = engine.series_states(series, reads, State.from_flat(reservoir, cell_state))
    return hidden, np.hstack([after.flat(), stage_state])


def errors_along(
    series: Ragged, stage: np.ndarray, engine: Engine, state: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the stage's errors on series whose error channels are 0, and its state after them."""
    reservoir = engine.reservoir
    own_state, last_prediction, has_predicted = np.hsplit(state, [State.size(reservoir), -1])
    intercept, on_hidden, on_inputs = _split_stage(stage, reservoir)
    start = State.from_flat(reservoir, own_state)
    predicted, after = engine.project_series(series, on_hidden, state=start)
    predicted += intercept + series.values[:, : reservoir.shape.inputs] @ on_inputs

    outputs = series.values[:, list(reservoir.shape.feedback)]
    errors = outputs - np.roll(predicted, 1, axis=0)
    errors[series.starts] = has_predicted * (outputs[series.starts] - last_prediction)
    last_prediction = predicted[series.stops - 1]
    return errors, np.hstack([after.flat(), last_prediction, np.ones_like(has_predicted)])


def _split_stage(stage: np.ndarray, reservoir: Reservoir) -> list[np.ndarray]:
    """Return a stage's intercept, its coefficients on H, and those on the inputs."""
    return np.vsplit(stage, [1, 1 + reservoir.width])
