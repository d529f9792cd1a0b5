"""Finds the lengths of the series' seasons, from their time stamps and from their values."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ..panel.clock import Clock
from ..panel.ragged import Ragged
from .series.gaps import fill_gaps
from .series.target_series import TargetSeries, upper_quartile

LONGEST_SEASON = 2016  # that is searched for: a week of five-minute steps
_LONGEST_IN_A_PANEL, _PANEL_SERIES = 400, 5  # the same, from so many series on
_LONGEST_UNEVEN = 60  # a year of days is left to the calendar inputs: its profile is mostly noise
_MOST_SEASONS = 2  # that are taken from the calendar
_STEPS_IN_A_DAY = (24, 48, 96, 144, 288)  # undated data with such a cycle may have weeks too
_SEARCHED_SERIES, _SEARCHED_VALUES = 40, 12_000  # at most so many series, and values of each
_LEAST_VALUES = 9  # a shorter series shows no season
_EXTREME_SHARE = 0.03  # of the values at either end, which may be outliers

# How many cycles a series must hold, of a season from the calendar and of one from the values.
_CYCLES_FROM_THE_CALENDAR, _CYCLES_FROM_THE_VALUES = 2, 2.5
# With fewer, at least so many changes must repeat, and correlate with those a season before: by
# the first number over the root of their count, or else by the second.
_LEAST_REPEATED = 3
_ALIKE_BY_CHANCE, _CLEARLY_ALIKE = 1.2, 0.6

_BETTER = 2  # how many times the calendar's gain a cycle in the values must have
_NEAR_A_MULTIPLE = 0.03  # cycles; a period so near a multiple of a calendar cycle is that cycle
_LEAST_CORRELATION = 0.4  # summed over a period's multiples, for its gain to be computed
_LARGEST_SHARE = 0.99  # of the variance, that a cycle is believed to explain
_PRICE_OF_A_PHASE, _PRICE_OF_A_CYCLE = 2.5, 6  # in the information criterion


def choose_seasons(series: TargetSeries, fixed: tuple[float, ...] | None) -> tuple[int, ...]:
    """Return the seasons in whole steps, shortest first: those that the user `fixed`, or found."""
    if fixed is not None:
        return tuple(dict.fromkeys(map(round, fixed)))
    values = fill_gaps(series.values, series.known, seasons=())
    return _find_seasons(series.times.clock, series.values.with_values(values))


def _find_seasons(clock: Clock, series: Ragged) -> tuple[int, ...]:
    """Return the calendar's seasons, or those in the values where the calendar explains less."""
    length = int(upper_quartile(series.lengths))
    cycles = [round(each) for each in clock.seasons() if each % 1 == 0 or each < _LONGEST_UNEVEN]
    longest = min(LONGEST_SEASON, length / _CYCLES_FROM_THE_CALENDAR)
    from_calendar = tuple(cycle for cycle in cycles if cycle <= longest)[:_MOST_SEASONS]
    if cycles and not from_calendar and _begins_to_repeat(series, cycles[0]):
        return (cycles[0],)
    gains = _panel_gains(series)
    best = int(gains.argmax())
    if _calendar_explains(best, gains, from_calendar, clock):
        return from_calendar
    return _nested_seasons(best, gains, length, clock)


def _panel_gains(series: Ragged) -> np.ndarray:
    """Return the gain of each period, summed over some series spread through the panel."""
    searched = range(0, len(series), len(series) // _SEARCHED_SERIES + 1)
    longest = LONGEST_SEASON if len(searched) < _PANEL_SERIES else _LONGEST_IN_A_PANEL
    return np.sum([_period_gains(series[i][-_SEARCHED_VALUES:], longest) for i in searched], axis=0)


def _nested_seasons(best: int, gains: np.ndarray, length: int, clock: Clock) -> tuple[int, ...]:
    """Return the shortest divisor of the best period that explains much, and an outer season.

    The outer one is the best period itself, or the week of what looks like an undated day. It is
    left out if series of this `length` hold too few of its cycles.
    """
    divisors = (each for each in range(2, best + 1) if best % each == 0)
    inner = next(each for each in divisors if gains[each] >= gains[best] / _BETTER)
    undated_day = inner == best and inner in _STEPS_IN_A_DAY and not clock.dated
    outer = 7 * inner if undated_day else best
    if outer > inner and _CYCLES_FROM_THE_VALUES * outer <= length:
        return inner, outer
    return (inner,)


def _begins_to_repeat(series: Ragged, season: int) -> bool:
    """Return whether the changes in an unfinished second cycle are like those in the first."""
    changes = series.with_values(series.values - series.lagged(1))
    sizes = changes.with_values(np.abs(changes.values)).means()
    changes = changes.with_values(changes.values / changes.per_row(np.where(sizes > 0, sizes, 1)))
    again = changes.steps > season
    now, before = changes.values[again], changes.lagged(season)[again]
    if len(now) < _LEAST_REPEATED:
        return False
    now, before = now - now.mean(), before - before.mean()
    alike = 2 * now @ before / (now @ now + before @ before + 1e-12)
    return bool(alike > min(_ALIKE_BY_CHANCE / np.sqrt(len(now)), _CLEARLY_ALIKE))


def _calendar_explains(
    period: int, gains: np.ndarray, seasons: tuple[int, ...], clock: Clock
) -> bool:
    """Return whether the calendar's `seasons` account for the best `period` in the values."""
    if gains[period] <= _BETTER * gains[list(seasons)].max(initial=0):
        return True
    if any(period % season == 0 and gains[season] > 0 for season in seasons):
        return True
    multiples = [period / cycle for cycle in clock.seasons() if cycle % 1]
    return any(each > 0.5 and abs(each - round(each)) < _NEAR_A_MULTIPLE for each in multiples)


def _period_gains(values: np.ndarray, longest: int) -> np.ndarray:
    """Return how much a mean for each phase improves an information criterion, by period."""
    gains, residuals = np.zeros(LONGEST_SEASON + 1), _prewhiten(values)
    if not residuals.any():
        return gains
    count, size = len(residuals), next_fast_len(2 * len(residuals))
    correlation = irfft(np.abs(rfft(residuals, size)) ** 2, size)[:count]
    for period in range(2, min(longest, int(count / _CYCLES_FROM_THE_VALUES)) + 1):
        # The autocorrelations tell cheaply whether the phases' means can be worth their price.
        if correlation[period::period].sum() > _LEAST_CORRELATION * correlation[0]:
            share = min(_explained_by_phases(residuals, period) / correlation[0], _LARGEST_SHARE)
            price = _PRICE_OF_A_PHASE * period + _PRICE_OF_A_CYCLE
            gains[period] = max(-count * np.log1p(-share) - price, 0)
    return gains


def _explained_by_phases(values: np.ndarray, period: int) -> float:
    """Return the sum of squares that a mean for each phase of the period accounts for."""
    cycles, rest = divmod(len(values), period)
    sums = values[: cycles * period].reshape(cycles, period).sum(axis=0)
    sums[:rest] += values[cycles * period :]
    return float(sums[:rest] @ sums[:rest] / (cycles + 1) + sums[rest:] @ sums[rest:] / cycles)


def _prewhiten(values: np.ndarray) -> np.ndarray:
    """Return the values less a straight line and an AR(1) term; empty if nothing is left.

    Otherwise a trend or a wandering level could be taken for a cycle.
    """
    if len(values) < _LEAST_VALUES or not np.ptp(values):
        return np.empty(0)
    low, high = np.quantile(values, [_EXTREME_SHARE, 1 - _EXTREME_SHARE], method="nearest")
    values = values.clip(low - (high - low), high + (high - low)) if high > low else values
    values, steps = values / np.abs(values).max(), np.arange(len(values))
    level = values - np.polyval(np.polyfit(steps, values, 1), steps)
    if level.std() < 1e-12:
        return np.empty(0)
    persistence = max(0, level[1:] @ level[:-1] / (level @ level))
    residuals = level[1:] - persistence * level[:-1]
    return residuals - residuals.mean()
