"""Writes a phase of a step as source lines, in any dialect."""

from collections import Counter
from collections.abc import Callable

from ..recurrence.program import READS_ALL_NEURONS, Program
from ..recurrence.value import ACTIVATIONS
from .dialects import OPERATORS, PYTHON, Dialect
from .names import Names
from .ordering import Phase

_LONGEST_EXPRESSION = 70  # characters; an expression this long gets a variable of its own
_ALWAYS_NAMED = (*ACTIVATIONS, "state")  # kinds whose variables make the code easier to follow


def statements(
    program: Program,
    phase: Phase,
    names: Names,
    read: Callable[[int, list[str]], str],
    dialect: Dialect = PYTHON,
) -> list[str]:
    """Write the assignments with which one neuron computes a phase.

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
        matching one. In a typed dialect, it is not asked for constants.
    dialect : Dialect, optional
        The language. The default is untyped Python.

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
        if op.kind in OPERATORS:
            expression = f"({operands[0]} {OPERATORS[op.kind]} {operands[1]})"
        elif op.kind in dialect.functions:
            arguments = ", ".join(map(_strip_brackets, operands))
            expression = f"{dialect.functions[op.kind]}({arguments})"
        elif op.kind == "constant" and dialect.real:
            expression = dialect.literal(op.value)
        else:
            expression = read(position, operands)
        is_simple = len(expression) < _LONGEST_EXPRESSION and op.kind not in _ALWAYS_NAMED
        can_inline = op.kind == "constant" or (is_simple and uses[position] == 1)
        if position in needs_variable or not can_inline:
            lines.append(dialect.assign(names.value(position), _strip_brackets(expression)))
            expression = names.value(position)
        expressions[position] = expression
    return lines


def _strip_brackets(expression: str) -> str:
    """Remove the outer brackets. An expression that starts with one is wholly inside it."""
    return expression[1:-1] if expression.startswith("(") else expression
