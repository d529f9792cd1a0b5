"""`prelm predict` forecasts or labels series with a saved model."""

from typing import TYPE_CHECKING, Annotated

import attrs
import typer

from .._base.errors import InputError
from . import options
from .arguments import load_model
from .forecast_outputs import ForecastOutputs
from .output import check_outputs, write_table

if TYPE_CHECKING:
    import pandas as pd

    from ..classification.classifier import Classifier

_PROBABILITY_DECIMALS = 4


def predict(
    model: options.ModelFile,
    file: Annotated[
        str | None, typer.Argument(help="Series to label, or a newer history to forecast from.")
    ] = None,
    future: options.Future = None,
    level: options.Level = None,
    quantile: options.Quantile = None,
    point: Annotated[
        str | None,
        typer.Option(help="The point forecast: median, mean or auto. Default: as saved."),
    ] = None,
    bounds: options.Bounds = None,
    backend: options.Backend = None,
    start: options.Start = None,
    cumulative: options.Cumulative = False,
    by: options.By = None,
    total: options.Total = False,
    paths: options.Paths = None,
    keep_names: options.KeepNames = False,
    output: options.Output = None,
    plot: options.Plot = None,
    parts: options.Parts = None,
    plot_responses: options.PlotResponses = None,
) -> None:
    """Forecast or label series with a saved model, without fitting."""
    outputs = ForecastOutputs.from_flags(dict(locals()))
    check_outputs([model, file, future], output, parts, plot_responses, plot=plot)
    from ..reading.finding.sources import read_table
    from .sources import read_future

    saved = load_model(model, backend, "Forecaster", "Classifier")
    if type(saved).__name__ == "Classifier":
        if future or point or bounds or any(attrs.astuple(outputs)):
            raise InputError(
                f"{model} holds a Classifier, which takes only --backend and --output."
            )
        write_table(_label_series(saved, file), output)
        return

    outputs.check()
    schema = saved._fitted().schema
    history = None if file is None else read_table(file, schema)
    future_inputs = read_future(future, schema)

    saved.set_params(point=point or saved.point, bounds=bounds or saved.bounds)
    forecasts = outputs.table(saved, history, future_inputs)
    outputs.write_extras(saved, history, future_inputs)
    write_table(forecasts, output)


def _label_series(model: "Classifier", file: str | None) -> "pd.DataFrame":
    """Return a row for each series of the file: its id, its likeliest label, and how likely."""
    import pandas as pd

    from ..classification.tables import LabelledLayout, read_series_to_label

    if file is None:
        raise InputError("name the file of the series to label, after the model.")
    layout = model._layout or LabelledLayout()
    lengths = model._fitted().stored.series.lengths
    common_length = lengths[0] if (lengths == lengths[0]).all() else None
    unlabelled = read_series_to_label(file, layout, model.classes_, common_length)

    probabilities = model.predict_proba(unlabelled.series)
    columns = {
        "id": unlabelled.ids,
        "label": model.classes_[probabilities.argmax(axis=1)],
        "probability": probabilities.max(axis=1).round(_PROBABILITY_DECIMALS),
    }
    return pd.DataFrame(columns)
