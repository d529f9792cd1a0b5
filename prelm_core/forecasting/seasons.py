"""Finds the lengths of the series' seasons, from their time stamps and from their values.

A period's *gain* is how much a mean for each phase improves an information criterion. It is summed
over all series, each in its own scale, so neither their order nor their units matter.
"""

import attrs
import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ..panel.clock import Clock
from ..panel.ragged import Ragged, offsets_of, ranges
from .series.gaps import fill_gaps
from .series.target_series import TargetSeries, upper_quartile

LONGEST_SEASON = 2016  # that is searched for: a week of five-minute steps
_LONGEST_UNEVEN = 60  # a year of days is left to the calendar inputs: its profile is mostly noise
_MOST_SEASONS = 2
_STEPS_IN_A_DAY = (24, 48, 96, 144, 288)  # undated data with such a cycle may have weeks too
_SEARCHED_VALUES = 12_000  # the latest of each series
_LEAST_VALUES = 9  # a shorter series shows no season
_EXTREME_SHARE = 0.03  # of the values at either end, which may be outliers
_ROUNDING = 1e-12  # of a series' largest value: what moves less is constant

# How many cycles a series must hold, of a season from the calendar and of one from the values.
_CYCLES_FROM_THE_CALENDAR, _CYCLES_FROM_THE_VALUES = 2, 2.5
# With fewer, at least so many changes must repeat, and correlate with those a season before: by
# the first number over the root of their count, or else by the second.
_LEAST_REPEATED = 3
_ALIKE_BY_CHANCE, _CLEARLY_ALIKE = 1.2, 0.6

_CLOSE = 0.5  # a period with this share of another's gain is close to it
_LEAST_SHARE_OF_SERIES = 0.1  # that must gain by a period. In a large panel, some do by chance.
_NEAR_A_MULTIPLE = 0.03  # cycles; a period so near a multiple of a calendar cycle is that cycle
_LARGEST_SHARE = 0.99  # of the variance, that a cycle is believed to explain
_PRICE_OF_A_PHASE, _PRICE_OF_A_CYCLE = 2.5, 6  # in the information criterion

_PERIODS = np.arange(LONGEST_SEASON + 1)


@attrs.frozen(eq=False)
class _Whitened:
    """Series of similar lengths, less their trends, in units of their standard deviations."""

    values: np.ndarray  # (series, steps), with zeros after each series' end
    counts: np.ndarray  # (series, 1): how many values each has

    def without(self, season: int) -> "_Whitened":
        """Return the series less their mean at each phase of the season."""
        series, steps = self.values.shape
        inside, phases = np.arange(steps) < self.counts, np.arange(steps) % season
        cells = season * np.arange(series)[:, None] + phases
        sums, sizes = (np.bincount(cells.ravel(), each.ravel()) for each in (self.values, inside))
        means = sums / np.maximum(sizes, 1)
        return _Whitened((self.values - means[cells]) * inside, self.counts)


def choose_seasons(series: TargetSeries, fixed: tuple[float, ...] | None) -> tuple[int, ...]:
    """Return the seasons in whole steps, shortest first: those that the user `fixed`, or found."""
    if fixed is not None:
        return tuple(dict.fromkeys(map(round, fixed)))
    values = fill_gaps(series.values, series.known, seasons=())
    return _find_seasons(series.times.clock, series.values.with_values(values))


def _find_seasons(clock: Clock, series: Ragged) -> tuple[int, ...]:
    """Return the calendar's seasons or a far stronger one in the values, and any that is close."""
    length = int(upper_quartile(series.lengths))
    cycles = [round(each) for each in clock.seasons() if each % 1 == 0 or each < _LONGEST_UNEVEN]
    longest = min(LONGEST_SEASON, length / _CYCLES_FROM_THE_CALENDAR)
    seasons = tuple(cycle for cycle in cycles if cycle <= longest)[:_MOST_SEASONS]
    if cycles and not seasons and _begins_to_repeat(series, cycles[0]):
        return (cycles[0],)
    blocks = _whiten_in_blocks(series.last(_SEARCHED_VALUES))
    gains = _panel_gains(blocks, seasons)
    if not _calendar_explains(int(gains.argmax()), gains, seasons, clock):
        seasons = (_fundamental_period(gains),)
    if len(seasons) != 1:
        return seasons
    season, week = seasons[0], 7 * seasons[0]
    if not clock.dated and season in _STEPS_IN_A_DAY and _CYCLES_FROM_THE_VALUES * week <= length:
        return season, week
    return _with_close_period(season, gains, blocks, clock)


def _fundamental_period(gains: np.ndarray) -> int:
    """Return the shortest divisor of the best period that is close to it."""
    best = gains.argmax()
    divisors = np.gcd(_PERIODS, best) == _PERIODS
    return int(np.argmax(divisors & (gains >= _CLOSE * gains[best])))


def _with_close_period(
    season: int, gains: np.ndarray, blocks: list[_Whitened], clock: Clock
) -> tuple[int, ...]:
    """Return the season, and a second one whose gain on what is left is close to its own."""
    shared_gains = gains[np.gcd(_PERIODS, season)]
    candidates = (gains > shared_gains) & ~_is_uneven_cycle(_PERIODS, clock)
    if not gains[season] or not candidates.any():
        return (season,)
    remaining = _panel_gains([block.without(season) for block in blocks], ()) * candidates
    if remaining.max() < _CLOSE * gains[season]:
        return (season,)
    return tuple(sorted((season, _fundamental_period(remaining))))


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
    if gains[list(seasons)].max(initial=0) >= _CLOSE * gains[period]:
        return True
    if any(period % season == 0 and gains[season] > 0 for season in seasons):
        return True
    return bool(_is_uneven_cycle(_PERIODS, clock)[period])


def _is_uneven_cycle(periods: np.ndarray, clock: Clock) -> np.ndarray:
    """Mark the periods near a multiple of a calendar cycle that is no whole number of steps."""
    multiples = periods[:, None] / np.array([cycle for cycle in clock.seasons() if cycle % 1])
    near = np.abs(multiples - np.maximum(multiples.round(), 1)) < _NEAR_A_MULTIPLE
    return np.asarray(near.any(axis=1))


def _panel_gains(blocks: list[_Whitened], from_calendar: tuple[int, ...]) -> np.ndarray:
    """Return the gain of each of `_PERIODS`, summed over the series that gain by it."""
    total, gaining = np.zeros((2, len(_PERIODS)))
    cycles = np.full(len(_PERIODS), _CYCLES_FROM_THE_VALUES)
    cycles[list(from_calendar)] = _CYCLES_FROM_THE_CALENDAR
    needed = cycles * _PERIODS - 1  # whitening takes one value
    for block in blocks:
        periods = _PERIODS[(_PERIODS > 1) & (needed <= block.counts.max())]
        gains = _period_gains(block, periods) * (needed[periods] <= block.counts)
        total[periods] += gains.sum(axis=0)
        gaining[periods] += (gains > 0).sum(axis=0)
    series = sum(len(block.counts) for block in blocks)
    return np.where(gaining >= _LEAST_SHARE_OF_SERIES * series, total, 0)


def _period_gains(block: _Whitened, periods: np.ndarray) -> np.ndarray:
    """Return each series' gain by each period, or 0 for a loss: (series, periods).

    If values that are whole cycles apart have a correlation r, the means of p phases explain a
    share r + (1 − r) p / n of the variance of n values. One FFT gives r for every period.
    """
    counts, steps = block.counts, block.values.shape[1]
    size = next_fast_len(2 * steps, real=True)
    products = irfft(np.abs(rfft(block.values, size)) ** 2, size)  # summed, by lag
    multiples = (steps - 1) // periods
    lags = np.repeat(periods, multiples) * ranges(np.ones_like(periods), multiples)
    sums = np.add.reduceat(products[:, lags], offsets_of(multiples)[:-1], axis=1)
    cycles = (counts - 1) // periods
    pairs = cycles * counts - periods * cycles * (cycles + 1) / 2
    variance = np.maximum(products[:, :1] / counts, 1 - _LARGEST_SHARE)
    correlation = sums / np.maximum(pairs, 1) / variance
    share = correlation + (1 - correlation) * periods / counts
    price = _PRICE_OF_A_PHASE * periods + _PRICE_OF_A_CYCLE
    return np.asarray(np.maximum(-counts * np.log1p(-share.clip(0, _LARGEST_SHARE)) - price, 0))


def _whiten_in_blocks(series: Ragged) -> list[_Whitened]:
    """Whiten the series that can show a season, in blocks of lengths within a factor of two."""
    varies = series.reduce(np.maximum) > series.reduce(np.minimum)
    usable = np.flatnonzero(varies & (series.lengths >= _LEAST_VALUES))
    octaves = np.log2(series.lengths[usable]).astype(int)
    blocks = (_whiten(series.take(usable[octaves == octave])) for octave in np.unique(octaves))
    return [block for block in blocks if len(block.counts)]


def _whiten(series: Ragged) -> _Whitened:
    """Take a straight line and an AR(1) term out of each series, and drop those with nothing left.

    Otherwise a trend or a wandering level could be taken for a cycle.
    """
    lengths, steps = series.lengths[:, None], np.arange(series.lengths.max())
    inside = steps < lengths
    values = np.full(inside.shape, np.inf)
    values[inside] = series.values
    values = np.where(inside, _clip_extremes(values, lengths), 0)
    values /= np.abs(values).max(axis=1, keepdims=True)
    time = (steps - (lengths - 1) / 2) * inside
    level = _centre(values, inside) - _slopes(values, time) * time
    moves = level.std(axis=1) > _ROUNDING
    level, inside, counts = level[moves], inside[moves, 1:], lengths[moves] - 1
    persistence = np.maximum(_slopes(np.pad(level[:, 1:], [(0, 0), (0, 1)]), level), 0)
    residuals = _centre((level[:, 1:] - persistence * level[:, :-1]) * inside, inside)
    deviation = np.sqrt(np.square(residuals).sum(axis=1, keepdims=True) / counts)
    return _Whitened(residuals / deviation, counts)


def _clip_extremes(values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Clip each row, which is padded with infinity, to three times the range of most values."""
    ranks = np.round((lengths - 1) * np.array([_EXTREME_SHARE, 1 - _EXTREME_SHARE])).astype(int)
    low, high = np.hsplit(np.take_along_axis(np.sort(values), ranks, axis=1), 2)
    margin = np.where(high > low, high - low, np.inf)
    return np.asarray(values.clip(low - margin, high + margin))


def _centre(values: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Return each row less its mean. Only the values marked `inside` are other than 0."""
    return np.asarray(values - (values.sum(axis=1) / inside.sum(axis=1))[:, None] * inside)


def _slopes(values: np.ndarray, regressors: np.ndarray) -> np.ndarray:
    """Return the least-squares slope of each row on its row of regressors, (series, 1)."""
    products = np.einsum("st,st->s", values, regressors)
    return np.asarray(products / np.einsum("st,st->s", regressors, regressors))[:, None]
