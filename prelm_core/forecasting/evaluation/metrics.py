"""Scores of forecasts."""

import numpy as np

from ...panel.ragged import Ragged


def seasonal_naive(histories: Ragged, season: int, horizon: int) -> np.ndarray:
    """Return the forecasts (series, horizon) that repeat the last known value at each phase.

    A phase with no known value gets the series' last one.
    """
    known = np.flatnonzero(~np.isnan(histories.values))
    phases = (histories.steps - histories.per_row(histories.lengths)) % season
    latest = np.full((len(histories), season), -1)
    np.maximum.at(latest, (histories.series_of_row[known], phases[known]), known)
    latest = np.where(latest < 0, latest.max(axis=1, keepdims=True), latest)
    return histories.values[latest[:, np.arange(horizon) % season]]


def naive_errors(histories: Ragged, season: int) -> np.ndarray:
    """Return each series' mean absolute change over a season, the denominator of MASE.

    A series that is no longer than a season gives its change over one step.
    """
    lags = histories.per_row(np.where(histories.lengths > season, season, 1))
    earlier = histories.values[np.arange(len(lags)) - lags]
    changes = np.where(histories.steps >= lags, np.abs(histories.values - earlier), np.nan)
    return histories.with_values(changes).means()


def scores(actual: np.ndarray, forecast: np.ndarray, units: np.ndarray) -> dict[str, float]:
    """Return MAE, RMSE, sMAPE and MASE over all rows, given each row's MASE denominator `units`.

    sMAPE is in percent, from 0 to 200. MASE leaves out series that never change.
    """
    errors, sizes = np.abs(actual - forecast), np.abs(actual) + np.abs(forecast)
    scalable = units > 0
    return {
        "mae": float(errors.mean()),
        "rmse": float(np.sqrt(np.square(errors).mean())),
        "smape": float(200 * (errors / np.where(sizes > 0, sizes, 1)).mean()),
        "mase": float((errors[scalable] / units[scalable]).mean()) if scalable.any() else np.nan,
    }
