"""`prelm update`"""

from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from .output import check_outputs, say


def update(
    model: o.ModelFile,
    file: Annotated[str, typer.Argument(help="The new rows, with the columns of the fit.")],
    save: Annotated[Path | None, typer.Option(help="Save here, and leave MODEL as it is.")] = None,
    backend: o.Backend = None,
) -> None:
    """Teach a saved model new rows. The file is replaced only once the new one is whole."""
    check_outputs([file], save or model)
    o.saved(model, backend, "Forecaster").update(file).save(save or model)
    say(f"updated {save or model}.")
