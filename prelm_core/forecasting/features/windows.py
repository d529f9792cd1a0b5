"""The rows of a window network, cut from all series at once."""

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...engine.windows import WindowBatch, WindowSource
from ...panel.ragged import Ragged, ranges
from ..preparation import Preparation
from ..series import calendar
from ..series.target_series import Origins, TargetSeries
from .window_transforms import CYCLES, Centring, Deseasonalize

_LARGEST_INPUT = 1e6  # of a neuron, which is saturated long before
_LEAST_MISS = 0.5  # of the typical one: a row's weight grows no further below it
_CYCLES_AROUND_A_PROFILE = 3  # for its trend, its signal and an inner season


@attrs.frozen(eq=False)
class WindowDesign:
    """What is taken out of a window, and what stands beside it."""

    direct_horizon: int  # steps forecast at once
    window: int
    steps: int  # the end of the window that the recurrence runs over
    bins: np.ndarray  # where each of the direct link's averages starts in the window
    preparation: Preparation
    decays: tuple[tuple[int, float], ...]  # seasons taken out, each with its profile's decay
    centring: Centring
    harmonics: dict[str, int]
    input_lags: tuple[int, ...]  # for each input, how many past values the readout sees
    inputs_ahead: int  # of how many inputs it sees the coming values
    recurrent_inputs: tuple[int, ...]
    direct_gain: float  # of the direct link beside H, which sets their shares of the ridge
    sees_level: bool  # how far the window is from the series' mean
    statics: int = 0  # features of the series, which the readout sees

    @property
    def channels(self) -> int:
        """The series, its level, a point for each calendar cycle, and inputs."""
        return 2 + 2 * len(self.harmonics) + len(self.recurrent_inputs)

    @property
    def side(self) -> int:
        inputs = sum(self.input_lags) + self.inputs_ahead * self.direct_horizon
        return len(self.bins) + 1 + 2 * sum(self.harmonics.values()) + inputs + self.statics

    @property
    def lookback(self) -> int:
        """How many of the latest values a forecast can depend on."""
        profiles = [(CYCLES + _CYCLES_AROUND_A_PROFILE) * season for season, _ in self.decays]
        return max([self.window, *self.input_lags, *profiles])


class WindowCutter:
    def __init__(self, design: WindowDesign, series: TargetSeries, forgetting: float = 1.0) -> None:
        self.design, self._series, self._forgetting = design, series, forgetting
        values = design.preparation.forward(series)
        self._seasons = Deseasonalize.of(values, design.decays)
        self._margin, stops = (
            max([design.window, *design.input_lags]),
            values.lengths + design.direct_horizon,
        )
        self._values = values.padded(self._margin, stops)
        self._inputs = series.inputs.padded(self._margin, stops).values.T.copy()
        if design.decays:
            self._repeat_first_cycle(values, design.decays[0][0])

    def adjusted(self, origins: Origins) -> np.ndarray:
        """Windows and targets side by side, less effects and seasons."""
        window, direct_horizon = self.design.window, self.design.direct_horizon
        rows = sliding_window_view(self._values.values, window + direct_horizon)[
            self._at(origins) - window
        ]
        return self._seasons.forward(rows, origins, window)

    def restored(self, origins: Origins, outputs: np.ndarray) -> np.ndarray:
        """From the readout's outputs to the series' own units."""
        forecasts = self.design.centring.inverse(outputs, self.adjusted(origins))
        forecasts = self._seasons.inverse(forecasts, origins)
        return self.design.preparation.inverse(forecasts, self._series, origins)

    def batch(self, origins: Origins) -> WindowBatch:
        design, times = self.design, self._series.times
        rows, centring = self.adjusted(origins), design.centring
        movements = centring.movements(rows)
        windows, targets = np.hsplit(centring.forward(rows, movements), [design.window])
        level = centring.as_input(centring.levels(rows))[:, None] * design.sees_level
        ticks = times.ticks(origins.series, origins.seen)
        points = calendar.points(times.clock, ticks, list(design.harmonics))
        waves = calendar.waves(points, list(design.harmonics.values()))
        inputs = [*self._direct_inputs(origins), self._series.stats.static[origins.series]]
        side = np.hstack([self._binned(windows), level, waves, *inputs])
        side *= design.direct_gain
        steady = np.hstack([level, points.view(np.float64)])
        # A quiet window is magnified by the centring, and must not count for more by that.
        scale = self._scale(targets, origins) * np.sqrt(np.minimum(movements, 1))
        return WindowBatch(self._fed(windows, steady, origins), side, targets, scale)

    def _at(self, origins: Origins) -> np.ndarray:
        """The padded rows of their first targets."""
        return self._values.starts[origins.series] + self._margin + origins.seen

    def _repeat_first_cycle(self, values: Ragged, season: int) -> None:
        """Before the start of each series that has a profile."""
        long = np.flatnonzero(values.lengths >= 2 * season)
        margins = ranges(self._values.starts[long], np.full(len(long), self._margin))
        sources = values.starts[long, None] + np.arange(-self._margin, 0) % season
        self._values.values[margins] = values.values[sources.ravel()]

    def _binned(self, windows: np.ndarray) -> np.ndarray:
        bins, window = self.design.bins, self.design.window
        if len(bins) == window:
            return windows
        return np.add.reduceat(windows, bins, axis=1) / np.sqrt(np.diff(bins, append=window))

    def _direct_inputs(self, origins: Origins) -> list[np.ndarray]:
        design, at = self.design, self._at(origins)
        return [
            sliding_window_view(inputs, lags + design.direct_horizon * (i < design.inputs_ahead))[
                at - lags
            ]
            for i, (inputs, lags) in enumerate(zip(self._inputs, design.input_lags))
        ]

    def _fed(self, windows: np.ndarray, steady: np.ndarray, origins: Origins) -> np.ndarray:
        """What the recurrence runs over. `steady` is the same at every step."""
        design, first_input = self.design, 1 + steady.shape[1]
        fed = np.empty((len(origins), design.steps, design.channels))
        fed[:, :, 0] = windows[:, -design.steps :] / design.centring.window_size
        fed[:, :, 1:first_input] = steady[:, None]
        for channel, i in enumerate(design.recurrent_inputs, first_input):
            steps = sliding_window_view(self._inputs[i], design.steps)
            fed[:, :, channel] = steps[self._at(origins) - design.steps]
        return fed.clip(-_LARGEST_INPUT, _LARGEST_INPUT, out=fed)

    def _scale(self, targets: np.ndarray, origins: Origins) -> np.ndarray:
        """Rows that move far count less, which brings least squares nearer to the median."""
        errors = np.abs(targets).mean(axis=1) / self.design.centring.typical_error
        ends = (self._series.lengths + self._series.ages)[origins.series]
        ages = np.maximum(ends - self.design.direct_horizon - origins.seen, 0)
        scale = np.maximum(errors, _LEAST_MISS) ** -0.5 * self._forgetting ** (ages / 2)
        if self._series.weights is None:
            return scale
        rows = self._series.rows_at(origins)[:, None] + 1 + np.arange(self.design.direct_horizon)
        return scale * np.sqrt(self._series.weights_at(rows).mean(axis=1))


class WindowRows(WindowSource):
    def __init__(self, windows: WindowCutter, origins: Origins) -> None:
        self.count, self._windows, self._origins = len(origins), windows, origins

    def take(self, start: int, stop: int) -> WindowBatch:
        return self._windows.batch(self._origins.take(slice(start, stop)))
