"""Drawing a forecast towards the usual season, where the latest cycles say little of the next.

Tomorrow's solar output is such a case: a cloudy day has dimmed every smoother and every window.
"""

import attrs
import numpy as np

from ..inputs.histories import Histories, every_step
from ..prepare.preparation import Preparation
from .weights import Judge

_STRETCHES = 4  # of the reach, each with a share of its own
_LEAST_GAIN, _LEAST_EVIDENCE = 0.06, 3.0  # of the held-out error in any stretch; and that times the cases


@attrs.frozen(eq=False)
class Reversion:
    preparation: Preparation  # that of the states
    shares: np.ndarray  # (reach,)

    @classmethod
    def fitted(
        cls, scored: Histories, preparation: Preparation, forecasts: np.ndarray, judge: Judge
    ) -> "Reversion | None":
        """From held-out forecasts; None if it would not clearly help them."""
        if not scored.states.cycles:
            return None
        reach = forecasts.shape[1]
        usual, shares, gains = _usual(scored, preparation, reach), np.zeros(reach), []
        for steps in np.array_split(np.arange(reach), min(_STRETCHES, reach)):
            part = attrs.evolve(judge, actual=judge.actual[:, steps])
            pair = forecasts[:, steps], usual[:, steps]
            gains.append(0 if np.isnan(part.actual).all() else part.gain(*pair))
            shares[steps] = part.share(*pair) if gains[-1] else 0
        clear = max(gains) > max(_LEAST_GAIN, _LEAST_EVIDENCE / judge.cases)
        return cls(preparation, shares) if clear else None

    def applied(self, histories: Histories, forecasts: np.ndarray) -> np.ndarray:
        usual = _usual(histories, self.preparation, len(self.shares))
        return forecasts + self.shares * (usual - forecasts)


def _usual(histories: Histories, preparation: Preparation, reach: int) -> np.ndarray:
    rows, steps = every_step(len(histories), reach)
    prepared = histories.states.cycles[0].usual_ahead(histories.origins.take(rows), steps)
    return preparation.inverse(prepared.reshape(-1, reach), histories.series, histories.origins)
