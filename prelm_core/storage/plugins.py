"""A model's architecture and backend in its file: names and options, and never code."""

from typing import Any, NoReturn

import attrs

from .._base.errors import InputError
from ..plugin import registry
from ..plugin.architecture import Architecture, name_of
from ..plugin.discovery import installed
from ..recurrence.cell import Cell, States
from ..recurrence.program import Program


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
class Choice:
    name: str
    options: dict[str, Any] | None = None  # None: it was given by name
    program: Program | None = None  # of an architecture that no plugin offers
    shaped: tuple[str, ...] = ()  # that program's weights that had laws of their own


def choice_of(given: Any) -> Choice | None:
    """An unpackaged backend cannot be found again, so the file says "auto"."""
    if given is None or isinstance(given, str):
        return None if given is None else Choice(given)
    if any(type(given) is offer.cls for offer in installed().offers):
        fields = attrs.fields(type(given)) if attrs.has(type(given)) else None
        options = (
            vars(given)
            if fields is None
            else {f.alias: getattr(given, f.name) for f in fields if f.init}
        )
        return Choice(name_of(given), dict(options))
    if not isinstance(given, Architecture):
        return Choice("auto")
    program = given.program()
    return Choice(name_of(given), program=program, shaped=tuple(program.laws))


def _lost_law(*arguments: object) -> NoReturn:
    raise InputError(
        "its law is code, which a model file does not hold. Give the cell again as `architecture`."
    )


def restored(kind: str, choice: Choice | None, path: object) -> Any:
    if choice is None or choice == Choice("auto"):
        return choice and choice.name
    if choice.program:
        laws = dict.fromkeys(choice.shaped, _lost_law)
        return SavedArchitecture(choice.name, attrs.evolve(choice.program, laws=laws))
    options = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in (choice.options or {}).items()
    }
    try:
        plugin = registry.create(kind, choice.name, options)
    except InputError as error:
        way_out = "Install its plugin" + (
            ", or load it with another backend." if kind == "backend" else "."
        )
        raise InputError(
            f"{path} needs the {kind} {choice.name!r}, but {error} {way_out}"
        ) from error
    return choice.name if choice.options is None else plugin
