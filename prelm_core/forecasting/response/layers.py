"""Leaky means and layers of sparse random neurons, as cells that run on any backend."""

import functools

import numpy as np

from ...engine.binding import SeriesJob, WindowJob, bind
from ...engine.compute import Compute
from ...panel.ragged import Ragged
from ...recurrence.cell import Cell, States, trace
from ...recurrence.program import Program
from ...recurrence.reservoir import Reservoir, Shape
from ...recurrence.value import tanh
from ..series.moving import running_sums

ROWS_AT_ONCE = 8192  # whose neurons are held in memory
_KEYED_ROWS = 1000  # which put the columns in an order of their own
_COLUMNS_IN_A_RUN = 64  # the cost of a run grows with the square of its columns
_FAN_IN = 4  # columns that a neuron reads, on average
_MOST_CHANCE = 0.8  # that a neuron reads any one column
_TINY = 1e-9


def leaky_means(series: Ragged, known: np.ndarray, span: float, compute: Compute) -> np.ndarray:
    """Return the exponentially weighted mean so far of each column, (rows, columns).

    It remembers about `span` of the rows that are `known`, (rows,), and is 0 before the first.
    """
    counts = np.maximum(running_sums(series.with_values(known)), 1)
    rate = 1 / span
    rates = known * rate / (1 - (1 - rate) ** counts)
    means = np.empty(series.values.shape, compute.dtype)
    for first in range(0, series.values.shape[1], _COLUMNS_IN_A_RUN):
        columns = slice(first, first + _COLUMNS_IN_A_RUN)
        rows = np.column_stack([series.values[:, columns], rates])
        engine = bind(_mean_reservoir(rows.shape[1] - 1), compute, SeriesJob.of(series))
        means[:, columns] = engine.series_states(series.with_values(rows))[0]
    return means


def draw_neurons(
    shares: np.ndarray, rows: np.ndarray, count: int, random: np.random.Generator
) -> Reservoir | None:
    """Draw tanh neurons that read each column with a chance in proportion to its share.

    The draws go to the columns in the order of a fingerprint of some `rows`, (n, columns), so the
    order in which the user named the inputs does not matter.
    """
    if not count or not shares.any():
        return None
    chances = np.minimum(_FAN_IN * shares / shares.sum(), _MOST_CHANCE)
    shape = count, len(shares)
    some = rows[:: len(rows) // _KEYED_ROWS + 1, : len(shares)]
    fingerprints = np.sin(np.arange(len(some)) ** 2.0) @ some
    ranks = np.argsort(np.argsort(fingerprints, kind="stable"))
    directions = random.normal(size=shape)[:, ranks] * (random.random(shape)[:, ranks] < chances)
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), _TINY)
    gains = 2 ** random.uniform(-1, 1, count)
    weights = {"x.W": directions * gains[:, None], "x.b": random.normal(size=count) * gains}
    return Reservoir(_neuron_program(), Shape(1, len(shares), count), weights)


def run_neurons(neurons: Reservoir | None, rows: np.ndarray, compute: Compute) -> np.ndarray:
    """Return the outputs, (rows, neurons), of neurons that read the first columns of `rows`."""
    if neurons is None:
        return np.empty((len(rows), 0), compute.dtype)
    windows = np.ascontiguousarray(rows[:, None, : neurons.channels], np.float64)
    return bind(neurons, compute, WindowJob(len(rows))).window_states(windows)


@functools.cache
def _neuron_program() -> Program:
    """Return the program h = tanh(W x + b)."""

    def step(cell: Cell) -> States:
        return {"h": tanh(cell.input("x"))}

    return trace(step, "the response neurons", ("h",))


@functools.cache
def _mean_program() -> Program:
    """Return the program h += rate × (x − h), whose rate is an input."""

    def step(cell: Cell) -> States:
        h = cell.state("h")
        return {"h": h + cell.input("rate") * (cell.input("x") - h)}

    return trace(step, "the leaky means", ("h",))


@functools.cache
def _mean_reservoir(columns: int) -> Reservoir:
    """Return the reservoir with a neuron for each column. Its last channel is the rate."""
    channels, zeros = np.eye(columns + 1), np.zeros(columns)
    weights = {
        "x.W": channels[:-1],
        "rate.W": channels[[-1] * columns],
        "x.b": zeros,
        "rate.b": zeros,
    }
    return Reservoir(_mean_program(), Shape(1, columns + 1, columns), weights)
