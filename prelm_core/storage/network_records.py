"""The records of programs, reservoirs, features and factors, which several models hold.

Compiled kernels trust the sizes of weights and thresholds, so those are checked as they are read.
"""

import math
from collections.abc import Mapping

import numpy as np

from .._base.machine import require_memory
from ..engine.features import WindowFeatures
from ..panel.ragged import Ragged
from ..readout.factor import Factor, filled_height
from ..readout.scaling import Scaling
from ..recurrence.pooling import Pooling
from ..recurrence.program import Op, Program
from ..recurrence.reservoir import (
    Reservoir,
    Shape,
    Weight,
    all_weight_shapes,
    check_channels,
    is_sparse,
)
from .records import Record, RecordReader, optional

# A dense matrix of at least this size is saved by its entries, if at most this share is not 0.
_LEAST_PACKED_SIZE, _LARGEST_PACKED_SHARE = 100_000, 0.1


def program_record(program: Program) -> Record:
    ops = [
        {"kind": op.kind, "args": op.args, "name": op.name, "lags": op.lags, "value": op.value}
        for op in program.ops
    ]
    return {"ops": ops, "updates": program.updates, "outputs": program.outputs}


def read_program(record: RecordReader) -> Program:
    return Program(
        ops=record.records("ops", _read_operation),
        updates=record.value("updates", tuple[tuple[str, int], ...]),
        outputs=record.value("outputs", tuple[str, ...]),
    )


def _read_operation(record: RecordReader) -> Op:
    return Op(
        kind=record.value("kind", str),
        args=record.value("args", tuple[int, ...]),
        name=record.value("name", str),
        lags=record.value("lags", int | None),
        value=record.value("value", float),
    )


def reservoir_record(reservoir: Reservoir) -> Record:
    shape = reservoir.shape
    return {
        "program": program_record(reservoir.program),
        "shape": {
            "window": shape.window,
            "inputs": shape.inputs,
            "hidden": shape.hidden,
            "feedback": shape.feedback,
        },
        "weights": weights_record(reservoir.weights),
    }


def read_reservoir(record: RecordReader) -> Reservoir:
    program = record.record("program", read_program)
    shape = record.record("shape", _read_shape)
    weights = record.arrays_or_records("weights", read_sparse_matrix)
    if all_weight_shapes(program, shape) != {name: array.shape for name, array in weights.items()}:
        raise ValueError("its weights do not fit its program")
    if program.uses("sparse_mix"):  # only the rewrite for a backend makes one
        raise ValueError("its program has an operation that no cell can write")
    check_channels(program, shape)
    return Reservoir(program, shape, weights)


def weights_record(weights: Mapping[str, object]) -> Record:
    """Return each weight as an array, or as the record of a sparse matrix."""
    return {name: _weight_record(weight) for name, weight in weights.items()}


def _weight_record(weight: object) -> Record | np.ndarray:
    """Return a weight as it is saved. A large dense matrix of mostly zeros is saved by entries."""
    if not is_sparse(weight):
        array = np.asarray(weight, np.float64)
        is_large_matrix = array.ndim == 2 and array.size >= _LEAST_PACKED_SIZE
        if not is_large_matrix or np.count_nonzero(array) > _LARGEST_PACKED_SHARE * array.size:
            return array
    from scipy.sparse import coo_array

    entries = coo_array(weight)
    return {
        "shape": entries.shape,
        "indices": np.array(entries.coords, np.int64),
        "values": entries.data.astype(np.float64),
        "dense": not is_sparse(weight),
    }


def read_sparse_matrix(record: RecordReader) -> Weight:
    """Rebuild a matrix from its entries, as sparse or as dense as it was."""
    from scipy.sparse import coo_array

    entries = record.array("values"), tuple(record.array("indices"))
    matrix = coo_array(entries, shape=record.value("shape", tuple[int, ...]))
    if not record.value("dense", bool):
        return matrix.tocsr()
    require_memory(8 * math.prod(matrix.shape), f"A weight of the shape {matrix.shape}")
    return matrix.toarray()


def _read_shape(record: RecordReader) -> Shape:
    shape = Shape(
        window=record.value("window", int),
        inputs=record.value("inputs", int),
        hidden=record.value("hidden", int),
        feedback=record.value("feedback", tuple[int, ...]),
    )
    feedback_exists = all(0 <= channel < shape.inputs for channel in shape.feedback)
    if min(shape.window, shape.inputs) < 1 or not feedback_exists:
        raise ValueError("its network has an impossible shape")
    return shape


def pooling_record(pooling: Pooling) -> Record:
    return {"pools": pooling.pools, "thresholds": pooling.thresholds}


def read_pooling(record: RecordReader, reservoir: Reservoir) -> Pooling:
    """Read the pooling of this reservoir's neurons."""
    pooling = Pooling(record.value("pools", tuple[str, ...]), record.array("thresholds"))
    if pooling.thresholds.shape != (len(pooling.pools), reservoir.width):
        raise ValueError("its thresholds do not fit its pools")
    return pooling


def scaling_record(scaling: Scaling) -> Record:
    return {"mean": scaling.mean, "deviation": scaling.deviation}


def read_scaling(record: RecordReader) -> Scaling:
    return Scaling(record.array("mean"), record.array("deviation"))


def features_record(features: WindowFeatures) -> Record:
    return {
        "reservoir": reservoir_record(features.reservoir),
        "scaling": scaling_record(features.scaling),
        "direct": features.direct,
        "side": features.side,
        "first_stage": features.first_stage,
        "pooling": optional(pooling_record, features.pooling),
    }


def read_features(record: RecordReader) -> WindowFeatures:
    reservoir = record.record("reservoir", read_reservoir)
    return WindowFeatures(
        reservoir,
        scaling=record.record("scaling", read_scaling),
        direct=record.value("direct", bool),
        side=record.value("side", int),
        first_stage=record.optional_array("first_stage"),
        pooling=record.optional_record("pooling", lambda inner: read_pooling(inner, reservoir)),
    )


def factor_record(factor: Factor) -> Record:
    """Return the record of a factor. That of a few rows leaves out its rows of zeros."""
    return {"triangle": factor.triangle[: filled_height(factor.triangle)]}


def read_factor(record: RecordReader) -> Factor:
    rows = record.array("triangle")
    height, width = rows.shape
    if height == width:
        return Factor(rows)
    require_memory(8 * width**2, f"A readout of {width:,} columns")
    factor = Factor.empty(width)
    factor.triangle[:height] = rows
    return factor


def rows_record(rows: Ragged) -> Record:
    return {"values": rows.values, "offsets": rows.offsets}


def read_rows(record: RecordReader) -> Ragged:
    return Ragged(record.array("values"), record.array("offsets"))
