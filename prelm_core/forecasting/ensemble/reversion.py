"""Draws a forecast towards the usual season, where the latest cycles say little of the next.

Tomorrow's solar output is such a case: a cloudy day has dimmed every smoother and every window.
"""

import attrs
import numpy as np

from ..features.histories import Histories, origin_step_pairs
from ..preparation import Preparation
from .scoring import ValidationScorer

_LEAST_CYCLES = 12  # before a typical origin; fewer show no long run
_STRETCHES = 4  # parts of the direct horizon, each with a share of its own
_LEAST_GAIN = 0.06  # the share of the held-out error that it must take away in some stretch
_LEAST_EVIDENCE = 3.0  # the least product of that gain and the number of independent cases


@attrs.frozen(eq=False)
class Reversion:
    """Blends a forecast with the long-run mean of each phase of the shortest season."""

    preparation: Preparation  # that of the states
    shares: np.ndarray  # (direct horizon,): the long-run mean's weight at each step

    @classmethod
    def fit(
        cls,
        scored: Histories,
        preparation: Preparation,
        forecasts: np.ndarray,
        scorer: ValidationScorer,
    ) -> "Reversion | None":
        """Fit the shares to held-out forecasts, or return None if they would not clearly help."""
        cycles = np.median(scored.origins.seen) / scored.states.season
        if not scored.states.cycles or cycles < _LEAST_CYCLES:
            return None
        direct_horizon = forecasts.shape[1]
        usual = _long_run_forecast(scored, preparation, direct_horizon)
        stretches = np.array_split(np.arange(direct_horizon), min(_STRETCHES, direct_horizon))
        scorers = [attrs.evolve(scorer, actual=scorer.actual[:, steps]) for steps in stretches]
        pairs = [(forecasts[:, steps], usual[:, steps]) for steps in stretches]
        gains = np.array([each.blend_gain(*pair) for each, pair in zip(scorers, pairs)])
        if gains.max() < max(_LEAST_GAIN, _LEAST_EVIDENCE / scorer.cases):
            return None
        shares = [each.blend_share(*pair) for each, pair in zip(scorers, pairs)] * (gains > 0)
        return cls(preparation, shares.repeat(list(map(len, stretches))))

    def apply(self, histories: Histories, forecasts: np.ndarray) -> np.ndarray:
        """Return the forecasts (origins, direct horizon), blended with the long-run season."""
        usual = _long_run_forecast(histories, self.preparation, len(self.shares))
        return forecasts + self.shares * (usual - forecasts)


def _long_run_forecast(
    histories: Histories, preparation: Preparation, direct_horizon: int
) -> np.ndarray:
    """Return the long-run mean at each step's phase, (origins, steps), in the target's units."""
    rows, steps = origin_step_pairs(len(histories), direct_horizon)
    prepared = histories.states.cycles[0].long_run_ahead(histories.origins.take(rows), steps)
    return preparation.inverse(
        prepared.reshape(-1, direct_horizon), histories.series, histories.origins
    )
