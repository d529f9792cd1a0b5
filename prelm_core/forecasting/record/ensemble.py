"""The records of an ensemble and of its distribution."""

import functools

import attrs

from ...storage.network_records import read_reservoir, reservoir_record
from ...storage.records import TAG, Record, RecordReader, optional
from ...storage.table_records import read_times, times_record
from ..distribution.demand import Demand
from ..distribution.dependence import Dependence
from ..distribution.quantiles import Distribution, Quantiles
from ..distribution.residuals import Residuals
from ..distribution.spread import Ceiling, Spread
from ..ensemble.ensemble import Adjustment, Ensemble
from ..features.states import StateEncoder
from ..members.folds import OriginSampling
from .members import member_record, read_member
from .preparation import preparation_record, read_preparation


def ensemble_record(ensemble: Ensemble) -> Record:
    """Return the *ensemble* record."""
    return {
        "members": [member_record(member) for member in ensemble.members],
        "weights": ensemble.weights,
        "errors": ensemble.errors,
        "sampling": _sampling_record(ensemble.sampling),
        "smoothing": optional(_encoder_record, ensemble.encoder),
        "distribution": distribution_record(ensemble.distribution),
        "demand": optional(_demand_record, ensemble.demand),
        "reversion": optional(adjustment_record, ensemble.adjustment),
        "residuals": optional(_residuals_record, ensemble.residuals),
        "input_range": ensemble.input_range,
        "dependence": optional(attrs.asdict, ensemble.dependence),
    }


def read_ensemble(record: RecordReader) -> Ensemble:
    """Rebuild an ensemble from its record."""
    return Ensemble(
        members=record.records("members", read_member),
        weights=record.array("weights"),
        errors=record.array("errors"),
        sampling=record.record("sampling", _read_sampling),
        encoder=record.optional_record("smoothing", _read_encoder),
        distribution=record.record("distribution", _read_distribution),
        demand=record.optional_record("demand", _read_demand),
        adjustment=record.optional_record("reversion", _read_adjustment),
        residuals=record.optional_record("residuals", _read_residuals),
        input_range=record.optional_array("input_range"),
        dependence=record.optional_record("dependence", _read_dependence),
    )


@functools.singledispatch
def distribution_record(distribution: Distribution) -> Record:
    """Return the tagged record of a distribution. Each kind registers its own writer."""
    raise TypeError(f"a {type(distribution).__name__} has no record")


def _read_distribution(record: RecordReader) -> Distribution:
    return record.by_tag({"quantiles": _read_quantiles})


@distribution_record.register
def _quantiles_record(quantiles: Quantiles) -> Record:
    spread = quantiles.spread
    return {
        TAG: "quantiles",
        "reach": quantiles.direct_horizon,
        "spread": {"kind_mean": spread.descriptor_mean, "coefficients": spread.coefficients},
        "shapes": quantiles.shapes,
        "mean": quantiles.mean,
        "ceiling": optional(_ceiling_record, quantiles.ceiling),
    }


def _read_quantiles(record: RecordReader) -> Quantiles:
    return Quantiles(
        direct_horizon=record.value("reach", int),
        spread=record.record("spread", _read_spread),
        shapes=record.array("shapes"),
        mean=record.value("mean", float),
        ceiling=record.optional_record("ceiling", _read_ceiling),
    )


def _read_spread(record: RecordReader) -> Spread:
    return Spread(record.array("kind_mean"), record.array("coefficients"))


def _ceiling_record(ceiling: Ceiling) -> Record:
    return {"spreads": ceiling.spreads, "scale": ceiling.scale}


def _read_ceiling(record: RecordReader) -> Ceiling:
    return Ceiling(record.array("spreads"), record.value("scale", float))


def _read_dependence(record: RecordReader) -> Dependence:
    return Dependence(
        step_correlation=record.array("step_correlation"),
        shock_share=record.value("shock_share", float),
        common_share=record.value("common_share", float),
    )


def _sampling_record(sampling: OriginSampling) -> Record:
    return {
        "reach": sampling.direct_horizon,
        "warm_up": sampling.warm_up,
        "stride": sampling.stride,
    }


def _read_sampling(record: RecordReader) -> OriginSampling:
    return OriginSampling(
        direct_horizon=record.value("reach", int),
        warm_up=record.value("warm_up", int),
        stride=record.value("stride", int),
    )


def _encoder_record(encoder: StateEncoder) -> Record:
    return {
        "preparation": preparation_record(encoder.preparation),
        "seasons": encoder.seasons,
        "reservoir": optional(reservoir_record, encoder.reservoir),
    }


def _read_encoder(record: RecordReader) -> StateEncoder:
    return StateEncoder(
        preparation=record.record("preparation", read_preparation),
        seasons=record.value("seasons", tuple[int, ...]),
        reservoir=record.optional_record("reservoir", read_reservoir),
    )


def _demand_record(demand: Demand) -> Record:
    return {
        "preparation": preparation_record(demand.preparation),
        "coefficients": demand.coefficients,
    }


def _read_demand(record: RecordReader) -> Demand:
    return Demand(record.record("preparation", read_preparation), record.array("coefficients"))


@functools.singledispatch
def adjustment_record(adjustment: Adjustment) -> Record:
    """Return the tagged record of an adjustment. Every kind is in `legacy`."""
    raise TypeError(f"a {type(adjustment).__name__} has no record")


def _read_adjustment(record: RecordReader) -> Adjustment:
    return record.by_tag({})


def _residuals_record(residuals: Residuals) -> Record:
    return {
        "sample_keys": residuals.sample_keys,
        "times": times_record(residuals.times),
        "forecasts": residuals.forecasts,
        "actual": residuals.actual,
    }


def _read_residuals(record: RecordReader) -> Residuals:
    return Residuals(
        sample_keys=record.array("sample_keys"),
        times=record.record("times", read_times),
        forecasts=record.array("forecasts"),
        actual=record.array("actual"),
    )
