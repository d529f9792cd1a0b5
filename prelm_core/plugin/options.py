"""attrs validators for the options of plugins."""

from collections.abc import Callable

import attrs

from .._base.errors import check_choice, check_integer
from ..recurrence.cell import MOST_LAGS


def one_of(*allowed: object) -> Callable[[object, attrs.Attribute, object], None]:
    """Return an attrs validator that raises an InputError for any value but the `allowed` ones."""
    return lambda owner, field, value: check_choice(field.name, value, allowed)


def lag_count(owner: object, field: attrs.Attribute, value: object) -> None:
    """Validate an attrs field as a number of lags: a positive int, or None for the whole window."""
    if value is not None:
        check_integer(field.name, value, most=MOST_LAGS)
