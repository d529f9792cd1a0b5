"""Stacked layers, as a transformation from one Program to another."""

import re

import attrs

from .program import Op, Program


def stack(program: Program, layers: int) -> Program:
    """`layers` copies of the cell. Each reads the new `h` of the one below where the first reads x.

    The first keeps its names. The others have the prefix `layer2.` and so on, and their input
    weights are `layer2.z.below.U` (M, M) and `layer2.z.b`. H is every layer's `h`, side by side.
    Each weight is drawn by the law of the one that it stands for.
    """
    ops, updates, outputs = list(program.ops), list(program.updates), list(program.outputs)
    laws = dict(program.laws)
    for layer in range(2, layers + 1):
        prefix = f"layer{layer}."
        below = dict(updates)[outputs[-1]]
        moved: list[int] = []
        for op in program.ops:
            name = op.name and prefix + op.name
            if op.kind == "input":
                ops += [Op("mix", (below,), f"{name}.below"), Op("bias", name=name)]
                ops.append(Op("add", (len(ops) - 2, len(ops) - 1)))
            else:
                ops.append(attrs.evolve(op, name=name, args=tuple(moved[arg] for arg in op.args)))
            moved.append(len(ops) - 1)
        updates += [(prefix + name, moved[position]) for name, position in program.updates]
        outputs += [prefix + name for name in program.outputs]
        for name, law in program.laws.items():
            laws[prefix + re.sub(r"\.W$", ".below.U", name)] = law
    return Program(tuple(ops), tuple(updates), tuple(outputs), laws)
