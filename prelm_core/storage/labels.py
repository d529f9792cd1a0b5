"""What a Classifier has beside its fit: its labels, their weights, and its file's layout."""

from collections.abc import Mapping
from typing import Any

import cattrs
import numpy as np

from .._base.errors import InputError
from .old_records import CLASSIFIER


def of_a_classifier(
    model: Any, settings: dict[str, Any], converter: cattrs.Converter
) -> dict[str, Any]:
    """Takes `class_weight` out of the settings, as the keys of a JSON object can only be text."""
    classes, weights = model.classes_, settings.pop("class_weight")
    labels = (classes.astype(str) if classes.dtype.kind == "M" else classes).tolist()
    for label in labels:
        if not isinstance(label, str | int | float | np.number):
            raise InputError(
                f"only labels that are text, numbers or dates can be saved, not {label!r}."
            )
    if isinstance(weights, Mapping):
        weights = [float(weights.get(label, 1)) for label in classes]
    return {
        "classes": {"type": classes.dtype.str, "labels": labels},
        "class_weight": weights,
        "steps": getattr(model, "n_features_in_", None),
        "layout": converter.unstructure(model._layout),
    }


def restore_a_classifier(model: Any, content: dict[str, Any], converter: cattrs.Converter) -> None:
    classes, weights, layout = content["classes"], content["class_weight"], content["layout"]
    model.classes_ = np.array(classes["labels"], classes["type"])
    model.class_weight = (
        dict(zip(model.classes_, weights)) if isinstance(weights, list) else weights
    )
    model._layout = layout and converter.structure(layout, CLASSIFIER["layout"].cls)
    if content["steps"] is not None:
        model.n_features_in_ = content["steps"]
