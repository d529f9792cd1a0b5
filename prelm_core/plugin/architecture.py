"""The interface of an architecture plugin."""

import abc
from typing import ClassVar

import attrs

from ..recurrence.cell import Cell, States, trace
from ..recurrence.program import Program
from ..recurrence.reservoir import Shape


@attrs.frozen
class Counts:
    """The published cost of one neuron over one window.

    Attributes
    ----------
    reads, writes : float
        The accesses to a GPU's global memory.
    flops : float
        The floating-point operations.
    """

    reads: float
    writes: float
    flops: float


class Architecture(abc.ABC):
    """The base class of a recurrent cell, which is defined by one time step.

    A subclass implements `step`. If it is an attrs class, its fields are the cell's options.

    Attributes
    ----------
    name : str
        The name under which the cell is installed. A cell passed as an object needs none.
    output_states : tuple of str
        The states that, side by side, make up H. A layer above reads the first of them.
    """

    name: ClassVar[str]
    output_states: ClassVar[tuple[str, ...]] = ("h",)

    @abc.abstractmethod
    def step(self, cell: Cell) -> States:
        """Return the new value of each state. This is called once, on symbolic values.

        Parameters
        ----------
        cell : Cell
            Gives the inputs, the previous states and the weighted sums.

        Returns
        -------
        dict of str to symbolic value
            Must include all `output_states`, which by default is "h" alone.
        """

    def paper_counts(self, shape: Shape, tile: int | None = None) -> Counts | None:
        """Return the cell's published cost for `prelm cost`, or None if there is none.

        Parameters
        ----------
        shape : Shape
            The sizes of the network.
        tile : int, optional
            The tile size of the tiled kernel. None asks for the cost of the basic kernel.
        """
        return None

    def program(self) -> Program:
        """Trace `step`, and return its Program. Raises an InputError if the step is not valid."""
        return trace(self.step, f"architecture {name_of(self)!r}", self.output_states)


def name_of(plugin: object) -> str:
    """Return the name of an architecture or a backend, or its class's name if it has none."""
    return str(getattr(plugin, "name", type(plugin).__name__))
