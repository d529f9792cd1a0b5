"""The fit of a SequenceRegressor as a record of a model file, and back."""

import attrs
import numpy as np

from ..storage.network_records import (
    read_reservoir,
    read_scaling,
    reservoir_record,
    scaling_record,
)
from ..storage.records import Record, RecordReader, optional
from .record import options_record, read_options, read_stream_factors, stream_factors_record
from .sequence_training import (
    FittedSequence,
    SequenceNetwork,
    SequenceReadout,
    SeriesPosition,
    TargetGroup,
)


def sequence_record(fit: FittedSequence) -> Record:
    """Return the record that docs/model-files.md calls a *sequence network*."""
    return {
        "settings": options_record(fit.options),
        "washout": fit.washout,
        "reservoir": reservoir_record(fit.network.reservoir),
        "scaling": scaling_record(fit.network.scaling),
        "first_stage": fit.network.first_stage,
        "readout": optional(_readout_record, fit.readout),
    }


def read_sequence(record: RecordReader) -> FittedSequence:
    """Rebuild the fit from a *sequence network* record."""
    options = record.record("settings", read_options)
    network = SequenceNetwork(
        reservoir=record.record("reservoir", read_reservoir),
        scaling=record.record("scaling", read_scaling),
        direct=options.direct,
        first_stage=record.optional_array("first_stage"),
    )
    readout = record.optional_record("readout", _read_readout)
    if not _sizes_agree(network, readout):
        raise ValueError("its parts do not fit its network")
    return FittedSequence(options, record.value("washout", int), network, readout)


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
    return {"columns": group.columns.tolist(), "tally": stream_factors_record(group.factors)}


def _read_group(record: RecordReader) -> TargetGroup:
    columns = np.array(record.value("columns", list[int]))
    return TargetGroup(columns, record.record("tally", read_stream_factors))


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
