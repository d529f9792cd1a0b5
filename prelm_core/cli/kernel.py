"""`prelm kernel`"""

from typing import Annotated

import typer

from . import options


def kernel(
    architecture: options.ArchitectureName,
    backend: Annotated[
        str, typer.Option(help=f"{options.PLUGIN_HELP}: cuda-tiled:tile=32.")
    ] = "cpu",
    ptx: Annotated[str | None, typer.Option(help="Print PTX for a target such as sm_80.")] = None,
    hidden: options.Neurons = 50,
    window: options.Window = 50,
    inputs: options.Inputs = 1,
    layers: options.Layers = 1,
    dtype: Annotated[str, typer.Option(help="float32 or float64.")] = "float32",
) -> None:
    """Print the H kernel that a backend generates. It needs no GPU."""
    import numpy as np

    from ..engine.compute import Compute
    from ..recurrence.reservoir import Shape, draw
    from ..recurrence.stacking import stack

    program = stack(options.plugin("architecture", architecture).program(), layers)
    reservoir = draw(program, Shape(window, inputs, hidden), seed=0)
    chosen, real = options.plugin("backend", backend), np.dtype(Compute(dtype=dtype).dtype)
    print(chosen.source(reservoir, real) if ptx is None else chosen.ptx(reservoir, real, ptx))
