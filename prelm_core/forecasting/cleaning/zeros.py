"""Finds zeros that say nothing of demand: before a launch, during a closure, and at night."""

import numpy as np
from scipy.special import gammaln

from ...panel.clock import DAY, YEAR_DAYS
from ...panel.ragged import Ragged
from ..series.target_series import TargetSeries, ValueStatus

_BY_CHANCE = 1e-3  # zeros that are less likely than this have a cause
_LAUNCH_BY_CHANCE = 1e-6  # the same for a launch; lower, as a slow mover's orders come in bursts
_LONGER_THAN_A_BURST = 4  # values, with no 0 since the first of them
_STRAY = 0.02  # this share of the closed steps may have sold something
_LEAST_CLOSURES = 2  # steps, from which an input can be seen to mean closed
_ZERO_CYCLES = 10  # a phase that was 0 in so many cycles is always 0
_SHORTEST_OFF_SEASON = 1 / 12  # of a year
_AS_A_YEAR_BEFORE = 0.75  # the share of the open steps, and of the closed, that must have been so
_YEARS = 3  # that tell the chance of being closed on a date
_SETTINGS = np.array([0.0, 1.0])  # the values of an input, either of which may mean closed


def find_launches(values: Ragged, steady_count: float = _LONGER_THAN_A_BURST) -> np.ndarray:
    """Return each series' launch: its first step that is not 0, if too late for chance; else 0.

    Less evidence is needed if at least `steady_count` values have followed, with no 0 among them.
    """
    if values.values[values.starts].all():
        return np.zeros(len(values), np.int64)
    active = np.abs(values.values) > 0
    firsts = np.maximum(values.next_true(active)[values.starts] - values.starts, 0)
    # The chance that so many values, put anywhere, would all have come so late.
    count = values.with_values(active).reduce(np.add)
    log_chance = _log_arrangements(values.lengths - firsts, count) - _log_arrangements(
        values.lengths, count
    )
    steady = (count == values.lengths - firsts) & (count >= steady_count)
    return firsts * (log_chance < np.log(np.where(steady, _BY_CHANCE, _LAUNCH_BY_CHANCE)))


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


def find_off_seasons(series: TargetSeries, seasons: tuple[int, ...]) -> np.ndarray:
    """Return whether each row lies in a long run of zeros that comes every year, (rows,).

    Where the year is among the `seasons`, the members learn such zeros, and none are returned.
    """
    values, year = series.values, _steps_in_a_year(series)
    zero = values.values == 0
    if (
        not zero.any()
        or not max([1 / _SHORTEST_OFF_SEASON, *seasons]) < year < values.lengths.max()
    ):
        return np.zeros_like(zero)
    active = series.known & ~zero
    last, following = values.previous_true(active), values.next_true(active)
    firsts = np.where(last < 0, values.per_row(values.starts), last + 1)
    stops = np.where(following < 0, values.per_row(values.stops), following)
    closed = stops - firsts >= _SHORTEST_OFF_SEASON * year
    compared = values.steps >= year
    closed_before = np.roll(closed, year) & compared
    closed |= closed_before & (following < 0)  # this year's closure has only just begun

    def mostly(rows: np.ndarray, among: np.ndarray) -> np.ndarray:
        return series.count(rows & among) > _AS_A_YEAR_BEFORE * series.count(among)

    yearly = mostly(closed_before, closed & compared) & mostly(~closed_before, ~closed & compared)
    # The gaps between a slow mover's orders can match by chance, but it has no month of trade.
    yearly &= series.count(active & compared) >= _SHORTEST_OFF_SEASON * year / 2
    return closed & values.per_row(yearly)


def chance_of_off_season(series: TargetSeries, steps: int) -> np.ndarray:
    """Return the share of recent years that were closed on each future date, (series, steps)."""
    values, closed = series.values, series.status == ValueStatus.OFF_SEASON
    if not closed.any():
        return np.zeros((len(series), steps))
    year = _steps_in_a_year(series)
    back = np.arange(steps) % year - year * np.arange(1, _YEARS + 1)[:, None] + 1
    years = values.with_values(closed * 1.0).around(values.stops - 1, back.ravel(), outside=np.nan)
    years = years.reshape(len(series), _YEARS, steps)
    return np.nansum(years, axis=1) / np.count_nonzero(~np.isnan(years), axis=1).clip(1)


def _steps_in_a_year(series: TargetSeries) -> int:
    """Return the whole steps in a year, or 0 if the series have no dates."""
    clock = series.times.clock
    return round(clock.steps_in(DAY) * YEAR_DAYS) if clock.dated else 0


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
