"""The mean of an intermittent series. Its median is mostly 0, and says little of its demand."""

import attrs
import numpy as np

from ...readout.ridge import Ridge
from ..features.histories import Histories, origin_step_pairs
from ..preparation import Preparation
from ..series.moving import moving_sums

_SPANS = (6, 24, 100, 400)  # the number of values in each moving mean
_PRIOR = (0.0, 0.0, 0.25, 0.3)  # on the shorter means less the longest, and last on the season
_PRIOR_CASES = 20.0  # how many independent cases the prior is worth


@attrs.frozen(eq=False)
class Demand:
    """A least-squares mix of recent means, plus a share of the slowest seasonal profile."""

    preparation: Preparation  # under which the states were computed
    coefficients: np.ndarray = attrs.Factory(lambda: np.array(_PRIOR))

    @classmethod
    def fitted(
        cls, histories: Histories, preparation: Preparation, direct_horizon: int
    ) -> "Demand":
        """Fit the mix at the origins of intermittent series, shrunk towards the prior."""
        usable = (histories.states.intermittency > 0) & (histories.remaining >= direct_horizon)
        histories = histories.take(np.flatnonzero(usable))
        if not len(histories):
            return cls(preparation)
        longest_mean, departures = _regressors(histories, direct_horizon)
        rows = histories.series.rows_at(histories.origins)
        actual = histories.states.values.around(rows, 1 + np.arange(direct_horizon)).ravel()
        # Origins that share their targets count as one.
        cases = np.unique(rows[:, None] + np.arange(direct_horizon)).size
        gram = departures.T @ departures * cases / len(actual)
        products = departures.T @ (actual - longest_mean) * cases / len(actual)
        penalties = np.full(len(_PRIOR), _PRIOR_CASES)
        coefficients = Ridge.from_gram(gram, penalties).solve(products + penalties * _PRIOR)
        return cls(preparation, coefficients)

    def at(self, histories: Histories, steps: int) -> np.ndarray:
        """Return the mean demand (origins, steps), in the series' own units."""
        longest_mean, departures = _regressors(histories, steps)
        prepared = (longest_mean + departures @ self.coefficients).reshape(-1, steps)
        return self.preparation.inverse(prepared, histories.series, histories.origins)


def _regressors(histories: Histories, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the longest mean, and the ways to depart from it, for each origin and step."""
    states = histories.states
    origin_numbers, step_numbers = origin_step_pairs(len(histories), steps)
    origins = histories.origins.take(origin_numbers)
    last_rows = histories.series.rows_at(origins)
    *shorter_means, longest_mean = (
        moving_sums(states.values, span)[last_rows] / np.minimum(origins.seen, span)
        for span in _SPANS
    )
    season = np.zeros_like(longest_mean)
    if states.cycles:
        season = states.cycles[0].profiles_ahead(origins, step_numbers)[:, -1]
    return longest_mean, np.column_stack([*(mean - longest_mean for mean in shorter_means), season])
