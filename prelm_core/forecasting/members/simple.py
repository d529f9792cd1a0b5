"""The members that need no fit: the last value, and the usual season."""

from typing import ClassVar

import attrs
import numpy as np

from ...engine.compute import Compute
from ...readout.factor import Factor
from ..features.histories import Histories, origin_step_pairs
from ..preparation import Preparation
from ..series.target_series import TargetSeries


@attrs.frozen
class LastValue:
    """An EnsembleMember that repeats the last value, which nothing beats on a random walk."""

    keeps_sample_fit: ClassVar[bool] = True
    lookback: ClassVar[int] = 1
    preparation: ClassVar[None] = None
    direct_horizon: int

    def suits(self, series: TargetSeries) -> np.ndarray:
        """Return True for every series."""
        return np.ones(len(series), bool)

    def predict(self, histories: Histories, compute: Compute) -> np.ndarray:
        """Return the last value before each origin at every step, (origins, direct horizon)."""
        last = histories.series.values.values[histories.series.rows_at(histories.origins)]
        return last[:, None].repeat(self.direct_horizon, axis=1)

    def reduce(self, histories: Histories, forgetting: float, compute: Compute) -> Factor:
        """Return an empty factor, as there is nothing to learn."""
        return Factor.empty(1)

    def update(self, factor: Factor, old_weight: float) -> "LastValue":
        """Return the member as it is."""
        return self

    def describe(self) -> dict[str, object]:
        """Return the member's row of `Forecaster.chosen_`."""
        return {"member": "last value", "window": 1}


@attrs.frozen(eq=False)
class UsualSeason:
    """An EnsembleMember that gives the long-run mean of each phase of the shortest season.

    Nothing beats it where the latest cycles say little of the next. Solar output can be such a
    case: a cloudy day has dimmed every smoother and window.
    """

    keeps_sample_fit: ClassVar[bool] = True
    lookback: ClassVar[int] = 1
    preparation: Preparation  # that of the states
    direct_horizon: int

    def suits(self, series: TargetSeries) -> np.ndarray:
        """Return True for every series."""
        return np.ones(len(series), bool)

    def predict(self, histories: Histories, compute: Compute) -> np.ndarray:
        """Return the mean at each step's phase, (origins, direct horizon)."""
        return usual_season(histories, self.preparation, self.direct_horizon)

    def reduce(self, histories: Histories, forgetting: float, compute: Compute) -> Factor:
        """Return an empty factor, as there is nothing to learn."""
        return Factor.empty(1)

    def update(self, factor: Factor, old_weight: float) -> "UsualSeason":
        """Return the member as it is."""
        return self

    def describe(self) -> dict[str, object]:
        """Return the member's row of `Forecaster.chosen_`."""
        return {"member": "usual season", "adjusted": True}


def usual_season(histories: Histories, preparation: Preparation, steps: int) -> np.ndarray:
    """Return the long-run mean at each step's phase, (origins, steps), in the target's units."""
    rows, ahead = origin_step_pairs(len(histories), steps)
    prepared = histories.states.cycles[0].long_run_ahead(histories.origins.take(rows), ahead)
    return preparation.inverse(prepared.reshape(-1, steps), histories.series, histories.origins)
