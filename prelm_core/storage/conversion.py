"""Between fitted values and the JSON of their records."""

import typing
from collections.abc import Mapping
from typing import Any

import attrs
import cattrs
import numpy as np
import pandas as pd

from ..recurrence.reservoir import Reservoir, weight_shapes
from .old_records import Record

TAG = "record"  # the key that names a record, where one of several may stand


def converter_for(records: Mapping[str, Record]) -> cattrs.Converter:
    converter = cattrs.Converter(detailed_validation=False)
    converter.register_unstructure_hook(np.ndarray, lambda array: array)
    converter.register_structure_hook(np.ndarray, lambda place, _: place)
    converter.register_unstructure_hook(pd.Index, pd.Index.tolist)
    converter.register_structure_hook(pd.Index, lambda ids, _: pd.Index(ids))
    for name, record in records.items():
        _register(converter, name, record)
    names = {record.cls: name for name, record in records.items()}
    converter.register_unstructure_hook_func(
        _is_protocol, lambda value: {TAG: names[type(value)], **converter.unstructure(value)}
    )
    converter.register_structure_hook_func(
        _is_protocol, lambda data, _: converter.structure(data, records[data.pop(TAG)].cls)
    )
    return converter


def _is_protocol(cls: Any) -> bool:
    return typing.Protocol in getattr(cls, "__bases__", ())


def _register(converter: cattrs.Converter, name: str, record: Record) -> None:
    cls, attributes = record.cls, record.attributes
    types = {field.name: field.type for field in attrs.fields(cls)}

    def unstructure(value: object) -> dict[str, Any]:
        return {
            key: converter.unstructure(getattr(value, attribute), types[attribute])
            for key, attribute in attributes.items()
        }

    def structure(data: dict[str, Any], _: type) -> object:
        for key in data.keys() - attributes.keys():
            raise ValueError(f"its {name} has an unknown key {key!r}")
        values = {
            attributes[key]: converter.structure(item, types[attributes[key]])
            for key, item in data.items()
        }
        return _checked(cls(**values))

    converter.register_unstructure_hook(cls, unstructure)
    converter.register_structure_hook(cls, structure)


def _checked(value: object) -> object:
    """Compiled kernels trust these sizes."""
    if isinstance(value, Reservoir) and not _weights_fit(value):
        raise ValueError("its weights do not fit its program")
    if pooling := getattr(value, "pooling", None) if hasattr(value, "reservoir") else None:
        expected = (len(pooling.pools), value.reservoir.width)  # type: ignore[attr-defined]
        if pooling.thresholds.shape != expected:
            raise ValueError("its thresholds do not fit its pools")
    return value


def _weights_fit(reservoir: Reservoir) -> bool:
    shape = reservoir.shape
    expected = {
        name: size
        for op in reservoir.program.ops
        for name, size in zip(op.weights, weight_shapes(op, shape))
    }
    return (
        expected == {name: weights.shape for name, weights in reservoir.weights.items()}
        and min(shape.window, shape.inputs) >= 1
        and all(0 <= channel < shape.inputs for channel in shape.feedback)
    )
