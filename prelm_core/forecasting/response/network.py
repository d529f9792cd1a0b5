"""The member that reads the inputs: response networks, each followed by a forecast network."""

from typing import ClassVar

import attrs
import numpy as np
from scipy.linalg import block_diag

from ...engine.compute import Compute
from ...readout.factor import Factor
from ...recurrence.reservoir import Reservoir
from ..features.histories import Histories, origin_step_pairs
from ..preparation import Preparation
from ..series.target_series import TargetSeries
from .drive import BoundedScaling
from .input_response import InputResponse
from .layers import ROWS_AT_ONCE, run_neurons
from .signals import ResponseDesign, ResponseSignals
from .summaries import ForecastPairs, Summaries

_LEAST_MEMORY, _MEMORY_CYCLES = 1000, 12  # steps, and cycles, that a forecast depends on
_FILLED_WEIGHT = 1e-12  # not 0, so that even a sample of filled values can be solved


@attrs.frozen(eq=False)
class NetworkDraw:
    """One response network and its forecast network.

    Their readouts are columns. A fitted member keeps only the one that saw all rows.
    """

    response: InputResponse
    scaling: BoundedScaling  # of what the forecast neurons read
    forecast_neurons: Reservoir | None
    forecast_readouts: np.ndarray  # (direct link's columns + neurons, readouts)
    ridge: float  # of the forecast network

    def features(self, links: np.ndarray, columns: np.ndarray, compute: Compute) -> np.ndarray:
        """Return what the forecast readouts read, (pairs, direct link's columns + neurons)."""
        hidden = run_neurons(self.forecast_neurons, self.scaling.apply(columns), compute)
        return np.hstack([links, hidden], dtype=compute.dtype)

    def forecast(
        self,
        signals: ResponseSignals,
        pairs: ForecastPairs,
        responses: np.ndarray,
        past_responses: Summaries,
    ) -> np.ndarray:
        """Return the scaled forecast of each pair, by its own readout."""
        forecasts = np.empty(len(pairs.series))
        for first in range(0, len(forecasts), ROWS_AT_ONCE):
            block = slice(first, first + ROWS_AT_ONCE)
            some = pairs.take(block)
            level, links, columns = signals.describe(some, responses, past_responses)
            features = self.features(links, columns, signals.compute)
            changes = features @ self.forecast_readouts.astype(features.dtype)
            forecasts[block] = level + changes[np.arange(len(level)), some.readout]
        return forecasts


@attrs.frozen(eq=False)
class ResponseNetwork:
    """An EnsembleMember that averages a few draws of a response and a forecast network.

    Later rows correct the response networks. How far a response is trusted stays as it was fitted.
    """

    keeps_sample_fit: ClassVar[bool] = True
    design: ResponseDesign
    draws: tuple[NetworkDraw, ...]

    @property
    def lookback(self) -> int:
        """How many of a series' latest values a forecast depends on."""
        return max(_LEAST_MEMORY, _MEMORY_CYCLES * max(self.design.seasons, default=1))

    @property
    def preparation(self) -> Preparation:
        """The steps that take out holidays and special days, but no input."""
        return self.design.preparation

    def suits(self, series: TargetSeries) -> np.ndarray:
        """Return True for every series."""
        return np.ones(len(series), bool)

    def predict(self, histories: Histories, compute: Compute) -> np.ndarray:
        """Return the forecasts, (origins, direct horizon), in the target's units."""
        signals = ResponseSignals(self.design, histories.series, compute)
        pairs = all_pairs(histories, self.design.direct_horizon)
        responses = np.hstack(
            [each.response.at(signals.drive.values, compute) for each in self.draws]
        )
        past_responses = signals.summarize(responses[signals.past_rows])
        forecasts = []
        for number, draw in enumerate(self.draws):
            own_pairs = attrs.evolve(pairs, response=pairs.response + number)
            forecasts.append(draw.forecast(signals, own_pairs, responses, past_responses))
        scaled = np.mean(forecasts, axis=0).reshape(-1, self.design.direct_horizon)
        return self.design.restore(scaled, histories)

    def reduce(self, histories: Histories, forgetting: float, compute: Compute) -> Factor:
        """Return the factor of all rows that are not learned yet, whatever the origins.

        The draws' regressions are independent, so it has a diagonal block for each.
        """
        series = histories.series
        is_new = series.values.steps >= series.values.per_row(series.learned)
        weights = row_weights(series, forgetting) * is_new
        signals = ResponseSignals(self.design, series, compute)
        factors = [draw.response.reduce(signals, weights) for draw in self.draws]
        return Factor(block_diag(*(factor.triangle for factor in factors)))

    def update(self, factor: Factor, old_weight: float) -> "ResponseNetwork":
        """Return the member with each response solved again, for the old rows and the new."""
        blocks = np.split(np.arange(len(factor.triangle)), len(self.draws))
        draws = []
        for draw, own in zip(self.draws, blocks):
            response = draw.response.update(Factor(factor.triangle[np.ix_(own, own)]), old_weight)
            draws.append(attrs.evolve(draw, response=response))
        return attrs.evolve(self, draws=tuple(draws))

    def describe(self) -> dict[str, object]:
        """Return the member's row of `Forecaster.chosen_`."""
        design, neurons = self.design, self.draws[0].response.neurons
        return {
            "member": "response",
            "architecture": "tanh" if neurons else "none",
            "hidden": neurons.width if neurons else 0,
            "window": self.lookback,
            "adjusted": bool(design.seasons),
            "log": False,
            "calendar": design.preparation.describe_calendar(design.drive.harmonics),
            "ridge": self.draws[0].ridge,
        }


def row_weights(series: TargetSeries, forgetting: float) -> np.ndarray:
    """Return each row's weight in a fit: the user's, faded by age; next to 0 for a filled value."""
    return series.faded_weights(forgetting) * np.where(series.known, 1, _FILLED_WEIGHT)


def all_pairs(histories: Histories, direct_horizon: int) -> ForecastPairs:
    """Pair each origin with every step of the direct horizon, and with the first readout."""
    numbers, steps = origin_step_pairs(len(histories), direct_horizon)
    origins = histories.origins.take(numbers)
    return ForecastPairs(
        origins.series, origins.seen - 1, steps + 1, *np.zeros((2, len(steps)), int)
    )
