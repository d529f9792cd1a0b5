"""A fitted Classifier as records of a model file, and back. docs/model-files.md lists the keys."""

from collections.abc import Mapping

import numpy as np

from .._base.errors import InputError
from ..storage.network_records import (
    factor_record,
    pooling_record,
    read_factor,
    read_pooling,
    read_reservoir,
    read_rows,
    read_scaling,
    reservoir_record,
    rows_record,
    scaling_record,
)
from ..storage.records import Record, RecordReader, optional
from ..storage.table_records import columns_record, read_columns
from .features import PooledFeatures, Resampling, SeriesView
from .inputs import ClassWeight
from .readout import ClassReadout
from .tables import LabelledLayout
from .training import FittedClassifier
from .training_set import TrainingSet


def classifier_record(fit: FittedClassifier) -> Record:
    """Return the record that docs/model-files.md calls a *classifier*."""
    return {
        "features": _features_record(fit.features),
        "classes": fit.class_count,
        "ridge": fit.fixed_ridge,
        "cases": _training_set_record(fit.stored),
        "scaling": optional(scaling_record, fit.feature_scaling),
        "factor": optional(factor_record, fit.factor),
        "count": fit.factor_count,
        "readout": optional(_readout_record, fit.readout),
    }


def read_classifier(record: RecordReader) -> FittedClassifier:
    """Rebuild the fit from a *classifier* record."""
    return FittedClassifier(
        features=record.record("features", _read_features),
        class_count=record.value("classes", int),
        fixed_ridge=record.value("ridge", float | None),
        stored=record.record("cases", _read_training_set),
        feature_scaling=record.optional_record("scaling", read_scaling),
        factor=record.optional_record("factor", read_factor),
        factor_count=record.value("count", int, default=0),
        readout=record.optional_record("readout", _read_readout),
    )


def classes_record(classes: np.ndarray) -> Record:
    """Return the labels as JSON can hold them, with the NumPy type that restores them."""
    are_dates = classes.dtype.kind == "M"
    labels = (classes.astype(str) if are_dates else classes).tolist()
    for label in labels:
        if not isinstance(label, str | int | float | np.number):
            raise InputError(
                f"only labels that are text, numbers or dates can be saved, not {label!r}."
            )
    return {"type": classes.dtype.str, "labels": labels}


def read_classes(record: RecordReader) -> np.ndarray:
    """Rebuild the array of labels, (classes,)."""
    return np.array(record.value("labels", list), record.value("type", str))


def pack_class_weight(class_weight: ClassWeight, classes: np.ndarray) -> str | list[float] | None:
    """Return a mapping as a list in the order of the classes, because JSON's keys must be text."""
    if isinstance(class_weight, Mapping):
        return [float(class_weight.get(label, 1)) for label in classes]
    return class_weight


def unpack_class_weight(packed: str | list[float] | None, classes: np.ndarray) -> ClassWeight:
    """Return the `class_weight` that a file holds. A list becomes a mapping from the classes."""
    return dict(zip(classes, packed)) if isinstance(packed, list) else packed


def layout_record(layout: LabelledLayout) -> Record:
    """Return the *layout* record of the file that a model was fitted to."""
    return {"columns": columns_record(layout.schema), "label": layout.label}


def read_layout(record: RecordReader) -> LabelledLayout:
    """Rebuild the layout of a file from its record."""
    schema = record.record("columns", read_columns)
    return LabelledLayout(schema, record.value("label", str | None, default=None))


def _features_record(features: PooledFeatures) -> Record:
    return {
        "scaling": scaling_record(features.channel_scaling),
        "views": [_view_record(view) for view in features.views],
    }


def _read_features(record: RecordReader) -> PooledFeatures:
    return PooledFeatures(
        channel_scaling=record.record("scaling", read_scaling),
        views=record.records("views", _read_view),
    )


def _view_record(view: SeriesView) -> Record:
    return {
        "resampling": {
            "stride": view.resampling.stride,
            "backwards": view.resampling.backwards,
            "differenced": view.resampling.differenced,
        },
        "reservoir": reservoir_record(view.reservoir),
        "pooling": pooling_record(view.pooling),
    }


def _read_view(record: RecordReader) -> SeriesView:
    reservoir = record.record("reservoir", read_reservoir)
    return SeriesView(
        resampling=record.record("resampling", _read_resampling),
        reservoir=reservoir,
        pooling=record.record("pooling", lambda inner: read_pooling(inner, reservoir)),
    )


def _read_resampling(record: RecordReader) -> Resampling:
    return Resampling(
        stride=record.value("stride", int),
        backwards=record.value("backwards", bool),
        differenced=record.value("differenced", bool),
    )


def _training_set_record(stored: TrainingSet) -> Record:
    return {
        "series": rows_record(stored.series),
        "codes": stored.codes,
        "weights": stored.weights,
        "keys": stored.hashes,
    }


def _read_training_set(record: RecordReader) -> TrainingSet:
    return TrainingSet(
        series=record.record("series", read_rows),
        codes=record.array("codes"),
        weights=record.array("weights"),
        hashes=record.array("keys"),
    )


def _readout_record(readout: ClassReadout) -> Record:
    return {
        "ridge": readout.ridge,
        "scaling": scaling_record(readout.feature_scaling),
        "coefficients": readout.coefficients,
        "sharpness": readout.inverse_temperature,
        "held_out": readout.held_out_codes,
    }


def _read_readout(record: RecordReader) -> ClassReadout:
    return ClassReadout(
        ridge=record.value("ridge", float),
        feature_scaling=record.record("scaling", read_scaling),
        coefficients=record.array("coefficients"),
        inverse_temperature=record.value("sharpness", float),
        held_out_codes=record.array("held_out"),
    )
