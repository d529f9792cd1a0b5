"""What the user fixed. Anything left as None is chosen from the data."""

import numbers
from typing import Any

import attrs
import numpy as np

from .._base.errors import InputError, as_list, check_choice, check_flag, check_integer
from ..estimators.options import MOST_HIDDEN, MOST_LAYERS, check_forgetting, check_ridge, check_seed

MOST_HORIZON = 100_000
MOST_WINDOW = 20_000
MOST_MEMBERS = 100


def _is_number(given: object) -> bool:
    return isinstance(given, numbers.Real) and not isinstance(given, bool)


def _seasons(given: Any) -> tuple[float, ...] | None:
    if given is None:
        return None
    for each in as_list(given):
        if not (_is_number(each) and (each == 1 or each >= 2)):
            raise InputError(f"season must be 1 or a number of at least 2, not {each!r}.")
        if each > MOST_WINDOW:
            raise InputError(f"season is {each:,}, above the limit of {MOST_WINDOW:,}.")
    return tuple(sorted(set(map(float, as_list(given))) - {1}))


def _bounds(given: Any) -> tuple[float, float]:
    pair = [None, None] if given is None else as_list(given)
    if len(pair) != 2 or not all(each is None or _is_number(each) for each in pair):
        raise InputError(
            f"bounds must be two numbers, such as (0, 100) or (0, None), not {given!r}."
        )
    low, high = (
        side if each is None else float(each) for each, side in zip(pair, (-np.inf, np.inf))
    )
    if not low < high:
        raise InputError(
            f"the lower of the bounds must be below the upper, and they are {given!r}."
        )
    return low, high


@attrs.frozen
class Options:
    horizon: int
    window: int | None = None
    hidden: int | None = None
    layers: int = 1
    ridge: float | None = attrs.field(default=None, converter=check_ridge)
    seasons: tuple[float, ...] | None = attrs.field(default=None, converter=_seasons)
    log: bool | None = None
    calendar: bool | None = None
    scale: bool = True
    members: int | None = None
    forgetting: float = attrs.field(default=1.0, converter=check_forgetting)
    seed: int = attrs.field(default=0, converter=check_seed)
    robust: bool = False  # as it was in format 1
    holidays: str | None = None

    def __attrs_post_init__(self) -> None:
        check_integer("horizon", self.horizon, 1, MOST_HORIZON)
        check_integer("layers", self.layers, 1, MOST_LAYERS)
        for name, least, most in [
            ("window", 1, MOST_WINDOW),
            ("hidden", 0, MOST_HIDDEN),
            ("members", 1, MOST_MEMBERS),
        ]:
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), least, most)
        for name in ("log", "calendar"):
            if getattr(self, name) is not None:
                check_flag(name, getattr(self, name))
        check_flag("scale", self.scale)
        check_flag("robust", self.robust)

    def is_single(self, architecture: object) -> bool:
        """Whether one network is fixed in all but its weights."""
        return None not in (architecture, self.window, self.hidden)


def _fractions(name: str, given: Any, low: float, high: float, meaning: str) -> tuple[float, ...]:
    for each in as_list(given):
        if not (_is_number(each) and low <= float(each) < high):
            raise InputError(f"{name} must be {meaning}, not {each!r}.")
    return tuple(dict.fromkeys(map(float, as_list(given))))


def _levels(given: Any) -> tuple[float, ...]:
    return _fractions("level", given, 1, 100, "a percentage from 1 to below 100, such as 80")


def _quantiles(given: Any) -> tuple[float, ...]:
    return _fractions("each quantile", given, 1e-12, 1, "between 0 and 1, such as 0.9")


def band_names(level: float) -> tuple[str, str]:
    return f"lo_{level:.10g}", f"hi_{level:.10g}"


@attrs.frozen
class Request:
    """What is wanted of a forecast."""

    point: str = "auto"
    levels: tuple[float, ...] = attrs.field(default=(), converter=_levels)
    quantiles: tuple[float, ...] = attrs.field(default=(), converter=_quantiles)
    bounds: tuple[float, float] = attrs.field(default=None, converter=_bounds)

    def __attrs_post_init__(self) -> None:
        check_choice("point", self.point, ["auto", "median", "mean"])

    @property
    def columns(self) -> list[str]:
        """Beside the point forecast."""
        bands = [name for level in self.levels for name in band_names(level)]
        return bands + [f"q_{100 * quantile:.10g}" for quantile in self.quantiles]

    @property
    def probabilities(self) -> np.ndarray:
        """Of those columns."""
        bands = [(100 + side * level) / 200 for level in self.levels for side in (-1, 1)]
        return np.array([*bands, *self.quantiles])
