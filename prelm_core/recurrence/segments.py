"""Carried state: segments of series that go on from where earlier ones stopped."""

from collections.abc import Callable, Mapping

import attrs
import numpy as np

from .reservoir import Reservoir

Memory = Mapping[str, np.ndarray]
"""For each state in `Reservoir.depths`, its latest values (n, depth, M), the oldest first."""


@attrs.frozen(eq=False)
class Segments:
    """Segment i is the rows `starts[i]` to `stops[i]` of `values`, at least one.

    The `Reservoir.lead` rows before each start are the steps before it. Segments are in the order
    of their rows, and do not overlap.
    """

    values: np.ndarray  # (rows, channels), float64
    starts: np.ndarray  # (n,)
    stops: np.ndarray  # (n,)
    memory: Memory  # before each segment's first step
    slots: np.ndarray  # (rows,): the row of `out` that gets H after this step, or −1 for none
    whole: bool = False  # if so, `memory` is all 0, and what the kernel gives back is not read


SeriesKernel = Callable[[Segments, np.ndarray], Memory]
"""`kernel(segments, out)` writes H into `out` (any, width), and gives the memory at each stop.

`out` is contiguous and of the kernel's dtype. Nothing but its rows in `slots` may be changed, as
calls may come from several threads.
"""

Step = Callable[[np.ndarray, Memory], Mapping[str, np.ndarray]]
"""The latest rows (n, lead + 1, channels) and the memory in; each state's new value (n, M) out."""


def blank_memory(reservoir: Reservoir, count: int) -> Memory:
    hidden = reservoir.shape.hidden
    return {name: np.zeros((count, depth, hidden)) for name, depth in reservoir.depths.items()}


def step_through(reservoir: Reservoir, step: Step, segments: Segments, out: np.ndarray) -> Memory:
    """A series kernel from one step, which is called for all running segments at once."""
    memory = {name: np.array(past, np.float64) for name, past in segments.memory.items()}
    lengths, latest = segments.stops - segments.starts, np.arange(-reservoir.lead, 1)
    for t in range(lengths.max()):
        running = np.flatnonzero(lengths > t)
        rows = segments.starts[running] + t
        before = {name: past[running] for name, past in memory.items()}
        states = step(segments.values[rows[:, None] + latest], before)
        for name, past in memory.items():
            past[running, :-1], past[running, -1] = before[name][:, 1:], states[name]
        slots = segments.slots[rows]
        outputs = [states[name][slots >= 0] for name in reservoir.program.outputs]
        with np.errstate(over="ignore"):  # the caller checks that H is finite
            out[slots[slots >= 0]] = np.hstack(outputs)
    return memory
