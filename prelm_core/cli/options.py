"""Options that several commands share."""

import json
from typing import Annotated, Any

import typer

from ..errors import InputError

PLUGIN_HELP = "A name from `prelm plugins`, with any options after a colon"

ArchitectureName = Annotated[str, typer.Argument(help=f"{PLUGIN_HELP}: gru:recurrence=dense.")]
Window = Annotated[int, typer.Option(help="Steps in a window, Q.", min=1, max=1_000_000)]
Inputs = Annotated[int, typer.Option(help="Input channels, S.", min=1, max=100_000)]
Neurons = Annotated[int, typer.Option(help="Neurons, M.", min=1, max=20_000)]
Layers = Annotated[int, typer.Option(help="Stacked layers.", min=1, max=32)]


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """`name:key=value,key=value`, where a value is JSON or else plain text."""
    name, _, rest = text.partition(":")
    options = {}
    for pair in filter(None, rest.split(",")):
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"write each option in {text!r} as key=value.")
        try:
            options[key] = json.loads(
                {"True": "true", "False": "false", "None": "null"}.get(value, value)
            )
        except ValueError:
            options[key] = value
    return name, options


def plugin(kind: str, text: str) -> Any:
    """The architecture or backend that `text` names, whether or not it can run here."""
    from ..plugin import registry

    return (
        registry.backend()
        if (kind, text) == ("backend", "auto")
        else registry.create(kind, *split_options(text))
    )
