"""The fit of a SystemModel as a record of a model file, and back."""

from ..storage.network_records import features_record, read_features, read_scaling, scaling_record
from ..storage.records import TAG, Record, RecordReader, optional
from .committee import Committee, LegacyMember
from .network import Network
from .regressor import Regressor
from .structure import Structure

_NETWORK_TAG = "system network"


def ensemble_record(ensemble: Committee) -> Record:
    """Return the record that docs/model-files.md calls a *committee*."""
    return {
        "inputs": scaling_record(ensemble.inputs),
        "outputs": scaling_record(ensemble.outputs),
        "limits": ensemble.limits,
        "flat": ensemble.flat,
        "members": [_member_record(member) for member in ensemble.members],
        "structure": optional(_structure_record, ensemble.structure),
        "shares": ensemble.shares,
        "input_range": ensemble.input_range,
        "drift": ensemble.drift,
    }


def read_ensemble(record: RecordReader) -> Committee:
    """Rebuild the fit from a *committee* record."""
    return Committee(
        inputs=record.record("inputs", read_scaling),
        outputs=record.record("outputs", read_scaling),
        limits=record.array("limits"),
        flat=record.value("flat", bool),
        members=record.records("members", _read_member),
        structure=record.optional_record("structure", _read_structure),
        shares=record.optional_array("shares"),
        input_range=record.optional_array("input_range"),
        drift=record.optional_array("drift"),
    )


def _structure_record(structure: Structure) -> Record:
    return {"delays": structure.delays, "integrates": structure.integrates}


def _read_structure(record: RecordReader) -> Structure:
    return Structure(
        delays=record.value("delays", tuple[int, ...]),
        integrates=record.value("integrates", tuple[bool, ...]),
    )


def _member_record(member: Network | LegacyMember) -> Record:
    if not isinstance(member, Network):
        return member.to_record()
    return {
        TAG: _NETWORK_TAG,
        "regressor": _regressor_record(member.regressor),
        "features": features_record(member.features),
        "ridge": member.ridge,
        "coefficients": member.coefficients,
        "error": member.error,
    }


def _read_member(record: RecordReader) -> Network | LegacyMember:
    return record.by_tag({_NETWORK_TAG: _read_network})


def _read_network(record: RecordReader) -> Network:
    return Network(
        regressor=record.record("regressor", _read_regressor),
        features=record.record("features", read_features),
        ridge=record.value("ridge", float),
        coefficients=record.array("coefficients"),
        error=record.value("error", float),
    )


def _regressor_record(regressor: Regressor) -> Record:
    return {
        "outputs": regressor.outputs,
        "inputs": regressor.inputs,
        "window": regressor.window,
        "feedback": regressor.feedback,
        "pole": regressor.pole,
    }


def _read_regressor(record: RecordReader) -> Regressor:
    return Regressor(
        outputs=record.value("outputs", int),
        inputs=record.value("inputs", int),
        window=record.value("window", int),
        feedback=record.value("feedback", bool),
        pole=record.value("pole", float),
    )
