"""Loading the installed plugins, each by itself, so that a broken one stops no other."""

import functools
import inspect
import re
from importlib import metadata
from types import ModuleType

import attrs
import pluggy

from .._base.errors import InputError, suggestion
from . import hooks, reference
from .architecture import Architecture
from .backend import Backend

_BASE_CLASSES: dict[str, type] = {"architecture": Architecture, "backend": Backend}
_HOOKS = [f"prelm_{kind}s" for kind in _BASE_CLASSES]


@attrs.frozen
class Offer:
    """An architecture class or a backend class that a plugin module provides."""

    kind: str  # "architecture" or "backend"
    name: str
    cls: type
    origin: str  # the module and its distribution, for messages


@attrs.frozen
class LoadFailure:
    """An entry point that could not be loaded, with the reason."""

    name: str
    origin: str
    cause: str


@attrs.frozen
class Installed:
    """The classes that the installed plugins provide, and the plugins that failed to load."""

    offers: tuple[Offer, ...]
    failures: tuple[LoadFailure, ...]


@functools.cache
def installed() -> Installed:
    """Load every entry point of the group `prelm`, once per process, and return what was found."""
    offers = _collect_offers(reference, "prelm_core")
    failures = []
    for entry in metadata.entry_points(group=hooks.GROUP):
        origin = f"{entry.value} ({entry.dist.name})" if entry.dist else entry.value
        try:
            offers += _collect_offers(entry.load(), origin)
        except (Exception, SystemExit) as error:
            prefix = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            cause = f"{prefix}{error}"
            failures.append(LoadFailure(entry.name, origin, cause))
    # One class reached through two entry points is no conflict.
    by_class = {offer.cls: offer for offer in offers}
    return Installed(tuple(by_class.values()), tuple(failures))


def _collect_offers(module: ModuleType, origin: str) -> list[Offer]:
    """Call a plugin module's hooks, and return its classes. Raise an InputError if it is faulty."""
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
    offers = []
    for kind in _BASE_CLASSES:
        hook = getattr(manager.hook, f"prelm_{kind}s")
        for result in hook():
            classes = result if isinstance(result, list | tuple) else [result]
            offers += [_check_offer(kind, cls, origin) for cls in classes]
    return offers


def _check_offer(kind: str, cls: object, origin: str) -> Offer:
    """Return an Offer for `cls`, if it is a concrete subclass of that kind with a valid name."""
    base = _BASE_CLASSES[kind]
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
