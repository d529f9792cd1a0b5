"""Rewrites of a Program on its way to a backend. They do not change what it computes."""

from collections.abc import Callable, Collection

import attrs
import numpy as np

from .interpreter import evaluate
from .program import EXTRA_ARITY, Op, Program, renumber_operands
from .reservoir import Reservoir
from .value import Tape, Value, relu

# A ramp this steep is a step for all values but those within 1e-19 of 0.
_STEP_SLOPE = 2.0**64

# Each kind in EXTRA_ARITY, written with the kinds that every backend knows.
_EXPANSIONS: dict[str, Callable[..., Value]] = {
    "maximum": lambda one, other: one + relu(other - one),
    "above": lambda value: 1 - relu(1 - relu(_STEP_SLOPE * value)),
}


def rewrite_for_backend(reservoir: Reservoir, extra_kinds: Collection[str]) -> Reservoir:
    """Return `reservoir` with constants folded, and only operations that a backend knows.

    `extra_kinds` are the kinds in EXTRA_ARITY that the backend computes itself.
    """
    folded = _fold_constants(reservoir)
    unknown = [kind for kind in EXTRA_ARITY if kind not in extra_kinds]
    if not folded.program.uses(*unknown):
        return folded
    return attrs.evolve(folded, program=_expand_kinds(folded.program, unknown))


def _expand_kinds(program: Program, kinds: Collection[str]) -> Program:
    """Return `program` with each operation of those kinds replaced by its expansion."""
    tape = Tape()
    values: list[Value] = []
    for op in program.ops:
        operands = [values[arg] for arg in op.args]
        if op.kind in kinds:
            value = _EXPANSIONS[op.kind](*operands)
        else:
            value = tape.record(op.kind, *operands, name=op.name, lags=op.lags, value=op.value)
        values.append(value)
    updates = tuple((name, values[position].position) for name, position in program.updates)
    return Program(tuple(tape.ops), updates, program.outputs)


def _fold_constants(reservoir: Reservoir) -> Reservoir:
    """Replace what depends only on constants, such as the sine of a fixed angle, by a bias."""
    program = reservoir.program
    folded = _evaluate_constants(reservoir)
    if not folded:
        return reservoir
    # These values are still read after folding: by a state's update, or by another operation.
    read = {position for _, position in program.updates}
    for position, op in enumerate(program.ops):
        if position not in folded:
            read.update(op.args)

    ops: list[Op] = []
    new_positions: dict[int, int] = {}
    weights = dict(reservoir.weights)
    for position, op in enumerate(program.ops):
        if position not in read and (position in folded or not op.args):
            continue
        if position in folded:
            op = Op("bias", name=f"fixed.{op.kind}{position}")
            weights[op.weights[0]] = folded[position]
        new_positions[position] = len(ops)
        ops.append(renumber_operands(op, new_positions))
    updates = tuple((name, new_positions[position]) for name, position in program.updates)
    return attrs.evolve(
        reservoir,
        program=Program(tuple(ops), updates, program.outputs),
        weights={name: weights[name] for op in ops for name in op.weights},
    )


def _evaluate_constants(reservoir: Reservoir) -> dict[int, np.ndarray]:
    """Return, by position, the value (M,) of each operation whose operands never change."""
    ops = reservoir.program.ops
    known: dict[int, np.ndarray] = {}
    for position, op in enumerate(ops):
        has_constant_operands = op.args and all(arg in known for arg in op.args)
        if op.kind in ("constant", "bias") or has_constant_operands:
            operands = [known[arg] for arg in op.args]
            value = evaluate(op, operands, reservoir, rows=np.empty(0), states={}, past={})
            known[position] = np.full(reservoir.shape.hidden, value)
    return {position: value for position, value in known.items() if ops[position].args}
