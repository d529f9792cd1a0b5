"""The Program: one time step of a recurrence, as a list of operations."""

import math
import re
from collections.abc import Callable, Mapping

import attrs
import numpy as np

from .._base.errors import InputError

Law = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]
"""The distribution of a weight: `law(random, shape)` returns an array drawn with `random`."""

# How many operands each kind of operation takes. Every backend knows these kinds.
ARITY = {
    **dict.fromkeys(["constant", "state", "input", "bias"], 0),
    **dict.fromkeys(["own_lags", "mix_lags", "outputs", "residuals"], 0),
    **dict.fromkeys(["scale", "mix", "tanh", "sigmoid", "relu", "sin"], 1),
    **dict.fromkeys(["add", "sub", "mul"], 2),
}
# Kinds that a backend may lack. It lists those that it knows in `Backend.extra_kinds`, and
# `rewriting` expresses the others with the kinds above, where that can be done.
EXTRA_ARITY = {
    "channel": 0,
    **dict.fromkeys(["above", "abs", "exp", "log", "sqrt", "softplus", "mean", "sparse_mix"], 1),
    **dict.fromkeys(["div", "maximum", "minimum"], 2),
}
READS_ALL_NEURONS = ("mix", "sparse_mix", "mean")  # of its operand, at this step
READS_STATE = ("state", "own_lags", "mix_lags")
READS_FEEDBACK = ("outputs", "residuals")
LAGGED = ("own_lags", "mix_lags", *READS_FEEDBACK)
# The last letter of the name of each weight that a kind reads.
_WEIGHT_LETTERS = {
    "input": "Wb",
    "bias": "b",
    "scale": "U",
    "mix": "U",
    "sparse_mix": "U",
    **dict.fromkeys(LAGGED, "A"),
}

# Names reach generated source, so they are held to letters, digits, underscores and dots.
_NAME = re.compile(r"[A-Za-z]\w{0,63}(\.[A-Za-z]\w{0,63}){0,2}", re.ASCII)


@attrs.frozen
class Op:
    """One operation of a Program. Its value is one number for each neuron.

    Attributes
    ----------
    kind : str
        What it computes, such as "input", "mix" or "tanh". docs/write-a-backend.md lists them.
    args : tuple of int
        The positions in `Program.ops` of its operands, which come before it.
    name : str
        The state that it reads, or the prefix of its weights' names.
    lags : int or None
        How many past steps a lagged sum reads. None is the length of the window.
    value : float
        The number, for the kind "constant", the channel's number, for "channel", or the
        mean number of stored weights in a row, for "sparse_mix".
    """

    kind: str
    args: tuple[int, ...] = ()
    name: str = ""
    lags: int | None = None
    value: float = attrs.field(default=0.0, converter=float)

    @property
    def weights(self) -> list[str]:
        """The names of the weights that the operation reads, such as `z.W` and `z.b`."""
        return [f"{self.name}.{letter}" for letter in _WEIGHT_LETTERS.get(self.kind, "")]


def renumber_operands(op: Op, new_positions: Mapping[int, int]) -> Op:
    """Return `op` with the position of each operand replaced by its entry in `new_positions`."""
    return attrs.evolve(op, args=tuple(new_positions[arg] for arg in op.args))


@attrs.frozen
class Program:
    """One time step of a recurrent cell, as a list of operations.

    Attributes
    ----------
    ops : tuple of Op
        The operations, in the order in which they are evaluated.
    updates : tuple of (str, int)
        Each state's name, and the position of the operation that gives its new value. The states
        change after all operations have been evaluated.
    outputs : tuple of str
        The states that, side by side after the last step, are the row of H.
    laws : mapping of str to Law
        The weights, by name, that are not drawn from the default distribution of their kind.
    """

    ops: tuple[Op, ...]
    updates: tuple[tuple[str, int], ...]
    outputs: tuple[str, ...] = ("h",)
    laws: Mapping[str, Law] = attrs.field(factory=dict, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        """Raise an InputError if the program is malformed, since backends trust it."""
        states = dict(self.updates)
        named = [op.name for op in self.ops if op.weights or op.kind == "state"]
        for name in [*named, *states]:
            if type(name) is not str or not _NAME.fullmatch(name):
                raise InputError(f"{name!r} cannot name a state or a weight.")
        for position, op in enumerate(self.ops):
            if not _is_valid(op, position, states):
                raise InputError(f"operation {position} of the program is not valid: {op}.")
        weights = [name for op in self.ops for name in op.weights]
        if len(set(weights)) < len(weights):
            raise InputError("the program uses one weight name twice.")
        known = all(0 <= position < len(self.ops) for position in states.values())
        if not (known and self.outputs and set(self.outputs) <= set(states)):
            raise InputError("the program's outputs are not among its states.")

    def uses(self, *kinds: str) -> bool:
        """Return whether any operation is of one of these kinds."""
        return any(op.kind in kinds for op in self.ops)

    @property
    def carries_state(self) -> bool:
        """Whether a step reads any state. If not, only a window's last step needs computing."""
        return self.uses(*READS_STATE)

    @property
    def couples_neurons(self) -> bool:
        """Whether any neuron reads the value of another neuron."""
        return self.uses(*READS_ALL_NEURONS, "mix_lags")

    @property
    def lagged_states(self) -> dict[str, Op]:
        """The states whose history is read, each with the one operation that reads it."""
        return {op.name: op for op in self.ops if op.kind in ("own_lags", "mix_lags")}


def _is_valid(op: Op, position: int, states: Mapping[str, int]) -> bool:
    """Return whether `op` is well formed at that position of a program with those states."""
    arity = ARITY.get(op.kind, EXTRA_ARITY.get(op.kind))
    return (
        arity == len(op.args)
        and all(0 <= arg < position for arg in op.args)
        and (op.lags is None or (type(op.lags) is int and op.lags >= 1))
        and math.isfinite(op.value)
        and (op.kind != "channel" or (op.value >= 0 and op.value.is_integer()))
        and (op.kind not in READS_STATE or op.name in states)
    )
