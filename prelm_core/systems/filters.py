"""Linear filters. They are written as one cell, so that they run on any backend."""

import functools

import attrs
import numpy as np
from scipy.linalg import solve_toeplitz

from ..engine.binding import bind
from ..engine.compute import Compute
from ..engine.engine import Engine
from ..recurrence.cell import Cell, States, trace
from ..recurrence.program import Program
from ..recurrence.reservoir import Reservoir, Shape


def bind_state_space(transition: np.ndarray, input_matrix: np.ndarray, compute: Compute) -> Engine:
    """Return an Engine for the filter h[t] = transition h[t−1] + input_matrix x[t]."""
    no_lags = np.zeros((len(input_matrix), 1))
    return _bind_filter(input_matrix, transition, no_lags, compute)


def bind_all_pole(denominator: np.ndarray, columns: int, compute: Compute) -> Engine:
    """Return an Engine that filters each column by itself: Σₖ denominator[k] h[t−k] = x[t].

    `denominator[0]` must be 1.
    """
    lag_weights = np.tile(-denominator[1:], (columns, 1))
    return _bind_filter(np.eye(columns), np.zeros((columns, columns)), lag_weights, compute)


def fit_whitening_filter(signals: np.ndarray, order: int, floor: float) -> np.ndarray:
    """Return the taps (order + 1,) of the prediction-error filter of centred signals.

    It is one Yule-Walker fit to all columns, so its first tap is 1 and its inverse is stable. It
    lifts nothing that is fainter than `floor` times the signals' variance.
    """
    lags = range(min(order + 1, len(signals)))
    covariances = np.array([np.vdot(signals[lag:], signals[: len(signals) - lag]) for lag in lags])
    covariances[0] = covariances[0] * (1 + floor) or 1.0  # a constant signal has no variance
    return np.append(1, -solve_toeplitz(covariances[:-1], covariances[1:]))


def _bind_filter(
    input_matrix: np.ndarray, transition: np.ndarray, lag_weights: np.ndarray, compute: Compute
) -> Engine:
    """Return an Engine that runs the linear cell with these weights, always in float64."""
    states, inputs = input_matrix.shape
    shape = Shape(window=lag_weights.shape[1], inputs=inputs, hidden=states)
    weights = {
        "x.W": input_matrix,
        "x.b": np.zeros(states),
        "others.U": transition,
        "h.A": lag_weights,
    }
    reservoir = Reservoir(_linear_program(), shape, weights)
    return bind(reservoir, attrs.evolve(compute, dtype="float64"))


@functools.cache
def _linear_program() -> Program:
    return trace(_linear_cell, "the linear filter")


def _linear_cell(cell: Cell) -> States:
    return {"h": cell.input("x") + cell.mix("others", cell.state("h")) + cell.own_lags("h")}
