"""A model's architecture and backend in its file: names and options, and never code."""

from typing import Any, NoReturn

import attrs

from .._base.errors import InputError
from ..plugin import registry
from ..plugin.architecture import Architecture, name_of
from ..plugin.backend import Backend
from ..plugin.discovery import installed
from ..recurrence.cell import Cell, States
from ..recurrence.program import Program
from .network_records import program_record, read_program
from .records import Record, RecordReader, optional

Plugin = str | Architecture | Backend
"""An architecture or a backend as the user gave it: by name, or as an object."""


@attrs.frozen
class SavedArchitecture(Architecture):
    """Stands for a cell that was never packaged. Its program is all that a backend needs."""

    name: str  # type: ignore[misc]
    saved: Program

    def step(self, cell: Cell) -> States:
        raise InputError(f"the step of {self.name!r} was not saved, only its program.")

    def program(self) -> Program:
        return self.saved


@attrs.frozen
class PluginChoice:
    """What a file says of an architecture or a backend."""

    name: str
    options: dict[str, Any] | None = None  # None if it was given by name
    program: Program | None = None  # of an architecture that no plugin offers
    weights_with_laws: tuple[str, ...] = ()  # of that program

    @classmethod
    def of(cls, given: Plugin) -> "PluginChoice":
        """Describe a plugin. An unpackaged backend cannot be found again, so it becomes "auto"."""
        if isinstance(given, str):
            return cls(given)
        if any(type(given) is offer.cls for offer in installed().offers):
            return cls(name_of(given), _options_of(given))
        if not isinstance(given, Architecture):
            return cls("auto")
        program = given.program()
        return cls(name_of(given), program=program, weights_with_laws=tuple(program.laws))

    def restore(self, kind: str, path: object) -> Plugin:
        """Return the "architecture" or "backend" as the user gave it to the model at `path`."""
        if self == PluginChoice("auto"):
            return self.name
        if self.program:
            laws = dict.fromkeys(self.weights_with_laws, _refuse_to_draw)
            return SavedArchitecture(self.name, attrs.evolve(self.program, laws=laws))
        try:
            plugin = registry.create(kind, self.name, lists_as_tuples(self.options or {}))
        except InputError as error:
            other_way = ", or load it with another backend" if kind == "backend" else ""
            raise InputError(
                f"{path} needs the {kind} {self.name!r}, but {error} Install its plugin{other_way}."
            ) from error
        return self.name if self.options is None else plugin


def plugin_record(given: Plugin) -> Record:
    choice = PluginChoice.of(given)
    return {
        "name": choice.name,
        "options": choice.options,
        "program": optional(program_record, choice.program),
        "shaped": choice.weights_with_laws,
    }


def read_plugin(record: RecordReader) -> PluginChoice:
    return PluginChoice(
        name=record.value("name", str),
        options=record.value("options", dict[str, Any] | None),
        program=record.optional_record("program", read_program),
        weights_with_laws=record.value("shaped", tuple[str, ...], default=()),
    )


def lists_as_tuples(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return arguments read from JSON, with each list as the tuple that it most likely was."""
    return {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in arguments.items()
    }


def _options_of(plugin: object) -> dict[str, Any]:
    """Return the arguments that would build this plugin again."""
    cls = type(plugin)
    if not attrs.has(cls):
        return dict(vars(plugin))
    return {field.alias: getattr(plugin, field.name) for field in attrs.fields(cls) if field.init}


def _refuse_to_draw(*arguments: object) -> NoReturn:
    raise InputError(
        "its law is code, which a model file does not hold. Give the cell again as `architecture`."
    )
