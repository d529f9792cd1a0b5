"""What every model's file holds beside its fit: its kind, and the arguments of its constructor."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..plugin.backend import Backend
from .archive import write_archive
from .network_records import read_sparse_matrix, weights_record
from .plugins import lists_as_tuples, plugin_record, read_plugin
from .records import Record, RecordReader, optional

_PLUGIN_ARGUMENTS = ("architecture", "backend")


def save_model(
    path: str | os.PathLike[str], kind: str, arguments: Mapping[str, Any], record: Record
) -> None:
    """Write a model of the class named `kind`. `record` holds its fit, under keys of its own."""
    settings = {
        name: _as_setting(value)
        for name, value in arguments.items()
        if name not in (*_PLUGIN_ARGUMENTS, "weights")
    }
    plugins = {name: optional(plugin_record, arguments[name]) for name in _PLUGIN_ARGUMENTS}
    own_weights = arguments.get("weights")
    weights = {} if own_weights is None else {"weights": weights_record(own_weights)}
    write_archive(path, {"kind": kind, "settings": settings, **plugins, **weights, **record})


def read_arguments(
    record: RecordReader, path: object, backend: str | Backend | None
) -> dict[str, Any]:
    """Return the arguments of the model's constructor. A given `backend` replaces the saved one."""
    arguments = lists_as_tuples(record.value("settings", dict[str, Any]))
    for name in _PLUGIN_ARGUMENTS:
        choice = record.optional_record(name, read_plugin)
        if name == "backend" and backend:
            arguments[name] = backend
        else:
            arguments[name] = choice and choice.restore(name, path)
    if record.has("weights"):
        arguments["weights"] = record.arrays_or_records("weights", read_sparse_matrix)
    return arguments


def _as_setting(value: object) -> object:
    """Return an argument as JSON can hold it. A generator's state is not saved."""
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return None
    return list(value) if isinstance(value, np.ndarray | range | set) else value
