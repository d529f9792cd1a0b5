"""Cutting a long series into chunks that run side by side, for a cell that forgets.

Each chunk starts from a guess: the state that a wash-out over the rows before it gives from zero.
Afterwards every guess is held against the state in which the chunk before it ended. So the chunks
are one run that was disturbed by no more than `_ROUNDINGS` roundings at each cut, or they are
thrown away and the series is run whole.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..panel.ragged import Ragged, offsets_of, ranges
from .state import State

Result = TypeVar("Result")
Run = Callable[[Ragged, State], tuple[Result, State]]
"""Series and the states that they start from in; a result and the states at their ends out."""

_ROUNDINGS = 32  # how far two states may differ, in machine epsilons of their largest value
_CHUNKS = 16  # the longest series is cut into a multiple of this, to fill groups and threads
_SHORTEST_WASHOUT = 64
_WASHOUTS_IN_A_CHUNK = 8  # at least, so that they add little work


def run_in_chunks(
    run: Run[Result], wash: Callable[[Ragged], State], series: Ragged, start: State, epsilon: float
) -> tuple[Result, State]:
    """What `run(series, start)` gives. `wash` runs series from zero, and gives their last state."""
    washout = _washout(wash, series, epsilon)
    if washout is None:
        return run(series, start)
    chunks = _chunks(series, washout)
    first = np.isin(chunks.starts, series.starts)
    later = np.flatnonzero(~first)
    guesses = wash(_stretches_before(series, chunks.starts[later], np.full(len(later), washout)))
    starts = start.take(np.cumsum(first) - 1)
    starts.put(later, guesses)
    result, ends = run(chunks, starts)
    if not _agree(ends.take(later - 1), guesses, epsilon).all():
        return run(series, start)
    return result, ends.take(np.flatnonzero(np.isin(chunks.stops, series.stops)))


def _washout(wash: Callable[[Ragged], State], series: Ragged, epsilon: float) -> int | None:
    """Twice the steps in which the cell seems to forget, or None if chunks would not pay."""
    longest = int(series.lengths.argmax())
    length = int(series.lengths[longest])
    doublings = (length // (_CHUNKS * _WASHOUTS_IN_A_CHUNK * _SHORTEST_WASHOUT)).bit_length()
    if not doublings or _CHUNKS * length <= len(series.values):
        return None
    trials = _SHORTEST_WASHOUT // 2 * 2 ** np.arange(doublings + 1)
    ends = wash(_stretches_before(series, np.full(len(trials), series.stops[longest]), trials))
    places = np.arange(doublings)
    forgotten = _agree(ends.take(places), ends.take(places + 1), epsilon)
    return int(trials[1:][forgotten][0]) if forgotten.any() else None


def _chunks(series: Ragged, washout: int) -> Ragged:
    """The same rows, with each series cut into equal parts."""
    longest = series.lengths.max()
    parts_of_longest = longest // (_CHUNKS * _WASHOUTS_IN_A_CHUNK * washout) * _CHUNKS
    parts = -(-series.lengths * parts_of_longest // longest)
    owner, part = np.repeat(np.arange(len(series)), parts), ranges(np.zeros_like(parts), parts)
    starts = series.starts[owner] + series.lengths[owner] * part // parts[owner]
    return Ragged(series.values, np.append(starts, len(series.values)))


def _stretches_before(series: Ragged, stops: np.ndarray, lengths: np.ndarray) -> Ragged:
    return Ragged(series.values[ranges(stops - lengths, lengths)], offsets_of(lengths))


def _agree(one: State, other: State, epsilon: float) -> np.ndarray:
    """For each series."""
    agree = (one.rows == other.rows).all(axis=(1, 2))
    for name, values in one.memory.items():
        distance = np.abs(values - other.memory[name]).max(axis=(1, 2))
        agree &= distance <= _ROUNDINGS * epsilon * np.abs(values).max(axis=(1, 2))
    return agree
