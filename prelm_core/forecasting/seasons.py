"""Which cycles the series have."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ..panel.clock import Clock
from ..panel.ragged import Ragged
from .series.gaps import fill_gaps
from .series.target_series import TargetSeries

LONGEST_SEASON = 2016  # a week of five-minute steps
_LONGEST_IN_A_PANEL = 400
_PANEL = 5  # series
_LONGEST_UNEVEN = 60  # a year of days is left to the calendar inputs: its profile is mostly noise
_DAYS = (24, 48, 96, 144, 288)  # undated data with one of these cycles may have weeks too
_SEARCHED_SERIES = 40
_SEARCHED_VALUES = 12_000  # of each
_LEAST_VALUES = 9
_WILD_SHARE = 0.03  # of the values at either end, which may be shocks
_CYCLES_FROM_THE_CALENDAR = 2  # that a series must hold
_CYCLES_FROM_THE_VALUES = 2.5
_LEAST_REPEATED = 3  # moves, where it holds fewer
_ALIKE_BY_CHANCE, _CLEARLY_ALIKE = 1.2, 0.6  # correlations; the first over the root of their count
_BETTER = 2  # how many times the calendar's gain a cycle in the values must have
_NEAR_A_MULTIPLE = 0.03
_LEAST_CORRELATION = 0.4  # summed over a period's multiples
_LARGEST_SHARE = 0.99  # that a cycle is believed to explain
_PRICE_OF_A_PHASE, _PRICE_OF_A_CYCLE = 2.5, 6  # in the information criterion


def choose_seasons(series: TargetSeries, fixed: tuple[float, ...] | None) -> tuple[int, ...]:
    """Return the seasons in whole steps, shortest first: those that the user `fixed`, or found."""
    if fixed is not None:
        return tuple(dict.fromkeys(map(round, fixed)))
    values = fill_gaps(series.values, series.known, seasons=())
    return _find_seasons(series.times.clock, series.values.with_values(values))


def _find_seasons(clock: Clock, series: Ragged) -> tuple[int, ...]:
    """From the calendar, or from the values where the calendar explains less. Shortest first."""
    length = int(np.quantile(series.lengths, 0.75))
    cycles = [round(each) for each in clock.seasons() if each % 1 == 0 or each < _LONGEST_UNEVEN]
    longest = min(LONGEST_SEASON, length / _CYCLES_FROM_THE_CALENDAR)
    seasons = tuple(cycle for cycle in cycles if cycle <= longest)[:2]
    if cycles and not seasons and _begins_to_repeat(series, cycles[0]):
        return (cycles[0],)
    searched = range(0, len(series), len(series) // _SEARCHED_SERIES + 1)
    most = LONGEST_SEASON if len(searched) < _PANEL else _LONGEST_IN_A_PANEL
    gains = np.sum([_gains(series[i][-_SEARCHED_VALUES:], most) for i in searched], axis=0)
    best = int(gains.argmax())
    if _calendar_explains(best, gains, seasons, clock):
        return seasons
    divisors = (each for each in range(2, best + 1) if best % each == 0)
    inner = next(each for each in divisors if gains[each] >= gains[best] / _BETTER)
    outer = 7 * inner if inner == best and inner in _DAYS and not clock.dated else best
    return tuple(sorted({inner, outer if _CYCLES_FROM_THE_VALUES * outer <= length else inner}))


def _begins_to_repeat(series: Ragged, season: int) -> bool:
    """With less than two cycles: whether the moves in the second are like those in the first."""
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
    if gains[period] <= _BETTER * gains[list(seasons)].max(initial=0):
        return True
    if any(period % season == 0 and gains[season] > 0 for season in seasons):
        return True
    multiples = [period / cycle for cycle in clock.seasons() if cycle % 1]
    return any(each > 0.5 and abs(each - round(each)) < _NEAR_A_MULTIPLE for each in multiples)


def _gains(values: np.ndarray, longest: int) -> np.ndarray:
    """For each period, how much a mean for each phase improves an information criterion."""
    gains, white = np.zeros(LONGEST_SEASON + 1), _whitened(values)
    if not white.any():
        return gains
    count, size = len(white), next_fast_len(2 * len(white))
    correlation = irfft(np.abs(rfft(white, size)) ** 2, size)[:count]
    for period in range(2, min(longest, int(count / _CYCLES_FROM_THE_VALUES)) + 1):
        # The autocorrelations tell cheaply whether the phases' means can be worth their price.
        if correlation[period::period].sum() > _LEAST_CORRELATION * correlation[0]:
            share = min(_explained(white, period) / correlation[0], _LARGEST_SHARE)
            price = _PRICE_OF_A_PHASE * period + _PRICE_OF_A_CYCLE
            gains[period] = max(-count * np.log1p(-share) - price, 0)
    return gains


def _explained(values: np.ndarray, period: int) -> float:
    """The sum of squares that the phases' means account for."""
    cycles, rest = divmod(len(values), period)
    sums = values[: cycles * period].reshape(cycles, period).sum(axis=0)
    sums[:rest] += values[cycles * period :]
    return float(sums[:rest] @ sums[:rest] / (cycles + 1) + sums[rest:] @ sums[rest:] / cycles)


def _whitened(values: np.ndarray) -> np.ndarray:
    """So that a trend or a wandering level is not taken for a cycle. Empty if nothing is left."""
    if len(values) < _LEAST_VALUES or not np.ptp(values):
        return np.empty(0)
    low, high = np.quantile(values, [_WILD_SHARE, 1 - _WILD_SHARE], method="nearest")
    values = values.clip(low - (high - low), high + (high - low)) if high > low else values
    values, steps = values / np.abs(values).max(), np.arange(len(values))
    level = values - np.polyval(np.polyfit(steps, values, 1), steps)
    if level.std() < 1e-12:
        return np.empty(0)
    persistence = max(0, level[1:] @ level[:-1] / (level @ level))
    white = level[1:] - persistence * level[:-1]
    return white - white.mean()
