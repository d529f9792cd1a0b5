"""What every member of an ensemble can do."""

from typing import ClassVar, Protocol, Self

import attrs
import numpy as np

from ...engine.compute import Compute
from ...readout.factor import Factor
from ..inputs.histories import Histories
from ..prepare.preparation import Preparation
from ..prepare.series import Series


class Member(Protocol):
    sampled: ClassVar[bool]  # whether the fit on a sample stands when there are more rows

    @property
    def lookback(self) -> int:
        """How many of the latest values it reads itself, beside the states."""

    @property
    def preparation(self) -> Preparation | None:
        """What is taken out of a series before it sees it."""

    def suits(self, series: Series) -> np.ndarray:
        """For each series, whether it can forecast it."""

    def predict(self, histories: Histories, compute: Compute) -> np.ndarray:
        """(origins, reach), in the series' own units."""

    def reduce(self, histories: Histories, forgetting: float, compute: Compute) -> Factor:
        """What there is to learn at these origins, whose targets are all there."""

    def updated(self, factor: Factor, kept: float) -> Self:
        """After learning that. What it knew before keeps the weight `kept`."""

    def describe(self) -> dict[str, object]:
        """Its row of `Forecaster.chosen_`."""


@attrs.frozen(eq=False)
class Trial:
    """A member fitted to all rows, and what it forecast at the scored origins when held out."""

    member: Member
    forecasts: np.ndarray  # (scored, reach)
