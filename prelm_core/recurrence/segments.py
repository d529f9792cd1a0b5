"""Running along series with carried state: each segment continues from a given memory."""

from collections.abc import Callable, Mapping

import attrs
import numpy as np

from .reservoir import Reservoir

Memory = Mapping[str, np.ndarray]
"""For each state in `Reservoir.depths`, its latest values (n, depth, M), the oldest first."""


@attrs.frozen(eq=False)
class Segments:
    """n stretches of series for a series kernel to run, each from its own memory.

    Attributes
    ----------
    values : ndarray of shape (rows, channels), float64
        The rows of all segments. The `Reservoir.lead` rows before each segment are the steps that
        precede it.
    starts, stops : ndarray of shape (n,)
        Segment i is `values[starts[i]:stops[i]]`, and has at least one row. Segments are in the
        order of their rows, and do not overlap.
    memory : Memory
        The states before each segment's first step.
    slots : ndarray of shape (rows,)
        The row of the kernel's `out` that receives H after this step, or −1 for none.
    whole : bool
        If True, the segments are whole series: `memory` is all 0, and the memory that the kernel
        returns is not read.
    """

    values: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    memory: Memory
    slots: np.ndarray
    whole: bool = False


SeriesKernel = Callable[[Segments, np.ndarray], Memory]
"""`kernel(segments, out)` writes H into `out` (any, width), and gives the memory at each stop.

`out` is contiguous and of the kernel's dtype. Nothing but its rows in `slots` may be changed, as
calls may come from several threads.
"""

StepFunction = Callable[[np.ndarray, Memory], Mapping[str, np.ndarray]]
"""`step(rows, memory)` returns each state's new value (n, M). `rows` is (n, lead + 1, channels)."""


def blank_memory(reservoir: Reservoir, count: int) -> Memory:
    """Return the memory of `count` series before their first step, which is all zeros."""
    hidden = reservoir.shape.hidden
    return {name: np.zeros((count, depth, hidden)) for name, depth in reservoir.depths.items()}


def run_segments_stepwise(
    reservoir: Reservoir, step: StepFunction, segments: Segments, out: np.ndarray
) -> Memory:
    """Act as a SeriesKernel by calling `step` once for each time, on all unfinished segments.

    Writes H into the rows of `out` that `segments.slots` names, and returns the final memory.
    """
    memory = {name: np.array(past, np.float64) for name, past in segments.memory.items()}
    lengths = segments.stops - segments.starts
    row_offsets = np.arange(-reservoir.lead, 1)
    for t in range(lengths.max()):
        running = np.flatnonzero(lengths > t)
        rows = segments.starts[running] + t
        before = {name: past[running] for name, past in memory.items()}
        states = step(segments.values[rows[:, None] + row_offsets], before)
        for name, past in memory.items():
            past[running, :-1] = before[name][:, 1:]
            past[running, -1] = states[name]
        slots = segments.slots[rows]
        wanted = slots >= 0
        outputs = [states[name][wanted] for name in reservoir.program.outputs]
        with np.errstate(over="ignore"):  # the caller checks that H is finite
            out[slots[wanted]] = np.hstack(outputs)
    return memory
