"""Which columns of a table mean what, and how its text is to be read."""

from collections.abc import Collection, Mapping
from typing import Any

import attrs

from .._base.errors import InputError, as_list, check_choice, check_integer, listing

ROW_ORDER = ("none",)  # as the time


def _names(given: Any) -> tuple[str, ...]:
    return tuple(map(str, as_list(given)))


def _text(given: Any) -> str | None:
    return None if given is None else str(given)


@attrs.frozen
class Schema:
    """What is left empty is found from the data."""

    targets: tuple[str, ...] = attrs.field(default=(), converter=_names)
    time: tuple[str, ...] = attrs.field(default=(), converter=_names)
    id: tuple[str, ...] = attrs.field(default=(), converter=_names)
    exog: tuple[str, ...] = attrs.field(default=(), converter=_names)  # known ahead
    past: tuple[str, ...] = attrs.field(default=(), converter=_names)  # known only for the past
    missing: tuple[str, ...] = attrs.field(default=(), converter=_names)
    freq: str | None = attrs.field(default=None, converter=_text)
    dayfirst: bool | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    categories: dict[str, tuple[str, ...]] | None = None  # of the inputs that hold text
    static: tuple[str, ...] = attrs.field(default=(), converter=_names)  # one value for a series
    weight: str | None = attrs.field(default=None, converter=_text)
    aggregate: str | None = None
    layout: str | None = None  # "long", with time down the rows, or "wide", with time across
    table: int | None = None  # which of a file's tables, from 1
    parts: tuple[str, ...] = ()  # what each of the time's columns holds

    def __attrs_post_init__(self) -> None:
        check_choice("dayfirst", self.dayfirst, [None, True, False])
        check_choice("decimal", self.decimal, [None, ".", ","])
        check_choice(
            "aggregate", self.aggregate, [None, "sum", "count", "mean", "min", "max", "last"]
        )
        check_choice("layout", self.layout, [None, "long", "wide"])
        if self.table is not None:
            check_integer("table", self.table)
        if self.separator is not None and not (
            len(self.separator) == 1
            and self.separator.isascii()
            and self.separator not in '"\r\n\0'
        ):
            raise InputError(f"separator must be one character, not {self.separator!r}.")
        roles = [*self.targets, *self.id, *self.exog, *self.past, *self.weights]
        if twice := sorted({name for name in roles if roles.count(name) > 1}):
            raise InputError(f"a column can have one role, and {listing(twice)} is named twice.")

    @property
    def names(self) -> list[str]:
        inputs = [*self.exog, *self.past, *self.static]
        return [*self.targets, *self.time, *self.id, *inputs, *self.weights]

    @property
    def values(self) -> tuple[str, ...]:
        """The columns that change with time."""
        return (*self.targets, *self.exog, *self.past, *self.weights)

    @property
    def fitted(self) -> bool:
        """Whether it is a model's, which has been through the reader."""
        return self.categories is not None

    @property
    def weights(self) -> tuple[str, ...]:
        return _names(self.weight)

    @property
    def totals(self) -> bool:
        """Whether the rows are a log, in which an empty step is a 0."""
        return self.aggregate in ("sum", "count")

    def of_the_future(self) -> "Schema":
        """For a table of the coming values of `exog`."""
        return attrs.evolve(self, targets=(), past=(), static=(), weight=None)

    def with_usual_names(self, columns: Collection[str]) -> "Schema":
        """The columns unique_id, ds and y speak for themselves, unless others are named."""
        if (
            self.targets
            or self.id
            or not {"unique_id", "ds", "y"} <= set(columns) - set(self.names)
        ):
            return self
        return attrs.evolve(self, targets="y", time=self.time or "ds", id="unique_id")

    def channels(self, columns: tuple[str, ...]) -> list[str]:
        """A column of text has a channel for each category."""
        categories = self.categories or {}
        return [name for name in columns for _ in categories.get(name, [name])]

    def channel_names(self, columns: tuple[str, ...]) -> list[str]:
        """Such as `sky=rain`."""
        categories = self.categories or {}
        return [
            f"{name}={each}" if name in categories else name
            for name in columns
            for each in categories.get(name, [""])
        ]


READING_OPTIONS = [
    "missing",
    "freq",
    "dayfirst",
    "decimal",
    "separator",
    "encoding",
    "sheet",
    "aggregate",
    "layout",
    "table",
]


def make_schema(
    target: Any,
    time: Any,
    id: Any,
    exog: Any,
    past: Any,
    reading: Mapping[str, Any],
    static: Any = (),
    weight: str | None = None,
) -> Schema:
    for option in sorted(reading.keys() - set(READING_OPTIONS)):
        raise InputError(
            f"there is no option {option!r}. Those for reading are: {listing(READING_OPTIONS)}."
        )
    return Schema(target, time, id, exog, past, static=static, weight=weight, **reading)
