"""Cuts a long series into chunks that run side by side, for a cell that forgets its start.

Each chunk starts from a guess: the state that a washout over the rows before it gives from zero.
Afterwards every guess is compared with the state in which the chunk before it ended. So either
the chunks equal one run, up to a few roundings at each cut, or they are thrown away and the series
is run whole.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..panel.ragged import Ragged, offsets_of, ranges
from .state import State

Result = TypeVar("Result")
Run = Callable[[Ragged, State], tuple[Result, State]]
"""Runs series from the given states, and returns a result and the states at their ends."""
FinalStates = Callable[[Ragged], State]
"""Runs series from zero, and returns the states at their ends."""

_ROUNDINGS = 32  # how far two states may differ, in machine epsilons of their largest value
_CHUNKS = 16  # the longest series is cut into a multiple of this, to fill groups and threads
_SHORTEST_WASHOUT = 64
_WASHOUTS_IN_A_CHUNK = 8  # a chunk is at least so many washouts long, so they add little work


def run_in_chunks(
    run: Run[Result], final_states: FinalStates, series: Ragged, start: State, epsilon: float
) -> tuple[Result, State]:
    """Return what `run(series, start)` gives, from chunks where that is faster and as exact."""
    washout = _find_washout(final_states, series, epsilon)
    if washout is None:
        return run(series, start)

    chunks = _cut_into_chunks(series, washout)
    opens_series = np.isin(chunks.starts, series.starts)
    later = np.flatnonzero(~opens_series)
    lead_ins = _stretches_before(series, chunks.starts[later], np.full(len(later), washout))
    guesses = final_states(lead_ins)
    starts = start.take(np.cumsum(opens_series) - 1)
    starts.put(later, guesses)

    result, ends = run(chunks, starts)
    if not _states_agree(ends.take(later - 1), guesses, epsilon).all():
        return run(series, start)
    closes_series = np.isin(chunks.stops, series.stops)
    return result, ends.take(np.flatnonzero(closes_series))


def _find_washout(final_states: FinalStates, series: Ragged, epsilon: float) -> int | None:
    """Return twice the steps in which the cell seems to forget, or None if chunks would not pay.

    Stretches of doubling length are run up to the end of the longest series. The cell has
    forgotten its start once two of them end in the same state.
    """
    longest = int(series.lengths.argmax())
    length = int(series.lengths[longest])
    doublings = (length // (_CHUNKS * _WASHOUTS_IN_A_CHUNK * _SHORTEST_WASHOUT)).bit_length()
    enough_series = _CHUNKS * length <= len(series.values)
    if not doublings or enough_series:
        return None
    lengths = _SHORTEST_WASHOUT // 2 * 2 ** np.arange(doublings + 1)
    stops = np.full(len(lengths), series.stops[longest])
    ends = final_states(_stretches_before(series, stops, lengths))
    shorter = np.arange(doublings)
    forgotten = _states_agree(ends.take(shorter), ends.take(shorter + 1), epsilon)
    return int(lengths[1:][forgotten][0]) if forgotten.any() else None


def _cut_into_chunks(series: Ragged, washout: int) -> Ragged:
    """Return the same rows, with each series cut into equal parts."""
    longest = series.lengths.max()
    parts_of_longest = longest // (_CHUNKS * _WASHOUTS_IN_A_CHUNK * washout) * _CHUNKS
    parts = -(-series.lengths * parts_of_longest // longest)
    owner = np.repeat(np.arange(len(series)), parts)
    part = ranges(np.zeros_like(parts), parts)
    starts = series.starts[owner] + series.lengths[owner] * part // parts[owner]
    return Ragged(series.values, np.append(starts, len(series.values)))


def _stretches_before(series: Ragged, stops: np.ndarray, lengths: np.ndarray) -> Ragged:
    """Return the `lengths` rows before each of the rows `stops`, as series of their own."""
    return Ragged(series.values[ranges(stops - lengths, lengths)], offsets_of(lengths))


def _states_agree(one: State, other: State, epsilon: float) -> np.ndarray:
    """Return for each series whether the two states differ by no more than a few roundings."""
    agree = (one.rows == other.rows).all(axis=(1, 2))
    for name, values in one.memory.items():
        distance = np.abs(values - other.memory[name]).max(axis=(1, 2))
        agree &= distance <= _ROUNDINGS * epsilon * np.abs(values).max(axis=(1, 2))
    return agree
