"""The record of the member that reads the inputs."""

import attrs

from ...storage.network_records import factor_record, read_factor, read_reservoir, reservoir_record
from ...storage.records import Record, RecordReader, optional
from ..response.drive import BoundedScaling, Drive
from ..response.input_response import InputResponse
from ..response.network import NetworkDraw, ResponseNetwork
from ..response.signals import ResponseDesign
from .preparation import preparation_record, read_preparation


def response_record(network: ResponseNetwork) -> Record:
    """Return the *response network* record, without its tag."""
    design = network.design
    return {
        "reach": design.direct_horizon,
        "preparation": preparation_record(design.preparation),
        "spread": design.spread,
        "span": design.span,
        "seasons": design.seasons,
        "inputs": attrs.asdict(design.drive.inputs),
        "traits": attrs.asdict(design.drive.traits),
        "harmonics": design.drive.harmonics,
        "relevance": design.drive.relevance,
        "draws": [_draw_record(draw) for draw in network.draws],
    }


def read_response(record: RecordReader) -> ResponseNetwork:
    """Rebuild the member from its record."""
    drive = Drive(
        inputs=record.record("inputs", _read_scaling),
        traits=record.record("traits", _read_scaling),
        harmonics=record.value("harmonics", dict[str, int]),
        relevance=record.array("relevance"),
    )
    design = ResponseDesign(
        direct_horizon=record.value("reach", int),
        preparation=record.record("preparation", read_preparation),
        spread=record.value("spread", float),
        span=record.value("span", int),
        seasons=record.value("seasons", tuple[int, ...]),
        drive=drive,
    )
    return ResponseNetwork(design, record.records("draws", _read_draw))


def _draw_record(draw: NetworkDraw) -> Record:
    return {
        "response": _input_response_record(draw.response),
        "scaling": attrs.asdict(draw.scaling),
        "forecast_neurons": optional(reservoir_record, draw.forecast_neurons),
        "forecast_readouts": draw.forecast_readouts,
        "ridge": draw.ridge,
    }


def _read_draw(record: RecordReader) -> NetworkDraw:
    return NetworkDraw(
        response=record.record("response", _read_input_response),
        scaling=record.record("scaling", _read_scaling),
        forecast_neurons=record.optional_record("forecast_neurons", read_reservoir),
        forecast_readouts=record.array("forecast_readouts"),
        ridge=record.value("ridge", float),
    )


def _input_response_record(response: InputResponse) -> Record:
    return {
        "neurons": optional(reservoir_record, response.neurons),
        "drift_span": response.drift_span,
        "readouts": response.readouts,
        "penalties": response.penalties,
        "factor": factor_record(response.factor),
        "first_readout": response.first_readout,
        "typical_error": response.typical_error,
    }


def _read_input_response(record: RecordReader) -> InputResponse:
    return InputResponse(
        neurons=record.optional_record("neurons", read_reservoir),
        drift_span=record.value("drift_span", int),
        readouts=record.array("readouts"),
        penalties=record.array("penalties"),
        factor=record.record("factor", read_factor),
        first_readout=record.array("first_readout"),
        typical_error=record.value("typical_error", float),
    )


def _read_scaling(record: RecordReader) -> BoundedScaling:
    return BoundedScaling(*map(record.array, ["low", "high", "mean", "deviation"]))
