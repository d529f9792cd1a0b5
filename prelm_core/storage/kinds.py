"""Saving and loading each kind of model.

The JSON mirrors the fields of the fitted classes, so renaming one of those changes the format: it
needs a new version, a migration here, and a new file under tests/storage.
"""

import os
from collections.abc import Hashable
from importlib import import_module
from typing import Any

import attrs
import cattrs
import numpy as np
from cattrs.gen import make_dict_structure_fn, make_dict_unstructure_fn, override

from ..errors import InputError
from ..models.engine import Features
from ..models.network import Engines
from ..plugin.backend import Backend
from ..recurrence.program import Program
from ..recurrence.reservoir import Reservoir, weight_shapes
from . import archive
from .plugins import Choice, choice_of, restored

# For each kind: its module, the attribute that holds the fit, and that value's module and class.
_KINDS = {
    "RecurrentELM": ("models.estimator", "_network", "models.network", "Network"),
    "Forecaster": ("forecasting.forecaster", "_model", "forecasting.model", "Model"),
    "SystemModel": ("systems.model", "_committee", "systems.committee", "Committee"),
}


def save(model: Any, path: str | os.PathLike[str]) -> None:
    kind = next(cls.__name__ for cls in type(model).__mro__ if cls.__name__ in _KINDS)
    fitted, arrays = model._fitted(), archive.Arrays()
    converter = _converter(arrays)
    if kind == "RecurrentELM":
        settings, names = model.get_params(deep=False), getattr(model, "feature_names_in_", None)
        more = {"flat": model._flat, "feature_names": None if names is None else list(names)}
    else:
        settings, more = (
            {f.name: getattr(model, f.name) for f in attrs.fields(type(model)) if f.init},
            {},
        )
    plugins = {
        role: converter.unstructure(choice_of(settings.pop(role)))
        for role in ("architecture", "backend")
    }
    settings["dtype"] = model._compute().dtype
    if isinstance(settings["random_state"], np.random.Generator | np.random.RandomState):
        settings["random_state"] = None
    settings = {
        name: list(value) if isinstance(value, np.ndarray | range | set) else value
        for name, value in settings.items()
    }
    content = {
        "kind": kind,
        "settings": settings,
        **plugins,
        **more,
        "fitted": converter.unstructure(fitted),
    }
    archive.write(path, content, arrays)


def load(path: str | os.PathLike[str], backend: str | Backend | None = None) -> Any:
    """A saved RecurrentELM, Forecaster or SystemModel, on its own backend or on `backend`."""
    try:
        return _load(path, backend)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the zip, JSON and array readers each have errors of their own
        raise InputError(f"{path} is damaged or truncated: {_cause(error)}") from error


def _load(path: str | os.PathLike[str], backend: str | Backend | None) -> Any:
    content, arrays = archive.read(path)
    converter, kind = _converter(arrays), content["kind"]
    home, attribute, fitted_home, fitted_class = _KINDS[kind]
    settings = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in content["settings"].items()
    }

    def plugin(role: str) -> Any:
        return restored(role, content[role] and converter.structure(content[role], Choice), path)

    model = _class(home, kind)(
        **settings, architecture=plugin("architecture"), backend=backend or plugin("backend")
    )
    setattr(
        model, attribute, converter.structure(content["fitted"], _class(fitted_home, fitted_class))
    )
    if kind == "RecurrentELM":
        model._flat, model.n_features_in_ = (
            bool(content["flat"]),
            model._network.engines.features.reservoir.shape.window,
        )
        if content["feature_names"] is not None:
            model.feature_names_in_ = np.array(content["feature_names"], object)
    return model


def _class(module: str, name: str) -> Any:
    return getattr(import_module(f"prelm_core.{module}"), name)


def _converter(arrays: archive.Arrays) -> cattrs.Converter:
    converter = cattrs.Converter(detailed_validation=False, forbid_extra_keys=True)
    converter.register_unstructure_hook(np.ndarray, arrays.put)
    converter.register_structure_hook(np.ndarray, lambda place, _: arrays.get(place))
    converter.register_unstructure_hook_func(lambda cls: cls is Hashable, lambda id: id)
    converter.register_structure_hook_func(lambda cls: cls is Hashable, lambda id, _: id)
    omitted = override(omit=True)  # laws are code
    converter.register_unstructure_hook(
        Program, make_dict_unstructure_fn(Program, converter, laws=omitted)
    )
    converter.register_structure_hook(
        Program, make_dict_structure_fn(Program, converter, laws=omitted)
    )
    converter.register_unstructure_hook(
        Engines, lambda engines: converter.unstructure(engines.features)
    )
    converter.register_structure_hook(
        Engines, lambda data, _: Engines(_checked(converter.structure(data, Features)))
    )
    return converter


def _checked(features: Features) -> Features:
    """Compiled kernels trust these sizes."""
    reservoir: Reservoir = features.reservoir
    shape = reservoir.shape
    expected = {
        name: size
        for op in reservoir.program.ops
        for name, size in zip(op.weights, weight_shapes(op, shape))
    }
    fitting = expected == {name: weights.shape for name, weights in reservoir.weights.items()}
    if not (
        fitting
        and min(shape.window, shape.inputs) >= 1
        and all(0 <= channel < shape.inputs for channel in shape.feedback)
    ):
        raise ValueError("its weights do not fit its program")
    pooling = features.pooling
    if pooling and pooling.thresholds.shape != (len(pooling.pools), reservoir.width):
        raise ValueError("its thresholds do not fit its pools")
    return features


def _cause(error: Exception) -> str:
    return f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
