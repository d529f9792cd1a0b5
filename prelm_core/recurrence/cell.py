"""The Cell that an architecture's step reads from, and the tracing of a step into a Program."""

import re
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path

import attrs

from .._base.errors import InputError, check_integer
from .program import READS_STATE, Law, Op, Program
from .value import Tape, Value

States = Mapping[str, Value]

MOST_LAGS = 1_000_000


class Cell:
    """What neuron j can read at step t. Anything before the start is 0.

    `draw(random, shape)` gives a call's weights, from a NumPy generator, in place of the usual law.
    """

    def __init__(self, tape: Tape) -> None:
        self._tape = tape

    def state(self, name: str) -> Value:
        """The state's value at the step before."""
        return self._record("state", name, [])

    def constant(self, name: str, draw: Law | None = None) -> Value:
        """b[j]: a number of the neuron's own, such as a leak, with weights `name.b` (M,)."""
        return self._record("bias", name, [draw])

    def input(self, name: str, draw: Law | None = None, draw_bias: Law | None = None) -> Value:
        """Σ_s W[j,s] x_s[t] + b[j], with weights `name.W` (M,S) and `name.b` (M,)."""
        return self._record("input", name, [draw, draw_bias])

    def scale(self, name: str, value: Value, draw: Law | None = None) -> Value:
        """U[j] v_j, with weights `name.U` (M,)."""
        return self._record("scale", name, [draw], value)

    def mix(self, name: str, value: Value, draw: Law | None = None) -> Value:
        """Σ_l U[j,l] v_l, with weights `name.U` (M,M)."""
        return self._record("mix", name, [draw], value)

    def own_lags(self, name: str, lags: int | None = None, draw: Law | None = None) -> Value:
        """Σ_k A[j,k−1] h_j[t−k] over the state `name`, with weights `name.A` (M,K)."""
        return self._record("own_lags", name, [draw], lags=lags)

    def mix_lags(self, name: str, lags: int | None = None, draw: Law | None = None) -> Value:
        """Σ_k Σ_l A[j,l,k−1] h_l[t−k] over the state `name`, with weights `name.A` (M,M,K)."""
        return self._record("mix_lags", name, [draw], lags=lags)

    def outputs(self, name: str, lags: int | None = None, draw: Law | None = None) -> Value:
        """Σ_k Σ_d A[j,d,k−1] y_d[t−k] over the feedback channels, with `name.A` (M,D,K)."""
        return self._record("outputs", name, [draw], lags=lags)

    def residuals(self, name: str, lags: int | None = None, draw: Law | None = None) -> Value:
        """The same as `outputs`, over the one-step errors of a first stage."""
        return self._record("residuals", name, [draw], lags=lags)

    def _record(
        self,
        kind: str,
        name: str,
        laws: list[Law | None],
        *operands: Value,
        lags: int | None = None,
    ) -> Value:
        _check_name(name)
        if lags is not None:
            lags = check_integer("the number of lags", lags, most=MOST_LAGS)
        taken = {weight for op in self._tape.ops for weight in op.weights}
        for weight in taken.intersection(Op(kind, name=name).weights):
            raise InputError(
                f"it uses the weight name {name!r} twice ({weight}). Give each call its own name, "
                "or keep the first result in a variable."
            )
        for weight, law in zip(Op(kind, name=name).weights, laws):
            if callable(law):
                self._tape.laws[weight] = law
            elif law is not None:
                raise InputError(
                    f"it draws {weight} with {law!r:.60}, which is no function of (random, shape)."
                )
        return self._tape.record(kind, *operands, name=name, lags=lags)


def trace(step: Callable[[Cell], States], owner: str, outputs: tuple[str, ...] = ("h",)) -> Program:
    """Call `step` once and return what it computes. `owner` names it in error messages."""
    tape = Tape()
    try:
        updates = _updates(tape, step(Cell(tape)))
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"it raised {error!r}."
        raise InputError(f"the step of {owner}{_place(error)} is not valid: {cause}") from error
    return attrs.evolve(_without_dead_code(tape.ops, updates, outputs), laws=tape.laws)


def _check_name(name: object) -> None:
    if type(name) is not str or not re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII):
        raise InputError(
            f"{name!r:.80} cannot be a name. Use a letter, then letters, digits or underscores."
        )


def _updates(tape: Tape, states: object) -> dict[str, int]:
    if not isinstance(states, Mapping) or "h" not in states:
        raise InputError("it must return a dict of states that includes 'h', the row of H.")
    for op in tape.ops:
        if op.kind in READS_STATE and op.name not in states:
            raise InputError(
                f"it reads the state {op.name!r} but never returns it. Add it to the returned dict."
            )
    for name in states:
        _check_name(name)
    return {name: tape.position(value) for name, value in states.items()}


def _place(error: Exception) -> str:
    """The author's line, which is the first frame below `trace` that is not ours."""
    for frame in traceback.extract_tb(error.__traceback__):
        if Path(frame.filename).parent != Path(__file__).parent:
            return f" ({Path(frame.filename).name}, line {frame.lineno})"
    return ""


def _without_dead_code(ops: list[Op], updates: dict[str, int], outputs: tuple[str, ...]) -> Program:
    live: set[int] = set()
    states = set(outputs)
    waiting = [updates[name] for name in outputs]
    while waiting:
        position = waiting.pop()
        if position not in live:
            live.add(position)
            op = ops[position]
            waiting += op.args
            if op.kind in READS_STATE:
                states.add(op.name)
                waiting.append(updates[op.name])
    moved = {old: new for new, old in enumerate(sorted(live))}
    return Program(
        tuple(attrs.evolve(ops[i], args=tuple(moved[arg] for arg in ops[i].args)) for i in moved),
        tuple((name, moved[position]) for name, position in updates.items() if name in states),
        outputs,
    )
