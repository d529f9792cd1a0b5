"""`prelm predict`"""

from typing import Annotated

import typer

from .._base.errors import InputError, collect_warnings
from . import options as o
from .classify import label_series
from .output import check_outputs, write_table


def predict(
    model: o.ModelFile,
    file: Annotated[
        str | None, typer.Argument(help="Series to label, or a newer history to forecast from.")
    ] = None,
    future: o.Future = None,
    level: o.Level = None,
    quantile: o.Quantile = None,
    point: Annotated[
        str | None, typer.Option(help="median, mean or auto. Default: the model's own.")
    ] = None,
    bounds: o.Bounds = None,
    backend: o.Backend = None,
    output: o.Output = None,
    plot: o.Plot = None,
) -> None:
    """Forecast or label series with a saved model, without fitting."""
    check_outputs([model, file, future], output, plot=plot)
    from ..reading.find.sources import read_table
    from .sources import future_of

    forecaster = o.saved(model, backend, "Forecaster", "Classifier")
    if type(forecaster).__name__ == "Classifier":
        if future or level or quantile or point or bounds or plot:
            raise InputError(
                f"{model} holds a Classifier, which takes only --backend and --output."
            )
        return label_series(forecaster, file, output)
    history = None if file is None else read_table(file, forecaster._fitted().schema)
    forecaster.set_params(point=point or forecaster.point, bounds=bounds or forecaster.bounds)
    coming = future_of(future, forecaster._fitted().schema)
    result = forecaster.predict(history, coming, level, quantile)
    if plot:
        with collect_warnings():  # they have just been given
            forecaster.plot(plot, history, coming, level or (80, 95))
    write_table(result, output)
