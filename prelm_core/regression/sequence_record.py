"""The fit of a SequenceRegressor as a record of a model file, and back."""

import attrs
import numpy as np
from scipy import sparse

from ..recurrence.reservoir import Reservoir
from ..storage.network_records import (
    factor_record,
    read_reservoir,
    read_scaling,
    reservoir_record,
    scaling_record,
)
from ..storage.records import Record, RecordReader, optional
from .record import _OPTIONS, _read_options, _read_stream_factors
from .sequence_training import (
    FittedSequence,
    SequenceNetwork,
    SequenceReadout,
    SeriesPosition,
    TargetGroup,
)

_LARGEST_PACKED_SHARE = 0.1  # of a dense matrix's entries that are not 0, for it to be saved sparse


def sequence_record(fit: FittedSequence) -> Record:
    """Return the record that docs/model-files.md calls a *sequence network*."""
    reservoir = fit.network.reservoir
    packed = {
        name: sparse.csr_array(weight)
        for name, weight in reservoir.weights.items()
        if _is_mostly_zeros(weight)
    }
    return {
        "settings": {key: getattr(fit.options, key) for key in _OPTIONS},
        "washout": fit.washout,
        "reservoir": reservoir_record(attrs.evolve(reservoir, weights=reservoir.weights | packed)),
        "packed": list(packed),
        "scaling": scaling_record(fit.network.scaling),
        "first_stage": fit.network.first_stage,
        "readout": optional(_readout_record, fit.readout),
    }


def read_sequence(record: RecordReader) -> FittedSequence:
    """Rebuild the fit from a *sequence network* record."""
    options = record.record("settings", _read_options)
    network = SequenceNetwork(
        reservoir=_read_unpacked_reservoir(record),
        scaling=record.record("scaling", read_scaling),
        direct=options.direct,
        first_stage=record.optional_array("first_stage"),
    )
    readout = record.optional_record("readout", _read_readout)
    if not _sizes_agree(network, readout):
        raise ValueError("its parts do not fit its network")
    return FittedSequence(options, record.value("washout", int), network, readout)


def _is_mostly_zeros(weight: object) -> bool:
    """Return whether this is a dense matrix that takes far less room as a sparse one."""
    if not isinstance(weight, np.ndarray) or weight.ndim != 2:
        return False
    return bool(np.count_nonzero(weight) < _LARGEST_PACKED_SHARE * weight.size)


def _read_unpacked_reservoir(record: RecordReader) -> Reservoir:
    """Read the reservoir, and make dense again the weights that were sparse only in the file."""
    reservoir = record.record("reservoir", read_reservoir)
    packed = record.value("packed", list[str])
    dense = {name: sparse.csr_array(reservoir.weights[name]).toarray() for name in packed}
    return attrs.evolve(reservoir, weights=reservoir.weights | dense)


def _readout_record(readout: SequenceReadout) -> Record:
    return {
        "target_scaling": scaling_record(readout.target_scaling),
        "groups": [_group_record(group) for group in readout.groups],
        "ridge": readout.ridge,
        "coefficients": readout.coefficients,
        "position": attrs.asdict(readout.position, recurse=False),
    }


def _read_readout(record: RecordReader) -> SequenceReadout:
    return SequenceReadout(
        target_scaling=record.record("target_scaling", read_scaling),
        groups=record.records("groups", _read_group),
        ridge=record.value("ridge", float),
        coefficients=record.array("coefficients"),
        position=record.record("position", _read_position),
    )


def _group_record(group: TargetGroup) -> Record:
    tally = {
        "pieces": [factor_record(piece) for piece in group.factors.pieces],
        "count": group.factors.count,
        "forgetting": group.factors.forgetting,
    }
    return {"columns": group.columns.tolist(), "tally": tally}


def _read_group(record: RecordReader) -> TargetGroup:
    columns = np.array(record.value("columns", list[int]))
    return TargetGroup(columns, record.record("tally", _read_stream_factors))


def _read_position(record: RecordReader) -> SeriesPosition:
    steps = record.value("steps", int)
    return SeriesPosition(steps, record.array("state"), record.array("stage_state"))


def _sizes_agree(network: SequenceNetwork, readout: SequenceReadout | None) -> bool:
    """Return whether every array has the shape that the reservoir calls for."""
    reservoir, size = network.reservoir, 1 + network.features
    inputs, errors = reservoir.shape.inputs, len(reservoir.error_channels)
    stage_shape = (1 + reservoir.width + inputs, errors) if errors else ()
    shapes = [(network.scaling.mean, (inputs,)), (network.first_stage, stage_shape)]
    if readout:
        start, targets = network.first_position(), len(readout.target_scaling.mean)
        columns = sorted(column for group in readout.groups for column in group.columns)
        if columns != list(range(targets)):
            return False
        shapes.append((readout.coefficients, (size, targets)))
        shapes.append((readout.position.state, start.state.shape))
        shapes.append((readout.position.stage_state, start.stage_state.shape))
        for group in readout.groups:
            width = size + len(group.columns)
            shapes += [(piece.triangle, (width, width)) for piece in group.factors.pieces]
    return all(getattr(array, "shape", ()) == shape for array, shape in shapes)
