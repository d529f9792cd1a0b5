"""Legendre memories: linear cells that each hold the shape of the latest stretch of input."""

import functools
import math
import numbers
from typing import Any

import attrs

from prelm_core import Architecture, Cell, InputError, States, hookimpl

from .laws import channel_mixes, memories, no_bias


def _check_span(owner: object, field: Any, value: Any) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 1 <= float(value) < math.inf
    ):
        raise InputError(f"{field.name} must be a number of steps, at least 1, not {value!r}.")


@attrs.frozen
class Legendre(Architecture):
    """h[t] = U h[t−1] + W x[t]

    Each eight neurons are one memory of a mix of the channels, with a span of its own between
    `shortest` and `longest` steps. One of them follows the mean over that span. The others are
    random sums of its Legendre coefficients of orders 1 to 7, and so are blind to the level.
    """

    name = "legendre"
    shortest: float = attrs.field(default=4.0, validator=_check_span)
    longest: float = attrs.field(default=45.0, validator=_check_span)

    def step(self, cell: Cell) -> States:
        drive = cell.input("h", channel_mixes, no_bias)
        law = functools.partial(memories, (self.shortest, self.longest))
        return {"h": cell.mix("h", cell.state("h"), law) + drive}


@hookimpl
def prelm_architectures() -> list[type[Architecture]]:
    return [Legendre]
