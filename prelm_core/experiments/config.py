"""The config file, checked whole before any work."""

import itertools
import tomllib
import types
import typing
from pathlib import Path
from typing import Any

import attrs

from .._base.errors import InputError, check_choice, check_integer, listing, suggestion
from ..engine.compute import Compute
from ..forecasting.options import MOST_HORIZON, MOST_WINDOW
from ..plugin import registry
from ..reading.find.encodings import decoded
from ..reading.schema import READING_OPTIONS, Schema, make_schema
from ..regression.training import RegressionOptions

MOST_RUNS = 100_000

Plugins = list[str | dict]
Names = str | list[str]


@attrs.frozen
class Data:
    file: str
    target: Names = attrs.field(factory=list)
    label: str | None = None  # which makes the task one of classifying
    test: str | None = None
    time: Names = attrs.field(factory=list)
    id: Names = attrs.field(factory=list)
    exog: Names = attrs.field(factory=list)
    train: float = 0.8
    missing: str | float | list[str | float] = attrs.field(factory=list)
    freq: str | int | None = None
    aggregate: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    layout: str | None = None
    table: int | None = None

    def __attrs_post_init__(self) -> None:
        if not (self.target or self.label):
            raise InputError("target is missing; or label, to classify.")
        if self.test and not self.label:
            raise InputError("test is for classifying, and needs a label.")
        if not 0 < self.train < 1:
            raise InputError(f"train must be a share between 0 and 1, not {self.train}.")

    def schema(self) -> Schema:
        reading = {name: getattr(self, name) for name in READING_OPTIONS}
        return make_schema(self.target, self.time, self.id, self.exog, (), reading)


@attrs.frozen
class Model:
    """One point of the sweep."""

    horizon: int = 1
    window: int = 10
    hidden: int = 50
    layers: int = 1
    ridge: float | str = "auto"
    direct: bool = True
    standardize: bool = True
    solver: str = "auto"
    dtype: str = "float32"
    threads: int | None = None

    def __attrs_post_init__(self) -> None:
        check_integer("horizon", self.horizon, 1, MOST_HORIZON)
        check_integer("window", self.window, 1, MOST_WINDOW)
        self.settings(0, 1)
        Compute("auto", self.dtype, self.threads)

    def settings(self, seed: int, targets: int) -> RegressionOptions:
        feedback = tuple(range(targets))
        return RegressionOptions(
            self.hidden,
            self.layers,
            self.ridge,
            self.direct,
            self.standardize,
            feedback,
            self.solver,
            seed=seed,
        )


@attrs.frozen
class Classifying:
    """One point of the sweep, where the data has labels."""

    hidden: int | None = None
    layers: int = 1
    ridge: float | str = "auto"
    class_weight: str | None = None
    dtype: str = "float32"
    threads: int | None = None

    def __attrs_post_init__(self) -> None:
        RegressionOptions(1 if self.hidden is None else self.hidden, self.layers, self.ridge)
        check_choice("class_weight", self.class_weight, [None, "balanced"])
        Compute("auto", self.dtype, self.threads)


@attrs.frozen
class _Top:
    data: dict
    architectures: Plugins
    backends: Plugins = attrs.field(factory=lambda: ["auto"])
    seeds: list[int] = attrs.field(factory=lambda: [0])
    model: dict = attrs.field(factory=dict)


@attrs.frozen
class Config:
    data: Data
    architectures: list[tuple[str, Any]]  # each with its label
    backends: list[tuple[str, Any]]
    seeds: list[int]
    models: list[Model | Classifying]
    swept: list[str]


def read_config(path: Path) -> Config:
    try:
        text = decoded(path.read_bytes(), str(path), None, [])
        return _config(tomllib.loads(text), path.parent)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from error


def _config(content: dict[str, Any], folder: Path) -> Config:
    top = _built(_Top, content, "")
    data = _built(Data, top.data, "data.")
    swept = [name for name, value in top.model.items() if isinstance(value, list)]
    lists = {f"model.{name}": top.model[name] for name in swept}
    runs = 1
    for place, values in {
        **lists,
        "architectures": top.architectures,
        "backends": top.backends,
        "seeds": top.seeds,
    }.items():
        runs *= len(values)
        if not 0 < runs <= MOST_RUNS:
            raise InputError(f"{place} makes {runs:,} runs. There must be from 1 to {MOST_RUNS:,}.")
    return Config(
        attrs.evolve(
            data, file=str(folder / data.file), test=data.test and str(folder / data.test)
        ),
        _plugins("architecture", top.architectures),
        _plugins("backend", top.backends),
        [check_integer(f"seeds[{i}]", seed, least=0) for i, seed in enumerate(top.seeds)],
        [
            _built(
                Classifying if data.label else Model,
                {**top.model, **dict(zip(swept, values))},
                "model.",
            )
            for values in itertools.product(*lists.values())
        ],
        swept,
    )


def _built(cls: Any, given: dict[str, Any], place: str) -> Any:
    fields = attrs.fields_dict(cls)
    for key, value in given.items():
        if key not in fields:
            raise InputError(
                f"{place}{key} is not a key.{suggestion(key, fields)} Keys here: "
                f"{listing(fields, 20)}."
            )
        if not _has_type(value, fields[key].type):
            raise InputError(
                f"{place}{key} must be {_in_words(fields[key].type)}, not {value!r:.80}."
            )
    for key, field in fields.items():
        if field.default is attrs.NOTHING and key not in given:
            raise InputError(f"{place}{key} is missing.")
    try:
        return cls(**given)
    except InputError as error:
        raise InputError(f"{place}{error}") from error


def _has_type(value: object, wanted: Any) -> bool:
    """Strictly: "3" and true are no numbers."""
    if isinstance(wanted, types.UnionType):
        return any(_has_type(value, each) for each in typing.get_args(wanted))
    if typing.get_origin(wanted) is list:
        return isinstance(value, list) and all(
            _has_type(item, typing.get_args(wanted)[0]) for item in value
        )
    return type(value) is wanted or (wanted is float and type(value) is int)


def _in_words(wanted: Any) -> str:
    parts = [_in_words(each) for each in typing.get_args(wanted) if each is not types.NoneType]
    words = {
        int: "a whole number",
        float: "a number",
        str: "text",
        bool: "true or false",
        dict: "a table",
    }
    return (
        f"a list (of {parts[0]})"
        if typing.get_origin(wanted) is list
        else " or ".join(parts) or words[wanted]
    )


def _plugins(kind: str, listed: Plugins) -> list[tuple[str, Any]]:
    """A label shows the options only where the name alone would not tell entries apart."""
    labels, plugins = zip(*(_plugin(kind, each, f"{kind}s[{i}]") for i, each in enumerate(listed)))
    names = [label.partition(":")[0] for label in labels]
    return list(
        zip(
            (name if names.count(name) == 1 else label for name, label in zip(names, labels)),
            plugins,
        )
    )


def _plugin(kind: str, given: str | dict[str, Any], place: str) -> tuple[str, Any]:
    options = {"name": given} if isinstance(given, str) else dict(given)
    name = options.pop("name", None)
    if not isinstance(name, str):
        raise InputError(f'{place} needs a name, as in {{ name = "gru", recurrence = "dense" }}.')
    label = name + (
        ":" + ",".join(f"{key}={value}" for key, value in options.items()) if options else ""
    )
    try:
        return label, registry.named(kind, name, options)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
