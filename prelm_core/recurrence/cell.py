"""The Cell that an architecture's step reads from, and the tracing of a step into a Program."""

import re
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path

import attrs

from .._base.errors import InputError, check_integer
from .program import READS_STATE, Law, Op, Program, renumber_operands
from .value import Tape, Value

States = Mapping[str, Value]
"""What a step returns: the new value of each state, by name."""

MOST_LAGS = 1_000_000  # the largest number of lags that an operation may ask for


class Cell:
    """The operations with which an architecture's `step` reads states, inputs and the past.

    Each method returns a symbolic value: one number for each neuron j at step t. Anything before
    the first step is 0. M is the number of neurons, S of inputs, D of feedback channels, and K of
    lags. The methods share these parameters:

    name : str
        The prefix of the weights' names, or the state to read. It is a letter followed by
        letters, digits or underscores. No two calls may create a weight of the same name.
    value : symbolic value
        The operand v, computed from other calls in the same step.
    lags : int, optional
        K. The default is the length of the window.
    draw, draw_bias : callable, optional
        `draw(random, shape)` returns the weights, given a NumPy generator and their shape.
        It replaces the default distribution. A matrix may be a SciPy sparse one.
    """

    def __init__(self, tape: Tape) -> None:
        self._tape = tape

    def state(self, name: str) -> Value:
        """Return the value that the state `name` had at the previous step."""
        return self._record("state", name, [])

    def constant(self, name: str, draw: Law | None = None) -> Value:
        """Return b[j], a fixed number for each neuron such as a leak. It is `name.b` (M,)."""
        return self._record("bias", name, [draw])

    def input(self, name: str, draw: Law | None = None, draw_bias: Law | None = None) -> Value:
        """Return Σ_s W[j,s] x_s[t] + b[j], with weights `name.W` (M,S) and `name.b` (M,)."""
        return self._record("input", name, [draw, draw_bias])

    def channel(self, number: int) -> Value:
        """Return x_s[t] itself for the input channel s = `number`, the same for every neuron."""
        number = check_integer("the number of a channel", number, least=0)
        return self._tape.record("channel", value=number)

    def mean(self, value: Value) -> Value:
        """Return Σ_l v_l / M, the mean over the layer's neurons, the same for every neuron."""
        return self._tape.record("mean", value)

    def scale(self, name: str, value: Value, draw: Law | None = None) -> Value:
        """Return U[j] v_j, with weights `name.U` (M,)."""
        return self._record("scale", name, [draw], value)

    def mix(self, name: str, value: Value, draw: Law | None = None) -> Value:
        """Return Σ_l U[j,l] v_l, with weights `name.U` (M,M)."""
        return self._record("mix", name, [draw], value)

    def own_lags(self, name: str, lags: int | None = None, draw: Law | None = None) -> Value:
        """Return Σ_k A[j,k−1] h_j[t−k] for the state h called `name`, with `name.A` (M,K)."""
        return self._record("own_lags", name, [draw], lags=lags)

    def mix_lags(self, name: str, lags: int | None = None, draw: Law | None = None) -> Value:
        """Return Σ_k Σ_l A[j,l,k−1] h_l[t−k] for the state called `name`, with `name.A` (M,M,K)."""
        return self._record("mix_lags", name, [draw], lags=lags)

    def outputs(self, name: str, lags: int | None = None, draw: Law | None = None) -> Value:
        """Return Σ_k Σ_d A[j,d,k−1] y_d[t−k] over the past outputs y, with `name.A` (M,D,K)."""
        return self._record("outputs", name, [draw], lags=lags)

    def residuals(self, name: str, lags: int | None = None, draw: Law | None = None) -> Value:
        """Return Σ_k Σ_d A[j,d,k−1] e_d[t−k], with weights `name.A` (M,D,K).

        e holds the one-step errors of a first-stage model, which the core fits with e = 0.
        """
        return self._record("residuals", name, [draw], lags=lags)

    def _record(
        self,
        kind: str,
        name: str,
        laws: list[Law | None],
        *operands: Value,
        lags: int | None = None,
    ) -> Value:
        """Check a call's arguments, and record its operation with a law or None for each weight."""
        _check_name(name)
        if lags is not None:
            lags = check_integer("the number of lags", lags, most=MOST_LAGS)
        weights = Op(kind, name=name).weights
        taken = {weight for op in self._tape.ops for weight in op.weights}
        for weight in taken.intersection(weights):
            raise InputError(
                f"it uses the weight name {name!r} twice ({weight}). Give each call its own name, "
                "or keep the first result in a variable."
            )
        for weight, law in zip(weights, laws):
            if callable(law):
                self._tape.laws[weight] = law
            elif law is not None:
                raise InputError(
                    f"it draws {weight} with {law!r:.60}, which is no function of (random, shape)."
                )
        return self._tape.record(kind, *operands, name=name, lags=lags)


def trace(step: Callable[[Cell], States], owner: str, outputs: tuple[str, ...] = ("h",)) -> Program:
    """Call `step` once on symbolic values, and return the Program that it computes.

    `outputs` names the states that make up H. `owner` names the step in error messages.
    """
    tape = Tape()
    try:
        states = step(Cell(tape))
        updates = _check_states(tape, states, outputs)
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"it raised {error!r}."
        location = _locate_error(error)
        raise InputError(f"the step of {owner}{location} is not valid: {cause}") from error
    program = _remove_dead_code(tape.ops, updates, outputs)
    return attrs.evolve(program, laws=tape.laws)


def _check_name(name: object) -> None:
    """Raise an InputError unless `name` is safe to use as an identifier in generated code."""
    if type(name) is not str or not re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII):
        raise InputError(
            f"{name!r:.80} cannot be a name. Use a letter, then letters, digits or underscores."
        )


def _check_states(tape: Tape, states: object, outputs: tuple[str, ...]) -> dict[str, int]:
    """Check what a step returned, and return the position on the tape of each state's new value."""
    if not isinstance(states, Mapping) or (outputs == ("h",) and "h" not in states):
        raise InputError("it must return a dict of states that includes 'h', the row of H.")
    if not isinstance(outputs, tuple) or not outputs or len(set(outputs)) < len(outputs):
        raise InputError(f"output_states must be a tuple of distinct names, not {outputs!r}.")
    for name in outputs:
        if name not in states:
            raise InputError(f"output_states names {name!r}, which the step does not return.")
    for op in tape.ops:
        if op.kind in READS_STATE and op.name not in states:
            raise InputError(
                f"it reads the state {op.name!r} but never returns it. Add it to the returned dict."
            )
    for name in states:
        _check_name(name)
    return {name: tape.position(value) for name, value in states.items()}


def _locate_error(error: Exception) -> str:
    """Return " (file, line n)" for the first frame outside this package, or "" if there is none."""
    for frame in traceback.extract_tb(error.__traceback__):
        if Path(frame.filename).parent != Path(__file__).parent:
            return f" ({Path(frame.filename).name}, line {frame.lineno})"
    return ""


def _remove_dead_code(ops: list[Op], updates: dict[str, int], outputs: tuple[str, ...]) -> Program:
    """Return a Program of only the operations and states on which `outputs` depend."""
    live_ops: set[int] = set()
    live_states = set(outputs)
    to_visit = [updates[name] for name in outputs]
    while to_visit:
        position = to_visit.pop()
        if position in live_ops:
            continue
        live_ops.add(position)
        op = ops[position]
        to_visit += op.args
        if op.kind in READS_STATE:
            live_states.add(op.name)
            to_visit.append(updates[op.name])
    new_positions = {old: new for new, old in enumerate(sorted(live_ops))}
    new_ops = [renumber_operands(ops[old], new_positions) for old in new_positions]
    new_updates = [
        (name, new_positions[old]) for name, old in updates.items() if name in live_states
    ]
    return Program(tuple(new_ops), tuple(new_updates), outputs)
