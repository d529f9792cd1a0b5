"""A weighted average of members for one group of series, with its distribution."""

import attrs
import numpy as np

from .._base.errors import InputError
from .._base.threads import ordered_map, serial_blas
from ..engine.compute import Compute
from ..readout.factor import Factor
from .distribution.demand import Demand
from .distribution.quantiles import Distribution
from .distribution.residuals import Residuals
from .inputs.histories import Histories
from .inputs.states import Smoothing
from .members.folds import Sampling
from .members.member import Member
from .members.reversion import Reversion
from .prepare.preparation import Preparation
from .prepare.series import Origins, Series

_LARGEST = 1e30  # usual steps, so that a forecast which is fed back still fits in float32
_LOG_FLOOR = 0.1  # of a positive series' least value: a forecast that is fed back stays above it
_WARM_UPS = 4  # a shorter series starts its rows early

Factors = dict[int, Factor]  # by the member's number


@attrs.frozen(eq=False)
class Ensemble:
    members: tuple[Member, ...]
    weights: np.ndarray
    errors: np.ndarray  # each member's held-out error, in units of a step
    sampling: Sampling
    smoothing: Smoothing | None  # None only in a model from format 1
    distribution: Distribution
    demand: Demand | None = None  # None only in a model from format 1
    reversion: Reversion | None = None
    residuals: Residuals | None = None  # None if nothing could be held out, or from format 1

    @property
    def preparations(self) -> list[Preparation]:
        """The first is that of the weightiest member which has one."""
        members = [self.members[i] for i in np.argsort(-self.weights, kind="stable")]
        parts = [*members, *filter(None, [self.smoothing])]
        return [part.preparation for part in parts if part.preparation]

    @property
    def lookback(self) -> int:
        """How much of a series must be kept, to forecast it and to learn from its next rows."""
        parts = [*self.members, self.distribution, self.smoothing]
        needs = [part.lookback for part in parts if part]
        return max(*needs, _WARM_UPS * self.sampling.warm_up) + self.sampling.reach

    @serial_blas
    def histories(self, series: Series, origins: Origins, compute: Compute) -> Histories:
        states = self.smoothing.states(series, origins, compute) if self.smoothing else None
        return Histories(series, origins, states)

    @serial_blas
    def forecast(self, ends: Histories, steps: int, compute: Compute) -> np.ndarray:
        """(series, steps). Past the reach, forecasts are fed back."""
        series, parts = ends.series, [self._one_reach(ends, compute)]
        floors = np.where(series.positive, _LOG_FLOOR * series.values.reduce(np.minimum), -np.inf)
        for _ in range((steps - 1) // self.sampling.reach):
            series = series.continued(np.maximum(parts[-1], floors[:, None])).last(self.lookback)
            parts.append(self._one_reach(self.histories(series, series.ends, compute), compute))
        return np.hstack(parts)[:, :steps]

    @serial_blas
    def reduce(self, series: Series, anew: bool, forgetting: float, compute: Compute) -> Factors:
        """What the new rows teach. If all rows are learned `anew`, a sampled member needs none."""
        numbers = [i for i, member in enumerate(self.members) if not (anew and member.sampled)]
        origins = self.sampling.origins(series, targets=self.sampling.reach)
        if not (numbers and len(origins)):
            return {}
        histories = (
            Histories(series, origins, None) if anew else self.histories(series, origins, compute)
        )

        def reduce(number: int) -> Factor:
            return self.members[number].reduce(histories, forgetting, compute)

        return dict(zip(numbers, ordered_map(reduce, numbers, compute.thread_count(), "learning")))

    @serial_blas
    def updated(self, factors: Factors, kept: float) -> "Ensemble":
        members = [
            member.updated(factors[i], kept) if i in factors else member
            for i, member in enumerate(self.members)
        ]
        return attrs.evolve(self, members=tuple(members))

    def _one_reach(self, histories: Histories, compute: Compute) -> np.ndarray:
        suited = np.array([member.suits(histories.series) for member in self.members])
        weights = self.weights[:, None] * suited
        if not weights.any(axis=0).all():
            raise InputError(
                "the model takes logs, and a series has values of 0 or less. Fit it with "
                "log=False (--no-log)."
            )

        def predict(member: Member) -> np.ndarray:
            return member.predict(histories, compute)

        forecasts = list(ordered_map(predict, self.members, compute.thread_count(), "forecasting"))
        combined = np.einsum("mn,mnh->nh", weights / weights.sum(axis=0), forecasts)
        if not (np.abs(combined) < _LARGEST * histories.series.stats.step[:, :1]).all():
            raise InputError("the forecast grows beyond all bounds. Use a shorter horizon.")
        return self.reversion.applied(histories, combined) if self.reversion else combined
