"""The mean of an intermittent series. Its median is mostly 0, and says little of its demand."""

import attrs
import numpy as np

from ...readout.ridge import Ridge
from ..features.histories import Histories, origin_step_pairs
from ..preparation import Preparation
from ..series.moving import moving_sums

_SPANS = (6, 24, 100, 400)  # values in each mean. Their weights are fitted.
_PRIOR = (0.0, 0.0, 0.25, 0.3)  # for the shorter spans beside the longest, and last for the season
_PENALTY = 20.0  # cases that the prior is worth


@attrs.frozen(eq=False)
class Demand:
    """A least-squares mix of recent means, and a share of the slowest seasonal profile."""

    preparation: Preparation  # that of the states
    coefficients: np.ndarray = attrs.Factory(lambda: np.array(_PRIOR))

    @classmethod
    def fitted(
        cls, histories: Histories, preparation: Preparation, direct_horizon: int
    ) -> "Demand":
        intermittency = histories.take(
            np.flatnonzero(
                (histories.states.intermittency > 0) & (histories.remaining >= direct_horizon)
            )
        )
        if not len(intermittency):
            return cls(preparation)
        base, columns = _columns(intermittency, direct_horizon)
        rows = intermittency.series.rows_at(intermittency.origins)
        targets = (
            intermittency.states.values.around(rows, 1 + np.arange(direct_horizon)).ravel() - base
        )
        # Origins that share their targets count as one.
        cases = np.unique(rows[:, None] + np.arange(direct_horizon)).size
        gram, pull = (columns.T @ each * cases / len(base) for each in (columns, targets))
        penalties = np.full(len(_PRIOR), _PENALTY)
        return cls(preparation, Ridge.from_gram(gram, penalties).solve(pull + penalties * _PRIOR))

    def at(self, histories: Histories, steps: int) -> np.ndarray:
        """(origins, steps), in the series' own units."""
        base, columns = _columns(histories, steps)
        prepared = (base + columns @ self.coefficients).reshape(-1, steps)
        return self.preparation.inverse(prepared, histories.series, histories.origins)


def _columns(histories: Histories, direct_horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """The longest mean, and the ways to depart from it, for each origin and step."""
    states, (rows, steps) = histories.states, origin_step_pairs(len(histories), direct_horizon)
    origins = histories.origins.take(rows)
    last = histories.series.rows_at(origins)
    *means, base = (
        moving_sums(states.values, span)[last] / np.minimum(origins.seen, span) for span in _SPANS
    )
    season = states.cycles[0].profiles_ahead(origins, steps)[:, -1] if states.cycles else 0 * base
    return base, np.column_stack([*(mean - base for mean in means), season])
