"""Exponential smoothers with their running errors, as a cell that runs on any backend."""

import functools
from collections.abc import Mapping

import attrs
import numpy as np

from ...engine.binding import SeriesJob, bind
from ...engine.compute import Compute
from ...panel.ragged import Ragged
from ...recurrence.cell import Cell, States, trace
from ...recurrence.program import Program
from ...recurrence.reservoir import Reservoir, Shape
from ...recurrence.value import Value, relu
from ..series.moving import running_sums

_OUTPUTS = ("h", "fast", "slow")  # the level, and its fast and slow running errors
_MOST_STEPS = 1e9  # in a series, so the share of a step that counts is at least the inverse of this


@attrs.frozen(eq=False)
class SmootherInput:
    """A signal to smooth, and the rates to smooth it at."""

    values: np.ndarray  # (rows,)
    rates: tuple[float, ...]  # a smoother for each; one of rate 0 stays at 0
    first: int = 0  # the step of a series from which it means something
    known_only: bool = False  # whether filled values are passed over


@attrs.frozen(eq=False)
class SmootherOutput:
    """The states of one signal's smoothers, each (rows that are read, rates)."""

    level: np.ndarray
    fast_error: np.ndarray  # the mean distance of the next value from the level, at the fast rate
    slow_error: np.ndarray  # the same at the slow rate


def smooth(
    known: Ragged,
    signals: Mapping[str, SmootherInput],
    error_rates: tuple[float, float],
    compute: Compute,
    reads: np.ndarray | None = None,
) -> dict[str, SmootherOutput]:
    """Smooth each signal from the start of each series, and return the states by signal.

    `known` lays the rows out as series, and says whether each row's value is the data's own.
    `error_rates` are the fast and the slow one. `reads` are the rows to return, by default all.
    """
    schedules = list(dict.fromkeys((each.first, each.known_only) for each in signals.values()))
    shares = [_step_shares(known, first, known_only) for first, known_only in schedules]
    rows = np.column_stack([*(each.values for each in signals.values()), *shares])
    reservoir = _smoother_reservoir(list(signals.values()), schedules, error_rates)
    engine = bind(reservoir, compute, SeriesJob.of(known))
    states, _ = engine.series_states(known.with_values(rows), reads)
    edges = np.cumsum([len(each.rates) for each in signals.values()])[:-1]
    outputs = [np.hsplit(output, edges) for output in np.hsplit(states, len(_OUTPUTS))]
    return {name: SmootherOutput(*parts) for name, parts in zip(signals, zip(*outputs))}


def _step(cell: Cell) -> States:
    """Advance the smoothers: h += rate × (x − h), and likewise |x − h| at a fast and slow rate.

    While a step's share of all so far is larger than a rate, it takes the rate's place. So a
    smoother starts as a plain mean, and not from 0.
    """
    h, fast, slow, last_share = map(cell.state, ["h", "fast", "slow", "last_share"])
    share, error = cell.input("share"), cell.input("x") - h
    counts, size = _is_positive(share), relu(error) + relu(-error)
    # The first error is from 0 and says nothing, so the errors start a step later.
    error_counts = counts * _is_positive(last_share)

    def rate(name: str, least: Value) -> Value:
        own = cell.constant(f"{name}_rate")
        return own + relu(least - own)

    return {
        "h": h + counts * rate("h", share) * cell.scale("moves", error),
        "fast": fast + error_counts * rate("fast", last_share) * (size - fast),
        "slow": slow + error_counts * rate("slow", last_share) * (size - slow),
        "last_share": last_share + counts * (share - last_share),
    }


def _is_positive(share: Value) -> Value:
    """Return 1 for a share above 0 and else 0, with the operations that a cell has."""
    return 1 - relu(1 - _MOST_STEPS * share)


@functools.cache
def _program() -> Program:
    """Return the traced program of the smoothers' cell."""
    return trace(_step, "the smoothers", _OUTPUTS)


def _step_shares(known: Ragged, first: int, known_only: bool) -> np.ndarray:
    """Return each step's share of all that have counted so far, or 0 if it does not count."""
    counted = known.steps >= first
    if known_only:
        counted &= known.values
    return counted / np.maximum(running_sums(known.with_values(counted)), 1)


def _smoother_reservoir(
    signals: list[SmootherInput],
    schedules: list[tuple[int, bool]],
    error_rates: tuple[float, float],
) -> Reservoir:
    """Return the reservoir with one neuron for each signal and rate.

    Its input channels are the signals, and then the step shares of each distinct `(first,
    known_only)` in `schedules`.
    """
    sizes, channels = [len(each.rates) for each in signals], np.eye(len(signals) + len(schedules))
    shares = [len(signals) + schedules.index((each.first, each.known_only)) for each in signals]
    rates = np.concatenate([each.rates for each in signals])
    weights = {
        "x.W": channels[: len(signals)].repeat(sizes, axis=0),
        "share.W": channels[shares].repeat(sizes, axis=0),
        "moves.U": (rates > 0).astype(float),
        "h_rate.b": rates,
        "fast_rate.b": np.full(len(rates), error_rates[0]),
        "slow_rate.b": np.full(len(rates), error_rates[1]),
        **dict.fromkeys(["x.b", "share.b"], np.zeros(len(rates))),
    }
    return Reservoir(_program(), Shape(1, len(channels), len(rates)), weights)
