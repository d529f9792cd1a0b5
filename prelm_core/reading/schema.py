"""The schema, which records the role of each column of a table and how to parse its text."""

from collections.abc import Collection, Mapping
from typing import Any

import attrs

from .._base.errors import InputError, as_list, check_choice, check_integer, listing
from ..panel.column_types import ColumnTypes
from .arguments import Columns

ROW_ORDER = ("none",)  # the value of `Schema.time` that takes the rows in their order

# The fields of `Schema` that users set through keyword arguments, flags or a config file.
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
_AGGREGATES = ["sum", "count", "mean", "min", "max", "last"]


def _to_names(given: object) -> tuple[str, ...]:
    """Convert one value, several values or None to a tuple of texts."""
    return tuple(str(name) for name in as_list(given))


def _to_optional_text(given: object) -> str | None:
    return None if given is None else str(given)


@attrs.frozen
class Schema:
    """The role of each column and the options for parsing. The reader detects what is left empty.

    `prelm_core.read` documents the options. A model stores its schema, and reads later data by it.
    """

    targets: tuple[str, ...] = attrs.field(default=(), converter=_to_names)
    time: tuple[str, ...] = attrs.field(default=(), converter=_to_names)
    id: tuple[str, ...] = attrs.field(default=(), converter=_to_names)
    exog: tuple[str, ...] = attrs.field(default=(), converter=_to_names)  # inputs known ahead
    past: tuple[str, ...] = attrs.field(default=(), converter=_to_names)  # inputs known up to now
    missing: tuple[str, ...] = attrs.field(default=(), converter=_to_names)
    freq: str | None = attrs.field(default=None, converter=_to_optional_text)
    dayfirst: bool | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    categories: dict[str, tuple[str, ...]] | None = None  # for each input that holds text
    static: tuple[str, ...] = attrs.field(default=(), converter=_to_names)  # constant in a series
    weight: str | None = attrs.field(default=None, converter=_to_optional_text)
    aggregate: str | None = None
    layout: str | None = None  # "long", with time down the rows, or "wide", with time across
    table: int | None = None  # which of a file's tables, counted from 1
    parts: tuple[str, ...] = ()  # what each column of `time` holds, such as "year" or "month"
    # These two are None in a model of format 1 or 2.
    types: ColumnTypes | None = None  # of the id and time columns
    slash_column: int | None = None  # which of several id columns keeps its slashes in an id

    def __attrs_post_init__(self) -> None:
        check_choice("dayfirst", self.dayfirst, [None, True, False])
        check_choice("decimal", self.decimal, [None, ".", ","])
        check_choice("aggregate", self.aggregate, [None, *_AGGREGATES])
        check_choice("layout", self.layout, [None, "long", "wide"])
        if self.table is not None:
            check_integer("table", self.table)
        if self.separator is not None and not _is_valid_separator(self.separator):
            raise InputError(f"separator must be one character, not {self.separator!r}.")
        named = [*self.targets, *self.id, *self.exog, *self.past, *self.weights]
        if twice := sorted({name for name in named if named.count(name) > 1}):
            raise InputError(f"a column can have one role, and {listing(twice)} is named twice.")

    @property
    def names(self) -> list[str]:
        """The names of all the columns that have a role."""
        return [*self.targets, *self.time, *self.id, *self.inputs, *self.weights]

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the input columns: those known ahead, the past ones and the static ones."""
        return (*self.exog, *self.past, *self.static)

    @property
    def values(self) -> tuple[str, ...]:
        """The names of the columns that vary with time, in the order of a panel's channels."""
        return (*self.targets, *self.exog, *self.past, *self.weights)

    @property
    def weights(self) -> tuple[str, ...]:
        """The name of the weight column as a tuple, which is empty if there is none."""
        return _to_names(self.weight)

    @property
    def fitted(self) -> bool:
        """Whether the reader has completed this schema, as it has for a fitted model's."""
        return self.categories is not None

    @property
    def totals(self) -> bool:
        """Whether the rows are events that are summed or counted, so that an empty step is 0."""
        return self.aggregate in ("sum", "count")

    def for_future_inputs(self) -> "Schema":
        """Return the schema of a table that holds only the future values of `exog`."""
        return attrs.evolve(self, targets=(), past=(), static=(), weight=None)

    def with_default_names(self, columns: Collection[str]) -> "Schema":
        """Return the schema with the columns unique_id, ds and y as the id, time and target.

        The schema is unchanged if it names a target or an id, or if one of the three is absent
        from `columns` or has another role.
        """
        unused = set(columns) - set(self.names)
        if self.targets or self.id or not {"unique_id", "ds", "y"} <= unused:
            return self
        return attrs.evolve(self, targets="y", time=self.time or "ds", id="unique_id")

    def channels(self, columns: tuple[str, ...]) -> list[str]:
        """Return the column that each channel comes from. Text gives a channel per category."""
        categories = self.categories or {}
        return [name for name in columns for _ in categories.get(name, [name])]

    def channel_names(self, columns: tuple[str, ...]) -> list[str]:
        """Return a name for each channel of these columns, such as `price` or `sky=rain`."""
        categories = self.categories or {}
        names = []
        for name in columns:
            if name in categories:
                names += [f"{name}={category}" for category in categories[name]]
            else:
                names.append(name)
        return names


def make_schema(
    target: Columns,
    time: Columns,
    id: Columns,
    exog: Columns,
    past: Columns,
    reading: Mapping[str, Any],
    static: Columns = (),
    weight: str | None = None,
) -> Schema:
    """Build a schema from a user's arguments. `reading` may hold any of `READING_OPTIONS`."""
    if unknown := sorted(reading.keys() - set(READING_OPTIONS)):
        raise InputError(
            f"there is no option {unknown[0]!r}. The options for reading are: "
            f"{listing(READING_OPTIONS)}."
        )
    return Schema(target, time, id, exog, past, static=static, weight=weight, **reading)


def _is_valid_separator(text: str) -> bool:
    """Return whether a text is one ASCII character that can separate the cells of a CSV line."""
    return len(text) == 1 and text.isascii() and text not in '"\r\n\0'
