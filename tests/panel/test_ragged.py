"""Each operation on the flat array equals a plain loop over the series."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from prelm_core.panel.ragged import Ragged

some_series = st.lists(st.lists(st.integers(0, 9), min_size=1, max_size=6), min_size=1, max_size=4)


def ragged(series):
    return Ragged.of([np.array(values, float) for values in series])


def as_lists(result):
    return [result[i].tolist() for i in range(len(result))]


@given(some_series)
def test_selecting_and_padding_stay_within_each_series(series):
    flat = ragged(series)
    assert as_lists(flat.take(np.arange(len(series))[::-1])) == series[::-1]
    assert as_lists(flat.last(2)) == [values[-2:] for values in series]
    assert as_lists(flat.cut(1, flat.lengths)) == [values[1:] for values in series]
    padded = [[values[0]] * 2 + values + values[-1:] for values in series]
    assert as_lists(flat.padded(2, flat.lengths + 1)) == padded


@given(some_series)
def test_summaries_are_taken_for_each_series(series):
    flat = ragged(series)
    assert flat.reduce(np.add).tolist() == list(map(sum, series))
    assert flat.sorted().tolist() == [value for values in series for value in sorted(values)]
    without_zeros = flat.with_values(np.where(flat.values == 0, np.nan, flat.values))
    means = [np.mean([value for value in values if value] or [0]) for values in series]
    np.testing.assert_allclose(without_zeros.means(), means)


@given(some_series)
def test_neighbouring_values_never_come_from_another_series(series):
    flat = ragged(series)
    lagged = [values[i - 2 if i >= 2 else i] for values in series for i in range(len(values))]
    assert flat.lagged(2).tolist() == lagged
    around = [[[-1, *v][i], [*v, -1][i + 1]] for v in series for i in range(len(v))]
    rows = np.arange(len(flat.values))
    assert flat.around(rows, np.array([-1, 1]), outside=-1).tolist() == around


def test_gaps_are_located_between_the_known_rows_of_their_own_series():
    flat = ragged([[0, 1, 0, 0, 0, 1, 0], [0, 0]])
    rows, before, after, fraction = flat.gaps(flat.values == 1)
    assert rows.tolist() == [0, 2, 3, 4, 6, 7, 8]
    assert before.tolist() == [1, 1, 1, 1, 5, -1, -1]
    assert after.tolist() == [1, 5, 5, 5, 5, -1, -1]
    assert fraction.tolist() == [0, 0.25, 0.5, 0.75, 0, 0, 0]
