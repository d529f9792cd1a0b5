"""What scikit-learn's `clone` and searches ask of a model, without importing scikit-learn."""

from typing import Any, Self

import attrs

from .._base.errors import InputError, suggestion


class Parameters:
    """For an attrs class."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments of the constructor, by name."""
        fields = attrs.fields(type(self))  # type: ignore[arg-type, misc]
        return {each.name: getattr(self, each.name) for each in fields if each.init}

    def set_params(self, **params: Any) -> Self:
        """Change some of those, and return the model. What is learned changes at the next fit."""
        known, kind = self.get_params(), type(self)
        for name in sorted(params.keys() - known.keys()):
            raise InputError(
                f"a {kind.__name__} has no parameter {name!r}.{suggestion(name, known)}"
            )
        kind(**known | params)
        vars(self).update(params)
        return self
