"""What a reservoir carries from one stretch of a series to the next."""

import math

import attrs
import numpy as np

from .._base.arrays import all_within
from .._base.errors import InputError
from .._base.machine import require_memory
from ..recurrence.reservoir import Reservoir
from ..recurrence.segments import Memory


@attrs.frozen(eq=False)
class State:
    """The state of a reservoir in each of n series. At the start of a series, all of it is 0."""

    memory: Memory  # the latest values of the cell's own states, in float64
    rows: np.ndarray  # (n, lead, channels): the latest inputs, for a cell that reads their lags

    @staticmethod
    def size(reservoir: Reservoir) -> int:
        """Return how many numbers the state of one series holds."""
        return sum(map(math.prod, _part_shapes(reservoir)))

    @classmethod
    def zeros(cls, reservoir: Reservoir, count: int) -> "State":
        """Return the state at the start of `count` series."""
        size = cls.size(reservoir)
        require_memory(8 * count * size, f"A state of {size:,} values for {count:,} series")
        return cls.from_flat(reservoir, np.zeros((count, size)))

    @classmethod
    def from_flat(cls, reservoir: Reservoir, flat: np.ndarray) -> "State":
        """Rebuild a state from the array (n, size) that `flat` gave."""
        shapes = _part_shapes(reservoir)
        edges = np.cumsum([math.prod(shape) for shape in shapes[:-1]], dtype=int)
        parts = np.hsplit(flat, edges)
        *memory, rows = (part.reshape(len(flat), *shape) for part, shape in zip(parts, shapes))
        return cls(dict(zip(reservoir.depths, memory)), rows)

    @property
    def lead(self) -> int:
        """The number of input rows that each series carries."""
        return self.rows.shape[1]

    def flat(self) -> np.ndarray:
        """Return one array (n, size): each state's latest values, then the latest input rows."""
        parts = [*self.memory.values(), self.rows]
        return np.hstack([part.reshape(len(part), -1) for part in parts])

    def take(self, series: np.ndarray) -> "State":
        """Return a copy of the states of the series with these numbers."""
        return State({name: past[series] for name, past in self.memory.items()}, self.rows[series])

    def put(self, series: np.ndarray, new: "State") -> None:
        """Overwrite the states of the series with these numbers."""
        for name, past in self.memory.items():
            past[series] = new.memory[name]
        self.rows[series] = new.rows


def check_not_diverged(values: np.ndarray) -> np.ndarray:
    """Return what a kernel computed, or raise an error if any of it is not finite."""
    if not all_within(values, float(np.finfo(values.dtype).max)):
        raise InputError(
            "the network's state is not finite on these inputs: the recurrence blew up. Use a "
            "bounded activation, a shorter window or standardized inputs; `prelm check` "
            "tests a cell."
        )
    return values


def _part_shapes(reservoir: Reservoir) -> list[tuple[int, int]]:
    """Return the shapes, for one series, of each state's memory and of the latest input rows."""
    memory = [(depth, reservoir.shape.hidden) for depth in reservoir.depths.values()]
    return [*memory, (reservoir.lead, reservoir.channels)]
