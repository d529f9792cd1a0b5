"""From a Program to the source of the kernel for windows, which lie in the vector lanes.

Sizes are arguments, so one compiled kernel serves every window length, size and number of lags.
"""

import numpy as np

from prelm_core import Op, Reservoir
from prelm_core.lowering import Names, Phase, flat_weights, phases, statements

from .arguments import Argument, Generated, Passed, Scratch, indent
from .target import PANEL, target

_RESERVED = """
    kernel windows count out steps channels inputs neurons feedback lanes tiles tile start t j
    gather dot product splat range min max
""".split()  # noqa: SIM905


def generate(reservoir: Reservoir, dtype: np.dtype) -> Generated:
    return _Generator(reservoir, dtype).run()


class _Generator:
    def __init__(self, reservoir: Reservoir, dtype: np.dtype) -> None:
        self.reservoir, self.dtype = reservoir, dtype
        self.program, self.shape = reservoir.program, reservoir.shape
        self.names = Names(self.program, _RESERVED)
        # A neuron that reads only its own past runs the whole window alone, with that past in
        # cache.
        self.alone = self.program.uses("own_lags") and not self.program.couples_neurons
        self.lagged = self.program.lagged_states
        self.gathers: list[str] = []
        self.products: list[str] = []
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

    def run(self) -> Generated:
        body = self.neuron_by_neuron() if self.alone else self.step_by_step()
        body += ["for j in range(neurons):"] + [
            f"    out[({k} * neurons + j) * tiles + tile] = {self.state(name)}[j]"
            for k, name in enumerate(self.program.outputs)
        ]
        lanes = self.lanes()
        lines = [
            f"lanes = {lanes}  # windows in one {self.dtype.name} vector",
            "tiles = (count + lanes - 1) // lanes",
            "for tile in range(tiles):",
            *indent(["start = tile * lanes", *self.gathers, *body]),
        ]
        return Generated.of(lines, lanes, self.arguments)

    def lanes(self) -> int:
        """Enough registers in a vector to hide latency, and few enough for a product's sums."""
        processor = target()
        registers = 8 if self.alone else processor.registers // 8
        return registers * processor.register_bytes // self.dtype.itemsize

    def step_by_step(self) -> list[str]:
        *earlier, last = phases(self.program)
        step = [line for phase in earlier for line in self.over_neurons(phase, [])]
        step += self.over_neurons(last, self.updates())
        if not self.program.carries_state:
            return ["t = steps - 1", *step]
        return [
            "for j in range(neurons):",
            *indent(self.clear()),
            "for t in range(steps):",
            *indent(step),
        ]

    def neuron_by_neuron(self) -> list[str]:
        (phase,) = phases(self.program)
        step = statements(self.program, phase, self.names, self.read) + self.updates()
        return [
            "for j in range(neurons):",
            *indent([*self.clear(), "for t in range(steps):", *indent(step)]),
        ]

    def over_neurons(self, phase: Phase, ending: list[str]) -> list[str]:
        """A phase: its dense products for all neurons at once, then the rest neuron by neuron."""
        value = self.names.value
        kept = [i for i in phase.kept if self.program.ops[i].kind != "state"]
        if not kept and not ending:
            return []
        self.products = []
        lines = [f"{value(i)} = {self.all_of(i)}[j]" for i in phase.recalled]
        lines += statements(self.program, phase, self.names, self.read)
        lines += [f"{self.all_of(i)}[j] = {value(i)}" for i in kept]
        return [*self.products, "for j in range(neurons):", *indent(lines + ending)]

    def clear(self) -> list[str]:
        return [f"{self.state(name)}[j] = splat(out, 0.0)" for name, _ in self.program.updates]

    def updates(self) -> list[str]:
        lines = []
        for name, position in self.program.updates:
            lines.append(f"{self.state(name)}[j] = {self.names.value(position)}")
            if name in self.lagged:
                own = self.lagged[name].kind == "own_lags"
                at = "t" if self.alone else "j * steps + t" if own else "t * neurons + j"
                lines.append(f"{self.history(name)}[{at}] = {self.names.value(position)}")
        return lines

    def read(self, position: int, operands: list[str]) -> str:
        op = self.program.ops[position]
        match op.kind:
            case "constant":
                return f"splat(out, {op.value!r})"
            case "state":
                return f"{self.state(op.name)}[j]"
            case "bias":
                return f"splat(out, {self.weight(op)}[j])"
            case "scale":
                return f"({self.weight(op)}[j] * {operands[0]})"
            case "input":
                return self.input(position, op)
            case "mix":
                return self.sum(position, self.all_of(op.args[0]), "neurons", "neurons", "neurons")
            case "own_lags":
                lags, stop = self.lags(op), "t" if self.alone else "j * steps + t"
                history = self.history(op.name)
                return (
                    f"dot({self.weight(op)}, (j + 1) * {lags}, {history}, {stop}, min(t, {lags}))"
                )
            case "mix_lags":
                return self.lagged_sum(position, self.history(op.name), "t", "neurons")
        word = "y" if op.kind == "outputs" else "e"
        tile = self.tile(word, self.reservoir.channels_of(op), "feedback", "0")
        return self.lagged_sum(position, tile, "(t + 1)", "feedback")

    def input(self, position: int, op: Op) -> str:
        first = "0" if self.program.carries_state else "steps - 1"
        x = self.tile("x", self.reservoir.channels_of(op), "inputs", first)
        if self.shape.inputs == 1:
            return f"({self.weight(op)}[j] * {x}[t] + {self.weight(op, 1)}[j])"
        total = self.sum(position, x, "inputs", "(t + 1) * inputs", "inputs")
        return f"({total} + {self.weight(op, 1)}[j])"

    def lagged_sum(self, position: int, values: str, seen: str, each: str) -> str:
        lags = self.lags(self.program.ops[position])
        terms = f"min({seen}, {lags}) * {each}"
        return self.sum(position, values, f"{lags} * {each}", f"{seen} * {each}", terms)

    def sum(self, position: int, values: str, width: str, stop: str, terms: str) -> str:
        """Neuron j's share of a matrix, `width` wide, times the `terms` values before `stop`."""
        op = self.program.ops[position]
        if self.alone:
            return f"dot({self.weight(op)}, (j + 1) * {width}, {values}, {stop}, {terms})"
        out = self.scratch(self.names.value(position, "sums"), self.shape.hidden + PANEL)
        panels = self.weight(op, packed=True)
        self.products.append(
            f"product({out}, {panels}, {width}, {values}, {stop}, {terms}, neurons)"
        )
        return f"{out}[j]"

    def weight(self, op: Op, which: int = 0, packed: bool = False) -> str:
        name = self.names.of(op.weights[which])
        array = flat_weights(self.reservoir, op)[which]
        if packed:
            padded = np.pad(array, ((0, -len(array) % PANEL), (0, 0)))
            array = padded.reshape(-1, PANEL, array.shape[1]).transpose(0, 2, 1)
        self.arguments[name] = np.ascontiguousarray(array, self.dtype)
        return name

    def lags(self, op: Op) -> str:
        name = self.names.of(op.name, "lags")
        self.arguments[name] = min(op.lags or self.shape.window, self.shape.window)
        return name

    def tile(self, word: str, picked: tuple[int, ...], width: str, first: str) -> str:
        name, channels = self.names.of(word, "tile"), self.names.of(word, "channels")
        if name not in self.arguments:
            self.arguments[channels] = np.array(picked, np.int64)
            sizes = "start, count, lanes, steps, channels"
            self.gathers.append(f"gather({name}, windows, {sizes}, {channels}, {width}, {first})")
        return self.scratch(name, self.shape.window * len(picked))

    def state(self, name: str) -> str:
        return self.scratch(self.names.of(name, "state"), self.shape.hidden)

    def history(self, name: str) -> str:
        vectors = self.shape.window * (1 if self.alone else self.shape.hidden)
        return self.scratch(self.names.of(name, "past"), vectors)

    def all_of(self, position: int) -> str:
        """The buffer that holds a value for every neuron."""
        op = self.program.ops[position]
        if op.kind == "state":
            return self.state(op.name)
        return self.scratch(self.names.value(position, "all"), self.shape.hidden)

    def scratch(self, name: str, vectors: int) -> str:
        self.arguments[name] = Scratch(vectors)
        return name
