"""Which columns of a table mean what, and how its text is to be read."""

from typing import Any

import attrs

from ..errors import InputError, choice, listing, several


def _names(given: Any) -> tuple[str, ...]:
    return tuple(map(str, several(given)))


def _text(given: Any) -> str | None:
    return None if given is None else str(given)


@attrs.frozen
class Schema:
    """What is left empty is found from the data."""

    targets: tuple[str, ...] = attrs.field(default=(), converter=_names)
    time: tuple[str, ...] = attrs.field(default=(), converter=_names)  # ("none",) is row order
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

    def __attrs_post_init__(self) -> None:
        choice("dayfirst", self.dayfirst, [None, True, False])
        choice("decimal", self.decimal, [None, ".", ","])
        if self.separator is not None and not (
            len(self.separator) == 1
            and self.separator.isascii()
            and self.separator not in '"\r\n\0'
        ):
            raise InputError(f"separator must be one character, not {self.separator!r}.")
        roles = [*self.targets, *self.id, *self.exog, *self.past]
        if twice := sorted({name for name in roles if roles.count(name) > 1}):
            raise InputError(f"a column can have one role, and {listing(twice)} is named twice.")

    @property
    def names(self) -> list[str]:
        return [*self.targets, *self.time, *self.id, *self.exog, *self.past]

    def channels(self, columns: tuple[str, ...]) -> list[str]:
        """A column of text has a channel for each category."""
        categories = self.categories or {}
        return [name for name in columns for _ in categories.get(name, [name])]


READING = ["missing", "freq", "dayfirst", "decimal", "separator", "encoding", "sheet"]


def schema_of(
    target: Any, time: Any, id: Any, exog: Any, past: Any, reading: dict[str, Any]
) -> Schema:
    for option in sorted(reading.keys() - set(READING)):
        raise InputError(
            f"there is no option {option!r}. Those for reading are: {listing(READING)}."
        )
    return Schema(target, time, id, exog, past, **reading)
