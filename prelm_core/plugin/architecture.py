"""The interface of an architecture plugin."""

import abc
from typing import ClassVar

import attrs

from ..recurrence.cell import Cell, States, trace
from ..recurrence.program import Program
from ..recurrence.reservoir import Shape


@attrs.frozen
class Counts:
    """The work for one neuron and one window."""

    reads: float
    writes: float
    flops: float


class Architecture(abc.ABC):
    """A recurrence, stated as one time step. Its options are the fields of an attrs class."""

    name: ClassVar[str]

    @abc.abstractmethod
    def step(self, cell: Cell) -> States:
        """The new value of each state. `h` after the last step is the row of H."""

    def paper_counts(self, shape: Shape, tile: int | None = None) -> Counts | None:
        """Published counts for the basic kernel, or for the tiled one, where there are any."""
        return None

    def program(self) -> Program:
        """Its step, traced into operations."""
        return trace(self.step, f"architecture {name_of(self)!r}")


def name_of(plugin: object) -> str:
    """An unpackaged architecture or backend need not have a name."""
    return str(getattr(plugin, "name", type(plugin).__name__))
