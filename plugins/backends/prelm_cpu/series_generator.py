"""Writing the source of the series kernel, which carries state and can close the loop.

Each lane of a vector is a neuron, so one series fills the vectors. A group of series goes through
time together, and shares the loads of the weights. Series come longest first, so those of a group
that are still running are its first `live`.

In the generated code, `first` is the group's first series, `i` a series within the group, and `j`
a vector of neurons. `here` indexes the group's buffers, and `own` those of all series. `latest`
holds the `span` input values that each series' step reads.
"""

import numpy as np

from prelm_core import Op, Reservoir
from prelm_core.lowering import Names, Phase, flat_weights, phases, statements

from .source import Argument, KernelSource, Passed, Scratch, Vectors, choose_activations, indent
from .sparse import is_dense_faster_along_series, pack_columns, pack_slices
from .target import GROUP, target

# The identifiers that the generated code uses itself.
_RESERVED = """
    kernel count values starts lengths slots out readouts outputs fed taps limits channels span
    neurons vectors width latest lanes first live t i j here own row slot fetch multiply lag_sum
    emit feed_back reach splat scalars range min multiply_slices average_each
    precise_sigmoid precise_tanh
""".split()  # noqa: SIM905


def _choose_lanes(dtype: np.dtype) -> int:
    """Return the most lanes in a vector at which a group's sums take only half the registers."""
    registers = target().registers // (2 * GROUP)
    return registers * target().register_bytes // dtype.itemsize


class CpuSeriesGenerator:
    """Writes the series kernel of one reservoir.

    A `render_` method returns code. A `bind_` method adds an argument, and returns its name.

    `states` and `rings` name, for each state, the arguments that hold its values. The current value
    is (n, vectors). A lagged state also has a ring buffer (n, 2 × depth, vectors). That holds each
    value twice, so that the latest `depth` of them are always contiguous, from index `t % depth`.
    """

    def __init__(self, reservoir: Reservoir, dtype: np.dtype) -> None:
        self.reservoir, self.program, self.dtype = reservoir, reservoir.program, dtype
        self.names = Names(self.program, _RESERVED)
        self.lanes = _choose_lanes(dtype)
        self.vectors = -(-reservoir.shape.hidden // self.lanes)
        self.states = {name: self.names.of(name, "state") for name, _ in self.program.updates}
        self.rings = {name: self.names.of(name, "past") for name in self.program.lagged_states}
        self.products: list[str] = []  # the products and means that the current phase needs
        span = (reservoir.lead + 1) * reservoir.channels
        self.arguments: dict[str, Argument] = {
            **dict.fromkeys(["count", "outputs", "taps"], Passed("number")),
            **dict.fromkeys(["starts", "lengths", "slots", "fed", "reach"], Passed("int64")),
            **dict.fromkeys(["values", "readouts", "limits"], Passed("float64")),
            **dict.fromkeys([*self.states.values(), *self.rings.values()], Passed("vectors")),
            "out": Passed(dtype.name),
            "channels": reservoir.channels,
            "span": span,
            "neurons": reservoir.shape.hidden,
            "vectors": self.vectors,
            "width": reservoir.width,
            "latest": Scratch(-(-GROUP * span // self.lanes)),
        }

    def generate(self) -> KernelSource:
        """Return the source of the whole kernel, with its arguments."""
        *earlier, last = phases(self.program)
        step = [
            "while lengths[first + live - 1] <= t:",
            "    live -= 1",
            "fetch(latest, values, starts, first, live, t, span, channels)",
            *(line for phase in earlier for line in self.render_phase(phase, [])),
            *self.render_phase(last, self.render_updates()),
            "for i in range(live):",
            *indent(self.render_outputs()),
        ]
        group = [
            f"live = min({GROUP}, count - first)",
            # Idle places take part in the products, where stray bits could be slow denormals.
            f"fetch(latest, values, starts, first, {GROUP}, 0, span, channels)",
            "for t in range(lengths[first]):",
            *indent(step),
        ]
        body = [
            *choose_activations(self.program),
            f"lanes = {self.lanes}  # neurons in one {self.dtype.name} vector",
            f"for first in range(0, count, {GROUP}):",
            *indent(group),
        ]
        return KernelSource.from_body(body, self.lanes, self.arguments)

    def render_phase(self, phase: Phase, ending: list[str]) -> list[str]:
        """Return the lines of a phase: the group's products and means, then a loop over vectors.

        The lines `ending` go at the end of the loop's body.
        """
        value = self.names.value
        kept = [i for i in phase.kept if self.program.ops[i].kind != "state"]
        if not kept and not ending:
            return []
        self.products = []
        lines = ["here = i * vectors + j", "own = first * vectors + here"]
        lines += [f"{value(i)} = {self.bind_buffer(i, 'all')}[here]" for i in phase.recalled]
        lines += statements(self.program, phase, self.names, self.render_op)
        lines += [f"{self.bind_buffer(i, 'all')}[here] = {value(i)}" for i in kept]
        vectors = ["for j in range(vectors):", *indent(lines + ending)]
        return [*self.products, "for i in range(live):", *indent(vectors)]

    def render_updates(self) -> list[str]:
        """Return the lines that store each state's new value, twice in its ring if it has one."""
        lines = []
        for name, position in self.program.updates:
            value = self.names.value(position)
            lines.append(f"{self.states[name]}[own] = {value}")
            if name in self.rings:
                ring, depth = self.rings[name], self.bind_depth(name)
                oldest = f"{self.render_ring_start(name, 'first + i')} + j"
                lines.append(f"{ring}[{oldest}] = {value}")
                lines.append(f"{ring}[{oldest} + {depth} * vectors] = {value}")
        return lines

    def render_outputs(self) -> list[str]:
        """Return the lines that write series i's H if it is wanted, and feed its readout back."""
        at = "(first + i) * vectors * lanes"
        emitted = [
            f"emit(out, slot * width + {k} * neurons, {self.states[name]}, {at}, neurons)"
            for k, name in enumerate(self.program.outputs)
        ]
        readout = "readouts, first + i, outputs, fed, limits, reach"
        return [
            "row = starts[first + i] + t",
            "slot = slots[row]",
            "if slot >= 0:",
            *indent(emitted),
            "if outputs:",
            f"    feed_back(values, row, channels, taps, out, slot, width, {readout})",
        ]

    def render_op(self, position: int, operands: list[str]) -> str:
        """Return the expression of an operation that is not pointwise, for series i, vector j."""
        op, reservoir = self.program.ops[position], self.reservoir
        match op.kind:
            case "constant":
                return f"splat(latest, {op.value!r})"
            case "state":
                return f"{self.states[op.name]}[own]"
            case "bias":
                return f"{self.bind_weight(op)}[j]"
            case "scale":
                return f"({self.bind_weight(op)}[j] * {operands[0]})"
            case "input" if reservoir.shape.inputs == 1:
                x = "scalars(latest)[(i + 1) * span - channels]"
                weight, bias = self.bind_weight(op), self.bind_weight(op, 1)
                return f"({weight}[j] * {x} + {bias}[j])"
            case "input":
                return f"({self.render_input_sum(position, 1)} + {self.bind_weight(op, 1)}[j])"
            case "channel":
                x = f"scalars(latest)[(i + 1) * span - channels + {int(op.value)}]"
                return f"splat(latest, {x})"
            case "mean":
                return self.render_mean(position)
            case "mix":
                places = np.arange(reservoir.shape.hidden)
                values = f"{self.render_operand(op)}, vectors * lanes"
                return self.render_product(position, places, values)
            case "sparse_mix":
                return self.render_sparse_mix(position)
            case "own_lags":
                past = f"{self.rings[op.name]}, {self.render_ring_start(op.name, 'first + i')} + j"
                weight, depth = self.bind_weight(op), self.bind_depth(op.name)
                return f"lag_sum({weight}, j, {depth}, {past}, vectors)"
            case "mix_lags":
                return self.render_mix_lags(position)
        return self.render_input_sum(position, op.lags or reservoir.shape.window)

    def render_input_sum(self, position: int, lags: int) -> str:
        """Return the expression of a weighted sum over some channels of the last `lags` rows."""
        reservoir = self.reservoir
        rows = np.arange(reservoir.lead + 1)[-lags:, None]
        places = rows * reservoir.channels + reservoir.channels_of(self.program.ops[position])
        return self.render_product(position, places, "latest, 0, span")

    def render_operand(self, op: Op) -> str:
        """Return the code for an operand's buffer, and the group's offset in single numbers."""
        (operand,) = op.args
        source = self.program.ops[operand]
        if source.kind == "state":
            return f"{self.states[source.name]}, first * vectors * lanes"
        return f"{self.bind_buffer(operand, 'all')}, 0"

    def render_mean(self, position: int) -> str:
        """Add a mean over the neurons to the phase, and return the expression of series i's."""
        means = self.names.value(position, "shared")
        self.arguments[means] = Scratch(GROUP)
        values = self.render_operand(self.program.ops[position])
        self.products.append(f"average_each({means}, {values}, live, vectors, lanes, neurons)")
        return f"{means}[i]"

    def render_sparse_mix(self, position: int) -> str:
        """Add the faster product for a sparse matrix to the phase. Returns its expression."""
        op = self.program.ops[position]
        (weight,) = op.weights
        matrix, values = self.reservoir.weights[weight], self.render_operand(op)
        if is_dense_faster_along_series(matrix, self.lanes):
            weights, columns = pack_columns(matrix, self.lanes)
            return self.render_multiply(position, weights, columns, f"{values}, vectors * lanes")
        weights, columns, bounds = pack_slices(matrix, self.lanes)
        arrays: dict[str, Argument] = {
            self.names.of(weight): Vectors(weights),
            self.names.of(weight, "columns"): columns,
            self.names.of(weight, "bounds"): bounds,
        }
        self.arguments |= arrays
        sums = self.bind_buffer(position, "sums")
        operands = f"{sums}, {', '.join(arrays)}, {values}"
        self.products.append(f"multiply_slices({operands}, live, vectors, lanes)")
        return f"{sums}[here]"

    def render_mix_lags(self, position: int) -> str:
        """Return the expression of a `mix_lags`: a weighted sum over a state's whole ring."""
        name = self.program.ops[position].name
        lags = np.arange(self.reservoir.depths[name])[:, None]
        places = lags * self.vectors * self.lanes + np.arange(self.reservoir.shape.hidden)
        start = self.render_ring_start(name, "first")
        stride = f"2 * {self.bind_depth(name)} * vectors"
        values = f"{self.rings[name]}, {start} * lanes, {stride} * lanes"
        return self.render_product(position, places, values)

    def render_product(self, position: int, places: np.ndarray, values: str) -> str:
        """Add an operation's matrix product to the phase, and return its result's expression.

        `values` is the code for a buffer, an offset into it and the stride between series. `places`
        has the index, from that offset, of the value for each column of the matrix. Each vector of
        neurons skips the columns in which it has only zeros.
        """
        op = self.program.ops[position]
        packed = self.pack_weight(op)
        is_nonzero = packed.any(axis=2)
        terms = int(is_nonzero.sum(axis=1).max())
        columns = np.argsort(~is_nonzero, axis=1, kind="stable")[:, :terms]
        nonzero_weights = np.take_along_axis(packed, columns[:, :, None], axis=1)
        value_indices = np.ascontiguousarray(places.ravel()[columns], np.int32)
        return self.render_multiply(position, nonzero_weights, value_indices, values)

    def render_multiply(
        self, position: int, weights: np.ndarray, columns: np.ndarray, values: str
    ) -> str:
        """Add a call of `multiply` to the phase, and return its result's expression.

        `weights` is (vectors, terms, lanes), and `columns` (vectors, terms) indexes `values`.
        """
        weight = self.program.ops[position].weights[0]
        matrix: dict[str, Argument] = {
            self.names.of(weight): Vectors(weights),
            self.names.of(weight, "columns"): columns,
            self.names.of(weight, "terms"): columns.shape[1],
        }
        self.arguments |= matrix
        sums = self.bind_buffer(position, "sums")
        self.products.append(f"multiply({sums}, {', '.join(matrix)}, {values}, live, vectors)")
        return f"{sums}[here]"

    def pack_weight(self, op: Op, which: int = 0) -> np.ndarray:
        """Return `op.weights[which]` as (vectors, values per neuron, lanes), padded with zeros."""
        weight = flat_weights(self.reservoir, op, cut=False)[which]
        padded = np.zeros((self.vectors * self.lanes, weight[0].size), self.dtype)
        padded[: len(weight)] = weight.reshape(len(weight), -1)
        return padded.reshape(self.vectors, self.lanes, -1).transpose(0, 2, 1)

    def bind_weight(self, op: Op, which: int = 0) -> str:
        """Add `op.weights[which]`, packed in vectors, as an argument. Returns its name."""
        name = self.names.of(op.weights[which])
        self.arguments[name] = Vectors(self.pack_weight(op, which))
        return name

    def bind_depth(self, state: str) -> str:
        """Add the number of lags of a state as an argument, and return its name."""
        name = self.names.of(state, "depth")
        self.arguments[name] = self.reservoir.depths[state]
        return name

    def render_ring_start(self, state: str, series: str) -> str:
        """Return the expression for the index of a series' oldest value in a state's ring."""
        depth = self.bind_depth(state)
        return f"(2 * {depth} * ({series}) + t % {depth}) * vectors"

    def bind_buffer(self, position: int, role: str) -> str:
        """Add a scratch buffer for all neurons of a group as an argument. Returns its name."""
        name = self.names.value(position, role)
        self.arguments[name] = Scratch(GROUP * self.vectors)
        return name
