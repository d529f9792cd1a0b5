"""Reads the config file of `prelm run`, and checks all of it before any work.

Each TOML table is an attrs class, whose fields give its keys, their types and their defaults.
docs/experiments.md says what the keys mean.
"""

import itertools
import tomllib
import types
import typing
from pathlib import Path
from typing import Any, TypeVar

import attrs

from .._base.errors import InputError, check_choice, check_integer, listing, suggestion
from ..engine.compute import Compute
from ..estimators.options import check_ridge, check_size
from ..forecasting.options import MOST_HORIZON, MOST_WINDOW
from ..plugin import registry
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..reading.finding.encodings import decoded
from ..reading.schema import READING_OPTIONS, Schema, make_schema
from ..regression.training import RegressionOptions

_MOST_RUNS = 100_000
_MOST_KEYS_LISTED = 20  # in an error
_TYPE_NAMES = {
    int: "a whole number",
    float: "a number",
    str: "text",
    bool: "true or false",
    dict: "a table",
}

_PluginEntries = list[str | dict]  # each is a name, or a table of a name and options
_Columns = str | list[str]
_Table = TypeVar("_Table", bound=attrs.AttrsInstance)


@attrs.frozen
class DataConfig:
    """The [data] table: the file, the roles of its columns, and the reader's options."""

    file: str
    target: _Columns = attrs.field(factory=list)
    label: str | None = None  # giving it makes the task one of classifying
    test: str | None = None
    time: _Columns = attrs.field(factory=list)
    id: _Columns = attrs.field(factory=list)
    exog: _Columns = attrs.field(factory=list)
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
            raise InputError("target is missing. Give it to forecast, or give label to classify.")
        if self.test and not self.label:
            raise InputError("test is for classifying, and needs a label.")
        if not 0 < self.train < 1:
            raise InputError(f"train must be a share between 0 and 1, not {self.train}.")

    def schema(self) -> Schema:
        """Return the schema by which the file is read."""
        reading = {name: getattr(self, name) for name in READING_OPTIONS}
        return make_schema(self.target, self.time, self.id, self.exog, (), reading)


@attrs.frozen
class WindowModelConfig:
    """The [model] table of a forecasting task, with one value for each swept key."""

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
        # Both of these check their values as they are built.
        self.regression_options(seed=0, target_count=1)
        Compute("auto", self.dtype, self.threads)

    def regression_options(self, seed: int, target_count: int) -> RegressionOptions:
        """Return the options of the network. The targets are its first channels, and feed back."""
        return RegressionOptions(
            hidden=self.hidden,
            layers=self.layers,
            ridge=self.ridge,
            direct=self.direct,
            standardize=self.standardize,
            feedback=tuple(range(target_count)),
            solver=self.solver,
            seed=seed,
        )


@attrs.frozen
class ClassifierConfig:
    """The [model] table of a classification task, with one value for each swept key."""

    hidden: int | None = None
    layers: int = 1
    ridge: float | str = "auto"
    class_weight: str | None = None
    dtype: str = "float32"
    threads: int | None = None

    def __attrs_post_init__(self) -> None:
        check_ridge(self.ridge)
        check_size(1 if self.hidden is None else self.hidden, self.layers)
        check_choice("class_weight", self.class_weight, [None, "balanced"])
        Compute("auto", self.dtype, self.threads)  # it checks its values as it is built


@attrs.frozen
class _TopLevel:
    """The keys at the top of the file, before its tables and plugins are checked."""

    data: dict
    architectures: _PluginEntries
    backends: _PluginEntries = attrs.field(factory=lambda: ["auto"])
    seeds: list[int] = attrs.field(factory=lambda: [0])
    model: dict = attrs.field(factory=dict)


@attrs.frozen
class Experiment:
    """A checked config. It has a run for each model, architecture, backend and seed."""

    data: DataConfig
    architectures: list[tuple[str, Architecture]]  # each after its label in the results
    backends: list[tuple[str, Backend]]  # likewise
    seeds: list[int]
    models: list[WindowModelConfig | ClassifierConfig]  # every combination of the swept values
    swept_keys: list[str]  # those of [model] that have a list of values


def read_config(path: Path) -> Experiment:
    """Return the experiment in a TOML file. An error names the file, and the key at fault."""
    try:
        text = decoded(path.read_bytes(), str(path), None, [])
        return _build_experiment(tomllib.loads(text), path.parent)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from error


def _build_experiment(content: dict[str, Any], folder: Path) -> Experiment:
    """Check the parsed file. The data files that it names are relative to `folder`."""
    top = _build_table(_TopLevel, content, prefix="")
    data = _build_table(DataConfig, top.data, prefix="data.")
    sweep = {key: values for key, values in top.model.items() if isinstance(values, list)}
    _check_run_count(top, sweep)
    test_file = data.test and str(folder / data.test)
    return Experiment(
        data=attrs.evolve(data, file=str(folder / data.file), test=test_file),
        architectures=_create_plugins("architecture", top.architectures),
        backends=_create_plugins("backend", top.backends),
        seeds=[check_integer(f"seeds[{i}]", seed, least=0) for i, seed in enumerate(top.seeds)],
        models=_expand_sweep(top.model, sweep, classifying=bool(data.label)),
        swept_keys=list(sweep),
    )


def _check_run_count(top: _TopLevel, sweep: dict[str, list[object]]) -> None:
    """Raise an error that names the first list that leaves no runs, or makes too many."""
    sizes = {f"model.{key}": len(values) for key, values in sweep.items()}
    sizes |= {key: len(getattr(top, key)) for key in ("architectures", "backends", "seeds")}
    runs = 1
    for key, size in sizes.items():
        runs *= size
        if not 0 < runs <= _MOST_RUNS:
            raise InputError(f"{key} makes {runs:,} runs. There must be from 1 to {_MOST_RUNS:,}.")


def _expand_sweep(
    table: dict[str, object], sweep: dict[str, list[object]], classifying: bool
) -> list[WindowModelConfig | ClassifierConfig]:
    """Return the checked [model] table for each combination of the swept values."""
    points = [table | dict(zip(sweep, values)) for values in itertools.product(*sweep.values())]
    if classifying:
        return [_build_table(ClassifierConfig, point, prefix="model.") for point in points]
    return [_build_table(WindowModelConfig, point, prefix="model.") for point in points]


def _build_table(cls: type[_Table], table: dict[str, object], prefix: str) -> _Table:
    """Return a TOML table as an instance of `cls`. Errors put `prefix` before the key at fault."""
    fields = attrs.fields_dict(cls)
    for key, value in table.items():
        if key not in fields:
            raise InputError(
                f"{prefix}{key} is not a key.{suggestion(key, fields)} "
                f"Keys here: {listing(fields, _MOST_KEYS_LISTED)}."
            )
        if not _has_type(value, fields[key].type):
            expected = _describe_type(fields[key].type)
            raise InputError(f"{prefix}{key} must be {expected}, not {value!r:.80}.")
    for key, field in fields.items():
        if field.default is attrs.NOTHING and key not in table:
            raise InputError(f"{prefix}{key} is missing.")
    try:
        return cls(**table)
    except InputError as error:
        raise InputError(f"{prefix}{error}") from error


def _has_type(value: object, annotation: object) -> bool:
    """Return whether a value fits a field's annotation strictly: "3" and true are no numbers."""
    arguments = typing.get_args(annotation)
    if isinstance(annotation, types.UnionType):
        return any(_has_type(value, alternative) for alternative in arguments)
    if typing.get_origin(annotation) is list:
        return isinstance(value, list) and all(_has_type(item, arguments[0]) for item in value)
    return type(value) is annotation or (annotation is float and type(value) is int)


def _describe_type(annotation: object) -> str:
    """Return a field's annotation in words, such as "a number or text"."""
    if annotation in _TYPE_NAMES:
        return _TYPE_NAMES[annotation]
    arguments = [each for each in typing.get_args(annotation) if each is not types.NoneType]
    words = " or ".join(map(_describe_type, arguments))
    return f"a list (of {words})" if typing.get_origin(annotation) is list else words


def _create_plugins(kind: str, entries: _PluginEntries) -> list[tuple[str, Any]]:
    """Return a label and an architecture or backend for each entry.

    A label shows the options only where the name alone would not tell the entries apart.
    """
    created = [_create_plugin(kind, entry, f"{kind}s[{i}]") for i, entry in enumerate(entries)]
    names = [label.partition(":")[0] for label, _ in created]
    return [
        (name if names.count(name) == 1 else label, plugin)
        for name, (label, plugin) in zip(names, created)
    ]


def _create_plugin(
    kind: str, entry: str | dict[str, object], place: str
) -> tuple[str, Architecture | Backend]:
    """Return an entry's full label, such as `gru:recurrence=dense`, and its plugin."""
    options = {"name": entry} if isinstance(entry, str) else dict(entry)
    name = options.pop("name", None)
    if not isinstance(name, str):
        raise InputError(f'{place} needs a name, as in {{ name = "gru", recurrence = "dense" }}.')
    pairs = ",".join(f"{key}={value}" for key, value in options.items())
    label = f"{name}:{pairs}" if options else name
    try:
        return label, registry.named(kind, name, options)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
