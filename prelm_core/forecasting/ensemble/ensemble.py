"""A fitted ensemble: the weighted average of members for one group of series."""

from typing import Protocol

import attrs
import numpy as np

from ..._base.errors import InputError
from ..._base.threads import ordered_map, serial_blas
from ...engine.compute import Compute
from ...readout.factor import Factor
from ..distribution.demand import Demand
from ..distribution.dependence import Dependence
from ..distribution.quantiles import Distribution
from ..distribution.residuals import Residuals
from ..features.histories import Histories
from ..features.states import StateEncoder
from ..members.folds import OriginSampling
from ..members.member import EnsembleMember
from ..preparation import Preparation
from ..response.network import ResponseNetwork
from ..series.target_series import Origins, TargetSeries

_LARGEST_FORECAST = 1e30  # usual steps, so that a forecast which is fed back still fits in float32
_LOG_FLOOR = 0.1  # of a positive series' least value: a forecast that is fed back stays above it
_WARM_UPS = 4  # are stored, as the origins of a shorter series start before its warm-up ends

Factors = dict[int, Factor]  # by the member's number


class Adjustment(Protocol):
    """A last change to the members' average. No new fit has one, but a model of format 2 may."""

    def apply(self, histories: Histories, forecasts: np.ndarray) -> np.ndarray:
        """Return the adjusted forecasts, (origins, direct horizon)."""


@attrs.frozen(eq=False)
class Ensemble:
    """The members, their weights and the distribution of their combined error."""

    members: tuple[EnsembleMember, ...]
    weights: np.ndarray  # (members,), which sum to 1
    errors: np.ndarray  # each member's held-out error, in units of a step
    sampling: OriginSampling
    encoder: StateEncoder | None  # None only in a model from format 1
    distribution: Distribution
    demand: Demand | None = None  # None only in a model from format 1
    adjustment: Adjustment | None = None
    residuals: Residuals | None = None  # None if nothing could be held out, or from format 1
    input_range: np.ndarray | None = None  # see `past_input_range`; None before format 3
    dependence: Dependence | None = None  # None before format 3

    @property
    def preparations(self) -> list[Preparation]:
        """The preparations of the members, by falling weight, and last that of the states."""
        members = [self.members[i] for i in np.argsort(-self.weights, kind="stable")]
        parts = [*members, *filter(None, [self.encoder])]
        return [part.preparation for part in parts if part.preparation]

    @property
    def lookback(self) -> int:
        """How many values of a series are needed to forecast it and to learn from its next rows."""
        parts = [*self.members, self.distribution, self.encoder]
        needs = [part.lookback for part in parts if part]
        return max(*needs, _WARM_UPS * self.sampling.warm_up) + self.sampling.direct_horizon

    @serial_blas
    def histories(self, series: TargetSeries, origins: Origins, compute: Compute) -> Histories:
        """Run the states of the series, and return what the members may know at the origins."""
        states = self.encoder.encode(series, origins, compute) if self.encoder else None
        return Histories(series, origins, states)

    @serial_blas
    def forecast(self, histories: Histories, steps: int, compute: Compute) -> np.ndarray:
        """Return the forecast from the end of each series, (series, steps).

        Beyond the direct horizon, the forecasts so far are fed back as if they were values.
        """
        series = histories.series
        floors = np.where(series.positive, _LOG_FLOOR * series.values.reduce(np.minimum), -np.inf)
        pieces = [self._forecast_directly(histories, compute)]
        for _ in range((steps - 1) // self.sampling.direct_horizon):
            fed_back = np.maximum(pieces[-1], floors[:, None])
            series = series.append_forecasts(fed_back).last(self.lookback)
            histories = self.histories(series, series.final_origins, compute)
            pieces.append(self._forecast_directly(histories, compute))
        return np.hstack(pieces)[:, :steps]

    @serial_blas
    def reduce(
        self, series: TargetSeries, from_scratch: bool, forgetting: float, compute: Compute
    ) -> Factors:
        """Reduce the rows that are not learned yet to a factor for each member.

        `from_scratch` means that these rows replace the fit's sample. A member that keeps its fit
        to the sample then gets no factor.
        """
        origins = self.sampling.origins(series, targets=self.sampling.direct_horizon)
        numbers = [
            number
            for number, member in enumerate(self.members)
            if not (from_scratch and member.keeps_sample_fit)
            and (len(origins) or isinstance(member, ResponseNetwork))  # which learns from any row
        ]
        if from_scratch or not len(origins):  # the members that are left read no states
            histories = Histories(series, origins, None)
        else:
            histories = self.histories(series, origins, compute)

        def reduce(number: int) -> Factor:
            return self.members[number].reduce(histories, forgetting, compute)

        return dict(zip(numbers, ordered_map(reduce, numbers, compute.thread_count(), "learning")))

    @serial_blas
    def update(self, factors: Factors, old_weight: float) -> "Ensemble":
        """Return the ensemble with the factors learned. Earlier rows get `old_weight`."""
        members = [
            member.update(factors[i], old_weight) if i in factors else member
            for i, member in enumerate(self.members)
        ]
        return attrs.evolve(self, members=tuple(members))

    def weights_for(self, series: TargetSeries) -> np.ndarray:
        """Return each member's weight, (members, series), among those that suit the series."""
        weights = self.weights[:, None] * [member.suits(series) for member in self.members]
        if not weights.any(axis=0).all():
            raise InputError(
                "the model takes logs, and a series has values of 0 or less. Fit it with "
                "log=False (--no-log)."
            )
        return weights / weights.sum(axis=0)

    def _forecast_directly(self, histories: Histories, compute: Compute) -> np.ndarray:
        """Return the weighted average of the suitable members, (series, direct horizon)."""
        weights = self.weights_for(histories.series)

        def predict(member: EnsembleMember) -> np.ndarray:
            return member.predict(histories, compute)

        forecasts = list(ordered_map(predict, self.members, compute.thread_count(), "forecasting"))
        combined = np.einsum("mn,mnh->nh", weights, forecasts)
        if not (np.abs(combined) < _LARGEST_FORECAST * histories.series.stats.step[:, :1]).all():
            raise InputError("the forecast grows beyond all bounds. Use a shorter horizon.")
        return self.adjustment.apply(histories, combined) if self.adjustment else combined
