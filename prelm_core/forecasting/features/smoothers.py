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

_OUTPUTS = ("h", "fast", "slow")
_MOST_STEPS = 1e9  # so the share of a step that counts is at least the inverse of this


@attrs.frozen(eq=False)
class SmootherInput:
    values: np.ndarray  # (rows,)
    rates: tuple[float, ...]  # a smoother for each; one of rate 0 stays at 0
    first: int = 0  # the step of a series from which it means something
    known_only: bool = False  # whether filled values are passed over


@attrs.frozen(eq=False)
class SmootherOutput:
    """Each is (reads, rates)."""

    level: np.ndarray
    fast_error: np.ndarray  # the mean distance of the next value from the level
    slow_error: np.ndarray


def smooth(
    series: Ragged,
    signals: Mapping[str, SmootherInput],
    error_rates: tuple[float, float],
    compute: Compute,
    reads: np.ndarray | None = None,
) -> dict[str, SmootherOutput]:
    """Run the signals from each series' start. `series` says of each row whether it is known."""
    counts = list(dict.fromkeys((each.first, each.known_only) for each in signals.values()))
    shares = [_shares(series, *count) for count in counts]
    rows = np.column_stack([*(each.values for each in signals.values()), *shares])
    reservoir = _reservoir(list(signals.values()), counts, error_rates)
    engine = bind(reservoir, compute, SeriesJob.of(series))
    states, _ = engine.series_states(series.with_values(rows), reads)
    edges = np.cumsum([len(each.rates) for each in signals.values()])[:-1]
    outputs = [np.hsplit(output, edges) for output in np.hsplit(states, len(_OUTPUTS))]
    return {name: SmootherOutput(*parts) for name, parts in zip(signals, zip(*outputs))}


def _step(cell: Cell) -> States:
    """h += rate × (x − h), and likewise for |x − h| at a fast and a slow rate.

    While a step's share of all so far is larger than a rate, it takes the rate's place. So a
    smoother starts as a plain mean, and not from 0.
    """
    h, fast, slow, last_share = map(cell.state, ["h", "fast", "slow", "last_share"])
    share, miss = cell.input("share"), cell.input("x") - h
    counts, size = _is_positive(share), relu(miss) + relu(-miss)
    # The first miss is from 0 and says nothing, so the errors start a step later.
    error_counts = counts * _is_positive(last_share)

    def rate(name: str, least: Value) -> Value:
        own = cell.constant(f"{name}_rate")
        return own + relu(least - own)

    return {
        "h": h + counts * rate("h", share) * cell.scale("moves", miss),
        "fast": fast + error_counts * rate("fast", last_share) * (size - fast),
        "slow": slow + error_counts * rate("slow", last_share) * (size - slow),
        "last_share": last_share + counts * (share - last_share),
    }


def _is_positive(share: Value) -> Value:
    return 1 - relu(1 - _MOST_STEPS * share)


@functools.cache
def _program() -> Program:
    return trace(_step, "the smoothers", _OUTPUTS)


def _shares(series: Ragged, first: int, known_only: bool) -> np.ndarray:
    """Each step's share of all that have counted so far, or 0 if it does not count."""
    counted = series.steps >= first
    if known_only:
        counted &= series.values
    return counted / np.maximum(running_sums(series.with_values(counted)), 1)


def _reservoir(
    signals: list[SmootherInput], counts: list[tuple[int, bool]], error_rates: tuple[float, float]
) -> Reservoir:
    sizes, channels = [len(each.rates) for each in signals], np.eye(len(signals) + len(counts))
    shares = [len(signals) + counts.index((each.first, each.known_only)) for each in signals]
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
