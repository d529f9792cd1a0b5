"""Networks that predict a system's next output, and their free runs.

All values here are standardized. Step t of a window holds the outputs y[t−1] and the inputs u[t].
"""

import attrs
import numpy as np

from ..models.engine import Engine
from ..models.examples import Batch
from ..models.moments import Scaling
from ..models.network import Engines
from ..models.parallel import checkpoint, serial_blas
from ..models.settings import Compute
from ..progress import track
from ..recurrence.loop import Loop

LEEWAY = 5.0  # a run has diverged when it is so many training ranges outside that range
_ROUNDING = 1e-9  # of the distance between the limits


@attrs.frozen(eq=False)
class Predictor:
    engines: Engines
    ridge: float
    coefficients: np.ndarray  # (1 + features, outputs), for the change of the outputs
    error: float  # of its held-out free runs

    @property
    def window(self) -> int:
        return self.engines.features.reservoir.shape.window


@attrs.frozen(eq=False)
class Committee:
    """Each predictor runs free by itself, and their runs are averaged."""

    inputs: Scaling
    outputs: Scaling
    limits: np.ndarray  # (2, outputs)
    flat: bool
    predictors: tuple[Predictor, ...]


def paired(u: np.ndarray, y: np.ndarray, window: int) -> np.ndarray:
    """(window − 1 + T, outputs + inputs). Before the start, the first values hold."""
    earlier = np.concatenate([y[:1], y[:-1]])
    return np.pad(np.hstack([earlier, u]), ((window - 1, 0), (0, 0)), "edge")


@serial_blas
def free_run(
    engines: Engines,
    coefficients: np.ndarray,
    steps: np.ndarray,
    limits: np.ndarray,
    compute: Compute,
) -> np.ndarray:
    """Run several lanes at once, each with its own readout (lanes, 1 + features, outputs).

    `steps` is (lanes, window + T, channels), and may be overwritten: outputs after the first
    window are the model's own. Gives (lanes, T, outputs), held within the limits.
    """
    reservoir = engines.features.reservoir
    # Each window starts from zero, so it equals a series only where nothing older is read.
    remembers = (
        reservoir.depths or reservoir.error_channels or reservoir.lead >= reservoir.shape.window
    )
    run = _window_by_window if remembers or not reservoir.width else _in_the_kernel
    return run(engines.on(compute), coefficients, steps, limits)


def _in_the_kernel(
    engine: Engine, coefficients: np.ndarray, steps: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    """The loop runs in the units of the cell's inputs."""
    scaling, window = engine.features.scaling, engine.features.reservoir.shape.window
    channels, outputs = steps.shape[2], np.arange(coefficients.shape[2])
    mean, deviation = scaling.mean[outputs], scaling.deviation[outputs]
    readouts = coefficients / deviation
    readouts[:, outputs - channels, outputs] += 1  # the change is added to the latest output
    # A little wider, so that a run that is held there comes back on the limit itself.
    wider = limits + _ROUNDING * (limits - limits[::-1])
    loop = Loop(
        scaling.apply(steps[:, :-1]),
        lead=window - 1,
        memory={},
        readouts=readouts,
        taps=window,
        fed=tuple(outputs),
        limits=(wider - mean) / deviation,
    )
    return (engine.runner.loop(loop)[0] * deviation + mean).clip(*limits)


def _window_by_window(
    engine: Engine, coefficients: np.ndarray, steps: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    window = engine.features.reservoir.shape.window
    lanes, outputs = len(steps), coefficients.shape[2]
    nothing, length = np.empty((lanes, 0)), steps.shape[1] - window
    for t in track(range(length), length, "running free"):
        checkpoint()
        windows = steps[:, t : t + window]
        row = engine.design(Batch(windows, nothing, nothing))
        change = coefficients[:, 0] + np.matmul(row[:, None], coefficients[:, 1:])[:, 0]
        steps[:, t + window, :outputs] = np.fmin(
            np.fmax(windows[:, -1, :outputs] + change, limits[0]), limits[1]
        )
    return steps[:, window:, :outputs]
