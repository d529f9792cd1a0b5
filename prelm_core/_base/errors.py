"""How the library tells its user about bad input."""

import contextlib
import contextvars
import difflib
import numbers
import warnings
from collections.abc import Iterable, Iterator
from typing import Any


class InputError(ValueError):
    """The data, a setting or a plugin cannot be used. The message names the cause."""


class DataWarning(UserWarning):
    """The work went on, but the user should know what was done with the data."""


_notes: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("notes", default=None)


def warn(message: str) -> None:
    notes = _notes.get()
    if notes is None:
        warnings.warn(message, DataWarning, stacklevel=3)
    else:
        notes.append(message)


@contextlib.contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings, to give them later or elsewhere."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def suggestion(word: object, known: Iterable[str], likeness: float = 0.5) -> str:
    """' Did you mean ...?' for the nearest of `known`, or nothing if none is near."""
    folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(str(word).casefold()[:200], folded, n=1, cutoff=likeness)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""


def listing(items: Iterable[object], most: int = 12) -> str:
    """The first `most` items, and how many more there are."""
    texts = [str(item)[:60] for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def as_list(given: Any) -> list[Any]:
    """An option that takes one value, several or None, as a list."""
    if given is None:
        return []
    return list(given) if hasattr(given, "__iter__") and not isinstance(given, str) else [given]


def check_integer(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} is {int(value):,}, above the limit of {most:,}.")
    return int(value)


def check_choice(name: str, value: object, allowed: Iterable[object]) -> None:
    allowed = list(allowed)
    if not any(isinstance(value, type(option)) and value == option for option in allowed):
        raise InputError(f"{name} must be one of {listing(map(repr, allowed))}, not {value!r}.")


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool) and type(value).__name__ != "bool":  # NumPy's has that name too
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)
