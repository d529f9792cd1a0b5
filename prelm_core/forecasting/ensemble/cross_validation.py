"""Fits members on the same folds, and weighs them by their forecasts at held-out origins."""

from collections.abc import Sequence

import attrs
import numpy as np

from ..._base.threads import ordered_map
from ...engine.compute import Compute
from ..distribution.dependence import Dependence
from ..distribution.quantiles import Quantiles
from ..distribution.residuals import Residuals
from ..features.histories import Histories
from ..members.ensemble_data import EnsembleData
from ..members.folds import ValidationFold, make_folds
from ..members.history_network import HistoryNetwork
from ..members.member import MemberSpec, ValidatedMember
from ..members.simple import SimpleMember
from ..options import FitJob
from .scoring import ValidationScorer

_SCREENED = 2  # window networks that are tried first; the others are tried only if these help
_LEAST_GAIN = 0.003  # the share of the held-out error that they must take away
_CLEAR_GAIN = 0.04  # by which the networks must beat a simple member to have all the weight


@attrs.frozen(eq=False)
class CrossValidation:
    """The folds of one ensemble's fit, and all that is fitted to its held-out forecasts.

    In every list of members, the whole-history network comes first, if there is one.
    """

    histories: Histories  # at every training origin
    folds: list[ValidationFold]
    direct_horizon: int
    compute: Compute
    scored: Histories  # at the held-out origins that are scored; at all, if there are none
    scorer: ValidationScorer | None  # None if nothing could be held out

    @classmethod
    def split(cls, histories: Histories, data: EnsembleData, job: FitJob) -> "CrossValidation":
        """Divide the origins into folds, unless the series are too short to hold any out.

        Folds of young series cannot test a season, so they are made only to test inputs.
        """
        direct_horizon, compute = data.direct_horizon, job.compute
        folds = [] if data.young and not data.responds else make_folds(histories, direct_horizon)
        if not folds:
            return cls(histories, folds, direct_horizon, compute, histories, None)
        scored = histories.take(np.concatenate([fold.scored for fold in folds]))
        scorer = ValidationScorer.for_origins(scored, folds, direct_horizon, job.options.forgetting)
        return cls(histories, folds, direct_horizon, compute, scored, scorer)

    def fit(self, specs: Sequence[MemberSpec]) -> list[ValidatedMember]:
        """Fit each spec, in parallel, and return the members with their held-out forecasts."""

        def fit(spec: MemberSpec) -> ValidatedMember:
            return spec.fit(self.histories, self.folds, self.compute)

        return list(ordered_map(fit, specs, self.compute.thread_count(), "fitting networks"))

    def fit_with_screening(
        self, history: MemberSpec, windows: Sequence[MemberSpec]
    ) -> list[ValidatedMember]:
        """Fit the whole-history network, and the window networks only if the first few help it."""
        first, *screened = self.fit([history, *windows[:_SCREENED]])
        if self.scorer and screened:
            average = _average(screened, self.weigh(screened))
            if self.scorer.blend_gain(first.forecasts, average) < _LEAST_GAIN:
                return [first]
        return [first, *screened, *self.fit(windows[_SCREENED:])]

    def weigh(self, members: list[ValidatedMember]) -> np.ndarray:
        """Return the members' weights, which sum to 1.

        The window networks are weighed among themselves, and then their average against the
        whole-history network.
        """
        if not self.scorer or len(members) == 1:
            return np.ones(len(members)) / len(members)
        first, *windows = members
        if not isinstance(first.member, HistoryNetwork):
            return self.scorer.inverse_error_weights([each.forecasts for each in members])
        window_weights = self.weigh(windows)
        share = self.scorer.blend_share(first.forecasts, _average(windows, window_weights))
        return np.append(1 - share, share * window_weights)

    def add_simple_member(
        self, members: list[ValidatedMember], weights: np.ndarray, member: SimpleMember
    ) -> tuple[list[ValidatedMember], np.ndarray]:
        """Append a member that needs no fit. It gets weight unless the others clearly beat it."""
        if not self.scorer:
            return members, weights
        added = ValidatedMember(member, member.predict(self.scored, self.compute))
        gain = self.scorer.gain(_average(members, weights), added.forecasts)
        share = member.most_weight * float(np.clip(1 - gain / _CLEAR_GAIN, 0, 1))
        return [*members, added], np.append((1 - share) * weights, share)

    def add_member(
        self, members: list[ValidatedMember], weights: np.ndarray, spec: MemberSpec
    ) -> tuple[list[ValidatedMember], np.ndarray]:
        """Fit one more member, and weigh it against the average of all the others."""
        if not self.scorer:
            return members, weights
        added = spec.fit(self.histories, self.folds, self.compute)
        share = self.scorer.blend_share(_average(members, weights), added.forecasts)
        return [*members, added], np.append((1 - share) * weights, share)

    def errors(self, members: list[ValidatedMember]) -> np.ndarray:
        """Return each member's held-out error, or 0 if nothing was held out."""
        scorer = self.scorer
        return np.array([scorer.error(each.forecasts) if scorer else 0 for each in members])

    def fit_distribution(
        self, members: list[ValidatedMember], weights: np.ndarray
    ) -> tuple[Quantiles, Dependence, Residuals | None]:
        """Return the distribution and the dependence of the held-out errors, and those errors."""
        if not self.scorer:
            horizon = self.direct_horizon
            return Quantiles.guessed(self.histories, horizon), Dependence.guessed(horizon), None
        forecasts, actual = _average(members, weights), self.scorer.actual
        quantiles = Quantiles.fitted(self.scored, forecasts, actual, self.scorer.cases)
        errors = (actual - forecasts) / quantiles.spread.at(self.scored, forecasts)
        dependence = Dependence.fitted(self.scored, errors, self.scorer.cases)
        return quantiles, dependence, Residuals.of(self.scored, forecasts, actual)


def _average(members: list[ValidatedMember], weights: np.ndarray) -> np.ndarray:
    """Return the weighted average of the members' held-out forecasts, (origins, direct horizon)."""
    return np.tensordot(weights, [each.forecasts for each in members], 1)
