"""Zeros that say nothing of demand: before a launch, when an input says closed, and at night."""

import numpy as np
from scipy.special import gammaln

from ...panel.ragged import Ragged
from ..series.target_series import TargetSeries

_BY_CHANCE = 1e-3  # zeros that are less likely than this have a cause
_STRAY = 0.02  # of the closed steps may have sold something
_LEAST_CLOSURES = 2
_LAUNCH_BY_CHANCE = 1e-6  # lower, as the orders of a slow mover come in bursts
_NIGHTS = 10
_SETTINGS = np.array([0.0, 1.0])  # of an input, either of which may mean closed


def find_launches(values: Ragged) -> np.ndarray:
    """For each series, the step of its first value that is not 0, if chance is no reason; or 0."""
    if values.values[values.starts].all():
        return np.zeros(len(values), np.int64)
    active = np.abs(values.values) > 0
    firsts = np.maximum(values.next_marked(active)[values.starts] - values.starts, 0)
    # The chance that so many values, put anywhere, would all have come so late.
    count = values.with_values(active).reduce(np.add)
    log_chance = _log_ways(values.lengths - firsts, count) - _log_ways(values.lengths, count)
    return firsts * (log_chance < np.log(_LAUNCH_BY_CHANCE))


def closing_in_a_panel(series: TargetSeries) -> np.ndarray:
    """(inputs known ahead, settings): whether it means closed, in all series together."""
    cases, zeros, others = (each.sum(axis=0) for each in _counts(series))
    return _always_zero(cases, zeros) & _no_chance(cases, zeros, others)


def closing_in_each_series(series: TargetSeries, in_the_panel: np.ndarray) -> np.ndarray:
    """(series, inputs known ahead, settings). The panel settles what a series has seldom seen."""
    cases, zeros, others = _counts(series)
    return _always_zero(cases, zeros) & (_no_chance(cases, zeros, others) | in_the_panel)


def is_closed(series: TargetSeries, owners: np.ndarray, steps: np.ndarray) -> np.ndarray:
    if not series.closing.any():
        return np.zeros(len(owners), bool)
    settings = _settings(series, owners, steps)
    return (settings & series.closing[owners]).any(axis=(1, 2))


def always_zero(series: TargetSeries, season: int, steps: int) -> np.ndarray:
    """(series, steps): whether that phase has been 0 in all recent cycles, as solar nights are."""
    values, back = series.values, np.arange(1 - _NIGHTS * season, 1)
    if values.values.all():
        return np.zeros((len(series), steps), bool)
    cycles = values.around(values.stops - 1, back, outside=np.nan).reshape(-1, _NIGHTS, season)
    zero = (cycles == 0).all(axis=1)
    return (zero & ~zero.all(axis=1, keepdims=True))[:, np.arange(steps) % season]


def _log_ways(places: np.ndarray, count: np.ndarray) -> np.ndarray:
    return gammaln(places + 1) - gammaln(places - count + 1)  # type: ignore[no-any-return]


def _settings(series: TargetSeries, owners: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """(rows, inputs, settings): whether the input has that value."""
    stats, ahead = series.stats, series.known_ahead_count
    inputs = series.inputs_at(owners, steps)[:, :ahead]
    raw = inputs * stats.input_deviation[owners, :ahead] + stats.input_mean[owners, :ahead]
    return np.abs(raw[:, :, None] - _SETTINGS) < 1e-9


def _counts(series: TargetSeries) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Steps with each setting; zeros among them; and, last, zeros and steps among all others."""
    values, count = series.values, series.count
    zero = (values.values == 0) & series.known
    settings = _settings(series, values.series_of_row, values.steps) & series.known[:, None, None]
    cases, zeros = count(settings), count(settings & zero[:, None, None])
    others = [count(zero)[:, None, None] - zeros, count(series.known)[:, None, None] - cases]
    return cases, zeros, np.stack(others, axis=-1)


def _always_zero(cases: np.ndarray, zeros: np.ndarray) -> np.ndarray:
    return zeros >= (1 - _STRAY) * cases


def _no_chance(cases: np.ndarray, zeros: np.ndarray, others: np.ndarray) -> np.ndarray:
    share = (others[..., 0] + 1) / (others[..., 1] + 1)
    return (cases >= _LEAST_CLOSURES) & (share**zeros < _BY_CHANCE)
