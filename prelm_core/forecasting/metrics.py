"""Scores of forecasts."""

import numpy as np


def seasonal_naive(history: np.ndarray, season: int, horizon: int) -> np.ndarray:
    """The last known value at each phase, or the last of all where a phase has none."""
    cycles = np.concatenate([np.full(-len(history) % season, np.nan), history]).reshape(-1, season)[
        ::-1
    ]
    latest = cycles[np.isnan(cycles).argmin(axis=0), np.arange(season)]
    return np.resize(np.where(np.isnan(latest), history[~np.isnan(history)][-1], latest), horizon)


def naive_error(history: np.ndarray, season: int) -> float:
    """MASE's denominator: the mean absolute change over a season."""
    changes = np.abs(history[season:] - history[:-season])
    return float(np.nanmean(changes)) if np.isfinite(changes).any() else np.nan


def scores(actual: np.ndarray, forecast: np.ndarray, naive_errors: np.ndarray) -> dict[str, float]:
    """Over rows. sMAPE is in percent, from 0 to 200. MASE leaves out series that never change."""
    errors, sizes = np.abs(actual - forecast), np.abs(actual) + np.abs(forecast)
    scalable = naive_errors > 0
    return {
        "mae": float(errors.mean()),
        "rmse": float(np.sqrt(np.square(errors).mean())),
        "smape": float(200 * (errors / np.where(sizes > 0, sizes, 1)).mean()),
        "mase": float((errors[scalable] / naive_errors[scalable]).mean())
        if scalable.any()
        else np.nan,
    }
