"""Networks that predict a system's next output, and their free runs.

All values here are standardized. Step t of a window holds the outputs y[t−1] and the inputs u[t].
"""

import attrs
import numpy as np

from ..models.examples import Batch
from ..models.moments import Scaling
from ..models.network import Engines
from ..models.parallel import checkpoint, serial_blas
from ..models.settings import Compute
from ..progress import track

LEEWAY = 5.0  # a run has diverged when it is so many training ranges outside that range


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

    `steps` is (lanes, window + T, channels), and is filled in: outputs after the first window are
    the model's own. Gives (lanes, T, outputs), held within the limits.
    """
    engine, window = engines.on(compute), engines.features.reservoir.shape.window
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
