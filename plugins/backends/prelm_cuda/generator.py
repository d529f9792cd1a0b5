"""The base class of the generators of CUDA H kernels, and the description of their result.

In the generated code, `row` is a window or a series, `j` a neuron and `t` a step. Global arrays
have `row` as their last axis, so that neighbouring threads access neighbouring values.

A series kernel is the window kernel with another start and end. Its first step is t = LEAD, so the
rows and states from before a segment lie where a window has its earlier steps.
"""

import abc
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, ClassVar

import attrs
import numpy as np

from prelm_core import Op, Program, Shape
from prelm_core.lowering import Names, Phase, depths, flops, phases, step_flops

from . import activations
from .devices import DeviceCode
from .sparse import sparse_product

if TYPE_CHECKING:
    from numba.types import Type

_PARAMETERS_PER_LINE = 8

# The identifiers that the generated code uses itself.
_RESERVED = (
    "kernel cuda real math range min max count steps hop out x y e t j row first_step "
    "reads stops slots slot first stop lag sparse_product"
)
_SIZES = ("inputs", "feedback", "neurons")
_CONSTANTS = "LEAD ROUNDER SIN"
_LAGGED = ("own_lags", "mix_lags", "outputs", "residuals")
_CSR_ARRAYS = ("values", "columns", "starts")  # the arguments that hold one sparse weight


@attrs.frozen(eq=False)
class GeneratedKernel:
    """A generated H kernel, with all that the host needs to launch it.

    Its call is `kernel(count, steps, hop, *sizes, out, *inputs, *weights, *scratch, *histories)`.
    Each window starts `hop` rows of the inputs after the one before it. `out` is H transposed.
    The sparse weights follow the dense ones, each as the three arrays of the CSR format.
    Windows lie along the grid's x, because y and z stop at 65,535.

    A series kernel also takes `*memories, reads, stops, slots`, with the longest series first. It
    updates each memory (depth, M, count) in place. `out` has `reads` columns, and `slots`
    (steps, count) names the column for each step, or −1.
    """

    source: str
    code: DeviceCode
    sizes: tuple[int, ...]  # S, D and M; as arguments, they let one kernel serve many sizes
    inputs: list[str]  # which it reads of x (the inputs), y (past outputs) and e (errors)
    weights: list[tuple[Op, int]]  # each is an operation, and an index into its `flat_weights`
    sparse_weights: list[str]  # their names in the reservoir
    scratch: list[int]  # for each working array in global memory, its values per window
    block: tuple[int, int]  # the threads of a block: windows by neurons
    neuron_blocks: int  # the size of the grid's y
    block_flops: int  # one block's work over a window, or at one step of a series
    reads: float  # accesses to global memory, for one window and one neuron
    writes: float
    histories: int = 0  # arrays in global memory with M values for each step of a window
    memories: tuple[str, ...] = ()  # the states that it carries
    lead: int = 0  # steps before the first; 0 if it is a kernel for windows

    def signature(self, dtype: np.dtype) -> tuple["Type", ...]:
        """Return the Numba types of the kernel's arguments."""
        from numba import from_dtype, int32, int64

        reals, indices = from_dtype(dtype)[::1], int32[::1]
        sizes = [int64] * (3 + len(self.sizes))
        dense = [reals] * (1 + len(self.inputs) + len(self.weights))
        sparse = [reals, indices, indices] * len(self.sparse_weights)
        working = [reals] * (len(self.scratch) + self.histories + len(self.memories))
        carried = [int64, indices, indices] if self.lead else []
        return *sizes, *dense, *sparse, *working, *carried


def indent(lines: Sequence[str]) -> list[str]:
    """Return the lines indented by one level."""
    return [f"    {line}" for line in lines]


class CudaGenerator(abc.ABC):
    """Writes one kernel: for windows, or for series if `carried`. A subclass writes the body.

    A `render_` method returns code, and adds the global accesses of that code to `reads` and
    `writes`. A `bind_` method adds an argument to the kernel, and returns its name.
    """

    reserved: ClassVar[str]  # the variables of the subclass's own code
    device_functions: ClassVar[list[Callable[..., object]]]  # that the subclass's code calls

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
            lags = [self.count_lags(op) for op in program.ops if op.kind in _LAGGED]
            self.constants["LEAD"] = lead = max(lags, default=1)
            self.steps, self.depths = np.array([lead]), depths(program, shape)
        self.reads = self.writes = 0.0
        self._inputs: dict[str, None] = {}
        self._weights: dict[str, tuple[Op, int]] = {}
        self._sparse_weights: dict[str, list[str]] = {}  # the arguments that hold each
        self._scratch: dict[str, int] = {}
        self._histories: dict[str, None] = {}

    @abc.abstractmethod
    def render_body(self) -> list[str]:
        """Return the lines of the kernel's body."""

    @abc.abstractmethod
    def choose_launch(self) -> tuple[tuple[int, int], int]:
        """Return a block's threads (windows, neurons), and the number of blocks along neurons."""

    @abc.abstractmethod
    def most_threads(self) -> int:
        """Return the most threads that a block of this kernel has, at any size of network."""

    def generate(self) -> GeneratedKernel:
        """Write the kernel, and return it with its arguments, launch shape and counts."""
        source = self._render_source()
        namespace = activations.kernel_globals(self.dtype)
        exec(compile(source, "<generated kernel>", "exec"), namespace)
        helpers = [*activations.ACTIVATIONS, sparse_product, *self.device_functions]
        cache_key = f"{self.dtype.name}\n{source}"
        block, neuron_blocks = self.choose_launch()
        neuron_flops = max(self._count_neuron_flops(), 1)
        block_neurons = -(-self.shape.hidden // neuron_blocks)
        return GeneratedKernel(
            source=source,
            code=DeviceCode(namespace["kernel"], helpers, self.most_threads(), cache_key),
            sizes=(self.shape.inputs, len(self.shape.feedback), self.shape.hidden),
            inputs=list(self._inputs),
            weights=list(self._weights.values()),
            sparse_weights=list(self._sparse_weights),
            scratch=list(self._scratch.values()),
            block=block,
            neuron_blocks=neuron_blocks,
            block_flops=block[0] * block_neurons * neuron_flops,
            reads=self.reads,
            writes=self.writes,
            histories=len(self._histories),
            memories=tuple(self.depths),
            lead=self.constants.get("LEAD", 0),
        )

    def _count_neuron_flops(self) -> int:
        """Return one neuron's work over a window, or at one step of a series."""
        count_flops = step_flops if self.carried else flops
        return count_flops(self.program, self.shape)

    def _render_source(self) -> str:
        """Return the kernel's module. The body is written first, as that collects the arguments."""
        # With one input, each gate's sum over the inputs needs no loop. That is worth a kernel.
        known_sizes = ["inputs = 1"] if self.shape.inputs == 1 else []
        body = [*known_sizes, *self._render_step_range(), *self.render_body()]
        names = ["count", "steps", "hop", *_SIZES, "out"]
        names += [*self._inputs, *self._weights]
        names += [array for arrays in self._sparse_weights.values() for array in arrays]
        names += [*self._scratch, *self._histories]
        names += [self.names.of(name, "memory") for name in self.depths]
        if self.carried:
            names += ["reads", "stops", "slots"]
        parameters = [
            ", ".join(names[first : first + _PARAMETERS_PER_LINE]) + ","
            for first in range(0, len(names), _PARAMETERS_PER_LINE)
        ]
        constants = [f"{name} = {int(value)}" for name, value in self.constants.items()]
        function = ["def kernel(", *indent(parameters), "):", *indent(body)]
        return "\n".join([*constants, "", "", *function, ""])

    def _render_step_range(self) -> list[str]:
        """Return the lines that set the first step and, for a series, the step at which it ends."""
        if self.carried:
            return [
                "first_step = LEAD",
                "first = cuda.blockIdx.x * cuda.blockDim.x",
                "stop = stops[min(first + cuda.threadIdx.x, count - 1)]",
            ]
        if self.program.carries_state:
            return ["first_step = 0"]
        return ["first_step = steps - 1  # no state, so only the last"]

    def render_time_loop(self, lines: list[str]) -> list[str]:
        """Return `lines` inside the loop over the steps.

        All series of a block run as long as its longest, so that every thread reaches each barrier.
        """
        end = "stops[first]" if self.carried else "steps"
        return [f"for t in range(first_step, {end}):", *indent(lines)]

    def bind_weight(self, op: Op, which: int = 0) -> str:
        """Add the weight `op.weights[which]` as an argument, and return its name."""
        name = self.names.of(op.weights[which])
        self._weights[name] = (op, which)
        return name

    def bind_input(self, name: str) -> str:
        """Add the input array `name`, which is x, y or e, as an argument, and return that name."""
        self._inputs[name] = None
        return name

    def bind_scratch(self, name: str, size: int) -> str:
        """Add a global working array (size, n) as the argument `name`, and return that name."""
        self._scratch[name] = size
        return name

    def count_lags(self, op: Op) -> int:
        """Return how many lags of `op` can be read: all in a series, but at most Q in a window."""
        lags = op.lags or self.shape.window
        return int(lags if self.carried else min(lags, self.shape.window))

    def describe_sum(self, op: Op) -> "WeightedSum":
        """Return the layout of an operation that sums over weights, and bind its input array."""
        lags, hidden, feedback = self.count_lags(op), self.shape.hidden, len(self.shape.feedback)
        if op.kind == "input":
            return WeightedSum(
                values=self.bind_input("x"),
                width=self.shape.inputs,
                width_in_code="inputs",
                terms="inputs",
                stop="(t + 1) * inputs",
                total_terms=self.shape.inputs * len(self.steps),
                row_length="hop * inputs",
            )
        if op.kind == "mix":
            return WeightedSum(
                values=self.bind_values(op.args[0]),
                width=hidden,
                width_in_code="neurons",
                terms="neurons",
                stop="neurons",
                total_terms=hidden * len(self.steps),
            )
        if op.kind in ("outputs", "residuals"):
            return WeightedSum(
                values=self.bind_input("y" if op.kind == "outputs" else "e"),
                width=lags * feedback,
                width_in_code=f"{lags} * feedback",
                terms=f"min(t + 1, {lags}) * feedback",
                stop="(t + 1) * feedback",
                total_terms=feedback * np.minimum(self.steps + 1, lags).sum(),
                row_length="hop * feedback",
            )
        lags_read = np.minimum(self.steps, lags).sum()
        if op.kind == "own_lags":
            return WeightedSum(
                values=self.names.of(op.name, "past"),
                width=lags,
                width_in_code=str(lags),
                terms=f"min(t, {lags})",
                stop="t",
                total_terms=lags_read,
            )
        return WeightedSum(
            values=self.bind_history(op.name),
            width=lags * hidden,
            width_in_code=f"{lags} * neurons",
            terms=f"min(t, {lags}) * neurons",
            stop="t * neurons",
            total_terms=hidden * lags_read,
        )

    def bind_values(self, position: int) -> str:
        """Add a global array (M, n) for an operation's value at every neuron. Returns its name."""
        return self.bind_scratch(self.names.value(position, "all"), self.shape.hidden)

    def bind_history(self, name: str) -> str:
        """Add a global array (steps, M, n) for a state's value at every step. Returns its name."""
        self._histories[array := self.names.of(name, "past")] = None
        return array

    def find_readers(self, position: int, *kinds: str) -> list[int]:
        """Return the positions of the operations of those kinds whose operand is at `position`."""
        ops = enumerate(self.program.ops)
        return [reader for reader, op in ops if op.kind in kinds and position in op.args]

    def find_means(self, phase: Phase) -> list[int]:
        """Return the positions of the means whose operands a phase computes."""
        return [mean for position in phase.kept for mean in self.find_readers(position, "mean")]

    def render_channel(self, op: Op) -> str:
        """Return the place in global memory of an input channel's value at step t."""
        self.reads += len(self.steps)
        return f"{self.bind_input('x')}[(row * hop + t) * inputs + {int(op.value)}]"

    def render_sparse_mix(self, op: Op) -> str:
        """Return the sum of neuron j's stored weights times the values that they connect it to."""
        (name,) = op.weights
        arrays = self._sparse_weights[name] = [self.names.of(name, role) for role in _CSR_ARRAYS]
        # The row's start and end, and then a weight, a column and a value for each term.
        # `op.value` is the mean number of terms.
        self.reads += (2 + 3 * op.value) * len(self.steps)
        return f"sparse_product({', '.join(arrays)}, j, {self.bind_values(op.args[0])}, count, row)"

    def render_state(self, name: str) -> str:
        """Return the place in which neuron j keeps a state from one step to the next."""
        array = self.bind_scratch(self.names.of(name, "state"), self.shape.hidden)
        return f"{array}[j * count + row]"

    def render_past_state(self, name: str, time: str) -> str:
        """Return the place in which neuron j keeps the value of a lagged state at step `time`."""
        return f"{self.bind_history(name)}[({time} * neurons + j) * count + row]"

    def render_store(self, array: str, line: str, position: int, times: int | None = None) -> str:
        """Return the statement that writes an operation's value to `array[line, row]`.

        The write is counted `times` times, or by default once for each step.
        """
        self.writes += len(self.steps) if times is None else times
        return f"{array}[({line}) * count + row] = {self.names.value(position)}"

    def render_outputs(self, phase: Phase) -> list[str]:
        """Return the lines that write H when it is wanted, and the memory when a segment ends.

        There are none for any phase but the last.
        """
        if phase is not self.phases[-1]:
            return []
        updates = dict(self.program.updates)
        # For each output, neuron j's column of H, and the position of the value that goes there.
        columns = {
            f"{k} * neurons + j" if k else "j": updates[name]
            for k, name in enumerate(self.program.outputs)
        }
        if not self.carried:
            stores = [
                self.render_store("out", column, position, times=1)
                for column, position in columns.items()
            ]
            return ["if t == steps - 1:", *indent(stores)]
        self.reads += 1
        self.writes += len(columns)
        stores = [
            f"out[({column}) * reads + slot] = {self.names.value(position)}"
            for column, position in columns.items()
        ]
        lines = ["slot = slots[t * count + row]", "if slot >= 0:", *indent(stores)]
        if save_memory := self._render_memory_copy("{memory} = {state}", "stop"):
            lines += ["if t == stop - 1:", *indent(save_memory)]
        return lines

    def render_load_memory(self) -> list[str]:
        """Return the lines that set neuron j's states from the memory, before the first step."""
        return self._render_memory_copy("{state} = {memory}", "LEAD")

    def _render_memory_copy(self, assignment: str, end: str) -> list[str]:
        """Return lines that copy between the memory and neuron j's states before step `end`.

        `assignment` gives the direction, as a template with the fields `memory` and `state`.
        """
        lines = []
        for name, depth in self.depths.items():
            array = self.names.of(name, "memory")
            if name in self.program.lagged_states:
                memory = f"{array}[(lag * neurons + j) * count + row]"
                state = self.render_past_state(name, f"({end} - {depth} + lag)")
                copy = assignment.format(memory=memory, state=state)
                lines += [f"for lag in range({depth}):", *indent([copy])]
            if name in self.states_read_directly():
                memory = f"{array}[({depth - 1} * neurons + j) * count + row]"
                lines.append(assignment.format(memory=memory, state=self.render_state(name)))
        return lines

    def states_read_directly(self) -> list[str]:
        """Return the names of the states whose previous value a `state` operation reads."""
        return [op.name for op in self.program.ops if op.kind == "state"]


@attrs.frozen
class WeightedSum:
    """The layout of a sum: a neuron's last `terms` weights times the values before `stop`.

    The fields that are strings are expressions in the generated code.
    """

    values: str  # the array of values
    width: int  # weights per neuron
    width_in_code: str
    terms: str  # how many terms the sum has at step t
    stop: str  # the index after the last value, within one window
    total_terms: int  # `terms`, summed over the steps that are counted
    # For an input array, the distance between windows. None if `values` is (values, n).
    row_length: str | None = None
