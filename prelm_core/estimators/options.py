"""Checks of the options that several models have, and access to a model's options by name."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

from .._base.errors import InputError, check_integer, suggestion

MOST_HIDDEN = 20_000
MOST_LAYERS = 32

Seed = int | np.random.Generator | np.random.RandomState | None


def check_size(hidden: object, layers: object) -> None:
    """Raise an error unless these are a possible number of neurons in a layer, and of layers."""
    check_integer("hidden", hidden, 0, MOST_HIDDEN)
    check_integer("layers", layers, 1, MOST_LAYERS)


def check_ridge(ridge: object) -> float | None:
    """Return the user's `ridge` as a number, or None for "auto"."""
    if ridge is None or (isinstance(ridge, str) and ridge == "auto"):
        return None
    if isinstance(ridge, numbers.Real) and not isinstance(ridge, bool):
        number = float(ridge)
        if 0 <= number < math.inf:
            return number
    raise InputError(f"ridge must be 'auto' or a number of at least 0, not {ridge!r}.")


def check_forgetting(forgetting: object) -> float:
    """Return the user's `forgetting` as a number above 0 and at most 1."""
    if not isinstance(forgetting, numbers.Real) or not 0 < float(forgetting) <= 1:
        raise InputError(f"forgetting must be above 0 and at most 1, not {forgetting!r}.")
    return float(forgetting)


def check_weights(weights: object) -> Mapping[str, object]:
    """Return the user's `weights` as a mapping. Names and shapes are checked when drawing."""
    if weights is None:
        return {}
    if not isinstance(weights, Mapping):
        raise InputError(
            "weights must be a dict of arrays by the names in weights_, such as {'h.U': matrix}, "
            f"not a {type(weights).__name__}."
        )
    return weights


def check_seed(random_state: object) -> int:
    """Return the user's `random_state` as a seed. None or a generator gives a new one."""
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    return check_integer("random_state", random_state, least=0)


class Parameters:
    """Gives an attrs class what scikit-learn's `clone` and searches need, without importing it."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the arguments of the constructor, by name."""
        fields = attrs.fields(type(self))  # type: ignore[arg-type, misc]
        return {each.name: getattr(self, each.name) for each in fields if each.init}

    def set_params(self, **params: Any) -> Self:
        """Change some arguments of the constructor for the next fit, and return the model."""
        known, kind = self.get_params(), type(self)
        for name in sorted(params.keys() - known.keys()):
            raise InputError(
                f"a {kind.__name__} has no parameter {name!r}.{suggestion(name, known)}"
            )
        kind(**known | params)  # the constructor checks them, before this model is changed
        vars(self).update(params)
        return self
