"""Saving and loading each kind of model."""

import os
from importlib import import_module
from typing import Any

import attrs
import numpy as np

from . import old_records as records
from .conversion import converter_for
from .model_file import read_arguments, save_model
from .records import RecordReader


@attrs.frozen
class _Kind:
    module: str
    attribute: str  # of the model, which holds its fit
    own: dict[str, records.Record]  # the first is the fit's

    @property
    def all_records(self) -> dict[str, records.Record]:
        return self.own | records.SHARED

    @property
    def fitted_class(self) -> type:
        return next(iter(self.own.values())).cls


_KINDS: dict[str, _Kind] = {}


def save(model: Any, path: str | os.PathLike[str]) -> None:
    kind = next(cls.__name__ for cls in type(model).__mro__ if cls.__name__ in _KINDS)
    fitted = model._fitted()
    converter = converter_for(_KINDS[kind].all_records)
    settings = model.get_params(deep=False)
    settings["dtype"] = model._compute().dtype
    save_model(path, kind, settings, {"fitted": converter.unstructure(fitted)})


OLD_KINDS = _KINDS


def old_load(content: Any, path: Any, backend: Any) -> Any:
    name, kind = content["kind"], _KINDS[content["kind"]]
    converter = converter_for(kind.all_records)
    arguments = read_arguments(RecordReader(content, {}), path, backend)
    model = getattr(import_module(f"prelm_core.{kind.module}"), name)(**arguments)
    setattr(model, kind.attribute, converter.structure(content["fitted"], kind.fitted_class))
    if content.get("feature_names") is not None:
        model.feature_names_in_ = np.array(content["feature_names"], object)
    return model
