"""The members of a SystemModel of format 1, whose cell starts from zero in each window.

All values here are standardized. Step t of a window holds the outputs y[t−1] and the inputs u[t].
"""

import attrs
import numpy as np

from .._base.progress import track
from .._base.threads import stop_if_cancelled
from ..engine.binding import bind
from ..engine.compute import Compute
from ..engine.features import WindowFeatures
from ..recurrence.loop import Loop
from ..storage.network_records import features_record, read_features
from ..storage.records import TAG, Record, RecordReader

# The kernel's limits are wider by this share of the distance between them, so that rounding cannot
# leave a run that is held at a limit just inside it.
_ROUNDING_MARGIN = 1e-9


@attrs.frozen(eq=False)
class WindowPredictor:
    """A network that predicts the change of the outputs from the latest window.

    The state of a run is its next window, (window, channels), which still lacks its last inputs.
    """

    features: WindowFeatures
    ridge: float
    coefficients: np.ndarray  # (1 + features, outputs)
    error: float  # of its held-out free runs

    pole = 0.0  # a plain window is a Laguerre chain with this pole

    @property
    def window(self) -> int:
        """The number of steps in a window."""
        return self.features.reservoir.shape.window

    def start(self, signals: np.ndarray, compute: Compute) -> np.ndarray:
        """Return the last window of the signals (steps, channels), padded with their first row."""
        return np.pad(signals, ((self.window - 1, 0), (0, 0)), "edge")[-self.window :]

    def run(
        self, window: np.ndarray, inputs: np.ndarray, limits: np.ndarray, compute: Compute
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a free run's outputs (steps, outputs), within the limits, and the next window."""
        reservoir, outputs = self.features.reservoir, limits.shape[1]
        steps = np.vstack([window, np.zeros((len(inputs), window.shape[1]))])
        steps[self.window - 1 : -1, outputs:] = inputs
        # A window equals a series only where nothing older than the window is read.
        remembers = reservoir.depths or reservoir.error_channels or reservoir.lead >= self.window
        fill = self._fill_window_by_window if remembers else self._fill_in_kernel
        fill(compute, steps, limits)
        return steps[self.window :, :outputs], steps[-self.window :].copy()

    def to_record(self) -> Record:
        """Return the record that docs/model-files.md calls a *window predictor*."""
        return {
            TAG: "window predictor",
            "features": features_record(self.features),
            "ridge": self.ridge,
            "coefficients": self.coefficients,
            "error": self.error,
        }

    def _fill_in_kernel(self, compute: Compute, steps: np.ndarray, limits: np.ndarray) -> None:
        """Write the outputs into `steps` by one closed loop, in the units of the cell's inputs."""
        scaling, channels = self.features.scaling, steps.shape[1]
        outputs = np.arange(limits.shape[1])
        mean, deviation = scaling.mean[outputs], scaling.deviation[outputs]
        readout = self.coefficients / deviation
        readout[outputs - channels, outputs] += 1  # the change is added to the latest output
        wider_limits = limits + _ROUNDING_MARGIN * (limits - limits[::-1])
        loop = Loop(
            scaling.apply(steps[None, :-1]),
            lead=self.window - 1,
            memory={},
            readouts=readout[None],
            taps=self.window,
            fed=tuple(outputs),
            limits=(wider_limits - mean) / deviation,
        )
        runs, _ = bind(self.features.reservoir, compute).closed_loop(loop)
        steps[self.window :, outputs] = (runs[0] * deviation + mean).clip(*limits)

    def _fill_window_by_window(
        self, compute: Compute, steps: np.ndarray, limits: np.ndarray
    ) -> None:
        """Write the outputs into `steps` by one kernel call for each step."""
        outputs, length = limits.shape[1], len(steps) - self.window
        for t in track(range(length), length, "running free"):
            stop_if_cancelled()
            window = steps[t : t + self.window]
            (row,) = self.features.of_few_windows(window[None], compute)
            following = window[-1, :outputs] + self.coefficients[0] + row @ self.coefficients[1:]
            steps[t + self.window, :outputs] = np.fmin(np.fmax(following, limits[0]), limits[1])


def read(record: RecordReader) -> WindowPredictor:
    """Rebuild a member from a *window predictor* record."""
    return WindowPredictor(
        features=record.record("features", read_features),
        ridge=record.value("ridge", float),
        coefficients=record.array("coefficients"),
        error=record.value("error", float),
    )
