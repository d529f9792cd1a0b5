"""The checks of the echo-state network's options."""

import math
import numbers
from typing import Any

from prelm_core import InputError


def check_size(owner: object, field: Any, value: object) -> None:
    if not (_is_number(value) and 0 <= value < math.inf):  # type: ignore[operator]
        raise InputError(f"{field.name} must be a number of at least 0, not {value!r}.")


def as_leak(given: Any) -> Any:
    """A config file gives a range as a list."""
    return tuple(given) if isinstance(given, list) else given


def check_leak(owner: object, field: Any, value: Any) -> None:
    ends = value if isinstance(value, tuple) else (value, value)
    if not (len(ends) == 2 and all(map(_is_number, ends)) and 0 < ends[0] <= ends[1] <= 1):
        raise InputError(
            f"leak must be above 0 and at most 1, or a range (low, high) of such, not {value!r}."
        )


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
