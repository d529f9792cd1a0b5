"""Linear filters, as one cell that runs on any backend."""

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


def state_space(transition: np.ndarray, drive: np.ndarray, compute: Compute) -> Engine:
    """h[t] = transition h[t−1] + drive x[t]"""
    return _engine(drive, transition, np.zeros((len(drive), 1)), compute)


def all_pole(denominator: np.ndarray, columns: int, compute: Compute) -> Engine:
    """Each column by itself: Σ_k denominator[k] h[t−k] = x[t], where denominator[0] is 1."""
    lags = np.tile(-denominator[1:], (columns, 1))
    return _engine(np.eye(columns), np.zeros((columns, columns)), lags, compute)


def whitening_filter(signals: np.ndarray, order: int, floor: float) -> np.ndarray:
    """The taps, from 1 on, that leave what the past of centred columns does not predict.

    It is Yule and Walker's fit to all columns together. It lifts nothing that is fainter than
    `floor` times their variance, and its inverse is stable.
    """
    lags = range(min(order + 1, len(signals)))
    covariances = np.array([np.vdot(signals[lag:], signals[: len(signals) - lag]) for lag in lags])
    covariances[0] = covariances[0] * (1 + floor) or 1.0
    return np.append(1, -solve_toeplitz(covariances[:-1], covariances[1:]))


def _step(cell: Cell) -> States:
    return {"h": cell.input("x") + cell.mix("others", cell.state("h")) + cell.own_lags("h")}


@functools.cache
def _program() -> Program:
    return trace(_step, "the linear filter")


def _engine(drive: np.ndarray, others: np.ndarray, lags: np.ndarray, compute: Compute) -> Engine:
    shape = Shape(window=lags.shape[1], inputs=drive.shape[1], hidden=len(drive))
    weights = {"x.W": drive, "x.b": np.zeros(len(drive)), "others.U": others, "h.A": lags}
    return bind(Reservoir(_program(), shape, weights), attrs.evolve(compute, dtype="float64"))
