"""The Program: one time step of a recurrence, as a list of operations."""

import math
import re
from collections.abc import Callable, Mapping

import attrs
import numpy as np

from .._base.errors import InputError

Law = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]
"""How a weight is drawn: a generator of its own and its shape in, its values out."""

# How many operands each kind of operation takes. Every backend knows these kinds.
ARITY = {
    **dict.fromkeys(["constant", "state", "input", "bias"], 0),
    **dict.fromkeys(["own_lags", "mix_lags", "outputs", "residuals"], 0),
    **dict.fromkeys(["scale", "mix", "tanh", "sigmoid", "relu", "sin"], 1),
    **dict.fromkeys(["add", "sub", "mul"], 2),
}
# Pooling needs these. They are rewritten in the kinds above for a backend that lacks them.
EXTRA_ARITY = {"maximum": 2, "above": 1}
READS_STATE = ("state", "own_lags", "mix_lags")
LAGGED = ("own_lags", "mix_lags", "outputs", "residuals")
_WEIGHTS = {"input": "Wb", "bias": "b", "scale": "U", "mix": "U", **dict.fromkeys(LAGGED, "A")}

# Names reach generated source, so they are held to letters, digits, underscores and dots.
_NAME = re.compile(r"[A-Za-z]\w{0,63}(\.[A-Za-z]\w{0,63}){0,2}", re.ASCII)


@attrs.frozen
class Op:
    """One operation. It gives one number for each neuron."""

    kind: str
    args: tuple[int, ...] = ()  # positions of earlier operations
    name: str = ""  # of its state or its weights
    lags: int | None = None  # None: the whole window
    value: float = attrs.field(default=0.0, converter=float)

    @property
    def weights(self) -> list[str]:
        """The names of the weights that it reads, such as `z.W` and `z.b`."""
        return [f"{self.name}.{letter}" for letter in _WEIGHTS.get(self.kind, "")]


@attrs.frozen
class Program:
    """`ops` in order; then each state of `updates` takes the value at the given position.

    After the last step, the states named in `outputs`, side by side, are the row of H. `laws` has
    the weights, by name, that are not drawn in the usual way for their kind.
    """

    ops: tuple[Op, ...]
    updates: tuple[tuple[str, int], ...]
    outputs: tuple[str, ...] = ("h",)
    laws: Mapping[str, Law] = attrs.field(factory=dict, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        states = dict(self.updates)
        named = [op.name for op in self.ops if op.weights or op.kind == "state"]
        for name in [*named, *states]:
            if type(name) is not str or not _NAME.fullmatch(name):
                raise InputError(f"{name!r} cannot name a state or a weight.")
        for position, op in enumerate(self.ops):
            if not (
                ARITY.get(op.kind, EXTRA_ARITY.get(op.kind)) == len(op.args)
                and all(0 <= arg < position for arg in op.args)
                and (op.lags is None or (type(op.lags) is int and op.lags >= 1))
                and math.isfinite(op.value)
                and (op.kind not in READS_STATE or op.name in states)
            ):
                raise InputError(f"operation {position} of the program is not valid: {op}.")
        weights = [name for op in self.ops for name in op.weights]
        if len(set(weights)) < len(weights):
            raise InputError("the program uses one weight name twice.")
        known = all(0 <= position < len(self.ops) for position in states.values())
        if not (known and self.outputs and set(self.outputs) <= set(states)):
            raise InputError("the program's outputs are not among its states.")

    def uses(self, *kinds: str) -> bool:
        """Whether any operation is of one of these kinds."""
        return any(op.kind in kinds for op in self.ops)

    @property
    def carries_state(self) -> bool:
        """If not, only the last step of a window needs computing."""
        return self.uses(*READS_STATE)

    @property
    def couples_neurons(self) -> bool:
        """Whether a neuron reads any other."""
        return self.uses("mix", "mix_lags")

    @property
    def lagged_states(self) -> dict[str, Op]:
        """The states whose history is read, each with the one operation that reads it."""
        return {op.name: op for op in self.ops if op.kind in ("own_lags", "mix_lags")}
