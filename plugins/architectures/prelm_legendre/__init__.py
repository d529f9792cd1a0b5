"""Legendre memories: linear cells that summarize the recent input as polynomial coefficients.

`laws` has the distributions of the weights.
"""

import functools
import math
import numbers

import attrs

from prelm_core import Architecture, Cell, InputError, States, hookimpl

from .laws import draw_input_weights, draw_recurrent_weights, draw_zeros


def _check_span(owner: object, field: attrs.Attribute, value: float) -> None:
    """Validate an option as a finite number of steps, at least 1."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and 1 <= float(value) < math.inf):
        raise InputError(f"{field.name} must be a number of steps, at least 1, not {value!r}.")


@attrs.frozen
class Legendre(Architecture):
    """A linear cell made of Legendre memories (Voelker's delay network).

    h[t] = U h[t−1] + W x[t]

    Each group of eight neurons remembers one random sum of the channels, over a span of steps of
    its own. One neuron follows the mean over that span. The others are random sums of the Legendre
    coefficients of orders 1 to 7, and so do not respond to the level.

    Parameters
    ----------
    shortest, longest : float, default=4.0 and 45.0
        The range of the spans, in steps.
    """

    name = "legendre"
    shortest: float = attrs.field(default=4.0, validator=_check_span)
    longest: float = attrs.field(default=45.0, validator=_check_span)

    def step(self, cell: Cell) -> States:
        drive = cell.input("h", draw_input_weights, draw_zeros)
        law = functools.partial(draw_recurrent_weights, (self.shortest, self.longest))
        return {"h": cell.mix("h", cell.state("h"), law) + drive}


@hookimpl
def prelm_architectures() -> list[type[Architecture]]:
    return [Legendre]
