"""Tools for backends that generate code from a Program.

`phases` orders a step's work, `Names` chooses identifiers, `statements` writes one phase, and
`flat_weights` lays out the weights. `cached`, `depths`, `flops` and `step_flops` are exported here
too, because plugins import only `prelm_core` and this module.
"""

import keyword
from collections import Counter
from collections.abc import Callable, Iterable

import attrs
import numpy as np

from ._base.cache import cached
from .recurrence.costs import flops, step_flops
from .recurrence.program import LAGGED, READS_ALL_NEURONS, Op, Program
from .recurrence.reservoir import Reservoir, depths

__all__ = [
    "Names",
    "Phase",
    "cached",
    "depths",
    "flat_weights",
    "flops",
    "phases",
    "statements",
    "step_flops",
]

_OPERATORS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
_ACTIVATIONS = ("tanh", "sigmoid", "relu", "sin")
_FUNCTIONS = (*_ACTIVATIONS, "above", "abs", "exp", "log", "sqrt", "softplus", "maximum", "minimum")
_CHEAP_KINDS = ("constant", "state", "bias")  # as cheap to read again as to store
_LONGEST_EXPRESSION = 70  # characters; an expression this long gets a variable of its own


@attrs.frozen
class Phase:
    """A part of a step that each neuron computes alone.

    All neurons finish a phase before any starts the next. The attributes hold positions in
    `Program.ops`.

    Attributes
    ----------
    ops : tuple of int
        The operations that this phase computes.
    recalled : tuple of int
        The neuron's own values from earlier phases that this phase reads.
    kept : tuple of int
        The values to store, because a later phase reads them, directly or through a `mix`.
    """

    ops: tuple[int, ...]
    recalled: tuple[int, ...]
    kept: tuple[int, ...]


def phases(program: Program) -> list[Phase]:
    """Split a step into phases, wherever a `mix` or a `mean` needs the values of all neurons.

    Each operation runs as late as it can, so that few values outlive their phase.

    Parameters
    ----------
    program : Program

    Returns
    -------
    list of Phase
        In the order in which they run. The states are updated after the last one.
    """
    needed_at = _find_levels(program)
    deepest = max(max(levels, default=0) for levels in needed_at)
    return [_build_phase(program, needed_at, level) for level in range(deepest, -1, -1)]


def _find_levels(program: Program) -> list[set[int]]:
    """Return, for each operation, the levels at which its value is needed.

    A level counts phases back from the last, which is level 0. The operand of a `mix` is needed
    one phase before the `mix` itself.
    """
    needed_at: list[set[int]] = [set() for _ in program.ops]
    for _, position in program.updates:
        needed_at[position].add(0)
    for position, op in reversed(list(enumerate(program.ops))):
        level = max(needed_at[position], default=0)
        for arg in op.args:
            needed_at[arg].add(level + 1 if op.kind in READS_ALL_NEURONS else level)
    return needed_at


def _build_phase(program: Program, needed_at: list[set[int]], level: int) -> Phase:
    """Return the phase that comes `level` phases before the last. See `_find_levels`."""
    mixed = {op.args[0] for op in program.ops if op.kind in READS_ALL_NEURONS}
    computed, kept = [], []
    read = {position for _, position in program.updates} if level == 0 else set()
    for position, (op, levels) in enumerate(zip(program.ops, needed_at)):
        if level not in levels:
            continue
        is_first_use, is_cheap = level == max(levels), op.kind in _CHEAP_KINDS
        if is_first_use or is_cheap:
            computed.append(position)
            if op.kind not in READS_ALL_NEURONS:
                read.update(op.args)
        is_recalled_later = len(levels) > 1 and not is_cheap
        if is_first_use and (position in mixed or is_recalled_later):
            kept.append(position)
    recalled = sorted(read - set(computed))
    return Phase(tuple(computed), tuple(recalled), tuple(kept))


class Names:
    """Unique Python identifiers for generated code, made from the cell's own names.

    The same request always returns the same identifier.

    Parameters
    ----------
    program : Program
        The program whose values and weights are named.
    reserved : iterable of str
        The identifiers that the generator uses itself. Keywords and activations are also avoided.
    """

    def __init__(self, program: Program, reserved: Iterable[str]) -> None:
        self._taken = {*reserved, *keyword.kwlist, *_FUNCTIONS}
        self._identifiers: dict[tuple[int | str, str], str] = {}
        self._stems = _choose_stems(program)

    def value(self, position: int, role: str = "") -> str:
        """Return the identifier of the value of the operation at `position`.

        With a `role` such as "sums", return that of another variable for the same operation.
        """
        return self._assign((position, role), f"{self._stems[position]}_{role}")

    def of(self, name: str, role: str = "") -> str:
        """Return the identifier of a weight such as "z.W", or of a weight's or state's `role`."""
        return self._assign((name, role), f"{name}_{role}")

    def _assign(self, key: tuple[int | str, str], wanted: str) -> str:
        """Return the identifier for `key`. A new one is `wanted`, numbered if that is taken."""
        if key not in self._identifiers:
            stem = wanted.rstrip("_").replace(".", "_")
            identifier, number = stem, 1
            while identifier in self._taken:
                number += 1
                identifier = f"{stem}_{number}"
            self._taken.add(identifier)
            self._identifiers[key] = identifier
        return self._identifiers[key]


def _choose_stems(program: Program) -> list[str]:
    """Return a readable name for each operation's value, such as `z_input`, `z` or `h_next`."""
    updated_states = {position: name for name, position in program.updates}
    gates: list[str] = []  # for each operation, the name of the first weights that feed it
    stems = []
    for position, op in enumerate(program.ops):
        operand_gates = [gates[arg] for arg in op.args if gates[arg]]
        gate = op.name if op.weights else next(iter(operand_gates), "")
        gates.append(gate)
        if op.kind == "state":
            stem = op.name
        elif op.weights:
            stem = f"{op.name}_{op.kind}"
        elif position in updated_states:
            stem = f"{updated_states[position]}_next"
        elif op.kind in _ACTIVATIONS and op.args[0] not in updated_states and gate:
            stem = gate
        else:
            stem = f"{gate or 'value'}_{op.kind}"
        stems.append(stem)
    return stems


def statements(
    program: Program, phase: Phase, names: Names, read: Callable[[int, list[str]], str]
) -> list[str]:
    """Write the Python assignments with which one neuron computes a phase.

    Short arithmetic that is used only once is written in place, with no variable.

    Parameters
    ----------
    program : Program
    phase : Phase
        One of `phases(program)`.
    names : Names
    read : callable
        `read(position, operands)` returns the expression for an operation that is not pointwise,
        given those of its operands. An expression that starts with a bracket must end with the
        matching one.

    Returns
    -------
    list of str
        The lines. They expect each recalled value in the variable `names.value(position)`, and
        leave there each value that is kept or that updates a state.
    """
    uses = Counter(arg for op in program.ops for arg in op.args)
    needs_variable = {*phase.kept, *(position for _, position in program.updates)}
    expressions = {position: names.value(position) for position in phase.recalled}
    lines = []
    for position in phase.ops:
        op = program.ops[position]
        operands = [] if op.kind in READS_ALL_NEURONS else [expressions[arg] for arg in op.args]
        if op.kind in _OPERATORS:
            expression = f"({operands[0]} {_OPERATORS[op.kind]} {operands[1]})"
        elif op.kind in _FUNCTIONS:
            expression = f"{op.kind}({', '.join(map(_strip_brackets, operands))})"
        else:
            expression = read(position, operands)
        is_simple = len(expression) < _LONGEST_EXPRESSION and op.kind not in (
            *_ACTIVATIONS,
            "state",
        )
        can_inline = op.kind == "constant" or (is_simple and uses[position] == 1)
        if position in needs_variable or not can_inline:
            lines.append(f"{names.value(position)} = {_strip_brackets(expression)}")
            expression = names.value(position)
        expressions[position] = expression
    return lines


def _strip_brackets(expression: str) -> str:
    """Remove the outer brackets. An expression that starts with one is wholly inside it."""
    return expression[1:-1] if expression.startswith("(") else expression


def flat_weights(reservoir: Reservoir, op: Op, cut: bool = True) -> list[np.ndarray]:
    """Return an operation's weights, with lag weights flattened into one matrix.

    Parameters
    ----------
    reservoir : Reservoir
    op : Op
        One of the reservoir's operations.
    cut : bool, default=True
        Whether to drop lags beyond the window. A window never reaches them, but a series does.

    Returns
    -------
    list of ndarray
        One array for each name in `op.weights`. Lag weights are (M, lags × values per lag), the
        oldest lag first, so that a lagged sum is a product of the rows' ends and the latest values.
    """
    weights = [reservoir.weights[name] for name in op.weights]
    if op.kind not in LAGGED:
        return weights
    hidden, lags = reservoir.shape.hidden, weights[0].shape[-1]
    newest_first = weights[0].reshape(hidden, -1, lags)
    if cut:
        newest_first = newest_first[:, :, : reservoir.shape.window]
    oldest_first = newest_first[:, :, ::-1]
    return [oldest_first.transpose(0, 2, 1).reshape(hidden, -1)]
