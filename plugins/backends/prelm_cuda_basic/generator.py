"""Writing the basic kernel, which reads weights, inputs and states from global memory at each use.

Where neurons read each other, a block holds all neurons of its windows, so that a barrier can order
them. Beyond 512 neurons, a thread then takes several.
"""

from collections.abc import Callable

import numpy as np

from prelm_core.lowering import Phase, statements
from prelm_cuda.devices import DeviceArray
from prelm_cuda.generator import CudaGenerator, indent

real: Callable[[float], float] = float  # the kernel's dtype, set when the kernel is linked

_MOST_THREADS = 512  # with more, a thread has too few registers for a dense LSTM
_BLOCK_SIDE = 16  # the most windows in a block, and the most neurons where they are independent


def dot(
    weights: DeviceArray, end: int, values: DeviceArray, stop: int, stride: int, terms: int
) -> float:
    """Return the sum of the `terms` weights before `end` times the strided values before `stop`."""
    total = real(0)
    for k in range(-terms, 0):
        total += weights[end + k] * values[stop + k * stride]
    return total


def average(values: DeviceArray, neurons: int, count: int, row: int) -> float:
    """Return the mean of the column `row` of `values` (neurons, count)."""
    total = real(0)
    for j in range(neurons):
        total += values[j * count + row]
    return total / real(neurons)


class BasicGenerator(CudaGenerator):
    """Writes the kernels of `cuda-basic`."""

    reserved = "first_neuron stride"
    device_functions = [dot, average]  # noqa: RUF012

    def choose_launch(self) -> tuple[tuple[int, int], int]:
        hidden = self.shape.hidden
        if not self.program.couples_neurons:
            return (_BLOCK_SIDE, min(hidden, _BLOCK_SIDE)), -(-hidden // _BLOCK_SIDE)
        neurons = min(hidden, _MOST_THREADS)
        # A power of two, so that a warp covers aligned runs of windows.
        windows = 2 ** ((_MOST_THREADS // neurons).bit_length() - 1)
        return (min(_BLOCK_SIDE, windows), neurons), 1

    def most_threads(self) -> int:
        return _MOST_THREADS if self.program.couples_neurons else _BLOCK_SIDE * _BLOCK_SIDE

    def render_body(self) -> list[str]:
        step = []
        for phase in self.phases:
            step += self.render_neuron_loop(self.render_phase(phase))
            step += self.render_means(phase)
        return [
            "row = cuda.blockIdx.x * cuda.blockDim.x + cuda.threadIdx.x",
            "first_neuron = cuda.blockIdx.y * cuda.blockDim.y + cuda.threadIdx.y",
            "stride = cuda.gridDim.y * cuda.blockDim.y",
            *(self.render_neuron_loop(self.render_load_memory()) if self.depths else []),
            *self.render_time_loop(step),
        ]

    def render_neuron_loop(self, lines: list[str]) -> list[str]:
        """Return `lines` in a loop over this thread's neurons, then a barrier if one is needed."""
        work = ["for j in range(first_neuron, neurons, stride):", *indent(lines)]
        barrier = ["cuda.syncthreads()"] if self.program.couples_neurons else []
        return ["if row < count:", *indent(work), *barrier]

    def render_phase(self, phase: Phase) -> list[str]:
        """Return neuron j's lines for a phase: load earlier values, compute, and store."""
        self.reads += len(phase.recalled) * len(self.steps)
        lines = [
            f"{self.names.value(i)} = {self.bind_values(i)}[j * count + row]"
            for i in phase.recalled
        ]
        lines += statements(self.program, phase, self.names, self.render_op)
        lines += [self.render_store(self.bind_values(i), "j", i) for i in phase.kept]
        if phase is self.phases[-1]:
            lines += self.render_updates()
        return lines + self.render_outputs(phase)

    def render_means(self, phase: Phase) -> list[str]:
        """Return the lines in which one thread of each window averages a phase's values for all."""
        lines = []
        for position in self.find_means(phase):
            values = self.bind_values(self.program.ops[position].args[0])
            self.reads += len(self.steps)
            self.writes += len(self.steps) / self.shape.hidden
            lines.append(f"{self.render_mean(position)} = average({values}, neurons, count, row)")
        if not lines:
            return []
        return ["if row < count and first_neuron == 0:", *indent(lines), "cuda.syncthreads()"]

    def render_mean(self, position: int) -> str:
        """Return the place in which a window keeps the result of the mean at `position`."""
        return f"{self.bind_scratch(self.names.value(position, 'result'), 1)}[row]"

    def render_updates(self) -> list[str]:
        """Return the lines that store neuron j's new states wherever a later step reads them."""
        lines = []
        for name, position in self.program.updates:
            places = [self.render_state(name)] if name in self.states_read_directly() else []
            if name in self.program.lagged_states:
                places.append(self.render_past_state(name, "t"))
            self.writes += len(places) * len(self.steps)
            lines += [f"{place} = {self.names.value(position)}" for place in places]
        return lines

    def render_op(self, position: int, operands: list[str]) -> str:
        """Return the expression of an operation that is not pointwise, and count its reads."""
        op = self.program.ops[position]
        if op.kind == "constant":
            return f"real({op.value!r})"
        if op.kind == "state":
            self.reads += np.count_nonzero(self.steps)
            return f"({self.render_state(op.name)} if t > 0 else real(0))"
        if op.kind == "channel":
            return self.render_channel(op)
        if op.kind == "sparse_mix":
            return self.render_sparse_mix(op)
        if op.kind == "mean":
            self.reads += len(self.steps)
            return self.render_mean(position)
        if op.kind in ("bias", "scale", "input"):  # each reads one weight outside any sum
            self.reads += len(self.steps)
        if op.kind == "bias":
            return f"{self.bind_weight(op)}[j]"
        if op.kind == "scale":
            return f"({self.bind_weight(op)}[j] * {operands[0]})"
        layout = self.describe_sum(op)
        self.reads += 2 * layout.total_terms
        if layout.row_length:
            stop, stride = f"row * {layout.row_length} + {layout.stop}", "1"
        elif op.kind == "own_lags":
            stop, stride = "(t * neurons + j) * count + row", "neurons * count"
        else:
            stop, stride = f"{layout.stop} * count + row", "count"
        row_end = f"{self.bind_weight(op)}, (j + 1) * {layout.width_in_code}"
        total = f"dot({row_end}, {layout.values}, {stop}, {stride}, {layout.terms})"
        return f"({total} + {self.bind_weight(op, 1)}[j])" if op.kind == "input" else total
