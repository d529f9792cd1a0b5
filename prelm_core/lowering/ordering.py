"""Splits a step into phases, each of which a neuron computes alone."""

import attrs

from ..recurrence.program import READS_ALL_NEURONS, Program

_CHEAP_KINDS = ("constant", "state", "bias")  # as cheap to read again as to store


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
