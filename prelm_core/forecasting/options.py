"""The user's settings for a fit and for a forecast, each checked once."""

import datetime
import numbers

import attrs
import numpy as np

from .._base.errors import InputError, as_list, check_choice, check_flag, check_integer
from ..engine.compute import Compute
from ..estimators.options import MOST_HIDDEN, MOST_LAYERS, check_forgetting, check_ridge, check_seed
from ..plugin.architecture import Architecture

MOST_HORIZON = 100_000
MOST_WINDOW = 20_000
MOST_MEMBERS = 100
MOST_PATHS = 1_000_000
_LEAST_QUANTILE = 1e-12

Start = str | int | datetime.date | np.datetime64 | None  # the first time that is forecast


def _is_number(given: object) -> bool:
    """Return whether this is a real number, which a bool is not."""
    return isinstance(given, numbers.Real) and not isinstance(given, bool)


def _check_seasons(given: object) -> tuple[float, ...] | None:
    """Return the argument `season` as ascending lengths; a season of 1 means none."""
    if given is None:
        return None
    for each in as_list(given):
        if not (_is_number(each) and (each == 1 or each >= 2)):
            raise InputError(f"season must be 1 or a number of at least 2, not {each!r}.")
        if each > MOST_WINDOW:
            raise InputError(f"season is {each:,}, above the limit of {MOST_WINDOW:,}.")
    return tuple(sorted(set(map(float, as_list(given))) - {1}))


def _check_bounds(given: object) -> tuple[float, float]:
    """Return the argument `bounds` as (low, high), with an infinity for each None."""
    pair = [None, None] if given is None else as_list(given)
    if len(pair) != 2 or not all(each is None or _is_number(each) for each in pair):
        raise InputError(
            f"bounds must be two numbers, such as (0, 100) or (0, None), not {given!r}."
        )
    low = -np.inf if pair[0] is None else float(pair[0])
    high = np.inf if pair[1] is None else float(pair[1])
    if not low < high:
        raise InputError(
            f"the lower of the bounds must be below the upper, and they are {given!r}."
        )
    return low, high


@attrs.frozen
class ForecastOptions:
    """The settings that the user fixed. Any that is None is chosen from the data."""

    horizon: int
    window: int | None = None
    hidden: int | None = None
    layers: int = 1
    ridge: float | None = attrs.field(default=None, converter=check_ridge)
    seasons: tuple[float, ...] | None = attrs.field(default=None, converter=_check_seasons)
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


@attrs.frozen(eq=False)
class FitJob:
    """All that a fit is told, beside its data."""

    options: ForecastOptions
    architecture: Architecture | None
    compute: Compute

    @property
    def is_single_network(self) -> bool:
        """Whether the user fixed `architecture`, `window` and `hidden`, and so one network."""
        return None not in (self.architecture, self.options.window, self.options.hidden)


def _check_numbers(
    name: str, given: object, low: float, high: float, meaning: str
) -> tuple[float, ...]:
    """Return the distinct numbers of the argument `name`, each from `low` to below `high`."""
    for each in as_list(given):
        if not (_is_number(each) and low <= float(each) < high):
            raise InputError(f"{name} must be {meaning}, not {each!r}.")
    return tuple(dict.fromkeys(map(float, as_list(given))))


def _check_levels(given: object) -> tuple[float, ...]:
    """Return the argument `level` as distinct percentages."""
    return _check_numbers("level", given, 1, 100, "a percentage from 1 to below 100, such as 80")


def _check_quantiles(given: object) -> tuple[float, ...]:
    """Return the argument `quantiles` as distinct probabilities."""
    return _check_numbers(
        "each quantile", given, _LEAST_QUANTILE, 1, "between 0 and 1, such as 0.9"
    )


def band_names(level: float) -> tuple[str, str]:
    """Return the names of the columns for the lower and upper end of a band."""
    return f"lo_{level:.10g}", f"hi_{level:.10g}"


@attrs.frozen
class ForecastRequest:
    """The point forecast, bands and quantiles that are wanted, their bounds and their start."""

    point: str = "auto"
    levels: tuple[float, ...] = attrs.field(default=(), converter=_check_levels)
    quantiles: tuple[float, ...] = attrs.field(default=(), converter=_check_quantiles)
    bounds: tuple[float, float] = attrs.field(default=None, converter=_check_bounds)
    start: Start = None

    def __attrs_post_init__(self) -> None:
        check_choice("point", self.point, ["auto", "median", "mean"])

    @property
    def columns(self) -> list[str]:
        """The names of the columns that follow the point forecast: bands, and then quantiles."""
        bands = [name for level in self.levels for name in band_names(level)]
        return bands + [f"q_{100 * quantile:.10g}" for quantile in self.quantiles]

    @property
    def probabilities(self) -> np.ndarray:
        """The probability of the quantile in each of `columns`."""
        bands = [(100 + side * level) / 200 for level in self.levels for side in (-1, 1)]
        return np.array([*bands, *self.quantiles])


def _to_names(given: object) -> tuple[str, ...]:
    """Return None, one name or several as distinct texts."""
    return tuple(dict.fromkeys(map(str, as_list(given))))


@attrs.frozen
class SumRequest:
    """What a forecast is summed over."""

    cumulative: bool  # the steps up to each row's own
    by: tuple[str, ...] = attrs.field(converter=_to_names)  # the series that share these columns
    total: bool  # all series

    def __attrs_post_init__(self) -> None:
        check_flag("cumulative", self.cumulative)
        check_flag("total", self.total)
        if self.by and self.total:
            raise InputError("give `by` (--by) or `total` (--total), not both.")

    @property
    def spans_series(self) -> bool:
        """Whether any sum is over several series."""
        return bool(self.by or self.total)
