"""A generated kernel's source, and the kinds of argument that it takes."""

import attrs
import numpy as np


@attrs.frozen
class Scratch:
    """A buffer of so many vectors, private to one call."""

    vectors: int


@attrs.frozen(eq=False)
class Vectors:
    """Fixed values that the kernel reads as whole vectors."""

    values: np.ndarray


@attrs.frozen
class Passed:
    """Given at each call: a "number", "vectors", or an array of the dtype of this name."""

    kind: str


Argument = int | np.ndarray | Scratch | Vectors | Passed


@attrs.frozen(eq=False)
class Generated:
    source: str  # of `kernel(*arguments)`
    lanes: int
    arguments: dict[str, Argument]

    @classmethod
    def of(cls, body: list[str], lanes: int, arguments: dict[str, Argument]) -> "Generated":
        names = list(arguments)
        parameters = [", ".join(names[i : i + 8]) + "," for i in range(0, len(names), 8)]
        lines = ["def kernel(", *indent(parameters), "):", *indent(body), ""]
        return cls("\n".join(lines), lanes, arguments)


def indent(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]
