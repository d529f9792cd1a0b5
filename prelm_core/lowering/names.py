"""Identifiers for generated code."""

from collections.abc import Iterable

from ..recurrence.program import Program
from ..recurrence.value import ACTIVATIONS
from .dialects import PYTHON, Dialect


class Names:
    """Unique identifiers for generated code, made from the cell's own names.

    The same request always returns the same identifier.

    Parameters
    ----------
    program : Program
        The program whose values and weights are named.
    reserved : iterable of str
        The identifiers that the generator uses itself.
    dialect : Dialect, optional
        The language, whose keywords and functions are avoided too. The default is Python.
    """

    def __init__(
        self, program: Program, reserved: Iterable[str], dialect: Dialect = PYTHON
    ) -> None:
        self._taken = {*reserved, *dialect.functions.values(), *dialect.keywords}
        self._dialect = dialect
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
            if self._dialect.real and stem[0].isupper() and len(stem) > 1:
                stem = stem.lower()  # in C it might be a macro, such as NAN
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
        elif op.kind in ACTIVATIONS and op.args[0] not in updated_states and gate:
            stem = gate
        else:
            stem = f"{gate or 'value'}_{op.kind}"
        stems.append(stem)
    return stems
