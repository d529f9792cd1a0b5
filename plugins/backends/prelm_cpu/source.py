"""The source of a generated kernel, and the kinds of argument that it takes."""

import attrs
import numpy as np

from prelm_core import Program

_PARAMETERS_PER_LINE = 8


@attrs.frozen
class Scratch:
    """An argument that is a working buffer of `vectors` vectors, allocated for each call."""

    vectors: int


@attrs.frozen(eq=False)
class Vectors:
    """An argument with fixed values, which the kernel reads as whole, aligned vectors."""

    values: np.ndarray


@attrs.frozen
class Passed:
    """An argument that the caller gives at each call.

    `kind` is "number" for an integer, "vectors" for an aligned buffer, or an array's dtype name.
    """

    kind: str


Argument = int | np.ndarray | Scratch | Vectors | Passed
"""A plain int or array is fixed when the kernel is generated."""


@attrs.frozen(eq=False)
class KernelSource:
    """The Python source of a function `kernel`, and a description of each of its arguments."""

    text: str
    lanes: int  # numbers in one vector
    arguments: dict[str, Argument]  # by name, in the order of the parameters

    @classmethod
    def from_body(
        cls, body: list[str], lanes: int, arguments: dict[str, Argument]
    ) -> "KernelSource":
        """Return the source of a kernel with these lines as its body."""
        names = list(arguments)
        parameters = [
            ", ".join(names[first : first + _PARAMETERS_PER_LINE]) + ","
            for first in range(0, len(names), _PARAMETERS_PER_LINE)
        ]
        lines = ["def kernel(", *indent(parameters), "):", *indent(body), ""]
        return cls("\n".join(lines), lanes, arguments)


def choose_activations(program: Program) -> list[str]:
    """Return lines that select the precise activations, if the program can magnify their error.

    The fast ones can pass their limits by a rounding, which makes log(sigmoid(x)) or
    sqrt(1 − tanh(x)²) NaN.
    """
    if not program.uses("div", "log", "sqrt"):
        return []
    return [f"{kind} = precise_{kind}" for kind in ("sigmoid", "tanh") if program.uses(kind)]


def indent(lines: list[str]) -> list[str]:
    """Return the lines indented by one level."""
    return [f"    {line}" for line in lines]
