"""Creates the architectures and backends of a config, one for each point of their sweeps."""

import contextlib
import inspect
import itertools
import runpy
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Generic, TypeVar

import attrs

from .._base.errors import InputError, listing, suggestion
from ..plugin import registry
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend

_Plugin = TypeVar("_Plugin", Architecture, Backend)
_CELL_MODULE = "prelm_cell_file"  # the value of __name__ in a file of cells


@attrs.frozen
class PluginEntry:
    """An item of the config's list `architectures` or `backends`."""

    kind: str  # "architecture" or "backend"
    place: str  # such as "architectures[1]", for errors
    name: str
    options: dict[str, object]
    sweep: dict[str, list[object]]

    @classmethod
    def parse_all(cls, kind: str, items: list[str | dict]) -> list["PluginEntry"]:
        """Check the items, of which each is a name, or a table of a name, options and a sweep."""
        return [cls._parse(kind, f"{kind}s[{i}]", item) for i, item in enumerate(items)]

    @classmethod
    def _parse(cls, kind: str, place: str, item: str | dict) -> "PluginEntry":
        options: dict[str, Any] = {"name": item} if isinstance(item, str) else dict(item)
        name = options.pop("name", None)
        # A `sweep` that is no table may be an option of the plugin's own.
        sweep = options.pop("sweep") if isinstance(options.get("sweep"), dict) else {}
        if not isinstance(name, str):
            raise InputError(
                f'{place} needs a name, as in {{ name = "gru", recurrence = "dense" }}.'
            )
        for key, values in sweep.items():
            if not (isinstance(values, list) and values):
                raise InputError(f"{place}.sweep.{key} must list values, not {values!r:.80}.")
            if key in options:
                raise InputError(f"{place} both sets and sweeps {key}. Leave one out.")
        return cls(kind, place, name, options, sweep)


@attrs.frozen(eq=False)
class Contender(Generic[_Plugin]):
    """An architecture or a backend with one value for each of its options."""

    label: str  # its name in the results
    plugin: _Plugin
    swept: dict[str, object]  # the values of its swept options
    identity: dict[str, object]  # all that tells its results from another's


def create_contenders(
    entries: list[PluginEntry], local: Mapping[str, type[Architecture]]
) -> list[Contender[Any]]:
    """Return a contender for each point of each entry's sweep. `local` classes need no install.

    A label shows the fixed options only where the name alone would not tell the entries apart.
    """
    names = [entry.name for entry in entries]
    contenders = []
    for entry in entries:
        pairs = ",".join(f"{key}={value}" for key, value in entry.options.items())
        label = f"{entry.name}:{pairs}" if pairs and names.count(entry.name) > 1 else entry.name
        for values in itertools.product(*entry.sweep.values()):
            swept = dict(zip(entry.sweep, values))
            options = entry.options | swept
            try:
                plugin = _create_plugin(entry, options, local)
            except InputError as error:
                raise InputError(f"{entry.place}: {error}{_hint_at_sweep(entry)}") from error
            contenders.append(Contender(label, plugin, swept, _identify(entry, plugin, options)))
    return contenders


def load_cells(files: list[Path]) -> dict[str, type[Architecture]]:
    """Run Python files, and return by name the architectures that they define."""
    cells: dict[str, type[Architecture]] = {}
    for file in files:
        try:
            names = runpy.run_path(str(file), run_name=_CELL_MODULE)
        except Exception as error:
            raise InputError(f"cannot load {file}: {type(error).__name__}: {error}") from error
        defined = {
            each.name: each
            for each in names.values()
            if isinstance(each, type) and issubclass(each, Architecture)
            if each.__module__ == _CELL_MODULE and hasattr(each, "name")
        }
        if not defined:
            raise InputError(f'{file} defines no Architecture with a line such as name = "mine".')
        for name in defined.keys() & {*cells, *registry.architectures()}:
            raise InputError(f"{file} defines {name!r}, and that name is taken. Choose another.")
        cells |= defined
    return cells


def _hint_at_sweep(entry: PluginEntry) -> str:
    """Return a sentence for an error, if one of the entry's options looks like a faulty sweep."""
    if any(suggestion(key, ["sweep"], likeness=0.7) for key in entry.options):
        return " Did you mean 'sweep'? It is a table, as in sweep = { radius = [0.3, 0.9] }."
    return ""


def _create_plugin(
    entry: PluginEntry, options: dict[str, object], local: Mapping[str, type[Architecture]]
) -> Any:
    """Return the entry's architecture or backend with these options."""
    if entry.name not in local:
        if local and entry.name not in (installed := registry.architectures()):
            known = [*local, *installed]
            raise InputError(
                f"there is no architecture {entry.name!r}.{suggestion(entry.name, known)} "
                f"Known: {listing(known)}."
            )
        return registry.named(entry.kind, entry.name, options)
    try:
        return local[entry.name](**options)
    except (TypeError, ValueError) as error:
        parameters = inspect.signature(local[entry.name]).parameters
        hints = "".join(suggestion(key, parameters) for key in options if key not in parameters)
        raise InputError(f"architecture {entry.name!r}: {error}.{hints}") from error


def _identify(entry: PluginEntry, plugin: object, options: dict[str, object]) -> dict[str, object]:
    """Return the plugin's name and all its options, and the text of a cell's source file.

    So spelling out a default leaves a finished run valid, and editing the cell does not.
    """
    parameters = inspect.signature(type(plugin)).parameters.values()
    defaults = {each.name: each.default for each in parameters if each.default is not each.empty}
    source = ""
    if isinstance(plugin, Architecture):
        with contextlib.suppress(OSError, TypeError):  # a cell may have no source file
            source = Path(inspect.getfile(type(plugin).step)).read_text("utf-8", "replace")
    return {"name": entry.name, "options": defaults | options, "source": source}
