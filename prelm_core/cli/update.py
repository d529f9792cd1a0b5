"""`prelm update` adds new rows to a saved Forecaster."""

from pathlib import Path
from typing import Annotated

import typer

from . import options
from .arguments import load_model
from .output import check_outputs, say


def update(
    model: options.ModelFile,
    file: Annotated[str, typer.Argument(help="The new rows, with the columns of the fit.")],
    save: Annotated[Path | None, typer.Option(help="Save here, and leave MODEL as it is.")] = None,
    backend: options.Backend = None,
) -> None:
    """Update a saved model with new rows. Its file is replaced only once the new one is whole."""
    destination = save or model
    check_outputs([file], destination)
    forecaster = load_model(model, backend, "Forecaster")
    forecaster.update(file)
    forecaster.save(destination)
    say(f"updated {destination}.")
