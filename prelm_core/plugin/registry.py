"""Architectures and backends by name."""

import inspect
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from .._base.errors import InputError, listing, suggestion
from .architecture import Architecture, name_of
from .backend import Backend
from .discovery import installed


def architectures() -> list[str]:
    """The sorted names of the installed architectures."""
    return _names("architecture")


def backends() -> list[str]:
    """The sorted names of the installed backends, whether or not they can run here."""
    return _names("backend")


def architecture(name: str, /, **options: Any) -> Architecture:
    """The architecture of that name, with those options."""
    return create("architecture", name, options)  # type: ignore[no-any-return]


def backend(name: str = "auto", /, **options: Any) -> Backend:
    """The backend of that name, if it can run here. `auto` is the one for work of usual size."""
    return as_backend(named("backend", name, options))


def as_architecture(given: object) -> Architecture:
    """From a name or an object."""
    if isinstance(given, Architecture):
        return given
    return architecture(_name("architecture", given))


def as_backend(given: object) -> Backend:
    """From a name or an object; it is known to be able to run."""
    if not isinstance(given, Backend):
        return backend(_name("backend", given))
    if reason := given.unavailable():
        raise InputError(f"backend {name_of(given)!r} cannot run here: {reason}")
    return given


def named(kind: str, name: str, options: dict[str, Any]) -> Any:
    """As `create`, where the backend may also be `auto`."""
    return (
        _fastest()
        if (kind, name, options) == ("backend", "auto", {})
        else create(kind, name, options)
    )


def create(kind: str, name: str, options: dict[str, Any]) -> Any:
    cls = _lookup(kind, name)
    parameters = inspect.signature(cls).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for option in sorted(options.keys() - parameters.keys()):
            raise InputError(
                f"{kind} {name!r} has no option {option!r}.{suggestion(option, parameters)} "
                f"Options: {listing(parameters) or 'none'}."
            )
    try:
        return cls(**options)
    except (TypeError, ValueError) as error:
        raise InputError(f"{kind} {name!r}: {error.args[0] if error.args else error!r}") from error


def load_failures() -> str:
    """For the end of a message about a name that was not found."""
    return "".join(
        f" The plugin {each.origin} failed to load: {each.cause}" for each in installed().failures
    )


def _name(kind: str, given: object) -> str:
    if not isinstance(given, str):
        hint = f" Call it: {given.__name__}()." if isinstance(given, type) else ""
        raise InputError(f"{kind} must be a name or a {kind.title()} object, not {given!r}.{hint}")
    return given


def _names(kind: str) -> list[str]:
    return sorted({offer.name for offer in installed().offers if offer.kind == kind})


def _lookup(kind: str, name: str) -> type:
    found = [offer for offer in installed().offers if (offer.kind, offer.name) == (kind, name)]
    if len(found) > 1:
        origins = " and ".join(offer.origin for offer in found)
        raise InputError(f"the {kind} name {name!r} is taken by both {origins}. Uninstall one.")
    if not found:
        raise InputError(
            f"there is no {kind} {name!r}.{suggestion(name, _names(kind))} "
            f"Installed: {listing(_names(kind), most=40)}.{load_failures()}"
        )
    return found[0].cls


def slow_starter() -> Backend | None:
    """The backend that `auto` may take for large work, if any can run."""
    faster = itertools.takewhile(lambda cls: cls is not type(_fastest()), _ranked())
    return next(_runnable(cls for cls in faster if cls.slow_start), None)


def _fastest() -> Backend:
    return next(_runnable(cls for cls in _ranked() if not cls.slow_start))


def _ranked() -> list[type[Backend]]:
    classes: list[Any] = [offer.cls for offer in installed().offers if offer.kind == "backend"]
    return sorted((cls for cls in classes if cls.rank is not None), key=lambda cls: -cls.rank)


def _runnable(classes: Iterable[type[Backend]]) -> Iterator[Backend]:
    return (each for cls in classes if (each := cls()).unavailable() is None)
