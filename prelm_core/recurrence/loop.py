"""A closed loop: the readout's output at one step is an input of the next."""

from collections.abc import Callable

import attrs
import numpy as np

from .segments import Memory, Segments, SeriesKernel


@attrs.frozen(eq=False)
class Loop:
    """Runs of one network, each with its own inputs, memory and readout.

    A step's output is `[1 | H | the latest rows] @ readout`, held within `limits`. It replaces the
    channels `fed` of the next row.
    """

    values: np.ndarray  # (n, lead + steps, channels), float64
    lead: int  # rows before the first step: at least `Reservoir.lead` and `taps − 1`
    memory: Memory  # before the first step
    readouts: np.ndarray  # (n, 1 + width + taps × channels, outputs), float64
    taps: int  # how many of the latest rows the readout sees, the oldest first
    fed: tuple[int, ...]  # a channel for each output
    limits: np.ndarray  # (2, outputs): the lowest and the highest

    @property
    def steps(self) -> int:
        """Of each run."""
        return self.values.shape[1] - self.lead

    def open_rows(self) -> np.ndarray:
        """A copy of `values` to feed outputs into, with one more row for the last of them."""
        count, _, channels = self.values.shape
        return np.concatenate([self.values, np.zeros((count, 1, channels))], axis=1)

    def outputs(self, rows: np.ndarray) -> np.ndarray:
        """What was fed into `open_rows`."""
        return rows[:, self.lead + 1 :, list(self.fed)]


LoopKernel = Callable[[Loop], tuple[np.ndarray, Memory]]
"""A Loop in; the outputs (n, steps, outputs) in float64, and the memory after them, out."""


def feed_back(
    kernel: SeriesKernel, width: int, dtype: np.dtype, loop: Loop
) -> tuple[np.ndarray, Memory]:
    """A loop kernel from a series kernel, which is called once for each step."""
    rows, memory = loop.open_rows(), loop.memory
    count, _, channels = rows.shape
    hidden, slots = np.empty((count, width), dtype), np.full(count * (loop.lead + 1), -1)
    last = np.arange(count) * (loop.lead + 1) + loop.lead
    slots[last] = np.arange(count)
    for t in range(loop.steps):
        latest = rows[:, t : t + loop.lead + 1]
        memory = kernel(
            Segments(latest.reshape(-1, channels), last, last + 1, memory, slots), hidden
        )
        tapped = latest[:, loop.lead + 1 - loop.taps :].reshape(count, -1)
        features = np.hstack([np.ones((count, 1)), hidden, tapped])
        with np.errstate(over="ignore", invalid="ignore"):  # the caller checks the outputs
            outputs = np.matmul(features[:, None], loop.readouts)[:, 0]
        rows[:, t + loop.lead + 1, list(loop.fed)] = outputs.clip(*loop.limits)
    return loop.outputs(rows), memory
