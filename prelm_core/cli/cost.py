"""`prelm cost`"""

from typing import TYPE_CHECKING, Annotated

import typer

from . import options
from .output import print_table

if TYPE_CHECKING:
    from ..plugin.architecture import Counts
    from ..plugin.backend import Backend
    from ..recurrence.program import Program
    from ..recurrence.reservoir import Shape


def cost(
    architecture: options.ArchitectureName,
    window: options.Window = 50,
    inputs: options.Inputs = 1,
    hidden: options.Neurons = 50,
    tile: Annotated[int, typer.Option(help="The tile's width: 16 or 32.")] = 16,
    layers: options.Layers = 1,
    pooling: Annotated[str, typer.Option(help="The pools to count: max,share.")] = "max",
) -> None:
    """Count one neuron's global reads, writes and FLOPs, for a window and along a series."""
    from ..plugin.architecture import Counts
    from ..plugin.registry import create
    from ..recurrence.costs import flops
    from ..recurrence.pooling import check_pools
    from ..recurrence.reservoir import Shape
    from ..recurrence.stacking import stack

    cell, shape = options.plugin("architecture", architecture), Shape(window, inputs, hidden)
    program, pools = stack(cell.program(), layers), check_pools(pooling.split(","))
    kernels = [create("backend", "cuda-basic", {}), create("backend", "cuda-tiled", {"tile": tile})]
    derived = [Counts(*kernel.traffic(program, shape), flops(program, shape)) for kernel in kernels]  # type: ignore[call-arg]
    columns = dict(zip(["derived basic", "derived tiled"], derived))
    for label, width in [("paper basic", None), ("paper tiled", tile)]:
        if layers == 1 and (counts := cell.paper_counts(shape, width)):
            columns[label] = counts
    _print_window(f"Q={window} S={inputs} M={hidden} tile={tile}", columns)
    print()
    _print_step(program, shape, pools, kernels)


def _print_window(title: str, columns: dict[str, "Counts"]) -> None:
    rows = {
        "reads": [f"{c.reads:.1f}" for c in columns.values()],
        "writes": [f"{c.writes:.0f}" for c in columns.values()],
        "FLOPs": [f"{c.flops:.0f}" for c in columns.values()],
        "ratio, (reads + writes) / FLOPs": [
            f"{(c.reads + c.writes) / max(c.flops, 1):.3f}" for c in columns.values()
        ],
    }
    print_table([title, *columns], [[name, *cells] for name, cells in rows.items()])


def _print_step(
    program: "Program", shape: "Shape", pools: tuple[str, ...], kernels: list["Backend"]
) -> None:
    from ..recurrence.costs import step_flops
    from ..recurrence.pooling import with_pools
    from ..recurrence.reservoir import depths

    def row(label: str, counted: "Program", read: bool) -> list[str]:
        traffic = [kernel.step_traffic(counted, shape) for kernel in kernels]
        unwritten = 0 if read else len(counted.outputs)
        return [
            label,
            *(f"{reads:.1f}" for reads, _ in traffic),
            *(f"{writes - unwritten:.0f}" for _, writes in traffic),
            str(step_flops(counted, shape)),
            str(sum(depths(counted, shape).values())),
        ]

    # On a GPU the host closes the loop, so no kernel's traffic would tell its cost.
    loop_flops = step_flops(program, shape) + 2 * len(program.outputs) * len(shape.feedback)
    kept = sum(depths(program, shape).values())
    header = ["a step", "basic reads", "tiled", "basic writes", "tiled", "FLOPs", "values kept"]
    rows = [
        row("carried", program, read=True),
        row("pooled", with_pools(program, pools), read=False),
        ["closed loop", "-", "-", "-", "-", str(loop_flops), str(kept)],
    ]
    print_table(header, rows)
