"""Drawing a forecast towards the usual season, where the latest cycles say little of the next.

Tomorrow's solar output is such a case: a cloudy day has dimmed every smoother and every window.
"""

import attrs
import numpy as np

from ..inputs.histories import Histories, every_step
from ..prepare.preparation import Preparation
from .weights import Judge

_LEAST_CYCLES = 12  # before a typical origin; fewer show no long run
_STRETCHES = 4  # of the reach, each with a share of its own
_LEAST_GAIN, _LEAST_EVIDENCE = (
    0.06,
    3.0,
)  # of the held-out error in any stretch; and that times the cases


@attrs.frozen(eq=False)
class Reversion:
    preparation: Preparation  # that of the states
    shares: np.ndarray  # (reach,)

    @classmethod
    def fitted(
        cls, scored: Histories, preparation: Preparation, forecasts: np.ndarray, judge: Judge
    ) -> "Reversion | None":
        """From held-out forecasts; None if it would not clearly help them."""
        cycles = np.median(scored.origins.seen) / scored.states.season
        if not scored.states.cycles or cycles < _LEAST_CYCLES:
            return None
        reach = forecasts.shape[1]
        usual = _usual(scored, preparation, reach)
        stretches = np.array_split(np.arange(reach), min(_STRETCHES, reach))
        judges = [attrs.evolve(judge, actual=judge.actual[:, steps]) for steps in stretches]
        pairs = [(forecasts[:, steps], usual[:, steps]) for steps in stretches]
        gains = np.array([each.gain(*pair) for each, pair in zip(judges, pairs)])
        if gains.max() < max(_LEAST_GAIN, _LEAST_EVIDENCE / judge.cases):
            return None
        shares = [each.share(*pair) for each, pair in zip(judges, pairs)] * (gains > 0)
        return cls(preparation, shares.repeat(list(map(len, stretches))))

    def applied(self, histories: Histories, forecasts: np.ndarray) -> np.ndarray:
        usual = _usual(histories, self.preparation, len(self.shares))
        return forecasts + self.shares * (usual - forecasts)


def _usual(histories: Histories, preparation: Preparation, reach: int) -> np.ndarray:
    rows, steps = every_step(len(histories), reach)
    prepared = histories.states.cycles[0].usual_ahead(histories.origins.take(rows), steps)
    return preparation.inverse(prepared.reshape(-1, reach), histories.series, histories.origins)
