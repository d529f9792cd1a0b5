"""A reservoir with pools as C: a step that keeps their running values, and their results."""

import attrs

from ..recurrence.pooling import POOLS, Pooling
from ..recurrence.reservoir import Reservoir
from .c_file import CFile, CStruct, for_each
from .cell import add_cell

# Each pool's `finish` as a C expression, in its `results` and the number of steps.
_FINISHES = {
    "last": "{value}",
    "mean": "{value} / length",
    "max": "{value}",
    "share": "{value} / length",
    "crossings": "{value} / length",
    "run": "{value} / length",
    "position": "{count} == 0 ? {half} : 1 - ({value} / {count} - {half}) / length",
}


@attrs.frozen
class PooledCellCode:
    """The C names of a cell with pools. Reset it, step along a series, and then finish."""

    memory: CStruct  # add one to the state
    reset: str  # reset(&memory)
    step: str  # step(&memory, x): x has `reservoir.channels` values
    finish: str  # finish(&memory, steps, pooled): pooled has `pooling.thresholds.size` values


def add_pooled_cell(
    file: CFile, reservoir: Reservoir, pooling: Pooling, name: str = "pooled"
) -> PooledCellCode:
    """Add a reservoir, given without its pools, and those pools, under a unique name."""
    pooled = pooling.applied(reservoir)
    cell = add_cell(file, pooled, f"{name}_cell")
    memory = file.add_struct(name)
    memory.add_struct("cell", cell.memory, "the neurons and their pools")
    memory.add_reals("running", pooled.width, "the pools' running values")

    pointer = f"{memory.name} *pools"
    reset = file.add_function(
        f"{name}_reset", pointer, [f"{cell.reset}(&pools->cell);"], "Start a series."
    )
    step = file.add_function(
        f"{name}_step",
        f"{pointer}, const {file.real} *x",
        [f"{cell.step}(&pools->cell, x, pools->running);"],
        "Advance by the input row x.",
    )
    finish = file.add_function(
        f"{name}_finish",
        f"const {pointer}, int steps, {file.real} *pooled",
        _finishing_lines(file, pooling),
        "Write each pool of each neuron, after at least one step.",
    )
    return PooledCellCode(memory, reset, step, finish)


def _finishing_lines(file: CFile, pooling: Pooling) -> list[str]:
    """Return the lines that compute what `Pooling.finish` does."""
    width = pooling.thresholds.shape[1]
    half = file.dialect.literal(0.5)
    body, first = [], 0
    for number, pool in enumerate(pooling.pools):
        results = {}
        for result in POOLS[pool].results:
            results[result] = f"running[{first} + j]"
            first += width
        expression = _FINISHES[pool].format(half=half, **results)
        body.append(f"pooled[{number * width} + j] = {expression}; /* {pool} */")
    reads_length = any("length" in _FINISHES[pool] for pool in pooling.pools)
    return [
        f"const {file.real} *running = pools->running;",
        file.dialect.assign("length", f"({file.real})steps") if reads_length else "(void)steps;",
        *for_each("j", width, body),
    ]
