"""The task of an experiment that forecasts from windows, with one network and no preparation."""

import time

import attrs
import numpy as np

from .._base.errors import InputError
from ..engine.compute import Compute
from ..engine.windows import WindowBatch, WindowSource
from ..panel.ragged import ranges
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..regression.training import DataShape, fit_regression
from .sections import WindowModelConfig
from .splits import Part, SplitSeries, score_errors

_WARM_UP_WINDOWS = 2  # of the fit that compiles the kernels
_COMPARED_WINDOWS = 64  # whose states are compared with those of the reference backend


class OriginWindows(WindowSource):
    """A row for each forecast origin: the window before it, and the targets from it on.

    `values` are (steps, channels), with the targets first. `origins` are (n,) indices of steps.
    """

    def __init__(
        self, values: np.ndarray, origins: np.ndarray, config: WindowModelConfig, target_count: int
    ) -> None:
        self.count = len(origins)
        self._values = values
        self._origins = origins
        self._config = config
        self._target_count = target_count

    def take(self, start: int, stop: int) -> WindowBatch:
        """Return these rows' windows (n, window, channels) and targets (n, horizon × targets)."""
        origins = self._origins[start:stop, None]
        windows = self._values[origins + np.arange(-self._config.window, 0)]
        targets = self._values[origins + np.arange(self._config.horizon), : self._target_count]
        no_side_inputs = np.empty((len(origins), 0))
        return WindowBatch(windows, no_side_inputs, targets.reshape(len(origins), -1))

    def first(self, count: int) -> "OriginWindows":
        """Return the first `count` rows."""
        return OriginWindows(self._values, self._origins[:count], self._config, self._target_count)


@attrs.frozen(eq=False)
class WindowTask:
    """Series whose first part is fitted to, and whose rest is forecast."""

    series: SplitSeries

    @property
    def result_columns(self) -> tuple[str, ...]:
        """The names of a run's results."""
        return (*self.series.error_columns, "fit_seconds", "h_distance")

    def run(
        self, config: WindowModelConfig, architecture: Architecture, backend: Backend, seed: int
    ) -> dict[str, float]:
        """Fit and score one network, and return its results by column."""
        training, held_out = self._split(config)
        compute = Compute(backend, config.dtype, config.threads)
        options = config.regression_options(seed, self.series.target_count)
        channels = self.series.panel.observed.shape[1]
        shape = DataShape(config.window, channels, config.horizon * self.series.target_count)
        program = architecture.program()

        warm_up = training.first(_WARM_UP_WINDOWS)
        fit_regression(program, options, shape, warm_up, compute)  # so that compiling is not timed
        start = time.perf_counter()
        network = fit_regression(program, options, shape, training, compute)
        fit_seconds = time.perf_counter() - start

        errors = {
            part: network.predict(rows, compute) - rows.take(0, rows.count).targets
            for part, rows in held_out.items()
        }
        compared = held_out["test"].first(_COMPARED_WINDOWS)
        reference = attrs.evolve(compute, backend="reference")
        states = network.features.states(compared, compute)
        reference_states = network.features.states(compared, reference)
        return {
            **score_errors(errors),
            "fit_seconds": fit_seconds,
            "h_distance": np.abs(states - reference_states).max(initial=0),
        }

    def _split(self, config: WindowModelConfig) -> tuple[OriginWindows, dict[str, OriginWindows]]:
        """Return the training rows and the rows of each held-out part.

        No row crosses two series or a long gap, and a row's targets all lie in one part.
        """
        window, horizon = config.window, config.horizon
        series = self.series.panel.rows.cut(0, self.series.panel.lengths)
        origin_counts = np.maximum(series.lengths - horizon + 1 - window, 0)
        origins = ranges(series.starts + window, origin_counts)

        is_missing = np.isnan(series.values).any(axis=1)
        missing_before = np.concatenate([[0], np.cumsum(is_missing)])
        origins = origins[missing_before[origins + horizon] == missing_before[origins - window]]

        owners, steps = series.series_of_row[origins], series.steps[origins]

        def windows_in(part: Part) -> OriginWindows:
            inside = (steps >= part.firsts[owners]) & (steps + horizon <= part.stops[owners])
            return OriginWindows(series.values, origins[inside], config, self.series.target_count)

        training = windows_in(self.series.training)
        held_out = {name: windows_in(part) for name, part in self.series.held_out.items()}
        for name, rows in held_out.items():
            if not (training.count and rows.count):
                raise InputError(
                    f"window {window} and horizon {horizon} leave {training.count} rows to fit "
                    f"and {rows.count} to {'test' if name == 'test' else 'validate'}."
                )
        return training, held_out
