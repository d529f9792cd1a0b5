"""Scores of forecasts."""

from collections.abc import Callable

import numpy as np

from ...panel.ragged import Ragged

Mean = Callable[[np.ndarray], np.ndarray]  # averages rows: all of them, or those of each group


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


def scores(
    actual: np.ndarray, forecast: np.ndarray, units: np.ndarray, mean: Mean = np.mean
) -> dict[str, np.ndarray]:
    """Return MAE, RMSE, sMAPE and MASE, given each row's MASE denominator `units`.

    sMAPE is in percent, from 0 to 200. MASE leaves out series that never change, and is NaN if
    there are no others.
    """
    errors, sizes = np.abs(actual - forecast), np.abs(actual) + np.abs(forecast)
    scalable = units > 0
    with np.errstate(invalid="ignore"):
        mase = mean(errors / np.where(scalable, units, np.inf)) / mean(scalable)
    return {
        "mae": mean(errors),
        "rmse": np.sqrt(mean(np.square(errors))),
        "smape": 200 * mean(errors / np.where(sizes > 0, sizes, 1)),
        "mase": mase,
    }


def wape(actual: np.ndarray, forecast: np.ndarray, mean: Mean) -> np.ndarray:
    """Return the weighted absolute percentage error, 100 Σ|actual − forecast| / Σ|actual|.

    If all actual values are 0, it is 0 for exact forecasts and infinite for any others.
    """
    error, size = mean(np.abs(actual - forecast)), mean(np.abs(actual))
    with np.errstate(divide="ignore"):
        return 100 * error / np.where(error > 0, size, 1)


def pinball_losses(actual: np.ndarray, quantile: np.ndarray, probability: float) -> np.ndarray:
    """Return each row's pinball loss, max(p (actual − quantile), (1 − p) (quantile − actual))."""
    excess = actual - quantile
    return np.maximum(probability * excess, (probability - 1) * excess)
