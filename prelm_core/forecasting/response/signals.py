"""The scaled target and the drive of some series, and what the forecast network reads of them."""

import functools

import attrs
import numpy as np

from ...engine.compute import Compute
from ...panel.ragged import Ragged
from ..features.histories import Histories
from ..preparation import Preparation
from ..series.target_series import TargetSeries, ValueStatus
from .drive import Drive, calendar_waves
from .layers import leaky_means
from .summaries import ForecastPairs, Summaries

_TARGET_BEND = 4  # spreads, beyond which the target counts by its logarithm
_LARGEST_SCALED = 40  # a scaled forecast is clipped here, so that it stays finite
_RESPONSE_GAIN = 10  # of the coming response, which is held out already and needs little ridge
_CALENDAR_GAIN = 0.3  # of the calendar beside the rest of the link, so the ridge shrinks it more
_FAST_FADING, _FADINGS_IN_A_HORIZON = 2, 3  # summaries fade over 2 steps, and a third of a horizon
_MOVEMENT_SPAN, _LEAST_MOVEMENT = 3, 0.05  # of the mean that moves are measured from; in spreads
_PAST_LAGS, _MOST_PAST_COLUMNS = 24, 240  # for each input that is not known ahead, and for all
_PAST_LEVEL_SPANS = 12  # level spans, over which the level of such an input is taken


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

    def unscale(self, scaled: np.ndarray) -> np.ndarray:
        """Convert values of the scaled target back to prepared values."""
        bends = np.sinh(scaled.clip(-_LARGEST_SCALED, _LARGEST_SCALED) / _TARGET_BEND)
        return bends * self.spread * _TARGET_BEND

    def restore(self, scaled: np.ndarray, histories: Histories) -> np.ndarray:
        """Convert forecasts (origins, steps) of the scaled target to the target's units."""
        return self.preparation.inverse(self.unscale(scaled), histories.series, histories.origins)


class ResponseSignals:
    """The scaled target and the drive of some series, from which any pair's columns are read."""

    def __init__(self, design: ResponseDesign, series: TargetSeries, compute: Compute) -> None:
        self.design, self.series, self.compute = design, series, compute
        self.known = series.known | (series.status == ValueStatus.FORECAST)
        self.target = design.scale_target(series)
        self.drive, self.shares = design.drive.columns(series, design.direct_horizon, compute)
        # The drive goes on after the values; these are its rows beside them.
        self.past_rows = self.drive.starts[self.target.series_of_row] + self.target.steps

    @functools.cached_property
    def _own(self) -> Summaries:
        """The summaries of the target."""
        return self.summarize(self.target.values)

    @functools.cached_property
    def _log_movement(self) -> np.ndarray:
        """The log of the recent size of the target's moves, (rows,)."""
        recent = self.target.with_values(self.smooth(self.target.values, _MOVEMENT_SPAN))
        moves = np.abs(self.target.values - recent.lagged(1))
        return np.log(self.smooth(moves, self.design.span)[:, 0] + _LEAST_MOVEMENT)

    @functools.cached_property
    def _past_inputs(self) -> np.ndarray:
        """The scaled inputs that are not known ahead, (rows, inputs)."""
        inputs = self.design.drive.scale_inputs(self.series, 0)
        return inputs.values[:, self.series.known_ahead_count :]

    @functools.cached_property
    def _past_levels(self) -> np.ndarray:
        """The slow means of those inputs."""
        return self.smooth(self._past_inputs, _PAST_LEVEL_SPANS * self.design.span)

    def summarize(self, signals: np.ndarray) -> Summaries:
        """Return the summaries of signals (rows, any), with gaps where the target has them."""
        design, ragged = self.design, self.target.with_values(signals)
        return Summaries.run(ragged, self.known, design.span, design.seasons, self.compute)

    def describe(
        self, pairs: ForecastPairs, responses: np.ndarray, past_responses: Summaries
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each pair's level, the columns of its direct link, and those for the neurons.

        The first column of both is the coming response, less the level of the past response.
        """
        design, steps = self.design, pairs.last + pairs.ahead
        level, own = self._own.at(pairs, 0)
        response_level, others = past_responses.at(pairs, pairs.response)
        coming = responses[self.drive.starts[pairs.series] + steps, pairs.response]
        rows = self.target.starts[pairs.series] + pairs.last
        latest_inputs = self._past_inputs[rows] - self._past_levels[rows]
        summaries = np.column_stack([coming - response_level, own, others, latest_inputs])
        fading_steps = np.array([_FAST_FADING, design.direct_horizon / _FADINGS_IN_A_HORIZON])
        fading = np.exp((1 - pairs.ahead[:, None]) / fading_steps)
        cycles = {name: n for name, n in design.drive.harmonics.items() if name != "year"}
        waves = calendar_waves(self.series, pairs.series, steps, cycles)
        faded = [summaries * each[:, None] for each in fading.T]
        trusted = _RESPONSE_GAIN * summaries[:, :1]
        links = [
            trusted,
            summaries[:, 1:],
            *faded,
            _CALENDAR_GAIN * waves,
            *self._lag_past_inputs(pairs),
        ]
        context = [self._log_movement[rows], fading, waves]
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

    def smooth(self, signals: np.ndarray, span: int) -> np.ndarray:
        """Return the leaky means of signals (rows, any) over the target's known rows."""
        return leaky_means(self.target.with_values(signals), self.known, span, self.compute)
