"""The basic kernel. Weights, inputs and states are all read from global memory at every use.

Where neurons read each other, a block holds all neurons of its windows, so that a barrier can order
them. Beyond 512 neurons, a thread then takes several.
"""

from typing import Any

import numpy as np

from prelm_core.lowering import Phase, statements
from prelm_cuda.generator import Generator, indent

real: Any = float  # set when the kernel is linked

_MOST_THREADS = 512  # with more, a thread has too few registers for a dense LSTM
_SIDE = 16  # the most windows in a block, and the most neurons where they are independent


def dot(weights: Any, end: int, values: Any, stop: int, stride: int, terms: int) -> Any:
    """The `terms` weights before `end`, times the values, `stride` apart, before `stop`."""
    total = real(0)
    for k in range(-terms, 0):
        total += weights[end + k] * values[stop + k * stride]
    return total


class BasicGenerator(Generator):
    reserved = "first_neuron stride"
    device_functions = [dot]  # noqa: RUF012

    def launch(self) -> tuple[tuple[int, int], int]:
        hidden = self.shape.hidden
        if not self.program.couples_neurons:
            return (_SIDE, min(hidden, _SIDE)), -(-hidden // _SIDE)
        neurons = min(hidden, _MOST_THREADS)
        # A power of two, so that a warp covers aligned runs of windows.
        return (min(_SIDE, 1 << (_MOST_THREADS // neurons).bit_length() - 1), neurons), 1

    def most_threads(self) -> int:
        return _MOST_THREADS if self.program.couples_neurons else _SIDE * _SIDE

    def body(self) -> list[str]:
        step = [line for phase in self.phases for line in self.each_neuron(self.neuron(phase))]
        return [
            "row = cuda.blockIdx.x * cuda.blockDim.x + cuda.threadIdx.x",
            "first_neuron = cuda.blockIdx.y * cuda.blockDim.y + cuda.threadIdx.y",
            "stride = cuda.gridDim.y * cuda.blockDim.y",
            *(self.each_neuron(self.remembered()) if self.depths else []),
            *self.each_step(step),
        ]

    def each_neuron(self, lines: list[str]) -> list[str]:
        work = ["for j in range(first_neuron, neurons, stride):", *indent(lines)]
        barrier = ["cuda.syncthreads()"] * self.program.couples_neurons
        return ["if row < count:", *indent(work), *barrier]

    def neuron(self, phase: Phase) -> list[str]:
        self.reads += len(phase.recalled) * len(self.steps)
        lines = [
            f"{self.names.value(i)} = {self.published(i)}[j * count + row]" for i in phase.recalled
        ]
        lines += statements(self.program, phase, self.names, self.read)
        lines += [self.store(self.published(i), "j", i) for i in phase.kept]
        if phase is self.phases[-1]:
            for name, position in self.program.updates:
                places = [self.latest(name)] if name in self.stepped_states() else []
                if name in self.program.lagged_states:
                    places.append(self.earlier(name, "t"))
                self.writes += len(places) * len(self.steps)
                lines += [f"{place} = {self.names.value(position)}" for place in places]
        return lines + self.results(phase)

    def read(self, position: int, operands: list[str]) -> str:
        op = self.program.ops[position]
        if op.kind == "constant":
            return f"real({op.value!r})"
        if op.kind == "state":
            self.reads += np.count_nonzero(self.steps)
            return f"({self.latest(op.name)} if t > 0 else real(0))"
        self.reads += len(self.steps) * (op.kind in ("bias", "scale", "input"))
        if op.kind == "bias":
            return f"{self.weight(op)}[j]"
        if op.kind == "scale":
            return f"({self.weight(op)}[j] * {operands[0]})"
        product = self.product(op)
        self.reads += 2 * product.total_terms
        if product.row_length:
            stop, stride = f"row * {product.row_length} + {product.stop}", "1"
        elif op.kind == "own_lags":
            stop, stride = "(t * neurons + j) * count + row", "neurons * count"
        else:
            stop, stride = f"{product.stop} * count + row", "count"
        row_end = f"{self.weight(op)}, (j + 1) * {product.width_in_code}"
        total = f"dot({row_end}, {product.values}, {stop}, {stride}, {product.terms})"
        return f"({total} + {self.weight(op, 1)}[j])" if op.kind == "input" else total
