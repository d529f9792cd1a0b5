"""One step of any reservoir as a C function, with a struct for what it remembers."""

import attrs

from ..lowering import Names, Phase, flat_weights, phases, statements
from ..recurrence.program import EXTRA_ARITY, READS_FEEDBACK, Op
from ..recurrence.reservoir import Reservoir
from ..recurrence.rewriting import rewrite_for_backend
from .c_file import CFile, CStruct, for_each

_OWN_IDENTIFIERS = ("cell", "x", "hidden", "j", "k")


@attrs.frozen
class CellCode:
    """The C names of a cell. It runs along a series, and a window is a series from a reset."""

    memory: CStruct  # add one to the state for each run that goes on at the same time
    reset: str  # reset(&memory)
    step: str  # step(&memory, x, hidden): x has `reservoir.channels` values, hidden `.width`


def add_cell(file: CFile, reservoir: Reservoir, name: str = "cell") -> CellCode:
    """Add the weights and the functions of a reservoir that has neurons, under a unique name."""
    return _CellWriter(file, rewrite_for_backend(reservoir, EXTRA_ARITY), name).write()


class _CellWriter:
    """Writes the loops of a step. `lowering.statements` writes what one neuron computes in them."""

    def __init__(self, file: CFile, reservoir: Reservoir, name: str) -> None:
        self._file, self._reservoir, self._name = file, reservoir, name
        self._program, self._neurons = reservoir.program, reservoir.shape.hidden
        sums = [f"{file.prefix}_dot", f"{file.prefix}_sparse_dot"]
        self._names = Names(self._program, [*_OWN_IDENTIFIERS, *sums], file.dialect)
        self._memory = file.add_struct(name)
        self._sums: dict[int, str] = {}  # the expression of each operation with weights
        self._remembered: dict[str, int] = {}  # the size of each array that a reset clears

    def write(self) -> CellCode:
        """Add the cell to the file."""
        file, struct = self._file, self._memory
        file.define_functions_of(self._program)
        for state, depth in self._reservoir.depths.items():
            note = f"{state} at the last {depth} step(s), the oldest first"
            self._remember(self._names.of(state, "past"), depth * self._neurons, note)
        for state, _ in self._program.updates:
            struct.add_reals(self._names.of(state, "new"), self._neurons, f"{state} at this step")

        body = ["(void)x; /* a cell need not read it */", *self._push_feedback()]
        *earlier, last = phases(self._program)
        for phase in earlier:
            body += self._phase(phase, updates=())
        body += [*self._phase(last, self._program.updates), *self._commit()]

        clearing = [
            line
            for array, size in self._remembered.items()
            for line in for_each("k", size, [f"cell->{array}[k] = 0;"])
        ]
        pointer = f"{struct.name} *cell"
        reset = file.add_function(
            f"{self._name}_reset", pointer, clearing or ["(void)cell;"], "Start a series."
        )
        parameters = f"{pointer}, const {file.real} *x, {file.real} *hidden"
        note = "Advance by the input row x, and write the neurons' outputs into hidden."
        return CellCode(
            struct, reset, file.add_function(f"{self._name}_step", parameters, body, note)
        )

    def _remember(self, array: str, size: int, note: str) -> None:
        self._memory.add_reals(array, size, note)
        self._remembered[array] = size

    def _push_feedback(self) -> list[str]:
        """Return the lines that append this row to each history of outputs or errors."""
        lines = []
        for op in self._program.ops:
            if op.kind in READS_FEEDBACK:
                channels = self._reservoir.channels_of(op)
                size = len(channels) * (op.lags or self._reservoir.shape.window)
                array = self._names.of(op.name, "inputs")
                self._remember(array, size, f"the latest {op.kind}, the oldest first")
                kept = size - len(channels)
                lines += _shift(array, kept, by=len(channels))
                lines += [f"cell->{array}[{kept + k}] = x[{c}];" for k, c in enumerate(channels)]
        return lines

    def _phase(self, phase: Phase, updates: tuple[tuple[str, int], ...]) -> list[str]:
        """Return a loop over the neurons that computes one phase, after the means that it reads."""
        names, dialect = self._names, self._file.dialect
        lines = []
        for position in phase.ops:
            if self._program.ops[position].kind == "mean":
                lines += self._mean(position)
        body = [
            dialect.assign(names.value(position), f"{self._kept(position)}[j]")
            for position in phase.recalled
        ]
        body += statements(self._program, phase, names, self._read, dialect)
        for position in phase.kept:
            self._memory.add_reals(names.value(position, "all"), self._neurons, "within a step")
            body.append(f"{self._kept(position)}[j] = {names.value(position)};")
        for state, position in updates:
            body.append(f"cell->{names.of(state, 'new')}[j] = {names.value(position)};")
        return [*lines, *for_each("j", self._neurons, body)]

    def _mean(self, position: int) -> list[str]:
        """Return the lines that compute a mean over the neurons."""
        mean = self._names.value(position, "shared")
        values = self._kept(self._program.ops[position].args[0])
        total = for_each("j", self._neurons, [f"{mean} += {values}[j];"])
        return [f"{self._file.real} {mean} = 0;", *total, f"{mean} /= {self._neurons};"]

    def _commit(self) -> list[str]:
        """Return the lines that move the new states into the memory and into `hidden`."""
        lines, copies = [], []
        for state, depth in self._reservoir.depths.items():
            array, kept = self._names.of(state, "past"), (depth - 1) * self._neurons
            lines += _shift(array, kept, by=self._neurons)
            copies.append(f"cell->{array}[{_plus_j(kept)}] = {self._new(state)};")
        for number, state in enumerate(self._program.outputs):
            copies.append(f"hidden[{_plus_j(number * self._neurons)}] = {self._new(state)};")
        return [*lines, *for_each("j", self._neurons, copies)]

    def _read(self, position: int, operands: list[str]) -> str:
        """Return the expression, for neuron j, of an operation that is not pointwise."""
        op = self._program.ops[position]
        match op.kind:
            case "state":
                latest = (self._reservoir.depths[op.name] - 1) * self._neurons
                return f"cell->{self._names.of(op.name, 'past')}[{_plus_j(latest)}]"
            case "channel":
                return f"x[{int(op.value)}]"
            case "mean":
                return self._names.value(position, "shared")
        if position not in self._sums:  # a bias may be read in several phases
            self._sums[position] = self._add_weights(op)
        weighted = self._sums[position]
        return f"({weighted} * {operands[0]})" if op.kind == "scale" else weighted

    def _add_weights(self, op: Op) -> str:
        """Define an operation's weights, and return the expression that uses them."""
        file, names = self._file, self._names
        weights = flat_weights(self._reservoir, op, cut=False)
        arrays = [f"{self._name}_{names.of(name, 'weights')}" for name in op.weights]
        match op.kind:
            case "bias" | "scale":
                return f"{file.add_constant(arrays[0], weights[0])}[j]"
            case "input":
                product = file.add_matrix(arrays[0], weights[0], "j", "x")
                return f"({product} + {file.add_constant(arrays[1], weights[1])}[j])"
            case "own_lags":
                row = f"{file.add_constant(arrays[0], weights[0])}[j]"
                past = f"cell->{names.of(op.name, 'past')} + j"
                return file.dot(row, past, weights[0].shape[1], stride=self._neurons)
            case "mix_lags":
                values = f"cell->{names.of(op.name, 'past')}"
            case "outputs" | "residuals":
                values = f"cell->{names.of(op.name, 'inputs')}"
            case _:
                values = self._kept(op.args[0])
        return file.add_matrix(arrays[0], weights[0], "j", values)

    def _kept(self, position: int) -> str:
        return f"cell->{self._names.value(position, 'all')}"

    def _new(self, state: str) -> str:
        return f"cell->{self._names.of(state, 'new')}[j]"


def _shift(array: str, count: int, by: int) -> list[str]:
    """Return a loop that moves the last `count` values of a history to its start."""
    return for_each("k", count, [f"cell->{array}[k] = cell->{array}[k + {by}];"]) if count else []


def _plus_j(offset: int) -> str:
    return f"{offset} + j" if offset else "j"
