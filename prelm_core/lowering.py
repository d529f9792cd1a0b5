"""What code generators share: the order of work, readable names and flat weights."""

import keyword
from collections import Counter
from collections.abc import Callable, Iterable

import attrs
import numpy as np

from ._base.cache import cached
from .recurrence.costs import flops, step_flops
from .recurrence.program import EXTRA_ARITY, LAGGED, Op, Program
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

_SYMBOLS = {"add": "+", "sub": "-", "mul": "*"}
_ACTIVATIONS = ("tanh", "sigmoid", "relu", "sin")
_FREE = ("constant", "state", "bias")  # as cheap to read again as to keep
_LONGEST_EXPRESSION = 70


@attrs.frozen
class Phase:
    """Work that each neuron does alone. All neurons finish a phase before any starts the next."""

    ops: tuple[int, ...]  # computed here
    recalled: tuple[int, ...]  # the neuron's own values from earlier phases
    kept: tuple[int, ...]  # values that a later phase reads, by itself or through a mix


def phases(program: Program) -> list[Phase]:
    """Split a step wherever a mix needs all neurons. States are updated after the last phase.

    Each operation runs as late as it can, so that few values outlive their phase.
    """
    ops = program.ops
    # Counted back from the last phase, which is 0.
    wanted: list[set[int]] = [set() for _ in ops]
    for _, position in program.updates:
        wanted[position].add(0)
    for position in reversed(range(len(ops))):
        for arg in ops[position].args:
            wanted[arg].add(max(wanted[position], default=0) + (ops[position].kind == "mix"))
    mixed = {op.args[0] for op in ops if op.kind == "mix"}
    result = []
    for back in range(max(max(when, default=0) for when in wanted), -1, -1):
        here = [i for i, when in enumerate(wanted) if back in when]
        first = [i for i in here if max(wanted[i]) == back]
        computed = [i for i in here if i in first or ops[i].kind in _FREE]
        kept = [i for i in first if i in mixed or (len(wanted[i]) > 1 and ops[i].kind not in _FREE)]
        read = {arg for i in computed if ops[i].kind != "mix" for arg in ops[i].args}
        read |= {position for _, position in program.updates if back == 0}
        result.append(Phase(tuple(computed), tuple(sorted(read - set(computed))), tuple(kept)))
    return result


class Names:
    """Python identifiers in the cell's own words, none equal to another or to a reserved one."""

    def __init__(self, program: Program, reserved: Iterable[str]) -> None:
        self._taken = {*reserved, *keyword.kwlist, *_ACTIVATIONS, *EXTRA_ARITY}
        self._given: dict[object, str] = {}
        self._words: list[str] = []
        gates: list[str] = []
        states = {position: name for name, position in program.updates}
        for position, op in enumerate(program.ops):
            gates.append(
                op.name if op.weights else next(filter(None, (gates[a] for a in op.args)), "")
            )
            if op.kind == "state":
                word = op.name
            elif op.weights:
                word = f"{op.name}_{op.kind}"
            elif position in states:
                word = f"{states[position]}_next"
            elif op.kind in _ACTIVATIONS and op.args[0] not in states and gates[-1]:
                word = gates[-1]
            else:
                word = f"{gates[-1] or 'value'}_{op.kind}"
            self._words.append(word)

    def value(self, position: int, role: str = "") -> str:
        """The variable that holds an operation's value, or something else that belongs to it."""
        return self._unique((position, role), f"{self._words[position]}_{role}".rstrip("_"))

    def of(self, name: str, role: str = "") -> str:
        """The variable for a weight such as `z.W`, or for a state's `role`."""
        return self._unique((name, role), f"{name}_{role}".rstrip("_"))

    def _unique(self, key: object, word: str) -> str:
        if key not in self._given:
            word = identifier = word.replace(".", "_")
            number = 1
            while identifier in self._taken:
                number += 1
                identifier = f"{word}_{number}"
            self._taken.add(identifier)
            self._given[key] = identifier
        return self._given[key]


def statements(
    program: Program, phase: Phase, names: Names, read: Callable[[int, list[str]], str]
) -> list[str]:
    """One neuron's assignments for a phase, with arithmetic that is used once written in place.

    `read(position, operands)` gives the expression for any operation that is not pointwise. Values
    that are kept or update a state end up in the variable `names.value(position)`.
    """
    uses = Counter(arg for op in program.ops for arg in op.args)
    named = {*phase.kept, *(position for _, position in program.updates)}
    texts = {position: names.value(position) for position in phase.recalled}
    lines = []
    for position in phase.ops:
        op = program.ops[position]
        operands = [] if op.kind == "mix" else [texts[arg] for arg in op.args]
        if op.kind in _SYMBOLS:
            text = f"({operands[0]} {_SYMBOLS[op.kind]} {operands[1]})"
        elif op.kind in _ACTIVATIONS or op.kind in EXTRA_ARITY:
            text = f"{op.kind}({', '.join(map(_bare, operands))})"
        else:
            text = read(position, operands)
        short = len(text) < _LONGEST_EXPRESSION and op.kind not in (*_ACTIVATIONS, "state")
        if position in named or not (op.kind == "constant" or (short and uses[position] == 1)):
            lines.append(f"{names.value(position)} = {_bare(text)}")
            text = names.value(position)
        texts[position] = text
    return lines


def _bare(expression: str) -> str:
    """An expression that starts with a bracket is wholly inside it."""
    return expression[1:-1] if expression.startswith("(") else expression


def flat_weights(reservoir: Reservoir, op: Op, cut: bool = True) -> list[np.ndarray]:
    """`op.weights`, with lag weights as one matrix (M, lags × values a lag), the oldest lag first.

    Then every lagged sum is a product with the end of the rows. Lags beyond the window are
    `cut`, as a window never reaches them. A series does.
    """
    weights = [reservoir.weights[name] for name in op.weights]
    if op.kind not in LAGGED:
        return weights
    hidden = reservoir.shape.hidden
    lags = weights[0].reshape(hidden, -1, weights[0].shape[-1])
    lags = lags[:, :, : reservoir.shape.window] if cut else lags
    return [lags[:, :, ::-1].transpose(0, 2, 1).reshape(hidden, -1)]
