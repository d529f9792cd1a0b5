"""attrs validators for the options of plugins."""

from collections.abc import Callable
from typing import Any

from ..errors import choice, whole_number
from ..recurrence.cell import MOST_LAGS


def one_of(*allowed: object) -> Callable[[Any, Any, Any], None]:
    return lambda owner, field, value: choice(field.name, value, allowed)


def lag_count(owner: Any, field: Any, value: Any) -> None:
    """A number of lags, or None for the whole window."""
    if value is not None:
        whole_number(field.name, value, most=MOST_LAGS)
