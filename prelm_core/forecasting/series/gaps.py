"""Fills gaps in a way that keeps the season and the level."""

import numpy as np

from ...panel.ragged import Ragged

_CYCLES = 3  # earlier values at the same phase that tell what a missing one would have been


def fill_gaps(series: Ragged, known: np.ndarray, seasons: tuple[int, ...]) -> np.ndarray:
    """Return the values, (rows,), with estimates where they are not `known`.

    A series with no known value is left as it is.
    """
    counts = series.with_values(known).reduce(np.add)
    with_gaps = np.flatnonzero((counts > 0) & (counts < series.lengths))
    if not len(with_gaps):
        return series.values
    rows, values = series.with_values(np.arange(len(known))).take(with_gaps), series.values.copy()
    gapped = rows.with_values(np.where(known[rows.values], values[rows.values], np.nan))
    values[rows.values] = _interpolate_seasonally(gapped, seasons)
    return values


def _interpolate_seasonally(series: Ragged, seasons: tuple[int, ...]) -> np.ndarray:
    """Replace each NaN by the usual value at its phase, shifted to meet the ends of its gap.

    Nothing later than the end of the gap is used. With no earlier cycle, the result is a straight
    line.
    """
    values = series.values.copy()
    missing, before, after, share = series.gaps(~np.isnan(values))
    values[missing] = (1 - share) * values[before] + share * values[after]
    # Each longer season takes over wherever it has values to go by.
    rows = np.concatenate([missing, before, after])
    for season in seasons:
        medians = _median_of_earlier_cycles(series, rows, season)
        usual, usual_before, usual_after = np.split(medians, 3)
        shift_before = np.nan_to_num(values[before] - usual_before)
        shift_after = np.nan_to_num(values[after] - usual_after)
        estimate = usual + (1 - share) * shift_before + share * shift_after
        values[missing] = np.where(np.isnan(estimate), values[missing], estimate)
    low, high = series.reduce(np.fmin), series.reduce(np.fmax)
    return values.clip(series.per_row(low), series.per_row(high))


def _median_of_earlier_cycles(series: Ragged, rows: np.ndarray, season: int) -> np.ndarray:
    """Return the median of the latest known values at each row's phase, before it; or NaN."""
    # Known rows in the order of their series, their phase and their time.
    cycles = series.lengths.max() // season + 1
    phases = series.series_of_row * season + series.steps % season
    places = phases * cycles + series.steps // season
    known = np.flatnonzero(~np.isnan(series.values))
    known = known[np.argsort(places[known])]
    earlier = np.searchsorted(places[known], places[rows])[:, None] - np.arange(1, _CYCLES + 1)
    sources = known[earlier.clip(0)]
    same_phase = (earlier >= 0) & (places[sources] // cycles == places[rows, None] // cycles)
    return row_medians(np.where(same_phase, series.values[sources], np.nan))


def row_medians(table: np.ndarray) -> np.ndarray:
    """Return each row's median, ignoring NaNs, faster than `np.nanmedian` on short rows."""
    ordered, counts = np.sort(table, axis=1), np.count_nonzero(~np.isnan(table), axis=1)
    rows = np.arange(len(table))
    return (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2
