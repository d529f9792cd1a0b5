"""What a generator of CUDA H kernels starts from, and what it gives.

A kernel that carries state is the kernel for windows with another start and end. Its first step is
t = LEAD, so the rows and states from before a segment lie where a window has its earlier steps.
"""

import abc
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from prelm_core import Op, Program, Shape
from prelm_core.lowering import Names, Phase, depths, flops, phases, step_flops

from . import activations
from .devices import Code

_RESERVED = (
    "kernel cuda real math range min max count steps hop out x y e t j row first_step "
    "reads stops slots slot first stop lag"
)
_SIZES = ("inputs", "feedback", "neurons")
_CONSTANTS = "LEAD ROUNDER SIN"
_LAGGED = ("own_lags", "mix_lags", "outputs", "residuals")


@attrs.frozen(eq=False)
class Generated:
    """`kernel(count, steps, hop, *sizes, out, *inputs, *weights, *scratch, *histories)`.

    Each window starts `hop` rows of the inputs after the one before it. `out` is H transposed.
    Windows lie along the grid's x, because y and z stop at 65,535.

    One that carries state also takes `*memories, reads, stops, slots`, with the longest series
    first. It renews each memory (depth, M, count). `out` has `reads` columns, and `slots`
    (steps, count) names the column for each step, or −1.
    """

    source: str
    code: Code
    sizes: tuple[int, ...]  # they are arguments, so that a kernel serves many of them
    inputs: list[str]  # of x, y and e: the windows' inputs, feedback channels and errors
    weights: list[tuple[Op, int]]  # positions in `flat_weights`
    scratch: list[int]  # values for each window, in global memory
    block: tuple[int, int]  # windows, neurons
    neuron_blocks: int
    block_flops: int  # over a window, or for one step of a series
    reads: float  # of global memory, for one window and one neuron
    writes: float
    histories: int = 0  # arrays in global memory with M values for each step of a window
    memories: tuple[str, ...] = ()  # the states that it carries
    lead: int = 0  # steps before the first; 0 if it is a kernel for windows

    def signature(self, dtype: np.dtype) -> tuple[Any, ...]:
        """The Numba types of its arguments."""
        from numba import from_dtype, int32, int64

        listed = [*self.inputs, *self.weights, *self.scratch, *self.memories]
        arrays = [from_dtype(dtype)[::1]] * (1 + self.histories + len(listed))
        carried = [int64, int32[::1], int32[::1]] if self.lead else []
        return *[int64] * (3 + len(self.sizes)), *arrays, *carried


def indent(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" for line in lines]


class Generator(abc.ABC):
    """Collects a kernel's arguments, and counts its global accesses, as its lines are written."""

    reserved: ClassVar[str]  # the variables of the subclass's own code
    device_functions: ClassVar[list[Callable[..., Any]]]

    def __init__(
        self, program: Program, shape: Shape, dtype: np.dtype, carried: bool = False
    ) -> None:
        self.program, self.shape, self.dtype, self.carried = program, shape, dtype, carried
        helpers = [function.__name__ for function in self.device_functions]
        reserved = f"{_RESERVED} {_CONSTANTS} {self.reserved}".split()
        self.names = Names(program, [*reserved, *_SIZES, *helpers])
        self.phases = phases(program)
        self.constants: dict[str, int] = {}
        # The values of t for which accesses are counted: a whole window, or one step of a series.
        self.steps = np.arange(0 if program.carries_state else shape.window - 1, shape.window)
        self.depths: dict[str, int] = {}
        if carried:
            lags = [self.lags(op) for op in program.ops if op.kind in _LAGGED]
            self.constants["LEAD"] = lead = max(lags, default=1)
            self.steps, self.depths = np.array([lead]), depths(program, shape)
        self.reads = self.writes = 0.0
        self._inputs: dict[str, None] = {}
        self._weights: dict[str, tuple[Op, int]] = {}
        self._scratch: dict[str, int] = {}
        self._histories: dict[str, None] = {}

    @abc.abstractmethod
    def body(self) -> list[str]: ...

    @abc.abstractmethod
    def launch(self) -> tuple[tuple[int, int], int]:
        """The block's shape, and the number of blocks along the neurons."""

    @abc.abstractmethod
    def most_threads(self) -> int:
        """In a block, at any size."""

    def run(self) -> Generated:
        # With one input, each gate's sum over the inputs needs no loop. That is worth a kernel.
        known = ["inputs = 1"] if self.shape.inputs == 1 else []
        body = [*known, *self._bounds(), *self.body()]
        names = ["count", "steps", "hop", *_SIZES, "out"]
        names += [*self._inputs, *self._weights, *self._scratch]
        names += [*self._histories, *(self.names.of(name, "memory") for name in self.depths)]
        names += ["reads", "stops", "slots"] * self.carried
        parameters = [", ".join(names[i : i + 8]) + "," for i in range(0, len(names), 8)]
        header = [f"{name} = {int(value)}" for name, value in self.constants.items()]
        source = "\n".join(
            [*header, "", "", "def kernel(", *indent(parameters), "):", *indent(body), ""]
        )
        namespace = activations.constants(self.dtype.type)
        exec(compile(source, "<generated kernel>", "exec"), namespace)
        block, neuron_blocks = self.launch()
        helpers = [*activations.ACTIVATIONS, *self.device_functions]
        name = f"{self.dtype.name}\n{source}"
        work = (step_flops if self.carried else flops)(self.program, self.shape)
        block_neurons = -(-self.shape.hidden // neuron_blocks)
        return Generated(
            source=source,
            code=Code(namespace["kernel"], helpers, self.most_threads(), name),
            sizes=(self.shape.inputs, len(self.shape.feedback), self.shape.hidden),
            inputs=list(self._inputs),
            weights=list(self._weights.values()),
            scratch=list(self._scratch.values()),
            block=block,
            neuron_blocks=neuron_blocks,
            block_flops=block[0] * block_neurons * max(work, 1),
            reads=self.reads,
            writes=self.writes,
            histories=len(self._histories),
            memories=tuple(self.depths),
            lead=self.constants.get("LEAD", 0),
        )

    def _bounds(self) -> list[str]:
        if self.carried:
            return [
                "first_step = LEAD",
                "first = cuda.blockIdx.x * cuda.blockDim.x",
                "stop = stops[min(first + cuda.threadIdx.x, count - 1)]",
            ]
        if self.program.carries_state:
            return ["first_step = 0"]
        return ["first_step = steps - 1  # no state, so only the last"]

    def each_step(self, lines: list[str]) -> list[str]:
        """A block's series all go as far as its first, so that their threads meet each barrier."""
        end = "stops[first]" if self.carried else "steps"
        return [f"for t in range(first_step, {end}):", *indent(lines)]

    def weight(self, op: Op, which: int = 0) -> str:
        name = self.names.of(op.weights[which])
        self._weights[name] = (op, which)
        return name

    def scratch(self, name: str, size: int) -> str:
        self._scratch[name] = size
        return name

    def lags(self, op: Op) -> int:
        """A window never reaches lags beyond its length. A series does."""
        lags = op.lags or self.shape.window
        return int(lags if self.carried else min(lags, self.shape.window))

    def product(self, op: Op) -> "Product":
        """Any sum over weights, as the end of a matrix's rows times the latest values."""
        lags, hidden, depth = self.lags(op), self.shape.hidden, len(self.shape.feedback)
        if op.kind == "input":
            self._inputs["x"] = None
            return Product(
                values="x",
                width=self.shape.inputs,
                width_in_code="inputs",
                terms="inputs",
                stop="(t + 1) * inputs",
                total_terms=self.shape.inputs * len(self.steps),
                row_length="hop * inputs",
            )
        if op.kind == "mix":
            return Product(
                values=self.published(op.args[0]),
                width=hidden,
                width_in_code="neurons",
                terms="neurons",
                stop="neurons",
                total_terms=hidden * len(self.steps),
            )
        if op.kind in ("outputs", "residuals"):
            source = "y" if op.kind == "outputs" else "e"
            self._inputs[source] = None
            return Product(
                values=source,
                width=lags * depth,
                width_in_code=f"{lags} * feedback",
                terms=f"min(t + 1, {lags}) * feedback",
                stop="(t + 1) * feedback",
                total_terms=depth * np.minimum(self.steps + 1, lags).sum(),
                row_length="hop * feedback",
            )
        past, total = self.names.of(op.name, "past"), np.minimum(self.steps, lags).sum()
        if op.kind == "own_lags":
            return Product(past, lags, str(lags), f"min(t, {lags})", "t", total)
        return Product(
            values=self.past(op.name),
            width=lags * hidden,
            width_in_code=f"{lags} * neurons",
            terms=f"min(t, {lags}) * neurons",
            stop="t * neurons",
            total_terms=hidden * total,
        )

    def published(self, position: int) -> str:
        """A global array (M, n) with a value for every neuron."""
        return self.scratch(self.names.value(position, "all"), self.shape.hidden)

    def past(self, name: str) -> str:
        """A global array (steps, M, n) with all that a state has been."""
        self._histories[array := self.names.of(name, "past")] = None
        return array

    def latest(self, name: str) -> str:
        """Where neuron j keeps a state from one step to the next."""
        return f"{self.scratch(self.names.of(name, 'state'), self.shape.hidden)}[j * count + row]"

    def earlier(self, name: str, time: str) -> str:
        """Where neuron j keeps the value that a lagged state had at that time."""
        return f"{self.past(name)}[({time} * neurons + j) * count + row]"

    def store(self, array: str, line: str, position: int, times: int | None = None) -> str:
        """Write to a global array (lines, n), at every step or `times` in all."""
        self.writes += len(self.steps) if times is None else times
        return f"{array}[({line}) * count + row] = {self.names.value(position)}"

    def results(self, phase: Phase) -> list[str]:
        """After the last phase, H if it is due, and the memory if a segment ends."""
        if phase is not self.phases[-1]:
            return []
        updates = dict(self.program.updates)
        columns = {
            f"{k} * neurons + j" if k else "j": updates[name]
            for k, name in enumerate(self.program.outputs)
        }
        if not self.carried:
            lines = [self.store("out", line, value, times=1) for line, value in columns.items()]
            return ["if t == steps - 1:", *indent(lines)]
        self.reads += 1
        self.writes += len(columns)
        lines = [
            f"out[({line}) * reads + slot] = {self.names.value(value)}"
            for line, value in columns.items()
        ]
        lines = ["slot = slots[t * count + row]", "if slot >= 0:", *indent(lines)]
        saved = self._copy_memory("{memory} = {kept}", "stop")
        return [*lines, "if t == stop - 1:", *indent(saved)] if saved else lines

    def remembered(self) -> list[str]:
        """Neuron j takes up its memory, before the first step."""
        return self._copy_memory("{kept} = {memory}", "LEAD")

    def _copy_memory(self, assignment: str, end: str) -> list[str]:
        """Between each memory and the places where the steps before `end` keep that state."""
        lines = []
        for name, depth in self.depths.items():
            array = self.names.of(name, "memory")
            if name in self.program.lagged_states:
                memory = f"{array}[(lag * neurons + j) * count + row]"
                kept = self.earlier(name, f"({end} - {depth} + lag)")
                copy = assignment.format(memory=memory, kept=kept)
                lines += [f"for lag in range({depth}):", *indent([copy])]
            if name in self.stepped_states():
                memory = f"{array}[({depth - 1} * neurons + j) * count + row]"
                lines.append(assignment.format(memory=memory, kept=self.latest(name)))
        return lines

    def stepped_states(self) -> list[str]:
        """The states whose value at the step before is read."""
        return [op.name for op in self.program.ops if op.kind == "state"]


@attrs.frozen
class Product:
    """The `terms` values before `stop`, times the last `terms` of `width` weights."""

    values: str
    width: int
    width_in_code: str
    terms: str
    stop: str
    total_terms: int  # over a whole window
    row_length: str | None = None  # between the windows' starts, where `values` is not (lines, n)
