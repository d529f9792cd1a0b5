"""`prelm export` writes a saved model as C."""

from pathlib import Path
from typing import Annotated

import typer

from .._base.errors import InputError
from . import options
from .output import check_outputs, say


def export(
    model: options.ModelFile,
    file: Annotated[
        Path | None, typer.Argument(help="The C file, such as net.c. net.h is written too.")
    ] = None,
    output: Annotated[Path | None, typer.Option(help="The same as FILE.")] = None,
    dtype: Annotated[
        str | None, typer.Option(help="The precision: float32 or float64. Default: as saved.")
    ] = None,
) -> None:
    """Write a saved model as plain C99, with a header that says how to call it."""
    source = file or output
    if source is None or (file and output):
        raise InputError("name the C file once, as in: prelm export MODEL net.c")
    if source.suffix != ".c":
        raise InputError(f"cannot export to {source}. The name must end in .c, as net.c does.")
    header = source.with_suffix(".h")
    check_outputs([model], source, header)
    from ..loading import load

    # Nothing is run, so the backend that was saved need not be installed here.
    saved = load(model, "auto")
    saved.export(source, dtype)
    say(f"wrote {source} and {header}.")
