"""Finds zeros that say nothing of demand: before a launch, during a closure, and at night."""

import numpy as np
from scipy.special import gammaln

from ...panel.ragged import Ragged
from ..series.target_series import TargetSeries

_BY_CHANCE = 1e-3  # zeros that are less likely than this have a cause
_LAUNCH_BY_CHANCE = 1e-6  # the same for a launch; lower, as a slow mover's orders come in bursts
_STRAY = 0.02  # this share of the closed steps may have sold something
_LEAST_CLOSURES = 2  # steps, from which an input can be seen to mean closed
_ZERO_CYCLES = 10  # a phase that was 0 in so many cycles is always 0
_SETTINGS = np.array([0.0, 1.0])  # the values of an input, either of which may mean closed


def find_launches(values: Ragged) -> np.ndarray:
    """Return each series' launch: its first step that is not 0, if too late for chance; else 0."""
    if values.values[values.starts].all():
        return np.zeros(len(values), np.int64)
    active = np.abs(values.values) > 0
    firsts = np.maximum(values.next_true(active)[values.starts] - values.starts, 0)
    # The chance that so many values, put anywhere, would all have come so late.
    count = values.with_values(active).reduce(np.add)
    log_chance = _log_arrangements(values.lengths - firsts, count) - _log_arrangements(
        values.lengths, count
    )
    return firsts * (log_chance < np.log(_LAUNCH_BY_CHANCE))


def closing_in_a_panel(series: TargetSeries) -> np.ndarray:
    """Return whether each setting means closed over all series, (inputs known ahead, 2)."""
    cases, zeros, others = (each.sum(axis=0) for each in _count_zeros_by_setting(series))
    return _nearly_all_zero(cases, zeros) & _is_significant(cases, zeros, others)


def closing_in_each_series(series: TargetSeries, in_the_panel: np.ndarray) -> np.ndarray:
    """Return whether each setting means closed in each series, (series, inputs known ahead, 2).

    `in_the_panel` settles what a series has seldom seen.
    """
    cases, zeros, others = _count_zeros_by_setting(series)
    return _nearly_all_zero(cases, zeros) & (_is_significant(cases, zeros, others) | in_the_panel)


def is_closed(series: TargetSeries, numbers: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return whether an input says closed at these steps of the series with these numbers."""
    if not series.closing.any():
        return np.zeros(len(numbers), bool)
    settings = _input_settings(series, numbers, steps)
    return (settings & series.closing[numbers]).any(axis=(1, 2))


def always_zero(series: TargetSeries, season: int, steps: int) -> np.ndarray:
    """Return whether each future step's phase was 0 in all recent cycles, (series, steps).

    Solar nights are such phases. A series that was 0 throughout has none.
    """
    values, back = series.values, np.arange(1 - _ZERO_CYCLES * season, 1)
    if values.values.all():
        return np.zeros((len(series), steps), bool)
    cycles = values.around(values.stops - 1, back, outside=np.nan).reshape(-1, _ZERO_CYCLES, season)
    zero = (cycles == 0).all(axis=1)
    return (zero & ~zero.all(axis=1, keepdims=True))[:, np.arange(steps) % season]


def _log_arrangements(places: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the log of the number of ways to put `count` distinct values into so many places."""
    return gammaln(places + 1) - gammaln(places - count + 1)  # type: ignore[no-any-return]


def _input_settings(series: TargetSeries, numbers: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return whether each input known ahead is 0, and whether it is 1, (rows, inputs, 2)."""
    stats, ahead = series.stats, series.known_ahead_count
    inputs = series.inputs_at(numbers, steps)[:, :ahead]
    raw = inputs * stats.input_deviation[numbers, :ahead] + stats.input_mean[numbers, :ahead]
    return np.abs(raw[:, :, None] - _SETTINGS) < 1e-9


def _count_zeros_by_setting(series: TargetSeries) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Count the known steps and the zeros for each series, input and setting.

    Returns the steps with the setting and the zeros among them, both (series, inputs, 2); and the
    zeros and the steps without it, (series, inputs, 2, 2).
    """
    values, count = series.values, series.count
    zero = (values.values == 0) & series.known
    settings = (
        _input_settings(series, values.series_of_row, values.steps) & series.known[:, None, None]
    )
    cases, zeros = count(settings), count(settings & zero[:, None, None])
    others = [count(zero)[:, None, None] - zeros, count(series.known)[:, None, None] - cases]
    return cases, zeros, np.stack(others, axis=-1)


def _nearly_all_zero(cases: np.ndarray, zeros: np.ndarray) -> np.ndarray:
    """Return whether nearly all the steps with a setting are zeros."""
    return zeros >= (1 - _STRAY) * cases


def _is_significant(cases: np.ndarray, zeros: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return whether a setting has more zeros than their share at other steps makes likely."""
    share = (others[..., 0] + 1) / (others[..., 1] + 1)
    return (cases >= _LEAST_CLOSURES) & (share**zeros < _BY_CHANCE)
