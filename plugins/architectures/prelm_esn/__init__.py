"""The leaky echo-state network. `laws` has the distributions of its weights."""

import math
import numbers
from typing import TypeGuard

import attrs

from prelm_core import Architecture, Cell, InputError, States, hookimpl, tanh

from .laws import log_uniform_law, sparse_orthogonal_law, uniform_law

_BIAS = 0.3  # the largest bias: enough to break tanh's symmetry, and too little to saturate it

Leak = float | tuple[float, float]


def _is_number(value: object) -> TypeGuard[float]:
    """Return whether `value` is a real number other than a bool."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _check_non_negative(owner: object, field: attrs.Attribute, value: object) -> None:
    """Validate an option as a finite number of at least 0."""
    if not (_is_number(value) and 0 <= value < math.inf):
        raise InputError(f"{field.name} must be a number of at least 0, not {value!r}.")


def _convert_leak(given: Leak | list[float]) -> Leak:
    """Turn a range that is a list, as a config file gives it, into a tuple."""
    return tuple(given) if isinstance(given, list) else given  # type: ignore[return-value]


def _check_leak(owner: object, field: attrs.Attribute, value: object) -> None:
    """Validate the leak as a number in (0, 1], or a range (low, high) of such numbers."""
    bounds = value if isinstance(value, tuple) else (value, value)
    is_pair = len(bounds) == 2 and all(map(_is_number, bounds))
    if not (is_pair and 0 < bounds[0] <= bounds[1] <= 1):
        raise InputError(
            "leak must be above 0 and at most 1, or a range (low, high) of such numbers, "
            f"not {value!r}."
        )


@attrs.frozen
class Esn(Architecture):
    """The leaky echo-state cell.

    h[t] = (1 − a) h[t−1] + a tanh(W x[t] + b + U h[t−1])

    Parameters
    ----------
    radius : float, default=0.9
        The spectral radius of U.
    leak : float or (float, float), default=0.3
        The leak a, in (0, 1], or a range (low, high) from which each neuron draws its own.
    gain : float, default=1.0
        The scale of the input weights W.
    """

    name = "esn"
    radius: float = attrs.field(default=0.9, validator=_check_non_negative)
    leak: Leak = attrs.field(default=0.3, converter=_convert_leak, validator=_check_leak)
    gain: float = attrs.field(default=1.0, validator=_check_non_negative)

    def step(self, cell: Cell) -> States:
        h = cell.state("h")
        a = cell.constant("leak", log_uniform_law(self.leak))
        drive = cell.input("h", uniform_law(self.gain), uniform_law(_BIAS))
        echo = cell.mix("h", h, sparse_orthogonal_law(self.radius))
        return {"h": (1 - a) * h + a * tanh(drive + echo)}


@hookimpl
def prelm_architectures() -> list[type[Architecture]]:
    return [Esn]
