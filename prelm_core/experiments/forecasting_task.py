"""The task of an experiment that forecasts from windows, with one network and no preparation."""

import time
from typing import ClassVar

import attrs
import numpy as np

from .._base.errors import InputError
from ..engine.compute import Compute
from ..engine.windows import WindowBatch, WindowSource
from ..panel.panel import Panel
from ..panel.ragged import ranges
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..reading.reader import read_panel
from ..regression.training import DataShape, fit_regression
from .config import DataConfig, WindowModelConfig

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
class ForecastingTask:
    """Series whose first part is fitted to, and whose rest is forecast."""

    result_columns: ClassVar[tuple[str, ...]] = ("rmse", "mae", "fit_seconds", "h_distance")
    panel: Panel
    target_count: int  # the panel's first channels are the targets
    training_share: float  # of each series

    @classmethod
    def read(cls, data: DataConfig) -> "ForecastingTask":
        """Read the file that the [data] table names."""
        panel, schema = read_panel(data.file, data.schema())
        return cls(panel, len(schema.targets), data.train)

    def run(
        self, config: WindowModelConfig, architecture: Architecture, backend: Backend, seed: int
    ) -> dict[str, float]:
        """Fit and score one network, and return its results by column."""
        training, test = self._split(config)
        compute = Compute(backend, config.dtype, config.threads)
        options = config.regression_options(seed, self.target_count)
        channels = self.panel.observed.shape[1]
        shape = DataShape(config.window, channels, config.horizon * self.target_count)
        program = architecture.program()

        warm_up = training.first(_WARM_UP_WINDOWS)
        fit_regression(program, options, shape, warm_up, compute)  # so that compiling is not timed
        start = time.perf_counter()
        network = fit_regression(program, options, shape, training, compute)
        fit_seconds = time.perf_counter() - start

        errors = network.predict(test, compute) - test.take(0, test.count).targets
        compared = test.first(_COMPARED_WINDOWS)
        reference = attrs.evolve(compute, backend="reference")
        states = network.features.states(compared, compute)
        reference_states = network.features.states(compared, reference)
        return {
            "rmse": np.sqrt(np.mean(errors**2)),
            "mae": np.abs(errors).mean(),
            "fit_seconds": fit_seconds,
            "h_distance": np.abs(states - reference_states).max(initial=0),
        }

    def _split(self, config: WindowModelConfig) -> tuple[OriginWindows, OriginWindows]:
        """Return the training rows and the test rows.

        No row crosses two series or a long gap, and no training target is in the test part.
        """
        window, horizon = config.window, config.horizon
        series = self.panel.rows.cut(0, self.panel.lengths)
        origin_counts = np.maximum(series.lengths - horizon + 1 - window, 0)
        origins = ranges(series.starts + window, origin_counts)

        is_missing = np.isnan(series.values).any(axis=1)
        missing_before = np.concatenate([[0], np.cumsum(is_missing)])
        origins = origins[missing_before[origins + horizon] == missing_before[origins - window]]

        test_starts = series.starts + (self.training_share * series.lengths).astype(int)
        own_test_starts = test_starts[series.series_of_row[origins]]
        training_origins = origins[origins + horizon <= own_test_starts]
        test_origins = origins[origins >= own_test_starts]
        if not (len(training_origins) and len(test_origins)):
            raise InputError(
                f"window {window} and horizon {horizon} leave {len(training_origins)} rows to fit "
                f"and {len(test_origins)} to test."
            )
        return (
            OriginWindows(series.values, training_origins, config, self.target_count),
            OriginWindows(series.values, test_origins, config, self.target_count),
        )
