"""From a Program to the source of the kernel that carries state, and closes the loop.

Neurons lie in the vector lanes, so one series fills them. A group of series goes through time
together and shares the loads of the weights. They come longest first, so the live ones lead.
"""

import numpy as np

from prelm_core import Op, Reservoir
from prelm_core.lowering import Names, Phase, flat_weights, phases, statements

from .arguments import Argument, Generated, Passed, Scratch, Vectors, indent
from .target import GROUP, target

_RESERVED = """
    kernel count values starts lengths slots out readouts outputs fed taps limits channels span
    neurons vectors width latest lanes first live t i j here own row slot fetch multiply lag_sum
    emit feed_back reach splat scalars range min
""".split()  # noqa: SIM905


def lanes_for(dtype: np.dtype) -> int:
    """As wide as it can be while a group's sums leave half of the registers free."""
    registers = target().registers // (2 * GROUP)
    return registers * target().register_bytes // dtype.itemsize


class SeriesGenerator:
    """After `run`, `currents` and `rings` name the arguments that hold each series' states.

    A current value is (n, vectors). A ring is (n, 2 × depth, vectors): it holds each value twice,
    so that the latest `depth` of them always stand in a row, from place `t % depth`.
    """

    def __init__(self, reservoir: Reservoir, dtype: np.dtype) -> None:
        self.reservoir, self.program, self.dtype = reservoir, reservoir.program, dtype
        self.names = Names(self.program, _RESERVED)
        self.lanes = lanes_for(dtype)
        self.vectors = -(-reservoir.shape.hidden // self.lanes)
        self.currents = {name: self.names.of(name, "state") for name, _ in self.program.updates}
        self.rings = {name: self.names.of(name, "past") for name in self.program.lagged_states}
        self.products: list[str] = []
        span = (reservoir.lead + 1) * reservoir.channels
        self.arguments: dict[str, Argument] = {
            **dict.fromkeys(["count", "outputs", "taps"], Passed("number")),
            **dict.fromkeys(["starts", "lengths", "slots", "fed", "reach"], Passed("int64")),
            **dict.fromkeys(["values", "readouts", "limits"], Passed("float64")),
            **dict.fromkeys([*self.currents.values(), *self.rings.values()], Passed("vectors")),
            "out": Passed(dtype.name),
            "channels": reservoir.channels,
            "span": span,
            "neurons": reservoir.shape.hidden,
            "vectors": self.vectors,
            "width": reservoir.width,
            "latest": Scratch(-(-GROUP * span // self.lanes)),
        }

    def run(self) -> Generated:
        *earlier, last = phases(self.program)
        step = [
            "while lengths[first + live - 1] <= t:",
            "    live -= 1",
            "fetch(latest, values, starts, first, live, t, span, channels)",
            *(line for phase in earlier for line in self.over_neurons(phase, [])),
            *self.over_neurons(last, self.updates()),
            "for i in range(live):",
            *indent(self.results()),
        ]
        group = [
            f"live = min({GROUP}, count - first)",
            # Idle places take part in the products, where stray bits could be slow denormals.
            f"fetch(latest, values, starts, first, {GROUP}, 0, span, channels)",
            "for t in range(lengths[first]):",
            *indent(step),
        ]
        body = [
            f"lanes = {self.lanes}  # neurons in one {self.dtype.name} vector",
            f"for first in range(0, count, {GROUP}):",
            *indent(group),
        ]
        return Generated.of(body, self.lanes, self.arguments)

    def over_neurons(self, phase: Phase, ending: list[str]) -> list[str]:
        """A phase: its products for the whole group at once, then the rest vector by vector."""
        value = self.names.value
        kept = [i for i in phase.kept if self.program.ops[i].kind != "state"]
        if not kept and not ending:
            return []
        self.products = []
        lines = ["here = i * vectors + j", "own = first * vectors + here"]
        lines += [f"{value(i)} = {self.buffer(i, 'all')}[here]" for i in phase.recalled]
        lines += statements(self.program, phase, self.names, self.read)
        lines += [f"{self.buffer(i, 'all')}[here] = {value(i)}" for i in kept]
        vectors = ["for j in range(vectors):", *indent(lines + ending)]
        return [*self.products, "for i in range(live):", *indent(vectors)]

    def updates(self) -> list[str]:
        lines = []
        for name, position in self.program.updates:
            value = self.names.value(position)
            lines.append(f"{self.currents[name]}[own] = {value}")
            if name in self.rings:
                oldest = f"{self.oldest(name, 'first + i')} + j"
                lines.append(f"{self.rings[name]}[{oldest}] = {value}")
                lines.append(
                    f"{self.rings[name]}[{oldest} + {self.depth(name)} * vectors] = {value}"
                )
        return lines

    def results(self) -> list[str]:
        at = "(first + i) * vectors * lanes"
        emitted = [
            f"emit(out, slot * width + {k} * neurons, {self.currents[name]}, {at}, neurons)"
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

    def read(self, position: int, operands: list[str]) -> str:
        op, reservoir = self.program.ops[position], self.reservoir
        match op.kind:
            case "constant":
                return f"splat(latest, {op.value!r})"
            case "state":
                return f"{self.currents[op.name]}[own]"
            case "bias":
                return f"{self.per_neuron(op)}[j]"
            case "scale":
                return f"({self.per_neuron(op)}[j] * {operands[0]})"
            case "input" if reservoir.shape.inputs == 1:
                x = "scalars(latest)[(i + 1) * span - channels]"
                return f"({self.per_neuron(op)}[j] * {x} + {self.per_neuron(op, 1)}[j])"
            case "input":
                return f"({self.of_rows(position, 1)} + {self.per_neuron(op, 1)}[j])"
            case "mix":
                return self.of_neurons(position)
            case "own_lags":
                past = f"{self.rings[op.name]}, {self.oldest(op.name, 'first + i')} + j"
                return f"lag_sum({self.per_neuron(op)}, j, {self.depth(op.name)}, {past}, vectors)"
            case "mix_lags":
                return self.of_past(position)
        return self.of_rows(position, op.lags or reservoir.shape.window)

    def of_rows(self, position: int, lags: int) -> str:
        """A sum over some channels of the latest rows."""
        reservoir = self.reservoir
        rows = np.arange(reservoir.lead + 1)[-lags:, None]
        places = rows * reservoir.channels + reservoir.channels_of(self.program.ops[position])
        return self.product(position, places, "latest, 0, span")

    def of_neurons(self, position: int) -> str:
        (operand,) = self.program.ops[position].args
        source = self.program.ops[operand]
        if source.kind == "state":
            values = f"{self.currents[source.name]}, first * vectors * lanes"
        else:
            values = f"{self.buffer(operand, 'all')}, 0"
        places = np.arange(self.reservoir.shape.hidden)
        return self.product(position, places, f"{values}, vectors * lanes")

    def of_past(self, position: int) -> str:
        name = self.program.ops[position].name
        lags = np.arange(self.reservoir.depths[name])[:, None]
        places = lags * self.vectors * self.lanes + np.arange(self.reservoir.shape.hidden)
        at, stride = self.oldest(name, "first"), f"2 * {self.depth(name)} * vectors"
        return self.product(position, places, f"{self.rings[name]}, {at} * lanes, {stride} * lanes")

    def product(self, position: int, places: np.ndarray, values: str) -> str:
        """A matrix, whose columns' values stand at `places`, times those values.

        Each vector of neurons skips the columns in which it has only zeros.
        """
        op = self.program.ops[position]
        panels = self.panels(op)
        used = panels.any(axis=2)
        terms = int(used.sum(axis=1).max())
        columns = np.argsort(~used, axis=1, kind="stable")[:, :terms]
        weight = op.weights[0]
        given: dict[str, Argument] = {
            self.names.of(weight): Vectors(np.take_along_axis(panels, columns[:, :, None], 1)),
            self.names.of(weight, "columns"): np.ascontiguousarray(places.ravel()[columns], "i4"),
            self.names.of(weight, "terms"): terms,
        }
        self.arguments |= given
        sums = self.buffer(position, "sums")
        self.products.append(f"multiply({sums}, {', '.join(given)}, {values}, live, vectors)")
        return f"{sums}[here]"

    def panels(self, op: Op, which: int = 0) -> np.ndarray:
        """A weight as (vectors, its values for one neuron, lanes), with 0 in the idle lanes."""
        weight = flat_weights(self.reservoir, op, cut=False)[which]
        padded = np.zeros((self.vectors * self.lanes, weight[0].size), self.dtype)
        padded[: len(weight)] = weight.reshape(len(weight), -1)
        return padded.reshape(self.vectors, self.lanes, -1).transpose(0, 2, 1)

    def per_neuron(self, op: Op, which: int = 0) -> str:
        name = self.names.of(op.weights[which])
        self.arguments[name] = Vectors(self.panels(op, which))
        return name

    def depth(self, state: str) -> str:
        name = self.names.of(state, "depth")
        self.arguments[name] = self.reservoir.depths[state]
        return name

    def oldest(self, state: str, series: str) -> str:
        """The vector of a series' ring at which its latest values begin."""
        return f"(2 * {self.depth(state)} * ({series}) + t % {self.depth(state)}) * vectors"

    def buffer(self, position: int, role: str) -> str:
        """A value for every neuron of every series in the group."""
        name = self.names.value(position, role)
        self.arguments[name] = Scratch(GROUP * self.vectors)
        return name
