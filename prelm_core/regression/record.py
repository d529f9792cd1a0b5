"""The fit of a RecurrentELM as a record of a model file, and back."""

from ..storage.network_records import (
    factor_record,
    features_record,
    read_factor,
    read_features,
    read_scaling,
    scaling_record,
)
from ..storage.records import Record, RecordReader
from .stream_factors import StreamFactors
from .training import FittedRegression, RegressionOptions

# Each key is the option of the same name, and has this type. Format 1 lacks `pooling`.
_OPTIONS = {
    "hidden": int,
    "layers": int,
    "ridge": float | None,
    "direct": bool,
    "standardize": bool,
    "feedback": tuple[int, ...],
    "solver": str,
    "forgetting": float,
    "seed": int,
    "pooling": tuple[str, ...],
}


def regression_record(fit: FittedRegression) -> Record:
    """Return the record that docs/model-files.md calls a *network*."""
    return {
        "settings": options_record(fit.options),
        "engines": features_record(fit.features),
        "target_scaling": scaling_record(fit.target_scaling),
        "tally": stream_factors_record(fit.factors),
        "ridge": fit.ridge,
        "coefficients": fit.coefficients,
    }


def read_regression(record: RecordReader) -> FittedRegression:
    """Rebuild the fit from a *network* record."""
    return FittedRegression(
        options=record.record("settings", read_options),
        features=record.record("engines", read_features),
        target_scaling=record.record("target_scaling", read_scaling),
        factors=record.record("tally", read_stream_factors),
        ridge=record.value("ridge", float),
        coefficients=record.array("coefficients"),
    )


def options_record(options: RegressionOptions) -> Record:
    return {key: getattr(options, key) for key in _OPTIONS}


def read_options(record: RecordReader) -> RegressionOptions:
    return RegressionOptions(**record.present_values(_OPTIONS))


def stream_factors_record(factors: StreamFactors) -> Record:
    pieces = [factor_record(piece) for piece in factors.pieces]
    return {"pieces": pieces, "count": factors.count, "forgetting": factors.forgetting}


def read_stream_factors(record: RecordReader) -> StreamFactors:
    return StreamFactors(
        pieces=record.records("pieces", read_factor),
        count=record.value("count", int),
        forgetting=record.value("forgetting", float),
    )
