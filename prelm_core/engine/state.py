"""What a reservoir carries from one stretch of a series to the next."""

import math

import attrs
import numpy as np

from .._base.machine import require_memory
from ..recurrence.reservoir import Reservoir
from ..recurrence.segments import Memory


@attrs.frozen(eq=False)
class State:
    """For n series. At the start of a series, all of it is 0."""

    memory: Memory  # float64
    rows: np.ndarray  # (n, lead, channels): the latest inputs, for a cell that reads their lags

    @staticmethod
    def size(reservoir: Reservoir) -> int:
        """How many numbers one series carries."""
        return sum(map(math.prod, _shapes(reservoir)))

    @classmethod
    def blank(cls, reservoir: Reservoir, count: int) -> "State":
        size = cls.size(reservoir)
        require_memory(8 * count * size, f"A state of {size:,} values for {count:,} series")
        return cls.from_flat(reservoir, np.zeros((count, size)))

    @classmethod
    def from_flat(cls, reservoir: Reservoir, flat: np.ndarray) -> "State":
        """From (n, size): each state's latest values, then the latest rows, the oldest first."""
        shapes = _shapes(reservoir)
        parts = np.hsplit(flat, np.cumsum([math.prod(shape) for shape in shapes[:-1]], dtype=int))
        *memory, rows = (part.reshape(len(flat), *shape) for part, shape in zip(parts, shapes))
        return cls(dict(zip(reservoir.depths, memory)), rows)

    @property
    def lead(self) -> int:
        return self.rows.shape[1]

    def flat(self) -> np.ndarray:
        parts = [*self.memory.values(), self.rows]
        return np.hstack([part.reshape(len(part), -1) for part in parts])

    def take(self, series: np.ndarray) -> "State":
        """A copy of the states of the series with these numbers."""
        return State({name: past[series] for name, past in self.memory.items()}, self.rows[series])

    def put(self, series: np.ndarray, new: "State") -> None:
        for name, past in self.memory.items():
            past[series] = new.memory[name]
        self.rows[series] = new.rows


def _shapes(reservoir: Reservoir) -> list[tuple[int, int]]:
    memory = [(depth, reservoir.shape.hidden) for depth in reservoir.depths.values()]
    return [*memory, (reservoir.lead, reservoir.channels)]
