"""Rewrites of a Program on its way to a backend. They do not change what it computes."""

import math
from collections.abc import Callable, Collection

import attrs
import numpy as np

from .._base.errors import InputError, listing
from .._base.machine import require_memory
from .interpreter import evaluate
from .program import EXTRA_ARITY, Op, Program, renumber_operands
from .reservoir import PEAK_BYTES_PER_WEIGHT, Reservoir, is_sparse
from .value import Tape, Value, relu

# A ramp this steep is a step for all values but those within 1e-19 of 0.
_STEP_SLOPE = 2.0**64

# Kinds of EXTRA_ARITY, written with the pointwise kinds that every backend knows.
_EXPANSIONS: dict[str, Callable[..., Value]] = {
    "maximum": lambda one, other: one + relu(other - one),
    "minimum": lambda one, other: one - relu(one - other),
    "abs": lambda value: relu(value) + relu(-value),
    "above": lambda value: 1 - relu(1 - relu(_STEP_SLOPE * value)),
}
# Kinds that are a weighted sum with particular weights. See `_as_weighted_sums`.
_WEIGHTED_SUMS = ("channel", "mean", "sparse_mix")


def rewrite_for_backend(
    reservoir: Reservoir, extra_kinds: Collection[str], backend: str = "this backend"
) -> Reservoir:
    """Return `reservoir` with constants folded, and only operations that a backend knows.

    `extra_kinds` are the kinds in EXTRA_ARITY that the backend computes itself. If "sparse_mix" is
    among them, each `mix` with a sparse matrix becomes one. All other weights become dense.
    """
    folded = _fold_constants(reservoir)
    if missing := missing_kinds(folded.program, extra_kinds):
        raise InputError(
            f"{backend} cannot run this cell, because it lacks the operation(s) "
            f"{listing(missing)}. Use backend 'cpu' or 'reference', or add them to the backend "
            "and to its `extra_kinds`."
        )
    lacking = [kind for kind in EXTRA_ARITY if kind not in extra_kinds]
    rewritten = _as_weighted_sums(folded, lacking)
    if not rewritten.program.uses(*lacking):
        return rewritten
    return attrs.evolve(rewritten, program=_expand_kinds(rewritten.program, lacking))


def missing_kinds(program: Program, extra_kinds: Collection[str]) -> list[str]:
    """Return the program's kinds that a backend neither knows nor can be given in another form."""
    available = {*extra_kinds, *_EXPANSIONS, *_WEIGHTED_SUMS}
    return [kind for kind in EXTRA_ARITY if kind not in available and program.uses(kind)]


def _as_weighted_sums(reservoir: Reservoir, lacking: Collection[str]) -> Reservoir:
    """Write a lacking `channel` as an `input` and a `mean` as a `mix`, and densify weights."""
    hidden, inputs = reservoir.shape.hidden, reservoir.shape.inputs
    ops, weights = list(reservoir.program.ops), dict(reservoir.weights)
    for position, op in enumerate(ops):
        name = f"expanded.{op.kind}{position}"
        if op.kind == "channel" and op.kind in lacking:
            ops[position] = Op("input", name=name)
            weights[f"{name}.W"] = np.zeros((hidden, inputs))
            weights[f"{name}.W"][:, int(op.value)] = 1
            weights[f"{name}.b"] = np.zeros(hidden)
        elif op.kind == "mean" and op.kind in lacking:
            _require_dense_memory((hidden, hidden), "the mean over the neurons")
            ops[position] = Op("mix", op.args, name)
            weights[f"{name}.U"] = np.full((hidden, hidden), 1 / max(hidden, 1))
        elif op.kind in ("mix", "sparse_mix"):
            matrix = weights[op.weights[0]]
            if is_sparse(matrix) and "sparse_mix" not in lacking:
                ops[position] = Op(
                    "sparse_mix", op.args, op.name, value=matrix.nnz / max(hidden, 1)
                )
            else:
                ops[position] = Op("mix", op.args, op.name)
    for op in ops:
        for name in op.weights:
            if op.kind != "sparse_mix" and is_sparse(weights[name]):
                _require_dense_memory(weights[name].shape, f"the sparse weight {name}")
                weights[name] = weights[name].toarray()
    return Reservoir(attrs.evolve(reservoir.program, ops=tuple(ops)), reservoir.shape, weights)


def _require_dense_memory(size: tuple[int, ...], what: str) -> None:
    needed = PEAK_BYTES_PER_WEIGHT * math.prod(size)
    require_memory(needed, f"On this backend, a dense matrix for {what}")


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
            with np.errstate(all="ignore"):  # a model checks that H is finite
                value = evaluate(op, operands, reservoir, rows=np.empty(0), states={}, past={})
            known[position] = np.full(reservoir.shape.hidden, value)
    return {position: value for position, value in known.items() if ops[position].args}
