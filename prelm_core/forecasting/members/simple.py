"""The members that need no fit: the last value, and the usual season."""

import abc
from typing import ClassVar, Self

import attrs
import numpy as np

from ...engine.compute import Compute
from ...readout.factor import Factor
from ..features.histories import Histories, origin_step_pairs
from ..preparation import Preparation
from ..series.moving import moving_sums
from ..series.target_series import TargetSeries

_USUAL_CYCLES, _CYCLES_ON_ONE_SIDE = 15, 5  # of the long-run mean, and that show it out of date


class SimpleMember(abc.ABC):
    """An EnsembleMember that has nothing to learn."""

    keeps_sample_fit: ClassVar[bool] = True
    lookback: ClassVar[int] = 1
    most_weight: ClassVar[float]  # which it gets if the other members are no better

    @property
    def preparation(self) -> Preparation | None:
        """The steps that a series goes through before the member sees it."""
        return None

    @abc.abstractmethod
    def predict(self, histories: Histories, compute: Compute) -> np.ndarray:
        """Return the forecasts, (origins, direct horizon), in the target's units."""

    @abc.abstractmethod
    def describe(self) -> dict[str, object]:
        """Return the member's row of `Forecaster.chosen_`."""

    def suits(self, series: TargetSeries) -> np.ndarray:
        """Return True for every series."""
        return np.ones(len(series), bool)

    def reduce(self, histories: Histories, forgetting: float, compute: Compute) -> Factor:
        """Return an empty factor."""
        return Factor.empty(1)

    def update(self, factor: Factor, old_weight: float) -> Self:
        """Return the member as it is."""
        return self


@attrs.frozen
class LastValue(SimpleMember):
    """Repeats the last value. Nothing beats that on a random walk."""

    most_weight: ClassVar[float] = 1
    direct_horizon: int

    def predict(self, histories: Histories, compute: Compute) -> np.ndarray:
        last = histories.series.values.values[histories.series.rows_at(histories.origins)]
        return last[:, None].repeat(self.direct_horizon, axis=1)

    def describe(self) -> dict[str, object]:
        return {"member": "last value", "window": 1}


@attrs.frozen(eq=False)
class UsualSeason(SimpleMember):
    """Gives the long-run mean of each phase of the shortest season.

    It wins where the latest cycles say little of the next, as when a cloudy day has dimmed every
    smoother and window of a solar plant.
    """

    most_weight: ClassVar[float] = 0.75  # so the others can take over
    preparation: Preparation  # that of the states
    season: int
    direct_horizon: int

    def suits(self, series: TargetSeries) -> np.ndarray:
        """Return False where the latest cycles are all on one side of the mean: the level moved."""
        values = series.values
        usual = values.last(_USUAL_CYCLES * self.season).means()
        ends = values.stops[:, None] - 1 - self.season * np.arange(_CYCLES_ON_ONE_SIDE)
        sums = moving_sums(values, self.season)[np.maximum(ends, values.starts[:, None])]
        above = sums > self.season * usual[:, None]
        return above.any(axis=1) & ~above.all(axis=1)

    def predict(self, histories: Histories, compute: Compute) -> np.ndarray:
        return usual_season(histories, self.preparation, self.direct_horizon)

    def describe(self) -> dict[str, object]:
        return {"member": "usual season", "adjusted": True}


def usual_season(histories: Histories, preparation: Preparation, steps: int) -> np.ndarray:
    """Return the long-run mean at each step's phase, (origins, steps), in the target's units."""
    rows, ahead = origin_step_pairs(len(histories), steps)
    prepared = histories.states.cycles[0].long_run_ahead(histories.origins.take(rows), ahead)
    return preparation.inverse(prepared.reshape(-1, steps), histories.series, histories.origins)
