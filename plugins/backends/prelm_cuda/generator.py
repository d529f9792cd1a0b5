"""What a generator of CUDA H kernels starts from, and what it gives."""

import abc
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from prelm_core import Op, Program, Shape
from prelm_core.lowering import Names, Phase, phases

from . import activations
from .devices import Code

_RESERVED = "kernel cuda real math range min max count steps out x y e t j row first_step"
_CONSTANTS = "INPUTS FEEDBACK NEURONS ROUNDER SIN"


@attrs.frozen(eq=False)
class Generated:
    """`kernel(count, steps, out, *inputs, *weights, *scratch)`, on flat arrays.

    `out` is H transposed. Windows lie along the grid's x, because y and z stop at 65,535.
    """

    source: str
    code: Code
    inputs: list[str]  # of x, y and e: the windows' inputs, feedback channels and errors
    weights: list[tuple[Op, int]]  # positions in `flat_weights`
    scratch: list[int]  # values for each window, in global memory
    block: tuple[int, int]  # windows, neurons
    neuron_blocks: int
    reads: float  # of global memory, for one window and one neuron
    writes: float

    @property
    def arrays(self) -> int:
        return 1 + len(self.inputs) + len(self.weights) + len(self.scratch)


def indent(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" for line in lines]


class Generator(abc.ABC):
    """Collects a kernel's arguments, and counts its global accesses, as its lines are written."""

    reserved: ClassVar[str]  # the variables of the subclass's own code
    device_functions: ClassVar[list[Callable[..., Any]]]

    def __init__(self, program: Program, shape: Shape, dtype: np.dtype) -> None:
        self.program, self.shape, self.dtype = program, shape, dtype
        helpers = [function.__name__ for function in self.device_functions]
        self.names = Names(
            program, [*f"{_RESERVED} {_CONSTANTS} {self.reserved}".split(), *helpers]
        )
        self.phases = phases(program)
        self.constants = {
            "INPUTS": shape.inputs,
            "FEEDBACK": len(shape.feedback),
            "NEURONS": shape.hidden,
        }
        # The values of t in a whole window.
        self.steps = np.arange(0 if program.carries_state else shape.window - 1, shape.window)
        self.reads = self.writes = 0.0
        self._inputs: dict[str, None] = {}
        self._weights: dict[str, tuple[Op, int]] = {}
        self._scratch: dict[str, int] = {}

    @abc.abstractmethod
    def body(self) -> list[str]: ...

    @abc.abstractmethod
    def launch(self) -> tuple[tuple[int, int], int]:
        """The block's shape, and the number of blocks along the neurons."""

    def run(self) -> Generated:
        first = "0" if self.program.carries_state else "steps - 1  # no state, so only the last"
        body = [f"first_step = {first}", *self.body()]
        names = ["count", "steps", "out", *self._inputs, *self._weights, *self._scratch]
        parameters = [", ".join(names[i : i + 8]) + "," for i in range(0, len(names), 8)]
        header = [f"{name} = {int(value)}" for name, value in self.constants.items()]
        source = "\n".join(
            [*header, "", "", "def kernel(", *indent(parameters), "):", *indent(body), ""]
        )
        namespace = activations.constants(self.dtype.type)
        exec(compile(source, "<generated kernel>", "exec"), namespace)
        block, neuron_blocks = self.launch()
        helpers = [*activations.ACTIVATIONS, *self.device_functions]
        return Generated(
            source, Code(namespace["kernel"], helpers, block[0] * block[1]), list(self._inputs),
            list(self._weights.values()), list(self._scratch.values()), block, neuron_blocks,
            self.reads, self.writes,
        )  # fmt: skip

    def weight(self, op: Op, which: int = 0) -> str:
        name = self.names.of(op.weights[which])
        self._weights[name] = (op, which)
        return name

    def scratch(self, name: str, size: int) -> str:
        self._scratch[name] = size
        return name

    def lags(self, op: Op) -> int:
        return int(min(op.lags or self.shape.window, self.shape.window))

    def product(self, op: Op) -> "Product":
        """Any sum over weights, as the end of a matrix's rows times the latest values."""
        lags, hidden, depth = self.lags(op), self.shape.hidden, len(self.shape.feedback)
        if op.kind == "input":
            self._inputs["x"] = None
            each = self.shape.inputs
            return Product(
                "x", each, "INPUTS", "(t + 1) * INPUTS", each * len(self.steps), "steps * INPUTS"
            )
        if op.kind == "mix":
            return Product(
                self.published(op.args[0]), hidden, "NEURONS", "NEURONS", hidden * len(self.steps)
            )
        if op.kind in ("outputs", "residuals"):
            source = "y" if op.kind == "outputs" else "e"
            self._inputs[source] = None
            terms, total = (
                f"min(t + 1, {lags}) * FEEDBACK",
                depth * np.minimum(self.steps + 1, lags).sum(),
            )
            return Product(
                source, lags * depth, terms, "(t + 1) * FEEDBACK", total, "steps * FEEDBACK"
            )
        past, total = self.names.of(op.name, "past"), np.minimum(self.steps, lags).sum()
        if op.kind == "own_lags":
            return Product(past, lags, f"min(t, {lags})", "t", total)
        self.scratch(past, self.shape.window * hidden)
        return Product(
            past, lags * hidden, f"min(t, {lags}) * NEURONS", "t * NEURONS", hidden * total
        )

    def published(self, position: int) -> str:
        """A global array (M, n) with a value for every neuron."""
        return self.scratch(self.names.value(position, "all"), self.shape.hidden)

    def store(self, array: str, line: str, position: int, times: int | None = None) -> str:
        """Write to a global array (lines, n), at every step or `times` in all."""
        self.writes += len(self.steps) if times is None else times
        return f"{array}[({line}) * count + row] = {self.names.value(position)}"

    def results(self, phase: Phase) -> list[str]:
        """After the last phase of the last step, H."""
        if phase is not self.phases[-1]:
            return []
        updates = dict(self.program.updates)
        lines = [
            self.store("out", f"{k} * NEURONS + j" if k else "j", updates[name], times=1)
            for k, name in enumerate(self.program.outputs)
        ]
        return ["if t == steps - 1:", *indent(lines)]

    def stepped_states(self) -> list[str]:
        """The states whose value at the step before is read."""
        return [op.name for op in self.program.ops if op.kind == "state"]


@attrs.frozen
class Product:
    """The `terms` values before `stop`, times the last `terms` of `width` weights."""

    values: str
    width: int
    terms: str
    stop: str
    total_terms: int  # over a whole window
    row_length: str | None = None  # where `values` is (n, row_length), and not (lines, n)
