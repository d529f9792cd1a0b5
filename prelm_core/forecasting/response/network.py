"""The member that reads the inputs: response networks, each followed by a forecast network."""

from typing import ClassVar

import attrs
import numpy as np

from ...engine.compute import Compute
from ...panel.ragged import Ragged
from ...readout.factor import Factor
from ...recurrence.reservoir import Reservoir
from ..features.histories import Histories, origin_step_pairs
from ..preparation import Preparation
from ..series.target_series import TargetSeries, ValueStatus
from .drive import BoundedScaling, Drive, calendar_waves
from .layers import leaky_means, run_neurons
from .summaries import ForecastPairs, Summaries

_TARGET_BEND = 4  # spreads, beyond which the target counts by its logarithm
_LARGEST_SCALED = 40  # a scaled forecast is clipped here, so that it stays finite
_NEURON_GAIN = (
    0.15  # of the forecast neurons beside the direct link, so the ridge shrinks them more
)
_CALENDAR_GAIN = 0.3  # likewise, of the calendar
_FAST_FADING, _FADINGS_IN_A_HORIZON = 2, 3  # summaries fade over 2 steps, and a third of a horizon
_MOVEMENT_SPAN, _LEAST_MOVEMENT = 3, 0.05  # of the mean that moves are measured from; in spreads
_PAST_LAGS, _MOST_PAST_COLUMNS = 24, 240  # for each input that is not known ahead, and for all
_LEAST_MEMORY, _MEMORY_CYCLES = 1000, 12  # steps, and cycles, that a forecast depends on
_BLOCK_ROWS = 8192  # whose neurons are held at once


@attrs.frozen(eq=False)
class ResponseDesign:
    """How series become the signals that every draw of the networks reads."""

    direct_horizon: int
    preparation: Preparation  # takes out holidays and special days, but no input
    spread: float  # the typical distance of a prepared value from its series' mean
    span: int  # how many steps the level remembers
    seasons: tuple[int, ...]
    drive: Drive

    def scale_target(self, series: TargetSeries) -> Ragged:
        """Return the prepared values, with their extremes compressed by asinh, (rows, 1)."""
        bends = self.preparation.forward(series).values / (self.spread * _TARGET_BEND)
        return series.values.with_values(_TARGET_BEND * np.arcsinh(bends)[:, None])

    def restore(self, scaled: np.ndarray, histories: Histories) -> np.ndarray:
        """Convert forecasts (origins, steps) of the scaled target to the target's units."""
        bends = np.sinh(scaled.clip(-_LARGEST_SCALED, _LARGEST_SCALED) / _TARGET_BEND)
        prepared = bends * self.spread * _TARGET_BEND
        return self.preparation.inverse(prepared, histories.series, histories.origins)


class ResponseSignals:
    """The scaled target and the drive of some series, from which any pair's columns are read."""

    def __init__(self, design: ResponseDesign, series: TargetSeries, compute: Compute) -> None:
        self.design, self.series, self.compute = design, series, compute
        self.known = series.known | (series.status == ValueStatus.FORECAST)
        self.target = design.scale_target(series)
        self.drive, self.shares = design.drive.columns(series, design.direct_horizon, compute)
        # The drive goes on after the values; these are its rows beside them.
        self.past_rows = self.drive.starts[self.target.series_of_row] + self.target.steps
        self._own = self.summarize(self.target.values)
        recent = self.target.with_values(self._smooth(self.target.values, _MOVEMENT_SPAN))
        moves = np.abs(self.target.values - recent.lagged(1))
        self._log_movement = np.log(self._smooth(moves, design.span)[:, 0] + _LEAST_MOVEMENT)
        past = design.drive.scale_inputs(series, 0).values[:, series.known_ahead_count :]
        self._past_inputs = past
        self._past_levels = self._smooth(past, _MEMORY_CYCLES * design.span)

    def summarize(self, signals: np.ndarray) -> Summaries:
        """Return the summaries of signals (rows, any), with gaps where the target has them."""
        design, ragged = self.design, self.target.with_values(signals)
        return Summaries.run(ragged, self.known, design.span, design.seasons, self.compute)

    def respond(self, neurons: Reservoir | None, readouts: np.ndarray) -> np.ndarray:
        """Return the response at each row of the drive, (rows, readouts)."""
        blocks = np.array_split(self.drive.values, len(self.drive.values) // _BLOCK_ROWS + 1)
        responses = [
            np.hstack([block, run_neurons(neurons, block, self.compute)]) @ readouts
            for block in blocks
        ]
        return np.vstack(responses)

    def describe(
        self, pairs: ForecastPairs, responses: np.ndarray, past_responses: Summaries
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each pair's level, the columns of its direct link, and those for the neurons.

        The first column of both is the coming response, less the level of the past response.
        """
        design, steps = self.design, pairs.last + pairs.ahead
        level, own = self._own.at(pairs, 0)
        response_level, others = past_responses.at(pairs, pairs.readout)
        coming = responses[self.drive.starts[pairs.series] + steps, pairs.readout]
        rows = self.target.starts[pairs.series] + pairs.last
        latest_inputs = self._past_inputs[rows] - self._past_levels[rows]
        summaries = np.column_stack([coming - response_level, own, others, latest_inputs])
        fading_steps = np.array([_FAST_FADING, design.direct_horizon / _FADINGS_IN_A_HORIZON])
        fading = np.exp((1 - pairs.ahead[:, None]) / fading_steps)
        cycles = {name: n for name, n in design.drive.harmonics.items() if name != "year"}
        waves = calendar_waves(self.series, pairs.series, steps, cycles)
        faded = [summaries * each[:, None] for each in fading.T]
        links = [summaries, *faded, _CALENDAR_GAIN * waves, *self._lag_past_inputs(pairs)]
        context = [level, self._log_movement[rows], fading, waves]
        return level, np.hstack(links), np.column_stack([summaries, *context])

    def _lag_past_inputs(self, pairs: ForecastPairs) -> list[np.ndarray]:
        """Return the past inputs at each lag before the target; 0 where the origin is earlier."""
        count = self._past_inputs.shape[1]
        lags = min(_PAST_LAGS, _MOST_PAST_COLUMNS // count) if count else 0
        firsts = self.target.starts[pairs.series]
        level = self._past_levels[firsts + pairs.last]
        columns = []
        for lag in range(1, lags + 1):
            steps = np.clip(pairs.last + pairs.ahead - lag, 0, pairs.last)
            columns.append(
                (self._past_inputs[firsts + steps] - level) * (lag >= pairs.ahead)[:, None]
            )
        return columns

    def _smooth(self, signals: np.ndarray, span: int) -> np.ndarray:
        """Return the leaky means of signals (rows, any) over the target's known rows."""
        return leaky_means(self.target.with_values(signals), self.known, span, self.compute)


@attrs.frozen(eq=False)
class NetworkDraw:
    """One response network and its forecast network.

    Their readouts are columns. A fitted member keeps only the one that saw all rows.
    """

    response_neurons: Reservoir | None
    response_readouts: np.ndarray  # (drive's columns + neurons, readouts)
    scaling: BoundedScaling  # of what the forecast neurons read
    forecast_neurons: Reservoir | None
    forecast_readouts: np.ndarray  # (direct link's columns + neurons, readouts)
    ridge: float  # of the forecast network

    def features(self, links: np.ndarray, columns: np.ndarray, compute: Compute) -> np.ndarray:
        """Return what the forecast readouts read, (pairs, direct link's columns + neurons)."""
        hidden = run_neurons(self.forecast_neurons, self.scaling.apply(columns), compute)
        return np.hstack([links, _NEURON_GAIN * hidden])

    def forecast(
        self,
        signals: ResponseSignals,
        pairs: ForecastPairs,
        responses: np.ndarray,
        past_responses: Summaries,
    ) -> np.ndarray:
        """Return the scaled forecast of each pair, by its own readout."""
        forecasts = np.empty(len(pairs.series))
        for first in range(0, len(forecasts), _BLOCK_ROWS):
            block = slice(first, first + _BLOCK_ROWS)
            some = pairs.take(block)
            level, links, columns = signals.describe(some, responses, past_responses)
            changes = self.features(links, columns, signals.compute) @ self.forecast_readouts
            forecasts[block] = level + changes[np.arange(len(level)), some.readout]
        return forecasts


@attrs.frozen(eq=False)
class ResponseNetwork:
    """An EnsembleMember that averages a few draws of a response and a forecast network.

    Later rows move its levels and seasons, but its readouts stay as they were fitted.
    """

    keeps_sample_fit: ClassVar[bool] = True
    preparation: ClassVar[None] = None  # its own has no slopes for the ensemble to keep
    design: ResponseDesign
    draws: tuple[NetworkDraw, ...]

    @property
    def lookback(self) -> int:
        """How many of a series' latest values a forecast depends on."""
        return max(_LEAST_MEMORY, _MEMORY_CYCLES * max(self.design.seasons, default=1))

    def suits(self, series: TargetSeries) -> np.ndarray:
        """Return True for every series."""
        return np.ones(len(series), bool)

    def predict(self, histories: Histories, compute: Compute) -> np.ndarray:
        """Return the forecasts, (origins, direct horizon), in the target's units."""
        signals = ResponseSignals(self.design, histories.series, compute)
        pairs = all_pairs(histories, self.design.direct_horizon)
        forecasts = []
        for draw in self.draws:
            responses = signals.respond(draw.response_neurons, draw.response_readouts)
            past_responses = signals.summarize(responses[signals.past_rows])
            forecasts.append(draw.forecast(signals, pairs, responses, past_responses))
        scaled = np.mean(forecasts, axis=0).reshape(-1, self.design.direct_horizon)
        return self.design.restore(scaled, histories)

    def reduce(self, histories: Histories, forgetting: float, compute: Compute) -> Factor:
        """Return an empty factor, as the readouts are fixed."""
        return Factor.empty(1)

    def update(self, factor: Factor, old_weight: float) -> "ResponseNetwork":
        """Return the member as it is."""
        return self

    def describe(self) -> dict[str, object]:
        """Return the member's row of `Forecaster.chosen_`."""
        design, neurons = self.design, self.draws[0].response_neurons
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


def all_pairs(histories: Histories, direct_horizon: int) -> ForecastPairs:
    """Pair each origin with every step of the direct horizon, and with the first readout."""
    numbers, steps = origin_step_pairs(len(histories), direct_horizon)
    origins = histories.origins.take(numbers)
    return ForecastPairs(origins.series, origins.seen - 1, steps + 1, np.zeros_like(steps))
