"""Creating architectures and backends from their names, and ranking backends for `auto`."""

import inspect
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from .._base.errors import InputError, listing, suggestion
from .architecture import Architecture, name_of
from .backend import Backend
from .discovery import installed


def architectures() -> list[str]:
    """Return the sorted names of the installed architectures."""
    return _installed_names("architecture")


def backends() -> list[str]:
    """Return the sorted names of the installed backends, whether or not they can run here."""
    return _installed_names("backend")


def architecture(name: str, /, **options: Any) -> Architecture:
    """Create an installed architecture.

    Parameters
    ----------
    name : str
        One of `architectures()`, such as "gru".
    **options
        The architecture's options, such as `recurrence="dense"`.

    Returns
    -------
    Architecture

    Raises
    ------
    InputError
        If the name or an option is unknown, or an option's value is not valid.
    """
    return create("architecture", name, options)  # type: ignore[no-any-return]


def backend(name: str = "auto", /, **options: Any) -> Backend:
    """Create an installed backend, and check that it can run here.

    Parameters
    ----------
    name : str, default="auto"
        One of `backends()`. "auto" gives the highest-ranked backend that starts quickly, which is
        the one that models use for work of ordinary size.
    **options
        The backend's options, such as `tile=32`.

    Returns
    -------
    Backend

    Raises
    ------
    InputError
        If the name or an option is not valid, or the backend cannot run on this machine.
    """
    return as_backend(named("backend", name, options))


def as_architecture(given: object) -> Architecture:
    """Return the Architecture for a user's argument, which is a name or an object."""
    if isinstance(given, Architecture):
        return given
    return architecture(_check_name("architecture", given))


def as_backend(given: object) -> Backend:
    """Return the Backend for a name or an object. Raise an InputError if it cannot run here."""
    if not isinstance(given, Backend):
        return backend(_check_name("backend", given))
    if reason := given.unavailable():
        raise InputError(f"backend {name_of(given)!r} cannot run here: {reason}")
    return given


def named(kind: str, name: str, options: dict[str, Any]) -> Any:
    """Create a plugin as `create` does, and also accept the backend name "auto"."""
    if kind == "backend" and name == "auto" and not options:
        return _default_backend()
    return create(kind, name, options)


def create(kind: str, name: str, options: dict[str, Any]) -> Any:
    """Create the plugin of that name with those options. `kind` is "architecture" or "backend".

    A backend is returned even if it cannot run here.
    """
    cls = _find_class(kind, name)
    parameters = inspect.signature(cls).parameters
    takes_any_option = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    if not takes_any_option:
        for option in sorted(options.keys() - parameters.keys()):
            raise InputError(
                f"{kind} {name!r} has no option {option!r}.{suggestion(option, parameters)} "
                f"Options: {listing(parameters) or 'none'}."
            )
    try:
        return cls(**options)
    except (TypeError, ValueError) as error:
        raise InputError(f"{kind} {name!r}: {error.args[0] if error.args else error!r}") from error


def describe_load_failures() -> str:
    """Return a sentence on each plugin that failed to load, to end a "not found" message."""
    return "".join(
        f" The plugin {each.origin} failed to load: {each.cause}" for each in installed().failures
    )


def _check_name(kind: str, given: object) -> str:
    """Return `given` if it is a string, or else raise an InputError that says what is accepted."""
    if not isinstance(given, str):
        hint = f" Call it: {given.__name__}()." if isinstance(given, type) else ""
        raise InputError(f"{kind} must be a name or a {kind.title()} object, not {given!r}.{hint}")
    return given


def _installed_names(kind: str) -> list[str]:
    """Return the sorted names of the installed plugins of that kind."""
    return sorted({offer.name for offer in installed().offers if offer.kind == kind})


def _find_class(kind: str, name: str) -> type:
    """Return the class installed under that name. Raise an InputError for none, or several."""
    found = [offer for offer in installed().offers if (offer.kind, offer.name) == (kind, name)]
    if len(found) > 1:
        origins = " and ".join(offer.origin for offer in found)
        raise InputError(f"the {kind} name {name!r} is taken by both {origins}. Uninstall one.")
    if not found:
        raise InputError(
            f"there is no {kind} {name!r}.{suggestion(name, _installed_names(kind))} "
            f"Installed: {listing(_installed_names(kind), most=40)}.{describe_load_failures()}"
        )
    return found[0].cls


def find_slow_start_backend() -> Backend | None:
    """Return the best runnable `slow_start` backend that outranks the default one, or None.

    `auto` may take it for large work.
    """
    default_class = type(_default_backend())
    higher_ranked = itertools.takewhile(lambda cls: cls is not default_class, _rank_backends())
    candidates = [cls for cls in higher_ranked if cls.slow_start]
    return next(_create_runnable(candidates), None)


def _default_backend() -> Backend:
    """Return the highest-ranked backend that can run here and has no slow start."""
    return next(_create_runnable(cls for cls in _rank_backends() if not cls.slow_start))


def _rank_backends() -> list[type[Backend]]:
    """Return the installed backend classes that have a rank, the highest first."""
    classes: list[Any] = [offer.cls for offer in installed().offers if offer.kind == "backend"]
    return sorted((cls for cls in classes if cls.rank is not None), key=lambda cls: -cls.rank)


def _create_runnable(classes: Iterable[type[Backend]]) -> Iterator[Backend]:
    """Yield an instance of each class that can run here. Each is tried only when it is needed."""
    return (each for cls in classes if (each := cls()).unavailable() is None)
