"""Sums and means along each series. No value reaches another series, not even by rounding."""

import numpy as np
import pandas as pd

from ...panel.ragged import Ragged


def running_sums(series: Ragged) -> np.ndarray:
    """Return the cumulative sums within each series, in the shape of its values."""
    if series.values.dtype == bool:
        sums = np.cumsum(series.values)
        return sums - series.per_row(np.append(0, sums)[series.starts])
    if len(series) == 1:
        return np.cumsum(series.values, axis=0, dtype=np.float64)
    table = pd.DataFrame(series.values, dtype=np.float64, copy=False)
    series_of_row = pd.Categorical.from_codes(
        series.series_of_row, pd.RangeIndex(len(series)), validate=False
    )
    return (
        table.groupby(series_of_row, observed=False)
        .cumsum()
        .to_numpy()
        .reshape(series.values.shape)
    )


def moving_sums(series: Ragged, width: int) -> np.ndarray:
    """Return the sum of the `width` values up to each row, or of all so far if there are fewer."""
    sums = running_sums(series)
    dropped = np.roll(sums, width, axis=0)
    dropped[series.steps < width] = 0
    return sums - dropped


def moving_means(series: Ragged, width: int) -> np.ndarray:
    """Return the mean of the `width` values up to each row; early rows get the first such mean."""
    sums, counts = moving_sums(series, width), np.minimum(series.lengths, width)
    early = np.flatnonzero(series.steps < width - 1)
    sums[early] = sums[(series.starts + counts - 1)[series.series_of_row[early]]]
    return (sums.T / series.per_row(counts)).T
