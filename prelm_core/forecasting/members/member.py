"""The interfaces of an ensemble member and of its spec."""

from typing import ClassVar, Protocol, Self

import attrs
import numpy as np

from ...engine.compute import Compute
from ...readout.factor import Factor
from ..features.histories import Histories
from ..preparation import Preparation
from ..series.target_series import TargetSeries
from .folds import ValidationFold


class EnsembleMember(Protocol):
    """A fitted model that forecasts the direct horizon, and can go on learning."""

    # Whether its fit to the sample stands when the panel has more rows. If not, it is fitted again
    # to all rows, from histories that have no states.
    keeps_sample_fit: ClassVar[bool]

    @property
    def lookback(self) -> int:
        """How many of a series' latest values the member reads itself, beside the states."""

    @property
    def preparation(self) -> Preparation | None:
        """The steps that a series goes through before the member sees it."""

    def suits(self, series: TargetSeries) -> np.ndarray:
        """Return whether the member can forecast each series, (series,)."""

    def predict(self, histories: Histories, compute: Compute) -> np.ndarray:
        """Return the forecasts, (origins, direct horizon), in the target's units."""

    def reduce(self, histories: Histories, forgetting: float, compute: Compute) -> Factor:
        """Reduce the training rows at these origins, which have all their targets, to a factor."""

    def update(self, factor: Factor, old_weight: float) -> Self:
        """Return the member with the factor learned, and earlier rows weighted by `old_weight`."""

    def describe(self) -> dict[str, object]:
        """Return the member's settings, as its row of `Forecaster.chosen_` shows them."""


@attrs.frozen(eq=False)
class ValidatedMember:
    """A member that is fitted to all origins, with the forecasts that it made when held out."""

    member: EnsembleMember
    forecasts: np.ndarray  # (scored origins of all folds, direct horizon)


class MemberSpec(Protocol):
    """The settings of a member before its fit."""

    def fit(
        self, histories: Histories, folds: list[ValidationFold], compute: Compute
    ) -> ValidatedMember:
        """Forecast each fold's scored origins from a fit without that fold, then fit to all."""
