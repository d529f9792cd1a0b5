"""The members of a SystemModel of format 1, whose cell starts from zero in each window.

All values here are standardized. Step t of a window holds the outputs y[t−1] and the inputs u[t].
"""

import attrs
import numpy as np

from .._base.progress import track
from .._base.threads import checkpoint
from ..engine.binding import bind
from ..engine.compute import Compute
from ..engine.features import WindowFeatures
from ..recurrence.loop import Loop

_ROUNDING = 1e-9  # of the distance between the limits


@attrs.frozen(eq=False)
class WindowPredictor:
    """Its state is the next window (window, channels), which still lacks its last inputs."""

    features: WindowFeatures
    ridge: float
    coefficients: np.ndarray  # (1 + features, outputs), for the change of the outputs
    error: float  # of its held-out free runs

    pole = 0.0

    @property
    def window(self) -> int:
        return self.features.reservoir.shape.window

    def start(self, signals: np.ndarray, compute: Compute) -> np.ndarray:
        return np.pad(signals, ((self.window - 1, 0), (0, 0)), "edge")[-self.window :]

    def run(
        self, window: np.ndarray, inputs: np.ndarray, limits: np.ndarray, compute: Compute
    ) -> tuple[np.ndarray, np.ndarray]:
        reservoir, outputs = self.features.reservoir, limits.shape[1]
        steps = np.vstack([window, np.zeros((len(inputs), window.shape[1]))])
        steps[self.window - 1 : -1, outputs:] = inputs
        # A window equals a series only where nothing older than the window is read.
        remembers = reservoir.depths or reservoir.error_channels or reservoir.lead >= self.window
        fill = self._window_by_window if remembers else self._in_the_kernel
        fill(compute, steps, limits)
        return steps[self.window :, :outputs], steps[-self.window :].copy()

    def _in_the_kernel(self, compute: Compute, steps: np.ndarray, limits: np.ndarray) -> None:
        """The loop runs in the units of the cell's inputs."""
        scaling, channels = self.features.scaling, steps.shape[1]
        outputs = np.arange(limits.shape[1])
        mean, deviation = scaling.mean[outputs], scaling.deviation[outputs]
        readout = self.coefficients / deviation
        readout[outputs - channels, outputs] += 1  # the change is added to the latest output
        # A little wider, so that a run that is held there comes back on the limit itself.
        wider = limits + _ROUNDING * (limits - limits[::-1])
        loop = Loop(
            scaling.apply(steps[None, :-1]),
            lead=self.window - 1,
            memory={},
            readouts=readout[None],
            taps=self.window,
            fed=tuple(outputs),
            limits=(wider - mean) / deviation,
        )
        run = bind(self.features.reservoir, compute).closed_loop(loop)[0][0] * deviation + mean
        steps[self.window :, outputs] = run.clip(*limits)

    def _window_by_window(self, compute: Compute, steps: np.ndarray, limits: np.ndarray) -> None:
        outputs, length = limits.shape[1], len(steps) - self.window
        for t in track(range(length), length, "running free"):
            checkpoint()
            window = steps[t : t + self.window]
            (row,) = self.features.of_few_windows(window[None], compute)
            following = window[-1, :outputs] + self.coefficients[0] + row @ self.coefficients[1:]
            steps[t + self.window, :outputs] = np.fmin(np.fmax(following, limits[0]), limits[1])
