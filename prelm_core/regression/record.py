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
        "settings": {key: getattr(fit.options, key) for key in _OPTIONS},
        "engines": features_record(fit.features),
        "target_scaling": scaling_record(fit.target_scaling),
        "tally": {
            "pieces": [factor_record(piece) for piece in fit.factors.pieces],
            "count": fit.factors.count,
            "forgetting": fit.factors.forgetting,
        },
        "ridge": fit.ridge,
        "coefficients": fit.coefficients,
    }


def read_regression(record: RecordReader) -> FittedRegression:
    """Rebuild the fit from a *network* record."""
    return FittedRegression(
        options=record.record("settings", _read_options),
        features=record.record("engines", read_features),
        target_scaling=record.record("target_scaling", read_scaling),
        factors=record.record("tally", _read_stream_factors),
        ridge=record.value("ridge", float),
        coefficients=record.array("coefficients"),
    )


def _read_options(record: RecordReader) -> RegressionOptions:
    return RegressionOptions(**record.present_values(_OPTIONS))


def _read_stream_factors(record: RecordReader) -> StreamFactors:
    return StreamFactors(
        pieces=record.records("pieces", read_factor),
        count=record.value("count", int),
        forgetting=record.value("forgetting", float),
    )
