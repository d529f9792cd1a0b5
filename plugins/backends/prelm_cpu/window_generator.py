"""Writing the source of the window kernel. Each lane of a vector is a window.

In the generated code, a `tile` is one vector of windows, `t` a step and `j` a neuron. Sizes are
arguments, so one compiled kernel serves every window length, network size and number of lags.
"""

import numpy as np

from prelm_core import Op, Reservoir
from prelm_core.lowering import Names, Phase, flat_weights, phases, statements

from .source import Argument, KernelSource, Passed, Scratch, choose_activations, indent
from .sparse import is_dense_faster_in_windows
from .target import PANEL, target

# The identifiers that the generated code uses itself.
_RESERVED = """
    kernel windows count out steps channels inputs neurons feedback lanes tiles tile start t j
    gather dot product sparse_product average
    precise_sigmoid precise_tanh splat range min max
""".split()  # noqa: SIM905

_REGISTERS_TO_HIDE_LATENCY = 8  # in a vector, where a neuron's steps form one dependent chain
_VECTORS_IN_REGISTERS = 8  # that a matrix product needs at once: PANEL sums, and their operands


class CpuWindowGenerator:
    """Writes the window kernel of one reservoir.

    A `render_` method returns code. A `bind_` method adds an argument, and returns its name.
    """

    def __init__(self, reservoir: Reservoir, dtype: np.dtype) -> None:
        self.reservoir, self.dtype = reservoir, dtype
        self.program, self.shape = reservoir.program, reservoir.shape
        self.names = Names(self.program, _RESERVED)
        # If neurons read only their own past, each runs the whole window before the next starts.
        # That keeps its past in the processor's cache.
        self.neuron_major = self.program.uses("own_lags") and not self.program.couples_neurons
        self.lagged = self.program.lagged_states
        self.gathers: list[str] = []  # the calls of `gather` that load a tile's inputs
        self.products: list[str] = []  # the products and means that the current phase needs
        self.arguments: dict[str, Argument] = {
            "windows": Passed(dtype.name),
            "count": Passed("number"),
            "steps": Passed("number"),
            "out": Passed("vectors"),  # H, transposed and padded
            "channels": reservoir.channels,
            "inputs": self.shape.inputs,
            "neurons": self.shape.hidden,
            "feedback": len(self.shape.feedback),
        }

    def generate(self) -> KernelSource:
        """Return the source of the whole kernel, with its arguments."""
        recurrence = self.render_neuron_major() if self.neuron_major else self.render_time_major()
        outputs = self.render_outputs()
        lanes = self.choose_lanes()
        body = [
            *choose_activations(self.program),
            f"lanes = {lanes}  # windows in one {self.dtype.name} vector",
            "tiles = (count + lanes - 1) // lanes",
            "for tile in range(tiles):",
            *indent(["start = tile * lanes", *self.gathers, *recurrence, *outputs]),
        ]
        return KernelSource.from_body(body, lanes, self.arguments)

    def choose_lanes(self) -> int:
        """Return the number of windows in a vector, which spans several registers."""
        processor = target()
        if self.neuron_major:
            registers = _REGISTERS_TO_HIDE_LATENCY
        else:
            registers = processor.registers // _VECTORS_IN_REGISTERS
        return registers * processor.register_bytes // self.dtype.itemsize

    def render_time_major(self) -> list[str]:
        """Return a loop over the steps, in which each phase loops over the neurons."""
        *earlier, last = phases(self.program)
        step = [line for phase in earlier for line in self.render_phase(phase, [])]
        step += self.render_phase(last, self.render_updates())
        if not self.program.carries_state:
            return ["t = steps - 1", *step]
        return [
            "for j in range(neurons):",
            *indent(self.render_zero_states()),
            "for t in range(steps):",
            *indent(step),
        ]

    def render_neuron_major(self) -> list[str]:
        """Return a loop over the neurons, in which each neuron loops over the steps."""
        (phase,) = phases(self.program)
        step = statements(self.program, phase, self.names, self.render_op) + self.render_updates()
        return [
            "for j in range(neurons):",
            *indent([*self.render_zero_states(), "for t in range(steps):", *indent(step)]),
        ]

    def render_phase(self, phase: Phase, ending: list[str]) -> list[str]:
        """Return the lines of a phase: its matrix products and means, then a loop over the neurons.

        The lines `ending` go at the end of the loop's body.
        """
        value = self.names.value
        kept = [i for i in phase.kept if self.program.ops[i].kind != "state"]
        if not kept and not ending:
            return []
        self.products = []
        lines = [f"{value(i)} = {self.bind_values(i)}[j]" for i in phase.recalled]
        lines += statements(self.program, phase, self.names, self.render_op)
        lines += [f"{self.bind_values(i)}[j] = {value(i)}" for i in kept]
        return [*self.products, "for j in range(neurons):", *indent(lines + ending)]

    def render_zero_states(self) -> list[str]:
        """Return the lines that set neuron j's states to 0."""
        return [f"{self.bind_state(name)}[j] = splat(out, 0.0)" for name, _ in self.program.updates]

    def render_updates(self) -> list[str]:
        """Return the lines that store neuron j's new states, and append them to any history."""
        lines = []
        for name, position in self.program.updates:
            state, value = self.bind_state(name), self.names.value(position)
            lines.append(f"{state}[j] = {value}")
            if name in self.lagged:
                index = self.render_history_index(name)
                lines.append(f"{self.bind_history(name)}[{index}] = {value}")
        return lines

    def render_history_index(self, state: str) -> str:
        """Return the index of neuron j and step t in a history, whose layout suits its reader."""
        if self.neuron_major:
            return "t"
        return "j * steps + t" if self.lagged[state].kind == "own_lags" else "t * neurons + j"

    def render_outputs(self) -> list[str]:
        """Return a loop that copies the final states into this tile's part of H."""
        copies = [
            f"out[({k} * neurons + j) * tiles + tile] = {self.bind_state(name)}[j]"
            for k, name in enumerate(self.program.outputs)
        ]
        return ["for j in range(neurons):", *indent(copies)]

    def render_op(self, position: int, operands: list[str]) -> str:
        """Return the expression of an operation that is not pointwise, for neuron j at step t."""
        op = self.program.ops[position]
        match op.kind:
            case "constant":
                return f"splat(out, {op.value!r})"
            case "state":
                return f"{self.bind_state(op.name)}[j]"
            case "bias":
                return f"splat(out, {self.bind_weight(op)}[j])"
            case "scale":
                return f"({self.bind_weight(op)}[j] * {operands[0]})"
            case "input":
                return self.render_input(position, op)
            case "channel":
                return f"{self.bind_inputs()}[t * inputs + {int(op.value)}]"
            case "mean":
                mean = self.names.value(position, "shared")
                self.products.append(f"{mean} = average({self.bind_values(op.args[0])}, neurons)")
                return mean
            case "sparse_mix" if not is_dense_faster_in_windows(
                self.reservoir.weights[op.weights[0]]
            ):
                return self.render_sparse_mix(position, op)
            case "mix" | "sparse_mix":
                values = self.bind_values(op.args[0])
                return self.render_sum(position, values, "neurons", "neurons", "neurons")
            case "own_lags":
                lags, history = self.bind_lags(op), self.bind_history(op.name)
                weight, stop = self.bind_weight(op), self.render_history_index(op.name)
                return f"dot({weight}, (j + 1) * {lags}, {history}, {stop}, min(t, {lags}))"
            case "mix_lags":
                return self.render_lagged_sum(position, self.bind_history(op.name), "t", "neurons")
        letter = "y" if op.kind == "outputs" else "e"
        tile = self.bind_tile(letter, self.reservoir.channels_of(op), "feedback", first_step="0")
        return self.render_lagged_sum(position, tile, "(t + 1)", "feedback")

    def render_input(self, position: int, op: Op) -> str:
        """Return the expression of an `input`: W x[t] + b."""
        x = self.bind_inputs()
        if self.shape.inputs == 1:
            total = f"{self.bind_weight(op)}[j] * {x}[t]"
        else:
            total = self.render_sum(position, x, "inputs", "(t + 1) * inputs", "inputs")
        return f"({total} + {self.bind_weight(op, 1)}[j])"

    def render_sparse_mix(self, position: int, op: Op) -> str:
        """Add a sparse product to the phase, and return the expression of neuron j's sum."""
        (weight,) = op.weights
        matrix = self.reservoir.weights[weight]
        arrays: dict[str, Argument] = {
            self.names.of(weight): matrix.data.astype(self.dtype),
            self.names.of(weight, "columns"): matrix.indices.astype(np.int32),
            self.names.of(weight, "bounds"): matrix.indptr.astype(np.int64),
        }
        self.arguments |= arrays
        sums = self.bind_scratch(self.names.value(position, "sums"), self.shape.hidden)
        values = self.bind_values(op.args[0])
        self.products.append(f"sparse_product({sums}, {', '.join(arrays)}, {values}, neurons)")
        return f"{sums}[j]"

    def render_lagged_sum(self, position: int, values: str, steps: str, per_step: str) -> str:
        """Return the expression of a sum over lags.

        The buffer `values` has been filled for `steps` steps, with `per_step` values for each.
        """
        lags = self.bind_lags(self.program.ops[position])
        width, stop = f"{lags} * {per_step}", f"{steps} * {per_step}"
        return self.render_sum(position, values, width, stop, f"min({steps}, {lags}) * {per_step}")

    def render_sum(self, position: int, values: str, width: str, stop: str, terms: str) -> str:
        """Return the expression of neuron j's last `terms` weights times `values` before `stop`.

        A neuron has `width` weights. In a time-major kernel, this adds a product to the phase.
        """
        op = self.program.ops[position]
        if self.neuron_major:
            return f"dot({self.bind_weight(op)}, (j + 1) * {width}, {values}, {stop}, {terms})"
        sums = self.bind_scratch(self.names.value(position, "sums"), self.shape.hidden + PANEL)
        panels = self.bind_weight(op, in_panels=True)
        call = f"product({sums}, {panels}, {width}, {values}, {stop}, {terms}, neurons)"
        self.products.append(call)
        return f"{sums}[j]"

    def bind_weight(self, op: Op, which: int = 0, in_panels: bool = False) -> str:
        """Add `op.weights[which]` as an argument. In panels, it is (M / PANEL, width, PANEL)."""
        name = self.names.of(op.weights[which])
        if op.kind == "sparse_mix":
            array = self.reservoir.weights[op.weights[which]].toarray()
        else:
            array = flat_weights(self.reservoir, op)[which]
        if in_panels:
            padded = np.pad(array, ((0, -len(array) % PANEL), (0, 0)))
            array = padded.reshape(-1, PANEL, array.shape[1]).transpose(0, 2, 1)
        self.arguments[name] = np.ascontiguousarray(array, self.dtype)
        return name

    def bind_lags(self, op: Op) -> str:
        """Add the number of an operation's lags that lie within the window as an argument."""
        name = self.names.of(op.name, "lags")
        self.arguments[name] = min(op.lags or self.shape.window, self.shape.window)
        return name

    def bind_inputs(self) -> str:
        """Add a buffer (steps, S) that is filled with the input channels of each tile."""
        first_step = "0" if self.program.carries_state else "steps - 1"
        return self.bind_tile("x", tuple(range(self.shape.inputs)), "inputs", first_step)

    def bind_tile(self, letter: str, picked: tuple[int, ...], width: str, first_step: str) -> str:
        """Add a buffer (steps, width) that is filled with the `picked` channels of each tile."""
        name, channels = self.names.of(letter, "tile"), self.names.of(letter, "channels")
        if name not in self.arguments:
            self.arguments[channels] = np.array(picked, np.int64)
            sizes = "start, count, lanes, steps, channels"
            call = f"gather({name}, windows, {sizes}, {channels}, {width}, {first_step})"
            self.gathers.append(call)
        return self.bind_scratch(name, self.shape.window * len(picked))

    def bind_state(self, name: str) -> str:
        """Add a buffer (M,) for the current value of a state."""
        return self.bind_scratch(self.names.of(name, "state"), self.shape.hidden)

    def bind_history(self, name: str) -> str:
        """Add a buffer for a state's value at every step: of one neuron, or of all."""
        neurons = 1 if self.neuron_major else self.shape.hidden
        return self.bind_scratch(self.names.of(name, "past"), self.shape.window * neurons)

    def bind_values(self, position: int) -> str:
        """Add a buffer (M,) for an operation's value at every neuron. A state has one already."""
        op = self.program.ops[position]
        if op.kind == "state":
            return self.bind_state(op.name)
        return self.bind_scratch(self.names.value(position, "all"), self.shape.hidden)

    def bind_scratch(self, name: str, vectors: int) -> str:
        """Add a working buffer of that many vectors as the argument `name`."""
        self.arguments[name] = Scratch(vectors)
        return name
