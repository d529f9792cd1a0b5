"""The rows of a window network, cut from all series at once."""

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...engine.windows import WindowBatch, WindowSource
from ...panel.ragged import Ragged, ranges
from ..preparation import Preparation
from ..series import calendar
from ..series.target_series import Origins, TargetSeries
from .window_transforms import PROFILE_CYCLES, Centring, Deseasonalize

_LARGEST_INPUT = 1e6  # of a neuron, which is saturated long before
_LEAST_ERROR = 0.5  # of the typical error: a row's weight grows no further below it
_CYCLES_AROUND_A_PROFILE = 3  # for its trend, its signal and an inner season


@attrs.frozen(eq=False)
class WindowDesign:
    """The layout of a window network's rows: what is taken out of a window, and what is added."""

    direct_horizon: int  # the number of targets in a row
    window: int
    steps: int  # how many of the window's last values the recurrence runs over
    bins: np.ndarray  # where each of the direct link's averages starts in the window
    preparation: Preparation
    decays: tuple[tuple[int, float], ...]  # the seasons taken out, each with its profile's decay
    centring: Centring
    harmonics: dict[str, int]  # how many of each calendar cycle the readout sees
    input_lags: tuple[int, ...]  # for each input, how many past values the readout sees
    inputs_ahead: int  # of how many inputs it also sees the values at the targets' times
    recurrent_inputs: tuple[int, ...]  # the inputs that the recurrence reads
    direct_gain: (
        float  # of the direct link beside the neurons, which sets their shares of the ridge
    )
    sees_level: bool  # whether the network is told how far the window is from the series' mean
    statics: int  # how many static features the readout sees

    @property
    def channels(self) -> int:
        """The recurrence's number of inputs: the series, its level, calendar phases and inputs."""
        return 2 + 2 * len(self.harmonics) + len(self.recurrent_inputs)

    @property
    def side(self) -> int:
        """The direct link's number of columns: bins, level, calendar, inputs, static features."""
        inputs = sum(self.input_lags) + self.inputs_ahead * self.direct_horizon
        return len(self.bins) + 1 + 2 * sum(self.harmonics.values()) + inputs + self.statics

    @property
    def lookback(self) -> int:
        """How many of the latest values a forecast can depend on."""
        profiles = [
            (PROFILE_CYCLES + _CYCLES_AROUND_A_PROFILE) * season for season, _ in self.decays
        ]
        return max([self.window, *self.input_lags, *profiles])


class WindowCutter:
    """Cuts the rows of one design out of some series, at any origins."""

    def __init__(self, design: WindowDesign, series: TargetSeries, forgetting: float = 1.0) -> None:
        self.design, self._series, self._forgetting = design, series, forgetting
        values = design.preparation.forward(series)
        self._seasons = Deseasonalize.estimate(values, design.decays)
        # Each series is padded at both ends, so that every origin has a whole row.
        self._margin = max([design.window, *design.input_lags])
        stops = values.lengths + design.direct_horizon
        self._values = values.padded(self._margin, stops)
        self._inputs = series.inputs.padded(self._margin, stops).values.T.copy()
        if design.decays:
            self._repeat_first_cycle(values, design.decays[0][0])

    def deseasonalized(self, origins: Origins) -> np.ndarray:
        """Return windows and targets side by side, prepared and less the design's seasons."""
        window = self.design.window
        all_rows = sliding_window_view(self._values.values, window + self.design.direct_horizon)
        rows = all_rows[self._first_target_rows(origins) - window]
        return self._seasons.forward(rows, origins, window)

    def restore(self, origins: Origins, outputs: np.ndarray) -> np.ndarray:
        """Convert the readout's outputs (origins, direct horizon) to the target's units."""
        forecasts = self.design.centring.inverse(outputs, self.deseasonalized(origins))
        forecasts = self._seasons.inverse(forecasts, origins)
        return self.design.preparation.inverse(forecasts, self._series, origins)

    def batch(self, origins: Origins) -> WindowBatch:
        """Return the recurrence's input, the direct link, the targets and the rows' scales."""
        design, times = self.design, self._series.times
        rows, centring = self.deseasonalized(origins), design.centring
        movements = centring.movements(rows)
        windows, targets = np.hsplit(centring.forward(rows, movements), [design.window])
        level = centring.level_inputs(rows)[:, None] * design.sees_level
        ticks = times.ticks(origins.series, origins.seen)
        points = calendar.phase_points(times.clock, ticks, list(design.harmonics))
        waves = calendar.fourier_terms(points, list(design.harmonics.values()))
        inputs = [*self._direct_inputs(origins), self._series.stats.static[origins.series]]
        side = np.hstack([self._average_in_bins(windows), level, waves, *inputs])
        side *= design.direct_gain
        constant = np.hstack([level, points.view(np.float64)])
        # A quiet window is magnified by the centring, and must not count for more by that.
        scale = self._row_scales(targets, origins) * np.sqrt(np.minimum(movements, 1))
        return WindowBatch(self._recurrent_input(windows, constant, origins), side, targets, scale)

    def _first_target_rows(self, origins: Origins) -> np.ndarray:
        """Return the row of each origin's first target, in the padded series."""
        return self._values.starts[origins.series] + self._margin + origins.seen

    def _repeat_first_cycle(self, values: Ragged, season: int) -> None:
        """Fill the padding before each series that has a profile with its first cycle."""
        long = np.flatnonzero(values.lengths >= 2 * season)
        margins = ranges(self._values.starts[long], np.full(len(long), self._margin))
        sources = values.starts[long, None] + np.arange(-self._margin, 0) % season
        self._values.values[margins] = values.values[sources.ravel()]

    def _average_in_bins(self, windows: np.ndarray) -> np.ndarray:
        """Return the sum of each bin over the root of its size, (origins, bins)."""
        bins, window = self.design.bins, self.design.window
        if len(bins) == window:
            return windows
        return np.add.reduceat(windows, bins, axis=1) / np.sqrt(np.diff(bins, append=window))

    def _direct_inputs(self, origins: Origins) -> list[np.ndarray]:
        """Return what the readout sees of each input: its lags, and any values at the targets."""
        design, first_targets = self.design, self._first_target_rows(origins)
        blocks = []
        for number, (values, lags) in enumerate(zip(self._inputs, design.input_lags)):
            ahead = design.direct_horizon if number < design.inputs_ahead else 0
            blocks.append(sliding_window_view(values, lags + ahead)[first_targets - lags])
        return blocks

    def _recurrent_input(
        self, windows: np.ndarray, constant: np.ndarray, origins: Origins
    ) -> np.ndarray:
        """Return what the recurrence runs over, (origins, steps, channels).

        `constant` (origins, any) holds the channels that are the same at every step.
        """
        design, first_input = self.design, 1 + constant.shape[1]
        recurrent = np.empty((len(origins), design.steps, design.channels))
        recurrent[:, :, 0] = windows[:, -design.steps :] / design.centring.window_size
        recurrent[:, :, 1:first_input] = constant[:, None]
        for channel, i in enumerate(design.recurrent_inputs, first_input):
            steps = sliding_window_view(self._inputs[i], design.steps)
            recurrent[:, :, channel] = steps[self._first_target_rows(origins) - design.steps]
        return recurrent.clip(-_LARGEST_INPUT, _LARGEST_INPUT, out=recurrent)

    def _row_scales(self, targets: np.ndarray, origins: Origins) -> np.ndarray:
        """Return the root of each row's weight: by its error, its age and the user's weights.

        Rows that move far count less, which brings least squares nearer to the median.
        """
        errors = np.abs(targets).mean(axis=1) / self.design.centring.typical_error
        ends = (self._series.lengths + self._series.ages)[origins.series]
        ages = np.maximum(ends - self.design.direct_horizon - origins.seen, 0)
        scale = np.maximum(errors, _LEAST_ERROR) ** -0.5 * self._forgetting ** (ages / 2)
        if self._series.weights is None:
            return scale
        rows = self._series.rows_at(origins)[:, None] + 1 + np.arange(self.design.direct_horizon)
        return scale * np.sqrt(self._series.weights_at(rows).mean(axis=1))


class WindowRows(WindowSource):
    """The rows at some origins, which the engine takes a batch at a time."""

    def __init__(self, windows: WindowCutter, origins: Origins) -> None:
        self.count, self._windows, self._origins = len(origins), windows, origins

    def take(self, start: int, stop: int) -> WindowBatch:
        """Return the rows from `start` to before `stop`."""
        return self._windows.batch(self._origins.take(slice(start, stop)))
