"""Filling gaps so that the season and the level outlive them."""

import numpy as np

from ...panel.ragged import Ragged

_CYCLES = 3  # earlier values at the same phase that tell what a missing one would have been


def fill_gaps(series: Ragged, known: np.ndarray, seasons: tuple[int, ...]) -> np.ndarray:
    """With new values where they are not `known`, in each series that has any that are."""
    counts = series.with_values(known).reduce(np.add)
    gappy = np.flatnonzero((counts > 0) & (counts < series.lengths))
    if not len(gappy):
        return series.values
    rows, values = series.with_values(np.arange(len(known))).take(gappy), series.values.copy()
    some = rows.with_values(np.where(known[rows.values], values[rows.values], np.nan))
    values[rows.values] = _without_nan(some, seasons)
    return values


def _without_nan(series: Ragged, seasons: tuple[int, ...]) -> np.ndarray:
    """Each NaN becomes what was usual at its phase, moved to meet the values around its gap.

    Nothing later than the end of the gap is used. With no earlier cycle, it is a straight line.
    """
    values = series.values.copy()
    missing, before, after, share = series.gaps(~np.isnan(values))
    values[missing] = (1 - share) * values[before] + share * values[after]
    # Each longer season takes over wherever it has values to go by.
    for season in seasons:
        usual, first, last = np.split(
            _usual(series, np.concatenate([missing, before, after]), season), 3
        )
        early, late = np.nan_to_num(values[before] - first), np.nan_to_num(values[after] - last)
        estimate = usual + (1 - share) * early + share * late
        values[missing] = np.where(np.isnan(estimate), values[missing], estimate)
    low, high = series.reduce(np.fmin), series.reduce(np.fmax)
    return values.clip(series.per_row(low), series.per_row(high))


def _usual(series: Ragged, rows: np.ndarray, season: int) -> np.ndarray:
    """The median of the latest known values at each row's phase, before it; or NaN."""
    # Known rows in the order of their series, their phase and their time.
    cycles = series.lengths.max() // season + 1
    places = (
        series.series_of_row * season + series.steps % season
    ) * cycles + series.steps // season
    known = np.flatnonzero(~np.isnan(series.values))
    known = known[np.argsort(places[known])]
    earlier = np.searchsorted(places[known], places[rows])[:, None] - np.arange(1, _CYCLES + 1)
    sources = known[earlier.clip(0)]
    same_phase = (earlier >= 0) & (places[sources] // cycles == places[rows, None] // cycles)
    return row_medians(np.where(same_phase, series.values[sources], np.nan))


def row_medians(table: np.ndarray) -> np.ndarray:
    """Of each row's values that are not NaN, or NaN. NumPy's is slow on short rows."""
    ordered, counts = np.sort(table, axis=1), np.count_nonzero(~np.isnan(table), axis=1)
    rows = np.arange(len(table))
    return (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2
