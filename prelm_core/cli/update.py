"""`prelm update` adds new rows to a saved Forecaster."""

from pathlib import Path
from typing import Annotated

import typer

from .._base.locking import exclusive_lock
from . import options
from .arguments import load_model
from .output import check_outputs, say


def update(
    model: options.ModelFile,
    file: Annotated[str, typer.Argument(help="The new rows, with the columns of the fit.")],
    save: Annotated[Path | None, typer.Option(help="Save here, and leave MODEL as it is.")] = None,
    backend: options.Backend = None,
) -> None:
    """Update a saved model with new, late or corrected rows.

    Its file is replaced only once the new one is whole. Updates of one file take turns.
    """
    destination = save or model
    check_outputs([file], destination)
    with exclusive_lock(destination, lambda: say(f"waiting for another update of {destination}.")):
        forecaster = load_model(model, backend, "Forecaster")
        forecaster.update(file)
        forecaster.save(destination)
    say(f"updated {destination}.")
