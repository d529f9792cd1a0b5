"""The errors and warnings that users see, and checks of their arguments."""

import contextlib
import contextvars
import difflib
import functools
import numbers
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class InputError(ValueError):
    """Raised when the data, a setting or a plugin cannot be used. The message names the cause."""


class DataWarning(UserWarning):
    """Issued when the work went on, but the user should know what was done with the data."""


_LONGEST_WORD = 200  # characters of a word that are compared when looking for a suggestion
_LONGEST_ITEM = 60  # characters of each item that a message lists

# A warning points at the nearest line outside these packages, which wrap or call our methods.
_INNER_PACKAGES = {__name__.partition(".")[0], "contextlib", "functools", "sklearn", "joblib"}


def _issue(message: str) -> None:
    """Issue a DataWarning at the line of the user's code that led to it."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in _INNER_PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


# The function that receives the message of each `warn` call in this thread.
_receiver: contextvars.ContextVar[Callable[[str], None]] = contextvars.ContextVar(
    "warning_receiver", default=_issue
)


def warn(message: str) -> None:
    """Issue a DataWarning, or only record the message inside `collect_warnings`."""
    _receiver.get()(message)


def warn_all(messages: Iterable[str]) -> None:
    """Give the warnings that were collected elsewhere, as on another thread."""
    for message in messages:
        warn(message)


@contextlib.contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Yield a list that receives the messages of this thread's `warn` calls, which stay silent."""
    messages: list[str] = []
    token = _receiver.set(messages.append)
    try:
        yield messages
    finally:
        _receiver.reset(token)


def warns_once(call: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a public function give each of its warnings only once in a call.

    A warning is not held back, so a filter that makes it an error stops the work at that point.
    """

    @functools.wraps(call)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        outer, given = _receiver.get(), set()

        def pass_on_if_new(message: str) -> None:
            if message not in given:
                given.add(message)
                outer(message)

        token = _receiver.set(pass_on_if_new)
        try:
            return call(*args, **kwargs)
        finally:
            _receiver.reset(token)

    return wrapper


def suggestion(word: object, known: Iterable[str], likeness: float = 0.5) -> str:
    """Return " Did you mean ...?" with the known name that is closest to `word`, ignoring case.

    The result is empty if no name has a similarity, from 0 to 1, of at least `likeness`.
    """
    by_lower_case = {name.casefold(): name for name in known}
    wanted = str(word).casefold()[:_LONGEST_WORD]
    closest = difflib.get_close_matches(wanted, by_lower_case, n=1, cutoff=likeness)
    return f" Did you mean {by_lower_case[closest[0]]!r}?" if closest else ""


def listing(items: Iterable[object], most: int = 12) -> str:
    """Return the first `most` items separated by commas, followed by the number left out."""
    texts = [str(item)[:_LONGEST_ITEM] for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def as_list(given: object) -> list[Any]:
    """Return an option that may be None, one value or several values as a list."""
    if given is None:
        return []
    if isinstance(given, str) or not hasattr(given, "__iter__"):
        return [given]
    return list(given)  # type: ignore[call-overload]


def check_integer(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """Return the argument `name` as an int. Raise an InputError unless least ≤ value ≤ most."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} is {int(value):,}, above the limit of {most:,}.")
    return int(value)


def check_choice(name: str, value: object, allowed: Iterable[object]) -> None:
    """Raise an InputError unless the argument `name` matches an allowed value, also in its type."""
    allowed = list(allowed)
    if not any(isinstance(value, type(option)) and value == option for option in allowed):
        raise InputError(f"{name} must be one of {listing(map(repr, allowed))}, not {value!r}.")


def check_flag(name: str, value: object) -> bool:
    """Return the argument `name` as a bool. Raise an InputError unless it is True or False."""
    if not isinstance(value, bool) and type(value).__name__ != "bool":  # NumPy's has that name too
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)
