"""Scores the table of a backtest's forecasts, as a whole or in groups of rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..options import ForecastRequest, band_names
from . import metrics


def score_table(
    table: pd.DataFrame, request: ForecastRequest, keys: Sequence[pd.Series] = ()
) -> pd.DataFrame:
    """Return a row of scores for each value of the `keys`, each target and each model.

    `table` holds the forecasts, with MASE's denominator as `unit`. Each key has a value for each of
    its rows, and the result is sorted by them. Targets and models keep their order.
    """
    in_order = [pd.factorize(table[name])[0] for name in ("target", "model")]
    groups = table.groupby([*keys, *in_order], dropna=False).ngroup().to_numpy()
    counts = np.bincount(groups)
    samples = np.empty_like(counts)  # one row of each group
    samples[groups] = np.arange(len(groups))

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(groups, values) / counts

    labels = [column.iloc[samples] for column in (*keys, table["target"], table["model"])]
    scores = pd.DataFrame(_score_columns(table, request, mean))
    return pd.concat([*(label.reset_index(drop=True) for label in labels), scores], axis=1)


def coverage_name(level: float) -> str:
    """Return the name of the score that says how often a band held the actual value."""
    return f"coverage_{level:.10g}"


def below_name(probability: float) -> str:
    """Return the name of the score that says how often the actual was at most a quantile."""
    return f"below_{100 * probability:.10g}"


def _score_columns(
    table: pd.DataFrame, request: ForecastRequest, mean: metrics.Mean
) -> dict[str, np.ndarray]:
    """Return each score, (groups,). Those of bands and quantiles are NaN for a model with none."""
    actual, forecast, units = (table[name].to_numpy() for name in ("actual", "forecast", "unit"))
    scores = metrics.scores(actual, forecast, units, mean)

    def percent_within(low: np.ndarray | float, high: np.ndarray) -> np.ndarray:
        return 100 * mean(np.where(np.isnan(high), np.nan, (low <= actual) & (actual <= high)))

    for level in request.levels:
        low, high = (table[name].to_numpy() for name in band_names(level))
        scores[coverage_name(level)] = percent_within(low, high)
    scores["bias"] = mean(forecast - actual)
    scores["wape"] = metrics.wape(actual, forecast, mean)

    # The quantiles are the last columns. Without any, the ends of the bands stand in for them.
    scored = list(zip(request.columns, request.probabilities))[-len(request.quantiles) :]
    losses = [
        mean(metrics.pinball_losses(actual, table[name].to_numpy(), probability))
        for name, probability in scored
    ]
    if losses:
        scores["pinball"] = np.mean(losses, axis=0)
    for probability, (name, _), loss in zip(request.quantiles, scored, losses):
        scores[f"pinball_{100 * probability:.10g}"] = loss
        scores[below_name(probability)] = percent_within(-np.inf, table[name].to_numpy())
    return scores
