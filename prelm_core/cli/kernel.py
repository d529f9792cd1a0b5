"""`prelm kernel` prints the code that a backend generates for an architecture."""

from typing import Annotated

import typer

from . import options
from .arguments import create_plugin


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
    dtype: Annotated[str, typer.Option(help="The precision: float32 or float64.")] = "float32",
) -> None:
    """Print a backend's kernel for the hidden states, H. It needs no GPU."""
    import numpy as np

    from ..engine.compute import Compute
    from ..plugin.architecture import name_of
    from ..recurrence.program import EXTRA_ARITY
    from ..recurrence.reservoir import Shape, draw, is_sparse
    from ..recurrence.rewriting import rewrite_for_backend
    from ..recurrence.stacking import stack

    program = stack(create_plugin("architecture", architecture).program(), layers)
    reservoir = draw(program, Shape(window, inputs, hidden), seed=0)
    generator = create_plugin("backend", backend)
    # Rewriting also folds constants, which hides the cell's own names, so it is not always done.
    lacking = set(EXTRA_ARITY) - set(generator.extra_kinds)
    if program.uses(*lacking) or any(map(is_sparse, reservoir.weights.values())):
        owner = f"backend {name_of(generator)!r}"
        reservoir = rewrite_for_backend(reservoir, generator.extra_kinds, owner)
    precision = np.dtype(Compute(dtype=dtype).dtype)  # Compute checks the user's --dtype
    if ptx is None:
        print(generator.source(reservoir, precision))
    else:
        print(generator.ptx(reservoir, precision, ptx))
