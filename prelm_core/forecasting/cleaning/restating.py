"""Restates the past before a lasting change, as if the new level or pattern had always held.

So every member follows at once, and still has the whole history to learn from.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from ...panel.ragged import Ragged, ranges
from .disturbances import Disturbances

_LEAST_GAIN = 0.01  # a series that falls to 0 keeps a trace of its past
_LEAST_MOVES = 96  # on either side of a shift, which tell if the swings grew too
_LEAST_NOISE = 1e-6  # of the shift

_OLD_CYCLES, _NEW_CYCLES = 4, (2, 26)  # that a change of pattern needs before it, and after it
_ACROSS = 3  # cycles back from a new one, to its match before the change
_ABOVE_THE_USUAL = 20  # times the squared distance between neighbouring cycles on either side
_NEARER = 2  # times, in squared distance, that the latest cycle is to the new pattern
_LEAST_CHANGE = 0.04  # of the pattern's own sum of squares, for series with hardly any noise
_SHORTEST_PATTERN = 4  # steps; a shorter season is not searched for a change
_LOWEST = 0.1  # a nonnegative series is restated to no less than this share of its lowest value

PatternFinder = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""A function with the argument and the result of `find_pattern_changes`."""


def restate_level_shifts(values: Ragged, shifts: Disturbances, season: int) -> np.ndarray:
    """Return the values, (rows,), with the past before each shift brought to the new level.

    The past is scaled if the series' swings changed with its level, and else moved.
    """
    numbers = values.series_of_row[shifts.rows]
    lowest = values.reduce(np.minimum)[numbers]
    ratios = np.maximum(1 + shifts.sizes / np.maximum(shifts.levels, 1e-300), _LEAST_GAIN)
    ratios[(lowest < 0) | (shifts.levels < _LEAST_GAIN * shifts.sizes)] = 1
    to_zero = (lowest >= 0) & (lowest + shifts.sizes <= 0)
    gains = ratios ** np.where(to_zero, 1, _chance_of_scaling(values, shifts, ratios, season))
    offsets = np.where(to_zero, 0, shifts.sizes + (1 - gains) * shifts.levels)
    restated = values.values.copy()
    ranks = np.arange(len(numbers)) - np.searchsorted(numbers, numbers)
    for rank in range(ranks.max() + 1):
        some = ranks == rank
        counts = values.steps[shifts.rows[some]]
        past = ranges(values.starts[numbers[some]], counts)
        restated[past] = restated[past] * gains[some].repeat(counts) + offsets[some].repeat(counts)
    return _keep_nonnegative(values, restated)


def _chance_of_scaling(
    values: Ragged, shifts: Disturbances, ratios: np.ndarray, season: int
) -> np.ndarray:
    """Return the probability that each shift multiplied its series, and did not add to it.

    The moves after the shift are compared with those before it, as they were and times its ratio.
    """
    span = season * max(_OLD_CYCLES, _LEAST_MOVES // season)
    before = np.diff(values.around(shifts.rows, np.arange(-span - 1, 0), outside=np.nan))
    before = np.roll(before, -1, axis=1).reshape(len(shifts), -1, season)
    counts = np.count_nonzero(~np.isnan(before), axis=1)
    means = np.nansum(before, axis=1) / np.maximum(counts, 1)
    squares = np.nansum(np.square(before - means[:, None]), axis=(1, 2))
    noise = (
        squares / np.maximum(counts - 1, 0).sum(axis=1).clip(1) + (_LEAST_NOISE * shifts.sizes) ** 2
    )
    usual = np.tile(means, span // season)
    after = np.diff(values.around(shifts.rows, np.arange(span + 1)))
    seen = np.arange(span) < shifts.lengths[:, None] - 1

    def log_likelihood(gains: np.ndarray) -> np.ndarray:
        errors = np.square(after / gains[:, None] - usual) / (2 * noise[:, None])
        return -np.sum((errors + np.log(gains)[:, None]) * seen, axis=1)

    return expit(log_likelihood(ratios) - log_likelihood(np.ones_like(ratios)))


def restate_pattern_changes(
    values: Ragged, season: int, find_changes: PatternFinder
) -> tuple[np.ndarray, np.ndarray]:
    """Restate the past of each series whose seasonal pattern changed, for its latest change only.

    Returns the values, (rows,), and the row at which each new pattern begins.
    """
    count = min(values.lengths.max() // season, _OLD_CYCLES + 1 + _NEW_CYCLES[1])
    if season < _SHORTEST_PATTERN or count < _OLD_CYCLES + 1 + _NEW_CYCLES[0]:
        return values.values, np.empty(0, np.int64)
    # (series, cycles from the latest back, phases), and NaN before a series' start
    cycles = values.around(values.stops - 1, np.arange(1 - count * season, 1), outside=np.nan)
    cycles = cycles.reshape(len(values), count, season)[:, ::-1]
    cycles = cycles - cycles.mean(axis=2, keepdims=True)
    changed, ages = find_changes(cycles)
    cycles, age = cycles[changed], np.arange(count)[:, None] - ages[:, None, None]
    new = np.mean(cycles, axis=1, where=age < 0)
    old = np.mean(cycles, axis=1, where=(age > 0) & (age <= _OLD_CYCLES))
    between = cycles[np.arange(len(changed)), ages]
    nearer_the_old = np.cumsum((between - new) ** 2 - (between - old) ** 2, axis=1)
    phase = np.pad(nearer_the_old, ((0, 0), (1, 0))).argmax(axis=1)
    firsts = values.stops[changed] - (ages + 1) * season + phase
    counts = firsts - values.starts[changed]
    past, which = ranges(values.starts[changed], counts), np.arange(len(changed)).repeat(counts)
    restated = values.values.copy()
    restated[past] += (new - old)[which, (past - values.stops[changed][which]) % season]
    return _keep_nonnegative(values, restated), firsts


def find_pattern_changes(cycles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the series whose pattern changed, and how many whole cycles have followed.

    `cycles` is (series, cycles from the latest back, phases), less their levels. Two cycles on
    either side of a third must differ in the same way, so that no odd cycle counts, and by far more
    than neighbours on the same side do. The latest must still be like the new ones.
    """
    splits = cycles.shape[1] - _OLD_CYCLES - _NEW_CYCLES[0]
    moves, changes = cycles[:, :-_ACROSS] - cycles[:, _ACROSS:], np.diff(cycles, axis=1)
    shared = _products(moves[:, :splits], moves[:, 1 : splits + 1])
    distances = _products(changes, changes)
    neighbours = [distances[:, back : back + splits] for back in (0, _ACROSS, _ACROSS + 1)]
    least = _LEAST_CHANGE * _products(cycles, cycles)[:, :splits]
    clear = shared > _ABOVE_THE_USUAL * np.maximum(np.mean(neighbours, axis=0), least)
    clear &= ~np.isnan(cycles[:, -splits:, 0])
    changed = np.flatnonzero(clear.any(axis=1))
    split = np.where(clear, shared, 0)[changed].argmax(axis=1)
    latest, new, old = (cycles[changed, age] for age in (0, split, split + _ACROSS))
    held = _NEARER * np.square(latest - new).sum(axis=1) < np.square(latest - old).sum(axis=1)
    return changed[held], split[held] + _NEW_CYCLES[0]


def _products(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return the inner products of the matching cycles of two arrays, (series, cycles)."""
    return np.einsum("ijk,ijk->ij", one, other)  # type: ignore[no-any-return]


def _keep_nonnegative(values: Ragged, restated: np.ndarray) -> np.ndarray:
    """Return the restated values, kept from falling below 0 in a series that never did."""
    lowest = values.reduce(np.minimum)
    return np.maximum(restated, values.per_row(np.where(lowest < 0, -np.inf, _LOWEST * lowest)))
