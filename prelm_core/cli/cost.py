"""`prelm cost` counts the memory traffic and the arithmetic of one neuron on a GPU."""

from typing import TYPE_CHECKING, Annotated

import typer

from . import options
from .arguments import create_plugin
from .output import print_table

if TYPE_CHECKING:
    from ..plugin.architecture import Architecture, Counts
    from ..plugin.backend import Backend
    from ..recurrence.program import Program
    from ..recurrence.reservoir import Shape


def cost(
    architecture: options.ArchitectureName,
    window: options.Window = 50,
    inputs: options.Inputs = 1,
    hidden: options.Neurons = 50,
    tile: Annotated[int, typer.Option(help="The width of a tile of cuda-tiled: 16 or 32.")] = 16,
    layers: options.Layers = 1,
    pooling: Annotated[str, typer.Option(help="The pools to count, as in max,share.")] = "max",
) -> None:
    """Count one neuron's global reads, writes and FLOPs, for a window and along a series."""
    from ..plugin.registry import create
    from ..recurrence.pooling import check_pools
    from ..recurrence.reservoir import Shape, check_channels
    from ..recurrence.stacking import stack

    cell = create_plugin("architecture", architecture)
    shape = Shape(window, inputs, hidden)
    program = _mark_sparse_mixes(stack(cell.program(), layers), shape)
    check_channels(program, shape)
    pools = check_pools(pooling.split(","))
    basic = create("backend", "cuda-basic", {})
    tiled = create("backend", "cuda-tiled", {"tile": tile})

    counts = {
        "derived basic": _derive_counts(program, shape, basic),
        "derived tiled": _derive_counts(program, shape, tiled),
    }
    if layers == 1:
        counts |= _published_counts(cell, shape, tile)

    _print_window_costs(f"Q={window} S={inputs} M={hidden} tile={tile}", counts)
    print()
    _print_step_costs(program, shape, pools, [basic, tiled])


def _mark_sparse_mixes(program: "Program", shape: "Shape") -> "Program":
    """Return the program with a `sparse_mix` for each `mix` whose law gives a sparse matrix.

    Its `value` is the number of stored weights per neuron, in the matrix of seed 0.
    """
    import attrs

    from ..recurrence.reservoir import draw, gives_sparse_matrices, is_sparse

    laws = [program.laws.get(op.weights[0]) for op in program.ops if op.kind == "mix"]
    if not any(law and gives_sparse_matrices(law) for law in laws):
        return program
    weights = draw(program, shape, seed=0).weights
    ops = list(program.ops)
    for position, op in enumerate(ops):
        if op.kind == "mix" and is_sparse(matrix := weights[op.weights[0]]):
            ops[position] = attrs.evolve(op, kind="sparse_mix", value=matrix.nnz / shape.hidden)
    return attrs.evolve(program, ops=tuple(ops))


def _derive_counts(program: "Program", shape: "Shape", backend: "Backend") -> "Counts":
    """Return the reads, writes and FLOPs of a backend's kernel, for one neuron and one window."""
    from ..plugin.architecture import Counts
    from ..recurrence.costs import flops

    reads, writes = backend.traffic(program, shape)
    return Counts(reads, writes, flops(program, shape))


def _published_counts(cell: "Architecture", shape: "Shape", tile: int) -> dict[str, "Counts"]:
    """Return the counts by the paper's formulas, by column, where the architecture has them."""
    counts = {
        "paper basic": cell.paper_counts(shape, None),
        "paper tiled": cell.paper_counts(shape, tile),
    }
    return {column: each for column, each in counts.items() if each}


def _print_window_costs(title: str, columns: dict[str, "Counts"]) -> None:
    """Print the costs of a whole window, with a column for each set of counts."""
    counts = columns.values()
    ratios = [(each.reads + each.writes) / max(each.flops, 1) for each in counts]
    rows = [
        ["reads", *(f"{each.reads:.1f}" for each in counts)],
        ["writes", *(f"{each.writes:.0f}" for each in counts)],
        ["FLOPs", *(f"{each.flops:.0f}" for each in counts)],
        ["ratio, (reads + writes) / FLOPs", *(f"{ratio:.3f}" for ratio in ratios)],
    ]
    print_table([title, *columns], rows)


def _print_step_costs(
    program: "Program", shape: "Shape", pools: tuple[str, ...], backends: list["Backend"]
) -> None:
    """Print the costs of one step along a series: with carried state, pooled, and in a loop."""
    from ..recurrence.costs import step_flops
    from ..recurrence.pooling import with_pools
    from ..recurrence.reservoir import depths

    def values_kept(counted: "Program") -> int:
        return sum(depths(counted, shape).values())

    def cells(counted: "Program", writes_states: bool) -> list[object]:
        traffic = [backend.step_traffic(counted, shape) for backend in backends]
        skipped_writes = 0 if writes_states else len(counted.outputs)
        return [
            *(f"{reads:.1f}" for reads, _ in traffic),
            *(f"{writes - skipped_writes:.0f}" for _, writes in traffic),
            step_flops(counted, shape),
            values_kept(counted),
        ]

    # On a GPU the host closes the loop, so no kernel's traffic would tell its cost.
    readout_flops = 2 * len(program.outputs) * len(shape.feedback)  # a product and a sum for each
    loop_flops = step_flops(program, shape) + readout_flops
    header = ["a step", "basic reads", "tiled", "basic writes", "tiled", "FLOPs", "values kept"]
    rows = [
        ["carried", *cells(program, writes_states=True)],
        ["pooled", *cells(with_pools(program, pools), writes_states=False)],
        ["closed loop", "-", "-", "-", "-", loop_flops, values_kept(program)],
    ]
    print_table(header, rows)
