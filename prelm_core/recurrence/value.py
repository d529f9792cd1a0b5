"""The symbolic values of a step. Arithmetic on them records operations on a tape."""

import math
import numbers
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from .._base.errors import InputError
from .program import Law, Op

_ALLOWED = (
    "A step may use + - * /, abs, ** with a number, and prelm_core's tanh, sigmoid, relu, sin, "
    "exp, log, sqrt, softplus, maximum, minimum and heaviside."
)


class Tape:
    """The operations of one step, in the order in which they were written."""

    def __init__(self) -> None:
        self.ops: list[Op] = []
        self.laws: dict[str, Law] = {}

    def record(
        self,
        kind: str,
        *operands: "Value | float",
        name: str = "",
        lags: int | None = None,
        value: float = 0.0,
    ) -> "Value":
        """Append an operation, and return its value. An equal one without weights is reused."""
        args = tuple(self.position(operand) for operand in operands)
        op = Op(kind, args, name, lags, value)
        if not op.weights and op in self.ops:
            return Value(self, self.ops.index(op))
        self.ops.append(op)
        return Value(self, len(self.ops) - 1)

    def position(self, operand: object) -> int:
        """Return the position of `operand` on the tape. A number is recorded as a constant."""
        if isinstance(operand, Value):
            if operand.tape is not self:
                raise InputError("it uses a value kept from an earlier call. Use cell.state().")
            return operand.position
        if isinstance(operand, numbers.Real) and math.isfinite(operand):
            return self.record("constant", value=float(operand)).position
        raise InputError(
            f"it uses {operand!r:.60} where a value from the cell or one finite number belongs."
        )


class Value:
    """One number for each neuron, not known until a backend runs the step."""

    def __init__(self, tape: Tape, position: int) -> None:
        self.tape = tape
        self.position = position

    def __add__(self, other: "Value | float") -> "Value":
        return self.tape.record("add", self, other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self.tape.record("sub", self, other)

    def __rsub__(self, other: float) -> "Value":
        return self.tape.record("sub", other, self)

    def __mul__(self, other: "Value | float") -> "Value":
        return self.tape.record("mul", self, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Value":
        return self * -1.0

    def __truediv__(self, other: "Value | float") -> "Value":
        if not isinstance(other, numbers.Real):
            return self.tape.record("div", self, other)
        if other == 0:
            raise InputError("it divides by 0.")
        return self * (1 / other)

    def __rtruediv__(self, other: float) -> "Value":
        return self.tape.record("div", other, self)

    def __abs__(self) -> "Value":
        return self.tape.record("abs", self)

    def __pow__(self, exponent: float) -> "Value":
        """Record the power as products, a square root, or else exp(exponent × log(value))."""
        if not isinstance(exponent, numbers.Real) or not math.isfinite(exponent):
            raise InputError(
                "it uses ** with an exponent that is not one finite number. Write a ** b as "
                "exp(b * log(a))."
            )
        power = float(exponent)
        if power < 0:
            return 1 / self**-power
        if power == 0:
            return self.tape.record("constant", value=1.0)
        if power == 0.5:
            return sqrt(self)
        if not power.is_integer():
            return exp(power * log(self))
        if power == 1:
            return self
        root = self ** (power // 2)
        return root * root * self if power % 2 else root * root

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *operands: "Value | float", **options: object
    ) -> "Value":
        # NumPy's scalars come here for plain arithmetic, as in `np.sqrt(2) * h`.
        kinds = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "div"}
        if ufunc.__name__ not in kinds or method != "__call__":
            self._refuse_numpy(ufunc.__name__)
        return self.tape.record(kinds[ufunc.__name__], *operands)

    def __array_function__(self, function: Callable[..., object], *details: object) -> NoReturn:
        self._refuse_numpy(function.__name__)

    def __array__(self, *details: object, **options: object) -> NoReturn:
        self._refuse_numpy("asarray")

    def _refuse_numpy(self, name: str) -> NoReturn:
        """Raise the InputError for a step that calls NumPy's function `name` on a value."""
        raise InputError(
            f"it calls NumPy's {name} on a traced value, which holds no array. {_ALLOWED}"
        )

    def _refuse_comparison(self, *others: object) -> NoReturn:
        """Raise the InputError for a step that compares a value or branches on it."""
        raise InputError(
            "it compares a traced value or uses one in `if`, `and`, `or`, `min` or `max`. "
            "A step is traced once, before any number is known: write the choice with maximum, "
            "minimum, heaviside or a sigmoid gate."
        )

    def _refuse_operator(self, *others: object) -> NoReturn:
        """Raise the InputError for a step that uses an operator that values lack."""
        raise InputError(f"it uses an operation that traced values do not have. {_ALLOWED}")

    __bool__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = _refuse_comparison
    __rpow__ = __matmul__ = __rmatmul__ = __mod__ = _refuse_operator
    __float__ = __getitem__ = __floordiv__ = _refuse_operator


def _activate(kind: str, value: Value, on_number: Callable[[float], float]) -> Value:
    """Record the activation `kind` of a symbolic value, or apply `on_number` to a plain number."""
    if isinstance(value, numbers.Real):
        return on_number(float(value))  # type: ignore[return-value]
    if not isinstance(value, Value):
        raise InputError(f"it calls {kind} on {value!r:.60}, which is no value from the cell.")
    return value.tape.record(kind, value)


def tanh(value: Value) -> Value:
    """Return the hyperbolic tangent of each neuron's value, in an architecture's step."""
    return _activate("tanh", value, math.tanh)


def sigmoid(value: Value) -> Value:
    """Return 1 / (1 + exp(−value)) for each neuron, in an architecture's step."""
    return _activate("sigmoid", value, lambda x: 0.5 + 0.5 * math.tanh(0.5 * x))


def relu(value: Value) -> Value:
    """Return max(value, 0) for each neuron, in an architecture's step."""
    return _activate("relu", value, lambda x: max(x, 0.0))


def sin(value: Value) -> Value:
    """Return the sine of each neuron's value, in an architecture's step."""
    return _activate("sin", value, math.sin)


def exp(value: Value) -> Value:
    """Return the exponential of each neuron's value, in an architecture's step."""
    return _activate("exp", value, math.exp)


def log(value: Value) -> Value:
    """Return the natural logarithm of each neuron's value, which must be above 0."""
    return _activate("log", value, math.log)


def sqrt(value: Value) -> Value:
    """Return the square root of each neuron's value, which must not be negative."""
    return _activate("sqrt", value, math.sqrt)


def softplus(value: Value) -> Value:
    """Return log(1 + exp(value)) for each neuron. It does not overflow."""
    return _activate("softplus", value, lambda x: float(np.logaddexp(x, 0)))


def heaviside(value: Value) -> Value:
    """Return 1 for each neuron whose value is above 0, and 0 for the others."""
    return _activate("above", value, lambda x: float(x > 0))


def maximum(one: Value | float, other: Value | float) -> Value:
    """Return the larger of two values for each neuron. Either may be a number."""
    return _compare("maximum", one, other, max)


def minimum(one: Value | float, other: Value | float) -> Value:
    """Return the smaller of two values for each neuron. Either may be a number."""
    return _compare("minimum", one, other, min)


def _compare(
    kind: str, one: Value | float, other: Value | float, on_numbers: Callable[..., object]
) -> Value:
    """Record `kind` of two operands, or apply `on_numbers` if both are plain numbers."""
    for operand in (one, other):
        if isinstance(operand, Value):
            return operand.tape.record(kind, one, other)
    return on_numbers(one, other)  # type: ignore[return-value]


ACTIVATIONS = {"tanh": tanh, "sigmoid": sigmoid, "relu": relu, "sin": sin}
"""The activation functions by name, for a cell with an `activation` option."""
