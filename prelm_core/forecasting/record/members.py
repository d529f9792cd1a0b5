"""The tagged record of each kind of ensemble member.

A new kind registers its writer with `member_record`, and lists its reader in `read_member`.
"""

import functools

from ...storage.network_records import factor_record, features_record, read_factor, read_features
from ...storage.records import TAG, Read, Record, RecordReader
from ..features.gated import Gates, Gating
from ..features.window_transforms import Centring
from ..features.windows import WindowDesign
from ..members.history_network import HistoryNetwork
from ..members.member import EnsembleMember
from ..members.simple import LastValue, UsualSeason
from ..members.window_network import WindowNetwork
from ..response.network import ResponseNetwork
from .preparation import preparation_record, read_preparation
from .response import read_response, response_record


@functools.singledispatch
def member_record(member: EnsembleMember) -> Record:
    """Return the tagged record of a member."""
    raise TypeError(f"a {type(member).__name__} has no record")


def read_member(record: RecordReader) -> EnsembleMember:
    """Rebuild the kind of member that the record's tag names."""
    readers: dict[str, Read[EnsembleMember]] = {
        "history network": _read_history_network,
        "window network": _read_window_network,
        "response network": read_response,
        "last value": _read_last_value,
        "usual season": _read_usual_season,
    }
    return record.by_tag(readers)


@member_record.register
def _history_network_record(network: HistoryNetwork) -> Record:
    return {
        TAG: "history network",
        "architecture": network.architecture,
        "hidden": network.hidden,
        "lookback": network.lookback,
        "preparation": preparation_record(network.preparation),
        "gating": _gating_record(network.gating),
        "penalties": network.penalties,
        "fitted": network.sample_coefficients,
        "pairs_for_an_origin": network.pairs_per_origin,
        "weight": network.weight_scale,
        "typical_miss": network.typical_error,
        "factor": factor_record(network.factor),
        "coefficients": network.coefficients,
    }


def _read_history_network(record: RecordReader) -> HistoryNetwork:
    return HistoryNetwork(
        architecture=record.value("architecture", str),
        hidden=record.value("hidden", int),
        lookback=record.value("lookback", int),
        preparation=record.record("preparation", read_preparation),
        gating=record.record("gating", _read_gating),
        penalties=record.array("penalties"),
        sample_coefficients=record.array("fitted"),
        pairs_per_origin=record.value("pairs_for_an_origin", int),
        weight_scale=record.value("weight", float),
        typical_error=record.value("typical_miss", float),
        factor=record.record("factor", read_factor),
        coefficients=record.array("coefficients"),
    )


def _gating_record(gating: Gating) -> Record:
    gates = gating.gates
    return {
        "reach": gating.direct_horizon,
        "harmonics": gating.harmonics,
        "gates": {
            "kind_mean": gates.descriptor_mean,
            "weights": gates.weights,
            "biases": gates.biases,
            "mean": gates.mean,
            "directions": gates.directions,
        },
        "static": gating.static,
    }


def _read_gating(record: RecordReader) -> Gating:
    return Gating(
        direct_horizon=record.value("reach", int),
        harmonics=record.value("harmonics", dict[str, int]),
        gates=record.record("gates", _read_gates),
        static=record.array("static"),
    )


def _read_gates(record: RecordReader) -> Gates:
    return Gates(
        descriptor_mean=record.array("kind_mean"),
        weights=record.array("weights"),
        biases=record.array("biases"),
        mean=record.array("mean"),
        directions=record.array("directions"),
    )


@member_record.register
def _window_network_record(network: WindowNetwork) -> Record:
    return {
        TAG: "window network",
        "architecture": network.architecture,
        "design": _design_record(network.design),
        "features": features_record(network.features),
        "drifts": network.drifts,
        "ridge": network.ridge,
        "factor": factor_record(network.factor),
        "coefficients": network.coefficients,
    }


def _read_window_network(record: RecordReader) -> WindowNetwork:
    return WindowNetwork(
        architecture=record.value("architecture", str),
        design=record.record("design", _read_design),
        features=record.record("features", read_features),
        drifts=record.value("drifts", bool),
        ridge=record.value("ridge", float),
        factor=record.record("factor", read_factor),
        coefficients=record.array("coefficients"),
    )


def _design_record(design: WindowDesign) -> Record:
    return {
        "reach": design.direct_horizon,
        "window": design.window,
        "steps": design.steps,
        "bins": design.bins,
        "preparation": preparation_record(design.preparation),
        "decays": design.decays,
        "centring": _centring_record(design.centring),
        "harmonics": design.harmonics,
        "input_lags": design.input_lags,
        "inputs_ahead": design.inputs_ahead,
        "recurrent_inputs": design.recurrent_inputs,
        "direct_gain": design.direct_gain,
        "sees_level": design.sees_level,
        "statics": design.statics,
    }


def _read_design(record: RecordReader) -> WindowDesign:
    return WindowDesign(
        direct_horizon=record.value("reach", int),
        window=record.value("window", int),
        steps=record.value("steps", int),
        bins=record.array("bins"),
        preparation=record.record("preparation", read_preparation),
        decays=record.value("decays", tuple[tuple[int, float], ...]),
        centring=record.record("centring", _read_centring),
        harmonics=record.value("harmonics", dict[str, int]),
        input_lags=record.value("input_lags", tuple[int, ...]),
        inputs_ahead=record.value("inputs_ahead", int),
        recurrent_inputs=record.value("recurrent_inputs", tuple[int, ...]),
        direct_gain=record.value("direct_gain", float),
        sees_level=record.value("sees_level", bool),
        statics=record.value("statics", int, default=0),
    )


def _centring_record(centring: Centring) -> Record:
    return {
        "anchor": centring.anchor,
        "relative": centring.relative,
        "miss": centring.mean_error,
        "typical_miss": centring.typical_error,
        "window_size": centring.window_size,
        "level_size": centring.level_size,
        "lowest_level": centring.lowest_level,
        "highest_level": centring.highest_level,
    }


def _read_centring(record: RecordReader) -> Centring:
    """Rebuild a window's `Centring`, whose fields explain the keys."""
    return Centring(
        anchor=record.array("anchor"),
        relative=record.value("relative", bool),
        mean_error=record.value("miss", float),
        typical_error=record.value("typical_miss", float),
        window_size=record.value("window_size", float),
        level_size=record.value("level_size", float),
        lowest_level=record.value("lowest_level", float),
        highest_level=record.value("highest_level", float),
    )


@member_record.register
def _response_network_record(network: ResponseNetwork) -> Record:
    return {TAG: "response network", **response_record(network)}


@member_record.register
def _last_value_record(member: LastValue) -> Record:
    return {TAG: "last value", "reach": member.direct_horizon}


def _read_last_value(record: RecordReader) -> LastValue:
    return LastValue(record.value("reach", int))


@member_record.register
def _usual_season_record(member: UsualSeason) -> Record:
    return {
        TAG: "usual season",
        "preparation": preparation_record(member.preparation),
        "season": member.season,
        "reach": member.direct_horizon,
    }


def _read_usual_season(record: RecordReader) -> UsualSeason:
    return UsualSeason(
        preparation=record.record("preparation", read_preparation),
        season=record.value("season", int),
        direct_horizon=record.value("reach", int),
    )
