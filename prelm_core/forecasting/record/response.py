"""The record of the member that reads the inputs."""

import attrs

from ...storage.network_records import read_reservoir, reservoir_record
from ...storage.records import Record, RecordReader, optional
from ..response.drive import BoundedScaling, Drive
from ..response.network import NetworkDraw, ResponseDesign, ResponseNetwork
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
        "draws": [_draw_record(draw) for draw in network.draws],
    }


def read_response(record: RecordReader) -> ResponseNetwork:
    """Rebuild the member from its record."""
    drive = Drive(
        inputs=record.record("inputs", _read_scaling),
        traits=record.record("traits", _read_scaling),
        harmonics=record.value("harmonics", dict[str, int]),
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
        "response_neurons": optional(reservoir_record, draw.response_neurons),
        "response_readouts": draw.response_readouts,
        "scaling": attrs.asdict(draw.scaling),
        "forecast_neurons": optional(reservoir_record, draw.forecast_neurons),
        "forecast_readouts": draw.forecast_readouts,
        "ridge": draw.ridge,
    }


def _read_draw(record: RecordReader) -> NetworkDraw:
    return NetworkDraw(
        response_neurons=record.optional_record("response_neurons", read_reservoir),
        response_readouts=record.array("response_readouts"),
        scaling=record.record("scaling", _read_scaling),
        forecast_neurons=record.optional_record("forecast_neurons", read_reservoir),
        forecast_readouts=record.array("forecast_readouts"),
        ridge=record.value("ridge", float),
    )


def _read_scaling(record: RecordReader) -> BoundedScaling:
    return BoundedScaling(*map(record.array, ["low", "high", "mean", "deviation"]))
