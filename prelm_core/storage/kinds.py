"""Saving and loading each kind of model."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .._base.errors import InputError
from ..plugin.backend import Backend
from . import archive, format1, labels, records
from .conversion import converter_for
from .plugins import Choice, choice_of, restored

if TYPE_CHECKING:
    from ..classification.classifier import Classifier
    from ..forecasting.forecaster import Forecaster
    from ..regression.recurrent_elm import RecurrentELM
    from ..systems.model import SystemModel

    Model = Forecaster | Classifier | SystemModel | RecurrentELM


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


_KINDS = {
    "RecurrentELM": _Kind("regression.recurrent_elm", "_network", records.ESTIMATOR),
    "Forecaster": _Kind("forecasting.forecaster", "_model", records.FORECASTER),
    "Classifier": _Kind("classification.classifier", "_learned", records.CLASSIFIER),
    "SystemModel": _Kind("systems.model", "_committee", records.SYSTEM),
}
_MIGRATIONS = [format1.migrated]  # each to the next version


def save(model: Any, path: str | os.PathLike[str]) -> None:
    kind = next(cls.__name__ for cls in type(model).__mro__ if cls.__name__ in _KINDS)
    fitted, arrays = model._fitted(), archive.Arrays()
    converter = converter_for(_KINDS[kind].all_records, arrays)
    if kind == "RecurrentELM":
        settings, more = model.get_params(deep=False), {"flat": model._flat, **_columns_of(model)}
    elif kind == "Classifier":
        settings = model.get_params(deep=False)
        more = _columns_of(model) | labels.of_a_classifier(model, settings, converter)
    else:
        settings, more = model.get_params(), {}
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


def load(path: str | os.PathLike[str], backend: str | Backend | None = None) -> "Model":
    """The model that was saved at `path`, on its own backend or on `backend`."""
    try:
        return _load(path, backend)  # type: ignore[no-any-return]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the zip, JSON and array readers each have errors of their own
        raise InputError(f"{path} is damaged or truncated: {_cause(error)}") from error


def _load(path: str | os.PathLike[str], backend: str | Backend | None) -> Any:
    content, arrays = archive.read(path)
    for migrated in _MIGRATIONS[content["version"] - 1 :]:
        content = migrated(content, arrays)
    name, kind = content["kind"], _KINDS[content["kind"]]
    converter = converter_for(kind.all_records, arrays)
    settings = {
        key: tuple(value) if isinstance(value, list) else value
        for key, value in content["settings"].items()
    }

    def plugin(role: str) -> Any:
        return restored(role, content[role] and converter.structure(content[role], Choice), path)

    model = getattr(import_module(f"prelm_core.{kind.module}"), name)(
        **settings, architecture=plugin("architecture"), backend=backend or plugin("backend")
    )
    setattr(model, kind.attribute, converter.structure(content["fitted"], kind.fitted_class))
    if name == "RecurrentELM":
        model._flat, model.n_features_in_ = (
            bool(content["flat"]),
            model._network.engines.features.reservoir.shape.window,
        )
    if name == "Classifier":
        labels.restore_a_classifier(model, content, converter)
    if content.get("feature_names") is not None:
        model.feature_names_in_ = np.array(content["feature_names"], object)
    return model


def _columns_of(model: Any) -> dict[str, list[str] | None]:
    names = getattr(model, "feature_names_in_", None)
    return {"feature_names": None if names is None else list(names)}


def _cause(error: Exception) -> str:
    return f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
