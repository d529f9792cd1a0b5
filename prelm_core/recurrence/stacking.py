"""Stacked layers, as a transformation from one Program to another."""

import re

import attrs

from .program import Op, Program, renumber_operands


def stack(program: Program, layers: int) -> Program:
    """Return a Program with `layers` copies of the cell, each fed the new `h` of the one below.

    The first layer reads the inputs, and keeps its names. The others have the prefix `layer2.` and
    so on. In them, an input `z` has the weights `layer2.z.below.U` (M, M) and `layer2.z.b`. Each
    weight keeps the law of the one that it is a copy of. H is every layer's outputs, side by
    side. Of several outputs, the first feeds the layer above. A `channel` always reads the input.
    """
    ops, updates, outputs = list(program.ops), list(program.updates), list(program.outputs)
    laws = dict(program.laws)
    for layer in range(2, layers + 1):
        prefix = f"layer{layer}."
        below = dict(updates)[outputs[-len(program.outputs)]]
        new_positions: dict[int, int] = {}
        for position, op in enumerate(program.ops):
            name = op.name and prefix + op.name
            if op.kind == "input":
                ops += [Op("mix", (below,), f"{name}.below"), Op("bias", name=name)]
                ops.append(Op("add", (len(ops) - 2, len(ops) - 1)))
            else:
                ops.append(attrs.evolve(renumber_operands(op, new_positions), name=name))
            new_positions[position] = len(ops) - 1
        updates += [(prefix + name, new_positions[position]) for name, position in program.updates]
        outputs += [prefix + name for name in program.outputs]
        for name, law in program.laws.items():
            laws[prefix + re.sub(r"\.W$", ".below.U", name)] = law
    return Program(tuple(ops), tuple(updates), tuple(outputs), laws)
