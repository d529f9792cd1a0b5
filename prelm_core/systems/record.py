"""The fit of a SystemModel as a record of a model file, and back."""

from ..storage.network_records import features_record, read_features, read_scaling, scaling_record
from ..storage.records import TAG, Record, RecordReader
from .ensemble import LegacySystemMember, SystemEnsemble
from .network import SystemNetwork
from .preparation import SystemStructure
from .regressor import LaguerreRegressor

_NETWORK_TAG = "system network"


def ensemble_record(ensemble: SystemEnsemble) -> Record:
    """Return the record that docs/model-files.md calls a *committee*."""
    return {
        "inputs": scaling_record(ensemble.input_scaling),
        "outputs": scaling_record(ensemble.output_scaling),
        "limits": ensemble.limits,
        "flat": ensemble.flat,
        "members": [_member_record(member) for member in ensemble.members],
        "structure": _structure_record(ensemble.structure),
        "shares": ensemble.shares,
        "input_range": ensemble.input_range,
        "drift": ensemble.drift,
    }


def read_ensemble(record: RecordReader) -> SystemEnsemble:
    """Rebuild the fit from a *committee* record."""
    input_scaling = record.record("inputs", read_scaling)
    output_scaling = record.record("outputs", read_scaling)
    plain = SystemStructure.plain(len(input_scaling.mean), len(output_scaling.mean))
    return SystemEnsemble(
        input_scaling=input_scaling,
        output_scaling=output_scaling,
        limits=record.array("limits"),
        flat=record.value("flat", bool),
        members=record.records("members", _read_member),
        structure=record.optional_record("structure", _read_structure) or plain,  # as in format 1
        shares=record.optional_array("shares"),
        input_range=record.optional_array("input_range"),
        drift=record.optional_array("drift"),
    )


def _structure_record(structure: SystemStructure) -> Record:
    return {"delays": structure.delays, "integrates": structure.integrates}


def _read_structure(record: RecordReader) -> SystemStructure:
    return SystemStructure(
        delays=record.value("delays", tuple[int, ...]),
        integrates=record.value("integrates", tuple[bool, ...]),
    )


def _member_record(member: SystemNetwork | LegacySystemMember) -> Record:
    if not isinstance(member, SystemNetwork):
        return member.to_record()
    return {
        TAG: _NETWORK_TAG,
        "regressor": _regressor_record(member.regressor),
        "features": features_record(member.features),
        "ridge": member.ridge,
        "coefficients": member.coefficients,
        "error": member.error,
    }


def _read_member(record: RecordReader) -> SystemNetwork | LegacySystemMember:
    return record.by_tag({_NETWORK_TAG: _read_network})


def _read_network(record: RecordReader) -> SystemNetwork:
    return SystemNetwork(
        regressor=record.record("regressor", _read_regressor),
        features=record.record("features", read_features),
        ridge=record.value("ridge", float),
        coefficients=record.array("coefficients"),
        error=record.value("error", float),
    )


def _regressor_record(regressor: LaguerreRegressor) -> Record:
    return {
        "outputs": regressor.outputs,
        "inputs": regressor.inputs,
        "window": regressor.window,
        "feedback": regressor.feedback,
        "pole": regressor.pole,
    }


def _read_regressor(record: RecordReader) -> LaguerreRegressor:
    return LaguerreRegressor(
        outputs=record.value("outputs", int),
        inputs=record.value("inputs", int),
        window=record.value("window", int),
        feedback=record.value("feedback", bool),
        pole=record.value("pole", float),
    )
