"""Reads the config file of `prelm run`, and checks all of it before any work."""

import itertools
import math
import tomllib
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import attrs

from .._base.errors import InputError, check_integer, listing, suggestion
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from ..reading.finding.encodings import decoded
from .contenders import Contender, PluginEntry, create_contenders
from .generators import MEMORY
from .sections import KINDS_WITH_BASELINE, MODEL_TABLES, DataConfig, ModelConfig

_KIND_SYNONYMS = {"forecasting": "forecast", "classification": "classify"}
_MOST_RUNS = 100_000
_MOST_KEYS_LISTED = 30  # in an error
_TYPE_NAMES = {
    int: "a whole number",
    float: "a number",
    str: "text",
    bool: "true or false",
    dict: "a table",
}

_PluginEntries = list[str | dict]  # each is a name, or a table of a name and options
_Table = TypeVar("_Table", bound=attrs.AttrsInstance)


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

    kind: str  # a key of MODEL_TABLES
    data: DataConfig
    architectures: list[Contender[Architecture]]
    backends: list[Contender[Backend]]
    seeds: list[int]
    models: list[ModelConfig]  # every combination of the swept values
    swept_keys: list[str]  # those of [model] that have a list of values


def read_config(path: Path, cells: Mapping[str, type[Architecture]]) -> Experiment:
    """Return the experiment in a TOML file. An error names the file, and the key at fault.

    The config may name the installed architectures, and those in `cells`.
    """
    try:
        text = decoded(path.read_bytes(), str(path), None, [])
        return _build_experiment(tomllib.loads(text), path.parent, cells)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from error


def _build_experiment(
    content: dict[str, Any], folder: Path, cells: Mapping[str, type[Architecture]]
) -> Experiment:
    """Check the parsed file. The data files that it names are relative to `folder`."""
    top = _build_table(_TopLevel, content, prefix="")
    data = _build_table(DataConfig, top.data, prefix="data.")
    model = dict(top.model)
    kind = _check_kind(model.pop("kind", None), data)
    data = attrs.evolve(
        data.with_shares(validates_by_default=kind in KINDS_WITH_BASELINE),
        file=None if data.file is None else str(folder / data.file),
        test=data.test and str(folder / data.test),
    )
    sweep = {key: values for key, values in model.items() if isinstance(values, list)}
    architectures = PluginEntry.parse_all("architecture", top.architectures)
    backends = PluginEntry.parse_all("backend", top.backends)
    _check_run_count(sweep, architectures, backends, top.seeds)
    points = [model | dict(zip(sweep, values)) for values in itertools.product(*sweep.values())]
    return Experiment(
        kind=kind,
        data=data,
        architectures=create_contenders(architectures, cells),
        backends=create_contenders(backends, {}),
        seeds=[check_integer(f"seeds[{i}]", seed, least=0) for i, seed in enumerate(top.seeds)],
        models=[_build_model(kind, point) for point in points],
        swept_keys=list(sweep),
    )


def _check_kind(given: object, data: DataConfig) -> str:
    """Return the kind of model that is asked for, or else the one that the data implies."""
    if given is None:
        given = "classify" if data.label else "sequence" if data.generate else "window"
    kind = _KIND_SYNONYMS.get(str(given), str(given))
    if kind not in MODEL_TABLES:
        raise InputError(
            f"model.kind must be one of {listing(MODEL_TABLES)}, not {given!r:.80}."
            f"{suggestion(given, MODEL_TABLES)}"
        )
    if (kind == "classify") != bool(data.label):
        raise InputError('data.label and model.kind = "classify" need each other.')
    if data.generate == MEMORY and kind != "sequence":
        raise InputError(f'{MEMORY} is measured with model.kind = "sequence", not "{kind}".')
    return kind


def _check_run_count(
    sweep: dict[str, list[object]],
    architectures: list[PluginEntry],
    backends: list[PluginEntry],
    seeds: list[int],
) -> None:
    """Raise an error that names the first list that leaves no runs, or makes too many."""
    sizes = {f"model.{key}": len(values) for key, values in sweep.items()}
    for key, entries in [("architectures", architectures), ("backends", backends)]:
        sizes[key] = sum(math.prod(map(len, entry.sweep.values())) for entry in entries)
    sizes["seeds"] = len(seeds)
    runs = 1
    for key, size in sizes.items():
        runs *= size
        if not 0 < runs <= _MOST_RUNS:
            raise InputError(f"{key} makes {runs:,} runs. There must be from 1 to {_MOST_RUNS:,}.")


def _build_model(kind: str, table: dict[str, object]) -> ModelConfig:
    """Return the checked [model] table, which has one value for each swept key."""
    return _build_table(MODEL_TABLES[kind], table, prefix="model.", other_keys=("kind",))


def _build_table(
    cls: type[_Table], table: dict[str, object], prefix: str, other_keys: tuple[str, ...] = ()
) -> _Table:
    """Return a TOML table as an instance of `cls`. Errors put `prefix` before the key at fault.

    `other_keys` are those that the caller has taken out of the table. Errors list them too.
    """
    fields = attrs.fields_dict(cls)
    keys = [*other_keys, *fields]
    for key, value in table.items():
        if key not in fields:
            raise InputError(
                f"{prefix}{key} is not a key.{suggestion(key, keys)} "
                f"Keys here: {listing(keys, _MOST_KEYS_LISTED)}."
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
