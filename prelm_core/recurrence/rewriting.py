"""What is done to a Program on its way to a backend. Neither step changes what it computes."""

from collections.abc import Collection

import attrs
import numpy as np

from .interpreter import evaluate
from .program import EXTRA_ARITY, Op, Program
from .reservoir import Reservoir
from .value import Tape, Value, relu

# A ramp this steep is a step for all values but those within 1e-19 of 0.
_STEEP = 2.0**64


def for_backend(reservoir: Reservoir, extra_kinds: Collection[str]) -> Reservoir:
    """With no work repeated that never changes, and no kind that the backend does not know."""
    folded = _with_constants_folded(reservoir)
    unknown = [kind for kind in EXTRA_ARITY if kind not in extra_kinds]
    if not folded.program.uses(*unknown):
        return folded
    return attrs.evolve(folded, program=_without(folded.program, unknown))


def _without(program: Program, kinds: Collection[str]) -> Program:
    tape = Tape()
    values: list[Value] = []
    for op in program.ops:
        operands = [values[arg] for arg in op.args]
        if op.kind not in kinds:
            value = tape.record(op.kind, *operands, name=op.name, lags=op.lags, value=op.value)
        elif op.kind == "maximum":
            value = operands[0] + relu(operands[1] - operands[0])
        else:
            value = 1 - relu(1 - relu(_STEEP * operands[0]))
        values.append(value)
    updates = tuple((name, values[position].position) for name, position in program.updates)
    return Program(tuple(tape.ops), updates, program.outputs)


def _with_constants_folded(reservoir: Reservoir) -> Reservoir:
    """What follows from the neurons' constants alone, such as the sine of an angle, becomes one."""
    program = reservoir.program
    fixed = _fixed_values(reservoir)
    if not fixed:
        return reservoir
    needed = {position for _, position in program.updates}
    needed |= {arg for i, op in enumerate(program.ops) if i not in fixed for arg in op.args}
    ops: list[Op] = []
    moved, weights = {}, dict(reservoir.weights)
    for position, op in enumerate(program.ops):
        if position in needed or (op.args and position not in fixed):
            if position in fixed:
                op = Op("bias", name=f"fixed.{op.kind}{position}")
                weights[op.weights[0]] = fixed[position]
            moved[position] = len(ops)
            ops.append(attrs.evolve(op, args=tuple(moved[arg] for arg in op.args)))
    updates = tuple((name, moved[position]) for name, position in program.updates)
    return attrs.evolve(
        reservoir,
        program=Program(tuple(ops), updates, program.outputs),
        weights={name: weights[name] for op in ops for name in op.weights},
    )


def _fixed_values(reservoir: Reservoir) -> dict[int, np.ndarray]:
    """By position, the operations whose operands are the same at every step, with their values."""
    ops = reservoir.program.ops
    known: dict[int, np.ndarray] = {}
    for position, op in enumerate(ops):
        if op.kind in ("constant", "bias") or (op.args and known.keys() >= set(op.args)):
            value = evaluate(op, [known[arg] for arg in op.args], reservoir, np.empty(0), {}, {})
            known[position] = np.full(reservoir.shape.hidden, value)
    return {position: value for position, value in known.items() if ops[position].args}
