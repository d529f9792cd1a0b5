"""The closed loop, in which the readout's output at one step is an input of the next."""

from collections.abc import Callable

import attrs
import numpy as np

from .segments import Memory, Segments, SeriesKernel


@attrs.frozen(eq=False)
class Loop:
    """n closed-loop runs of one network, each with its own inputs, memory and readout.

    A step's output is `[1 | H | the latest rows] @ readout`, clipped to `limits`. It replaces the
    channels `fed` of the next row.

    Attributes
    ----------
    values : ndarray of shape (n, lead + steps, channels), float64
        The input rows of each run.
    lead : int
        The number of rows before the first step: at least `Reservoir.lead` and `taps − 1`.
    memory : Memory
        The states before the first step.
    readouts : ndarray of shape (n, 1 + width + taps × channels, outputs), float64
        The readout weights of each run.
    taps : int
        How many of the latest rows the readout sees, the oldest first.
    fed : tuple of int
        The channel that each output is fed into.
    limits : ndarray of shape (2, outputs)
        The lowest and the highest value of each output.
    """

    values: np.ndarray
    lead: int
    memory: Memory
    readouts: np.ndarray
    taps: int
    fed: tuple[int, ...]
    limits: np.ndarray

    @property
    def steps(self) -> int:
        """The number of steps in each run."""
        return self.values.shape[1] - self.lead

    def open_rows(self) -> np.ndarray:
        """Return a copy of `values` to feed outputs into, (n, lead + steps + 1, channels).

        The extra row receives the last step's output.
        """
        count, length, channels = self.values.shape
        rows = np.zeros((count, length + 1, channels))  # in C order, whatever `values` has
        rows[:, :-1] = self.values
        return rows

    def outputs(self, rows: np.ndarray) -> np.ndarray:
        """Return the outputs (n, steps, outputs) that were fed into `rows`, from `open_rows`."""
        return rows[:, self.lead + 1 :, list(self.fed)]


LoopKernel = Callable[[Loop], tuple[np.ndarray, Memory]]
"""`kernel(loop)` returns the outputs (n, steps, outputs) in float64, and the final memory."""


def run_loop_stepwise(
    kernel: SeriesKernel, width: int, dtype: np.dtype, loop: Loop
) -> tuple[np.ndarray, Memory]:
    """Run a closed loop by calling a series kernel, of that width and dtype, once for each step.

    Returns the outputs (n, steps, outputs) and the final memory.
    """
    rows, memory = loop.open_rows(), loop.memory
    count, _, channels = rows.shape
    hidden = np.empty((count, width), dtype)
    # In each call, a run is a segment of one step after its `lead` earlier rows.
    starts = np.arange(count) * (loop.lead + 1) + loop.lead
    slots = np.full(count * (loop.lead + 1), -1)
    slots[starts] = np.arange(count)
    for t in range(loop.steps):
        latest = rows[:, t : t + loop.lead + 1]
        segments = Segments(latest.reshape(-1, channels), starts, starts + 1, memory, slots)
        memory = kernel(segments, hidden)
        tapped = latest[:, loop.lead + 1 - loop.taps :].reshape(count, -1)
        features = np.hstack([np.ones((count, 1)), hidden, tapped])
        with np.errstate(over="ignore", invalid="ignore"):  # the caller checks the outputs
            outputs = np.matmul(features[:, None], loop.readouts)[:, 0]
        rows[:, t + loop.lead + 1, list(loop.fed)] = outputs.clip(*loop.limits)
    return loop.outputs(rows), memory
