"""`prelm forecast`"""

from pathlib import Path
from typing import Annotated

import typer

from ..atomic import replacing
from .output import write_csv


def forecast(
    file: str,
    target: Annotated[str, typer.Option()],
    horizon: Annotated[int, typer.Option()],
    time: str | None = None,
    architecture: str = "lstm",
    backend: str = "auto",
    output: Path | None = None,
    plot: Path | None = None,
) -> None:
    """Forecast a column of a file."""
    from ..forecasting.forecaster import Forecaster
    from ..series.table import read

    model = Forecaster(horizon, architecture=architecture, backend=backend).fit(
        read(file), target, time
    )
    result = model.predict()
    if plot:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(10, 4))
        axes = figure.subplots()
        axes.plot(range(-len(model._last), 0), model._last)
        axes.plot(result["forecast"])
        with replacing(plot) as stream:
            figure.savefig(stream)
    write_csv(result, output)
