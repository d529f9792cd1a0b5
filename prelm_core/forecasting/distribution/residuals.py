"""The held-out forecasts that an ensemble was validated on, kept for the user to look at."""

import attrs
import numpy as np

from ...panel.panel import Timeline
from ..features.histories import Histories


@attrs.frozen(eq=False)
class Residuals:
    """Held-out forecasts and what happened, with a row for each origin."""

    sample_keys: np.ndarray  # identifies the origin's series
    times: Timeline  # starts at the origin's first step
    forecasts: np.ndarray  # (origins, direct horizon)
    actual: np.ndarray  # NaN where it was not scored

    @classmethod
    def of(cls, scored: Histories, forecasts: np.ndarray, actual: np.ndarray) -> "Residuals":
        """Keep the forecasts of the origins at which any step was scored."""
        rows = np.flatnonzero(~np.isnan(actual).all(axis=1))
        series, origins = scored.series, scored.origins.take(rows)
        times = series.times.take(origins.series).moved(origins.seen)
        return cls(series.stats.sample_key[origins.series], times, forecasts[rows], actual[rows])
