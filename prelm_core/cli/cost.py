"""`prelm cost`"""

from typing import Annotated

import typer

from . import options
from .output import print_table


def cost(
    architecture: options.ArchitectureName,
    window: options.Window = 50,
    inputs: options.Inputs = 1,
    hidden: options.Neurons = 50,
    tile: Annotated[int, typer.Option(help="The tile's width: 16 or 32.")] = 16,
    layers: options.Layers = 1,
) -> None:
    """Count global reads, writes and FLOPs for one window and one neuron, basic beside tiled."""
    from ..plugin.architecture import Counts
    from ..plugin.registry import create
    from ..recurrence.costs import flops
    from ..recurrence.reservoir import Shape
    from ..recurrence.stacking import stack

    cell, shape = options.plugin("architecture", architecture), Shape(window, inputs, hidden)
    program = stack(cell.program(), layers)
    kernels = [create("backend", "cuda-basic", {}), create("backend", "cuda-tiled", {"tile": tile})]
    derived = [Counts(*kernel.traffic(program, shape), flops(program, shape)) for kernel in kernels]  # type: ignore[call-arg]
    columns = dict(zip(["derived basic", "derived tiled"], derived))
    for label, width in [("paper basic", None), ("paper tiled", tile)]:
        if layers == 1 and (counts := cell.paper_counts(shape, width)):
            columns[label] = counts
    rows = {
        "reads": [f"{c.reads:.1f}" for c in columns.values()],
        "writes": [f"{c.writes:.0f}" for c in columns.values()],
        "FLOPs": [f"{c.flops:.0f}" for c in columns.values()],
        "ratio, (reads + writes) / FLOPs": [
            f"{(c.reads + c.writes) / max(c.flops, 1):.3f}" for c in columns.values()
        ],
    }
    title = f"Q={window} S={inputs} M={hidden} tile={tile}"
    print_table([title, *columns], [[name, *cells] for name, cells in rows.items()])
