"""Programs that between them use every kind of operation, so that few kernels need compiling."""

from collections.abc import Callable, Collection

from ..recurrence.cell import Cell, States, trace
from ..recurrence.program import ARITY, Op, Program
from ..recurrence.value import (
    Value,
    exp,
    heaviside,
    log,
    maximum,
    minimum,
    relu,
    sigmoid,
    sin,
    softplus,
    sqrt,
    tanh,
)

MANY_LAGS = 131
FAR_CHANNEL = 129
_TINY = 1e-20  # far below any epsilon that a kernel might add, and still a normal float32

# The kind that each formula tests. Its operands are the cell and two weighted sums of the input.
_POINTWISE_FORMULAS: list[tuple[str, Callable[[Cell, Value, Value], Value]]] = [
    ("bias", lambda cell, x, y: x / 3 + cell.constant("c")),
    ("mul", lambda cell, x, y: x * y),
    ("tanh", lambda cell, x, y: tanh(x)),
    ("sigmoid", lambda cell, x, y: sigmoid(x)),
    ("relu", lambda cell, x, y: relu(x)),
    ("sin", lambda cell, x, y: sin(x)),
    ("above", lambda cell, x, y: heaviside(x)),
    ("above", lambda cell, x, y: heaviside(relu(x))),
    ("above", lambda cell, x, y: heaviside(_TINY * x)),
    ("abs", lambda cell, x, y: abs(x)),
    ("exp", lambda cell, x, y: exp(x)),
    ("exp", lambda cell, x, y: exp(-relu(y)) / _TINY),
    ("log", lambda cell, x, y: log(x * x)),
    ("log", lambda cell, x, y: log(_TINY * y * y)),
    ("sqrt", lambda cell, x, y: sqrt(relu(x))),
    ("sqrt", lambda cell, x, y: sqrt(_TINY * y * y) / _TINY**0.5),
    ("softplus", lambda cell, x, y: softplus(x)),
    ("div", lambda cell, x, y: x / y),
    ("div", lambda cell, x, y: 0.7 / x),
    ("div", lambda cell, x, y: (_TINY * y) / (_TINY * x)),
    ("maximum", lambda cell, x, y: maximum(x, y)),
    ("maximum", lambda cell, x, y: maximum(-0.3, x)),
    ("minimum", lambda cell, x, y: minimum(x, y)),
    ("minimum", lambda cell, x, y: minimum(x, 0.3)),
    ("mean", lambda cell, x, y: cell.mean(x)),
    ("channel", lambda cell, x, y: cell.channel(0)),
    ("channel", lambda cell, x, y: cell.channel(1)),
]


def _integrate(cell: Cell, value: Value) -> Value:
    """Return the state `s`, which forgets so slowly that the first of 1,000 steps shows in H."""
    return 0.999 * cell.state("s") + 0.07 * value


def _independent_step(cell: Cell) -> States:
    """Define a cell that uses each operation in which a neuron reads no other neuron."""
    drive = cell.input("a") + cell.scale("a", cell.state("h")) - cell.outputs("y", 2)
    c = sin(drive) * sigmoid(cell.own_lags("c", 2) + cell.residuals("e"))
    s = _integrate(cell, c)
    return {"h": 0.3 * relu(c) + 0.25 * tanh(cell.own_lags("h")) + 0.01 * s, "c": c, "s": s}


def _coupled_step(cell: Cell) -> States:
    """Define a cell that uses each operation in which neurons read each other."""
    gate = sigmoid(cell.input("a") + cell.mix("a", cell.state("h")) + cell.mix_lags("c", 2))
    c = tanh(cell.mix("b", gate) + cell.own_lags("h", 3) + cell.outputs("y"))
    s = _integrate(cell, c)
    return {"h": gate * c + 0.01 * s, "c": c, "s": s}


def _lagged_step(cell: Cell) -> States:
    """Define a cell in which every kind of lagged sum is long."""
    c = tanh(cell.input("a") + cell.mix_lags("c") + cell.residuals("e", MANY_LAGS))
    return {"h": tanh(c + cell.own_lags("h", MANY_LAGS) + cell.outputs("y", MANY_LAGS)), "c": c}


def _sparse_step(cell: Cell) -> States:
    """Define a cell that has only `mix` for matrices, on a state and on a value of this step."""
    gate = sigmoid(cell.input("a") + cell.mix("a", cell.state("h")))
    return {"h": tanh(cell.mix("b", gate) + gate)}


def covering_programs() -> list[Program]:
    """Return two programs that, when stacked in two layers, use every kind in ARITY."""
    return [_trace(_independent_step), _trace(_coupled_step)]


def lagged_program() -> Program:
    """Return a program whose sums reach back over a hundred steps."""
    return _trace(_lagged_step)


def sparse_program() -> Program:
    """Return a program that can have very many neurons if its matrices are sparse."""
    return _trace(_sparse_step)


def pointwise_program(extra_kinds: Collection[str]) -> Program:
    """Return a program with no memory, whose outputs show each function over its whole domain.

    Of the kinds that a backend may lack, it uses only `extra_kinds`.
    """
    formulas = [each for kind, each in _POINTWISE_FORMULAS if kind in ARITY or kind in extra_kinds]
    names = ("h", *(f"f{number}" for number in range(1, len(formulas))))

    def step(cell: Cell) -> States:
        x, y = cell.input("x"), cell.input("y")
        return {name: formula(cell, x, y) for name, formula in zip(names, formulas)}

    return trace(step, "a covering program", names)


def extra_program(extra_kinds: Collection[str]) -> Program:
    """Return a recurrent program with those kinds. Each acts on a state, and feeds it again."""
    formulas: dict[str, Callable[[Cell, Value, Value], Value]] = {
        "above": lambda cell, x, h: heaviside(relu(h) * relu(-h)) + heaviside(1.5 + tanh(x)),
        "abs": lambda cell, x, h: abs(x - h),
        "exp": lambda cell, x, h: exp(h),
        "log": lambda cell, x, h: log(1.3 + h * h),
        "sqrt": lambda cell, x, h: sqrt(0.7 + h * h),
        "softplus": lambda cell, x, h: -softplus(x + h),
        "div": lambda cell, x, h: x / (1.1 + h * h),
        "maximum": lambda cell, x, h: -maximum(x, h),
        "minimum": lambda cell, x, h: minimum(x, -h),
        # The sigmoid is not 0 in the padding of a vector, and the second mean waits for the first.
        "mean": lambda cell, x, h: cell.mean(sigmoid(x - cell.mean(h))),
        "channel": lambda cell, x, h: cell.channel(1) - 0.5 * cell.channel(0),
    }

    def step(cell: Cell) -> States:
        x, h = cell.input("x"), cell.state("h")
        terms = [formula(cell, x, h) for kind, formula in formulas.items() if kind in extra_kinds]
        return {"h": tanh(0.2 * sum(terms, x + h))}

    return _trace(step)


def far_channel_program() -> Program:
    """Return a program whose H is one input channel with a high number."""
    return Program((Op("channel", value=FAR_CHANNEL),), (("h", 0),))


def _trace(step: Callable[[Cell], States]) -> Program:
    """Return the program of a step."""
    return trace(step, "a covering program")
