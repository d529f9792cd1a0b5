"""Builds the plugins, the models and the reader's options that a command's arguments ask for."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

from .._base.errors import InputError

if TYPE_CHECKING:
    from ..forecasting.forecaster import Forecaster
    from ..plugin.architecture import Architecture
    from ..plugin.backend import Backend

CommandArguments = Mapping[str, Any]
"""All arguments of a command by name, as `dict(locals())` gives them in its first line."""

_PYTHON_WORDS_AS_JSON = {"True": "true", "False": "false", "None": "null"}
_TAB_SPELLINGS = ("\\t", "tab")  # for --separator, as a tab itself is hard to type
# These flags go to the Forecaster's arguments of the same names, as they are.
_FORECASTER_FLAGS = (
    "horizon", "window", "hidden", "layers", "season", "log", "calendar", "scale", "members",
    "forgetting", "threads", "dtype", "point", "bounds", "holidays", "robust",
)  # fmt: skip
_WAY_TO_USE = {
    "Forecaster": "prelm predict",
    "Classifier": "prelm predict",
    "SystemModel": "prelm simulate --model",
    "RecurrentELM": "prelm_core.load in Python",
    "SequenceRegressor": "prelm_core.load in Python",
}


def parse_plugin(text: str) -> tuple[str, dict[str, object]]:
    """Return the name and the options in `name:key=value,key=value`. A value is JSON, or text."""
    name, _, pairs = text.partition(":")
    options = {}
    for pair in filter(None, pairs.split(",")):
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"write each option in {text!r} as key=value.")
        try:
            options[key] = json.loads(_PYTHON_WORDS_AS_JSON.get(value, value))
        except ValueError:
            options[key] = value
    return name, options


@overload
def create_plugin(kind: Literal["architecture"], text: str) -> "Architecture": ...
@overload
def create_plugin(kind: Literal["backend"], text: str) -> "Backend": ...
def create_plugin(kind: str, text: str) -> "Architecture | Backend":
    """Return the architecture or backend that `text` names, whether or not it can run here."""
    from ..plugin import registry

    name, options = parse_plugin(text)
    return registry.named(kind, name, options)  # type: ignore[no-any-return]


def architecture_argument(text: str | None) -> "str | Architecture | None":
    """Return --architecture as a model takes it: an object if it has options, or else the name."""
    return create_plugin("architecture", text) if text and ":" in text else text


def backend_argument(text: str | None) -> "str | Backend | None":
    """Return --backend as a model takes it: an object if it has options, or else the name.

    A name stays a name, so that a saved model resolves `auto` on the machine that loads it.
    """
    return create_plugin("backend", text) if text and ":" in text else text


def reading_options(given: CommandArguments) -> dict[str, Any]:
    """Return those of a command's arguments that tell the reader how to read a file."""
    from ..reading.schema import READING_OPTIONS

    reading = {name: given[name] for name in READING_OPTIONS if name in given}
    if reading["separator"] in _TAB_SPELLINGS:
        reading["separator"] = "\t"
    return reading


def make_forecaster(given: CommandArguments) -> "Forecaster":
    """Return the unfitted Forecaster that the arguments of `forecast` or `backtest` ask for."""
    from ..forecasting.forecaster import Forecaster

    return Forecaster(
        architecture=architecture_argument(given["architecture"]),
        backend=backend_argument(given["backend"]) or "auto",
        ridge="auto" if given["ridge"] is None else given["ridge"],
        random_state=given["seed"],
        **{name: given[name] for name in _FORECASTER_FLAGS},
    )


def load_model(path: Path, backend: str | None, *kinds: str) -> Any:
    """Open a saved model, whose class must have one of the names `kinds`.

    Classes go by their names here, so that a command imports no model but the one in the file.
    """
    from ..loading import load

    model = load(path, backend_argument(backend))
    kind = type(model).__name__
    if kind not in kinds:
        raise InputError(f"{path} holds a {kind}, not a {kinds[0]}. Use {_WAY_TO_USE[kind]}.")
    return model
