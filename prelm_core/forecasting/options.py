"""What the user fixed. Anything left as None is chosen from the data."""

import numbers
from typing import Any

import attrs

from ..errors import InputError, flag, several, whole_number
from ..models.settings import MOST_HIDDEN, MOST_LAYERS, check_forgetting, check_ridge, check_seed

MOST_HORIZON = 100_000
MOST_WINDOW = 20_000
MOST_MEMBERS = 100


def _seasons(given: Any) -> tuple[int, ...] | None:
    if given is None:
        return None
    return tuple(
        sorted({whole_number("season", each, 1, MOST_WINDOW) for each in several(given)} - {1})
    )


@attrs.frozen
class Options:
    horizon: int
    window: int | None = None
    hidden: int | None = None
    layers: int = 1
    ridge: float | None = attrs.field(default=None, converter=check_ridge)
    seasons: tuple[int, ...] | None = attrs.field(default=None, converter=_seasons)
    log: bool | None = None
    calendar: bool | None = None
    scale: bool = True
    members: int | None = None
    forgetting: float = attrs.field(default=1.0, converter=check_forgetting)
    seed: int = attrs.field(default=0, converter=check_seed)

    def __attrs_post_init__(self) -> None:
        whole_number("horizon", self.horizon, 1, MOST_HORIZON)
        whole_number("layers", self.layers, 1, MOST_LAYERS)
        for name, least, most in [
            ("window", 1, MOST_WINDOW),
            ("hidden", 0, MOST_HIDDEN),
            ("members", 1, MOST_MEMBERS),
        ]:
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), least, most)
        for name in ("log", "calendar"):
            if getattr(self, name) is not None:
                flag(name, getattr(self, name))
        flag("scale", self.scale)


def check_levels(level: Any) -> list[float]:
    listed = several(level)
    for each in listed:
        if (
            isinstance(each, bool)
            or not isinstance(each, numbers.Real)
            or not 1 <= float(each) < 100
        ):
            raise InputError(
                f"level must be a percentage from 1 to below 100, such as 80, not {each!r}."
            )
    return list(dict.fromkeys(map(float, listed)))
