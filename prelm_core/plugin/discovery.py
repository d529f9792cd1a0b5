"""Loading the installed plugins, each by itself, so that a broken one stops no other."""

import functools
import inspect
import re
from importlib import metadata
from typing import Any

import attrs
import pluggy

from .._base.errors import InputError, suggestion
from . import hooks, reference
from .architecture import Architecture
from .backend import Backend

_KINDS: dict[str, type] = {"architecture": Architecture, "backend": Backend}
_HOOKS = [f"prelm_{kind}s" for kind in _KINDS]


@attrs.frozen
class Offer:
    """A class that a plugin offers under its name."""

    kind: str
    name: str
    cls: type
    origin: str


@attrs.frozen
class Failure:
    """A plugin that could not be loaded."""

    name: str
    origin: str
    cause: str


@attrs.frozen
class Installed:
    offers: tuple[Offer, ...]
    failures: tuple[Failure, ...]


@functools.cache
def installed() -> Installed:
    offers = _offers(reference, "prelm_core")
    failures = []
    for entry in metadata.entry_points(group=hooks.GROUP):
        origin = f"{entry.value} ({entry.dist.name})" if entry.dist else entry.value
        try:
            offers += _offers(entry.load(), origin)
        except (Exception, SystemExit) as error:
            cause = (
                str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            )
            failures.append(Failure(entry.name, origin, cause))
    # One class reached through two entry points is no conflict.
    return Installed(tuple({offer.cls: offer for offer in offers}.values()), tuple(failures))


def _offers(module: Any, origin: str) -> list[Offer]:
    wanted = getattr(module, "PRELM_INTERFACE", hooks.INTERFACE)
    if wanted != hooks.INTERFACE:
        raise InputError(
            f"it targets plugin interface version {wanted!r}, and this is version "
            f"{hooks.INTERFACE}."
        )
    manager = pluggy.PluginManager(hooks.GROUP)
    manager.add_hookspecs(hooks)
    manager.register(module)
    implemented = [caller.name for caller in manager.get_hookcallers(module) or []]
    for name in set(implemented) - set(_HOOKS):
        raise InputError(f"there is no hook {name!r}.{suggestion(name, _HOOKS)}")
    if not implemented:
        raise InputError(f"it has no function {' or '.join(_HOOKS)} marked with @hookimpl.")
    return [
        _offer(kind, cls, origin)
        for kind in _KINDS
        for classes in getattr(manager.hook, f"prelm_{kind}s")()
        for cls in (classes if isinstance(classes, list | tuple) else [classes])
    ]


def _offer(kind: str, cls: Any, origin: str) -> Offer:
    base = _KINDS[kind]
    if not (isinstance(cls, type) and issubclass(cls, base)):
        raise InputError(f"prelm_{kind}s must list subclasses of {base.__name__}, not {cls!r}.")
    if inspect.isabstract(cls):
        missing = ", ".join(sorted(cls.__abstractmethods__))  # type: ignore[attr-defined]
        raise InputError(f"{cls.__name__} does not define {missing}.")
    name = getattr(cls, "name", None)
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]*", name) or name == "auto":
        raise InputError(
            f'{cls.__name__} needs a line such as name = "my-{kind}" (no annotation; letters, '
            f"digits, - and _), and has {name!r}."
        )
    return Offer(kind, name, cls, origin)
