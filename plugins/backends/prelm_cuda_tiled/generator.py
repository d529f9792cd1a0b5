"""Writing the tiled kernel. A block is TILE windows by TILE neurons, and states stay in the thread.

Shared memory is divided into slots of one tile each. Where neurons are independent, a block keeps
its neurons for the whole window, so weights that fit are preloaded once. Where they read each
other, a block goes over all neurons, TILE at a time, and weights are streamed through the slots.
In the generated code, each such group of neurons is a `part`.
"""

import collections

import numpy as np

from prelm_core import Op, Program, Shape
from prelm_core.lowering import Phase, statements
from prelm_cuda.generator import CudaGenerator, WeightedSum, indent

from .tiles import DEVICE_FUNCTIONS

_SHARED_BYTES = 48 * 1024  # the static shared memory that any GPU gives a block
_SUMS_PER_PASS = 4  # streamed sums that share one load of a tile of values
_VALUE_SLOTS = 2  # one for the values of a streamed sum, and one for the inputs
_MOST_LOCAL_HISTORY = 256  # past values that a thread holds; longer histories go to global memory
_LEAST_PARTS = 32  # a thread's arrays have room for at least this many parts
_SUMS = ("input", "mix", "own_lags", "mix_lags", "outputs", "residuals")
_BARRIER = "cuda.syncthreads()"
_LOCATE_NEURON = ["j = first_neuron + cuda.threadIdx.y", "live = row < count and j < neurons"]


class TiledGenerator(CudaGenerator):
    """Writes the kernels of `cuda-tiled`."""

    reserved = "tiles first_row first_neuron part parts live k span column held TILE SHARED"
    device_functions = DEVICE_FUNCTIONS

    def __init__(
        self, program: Program, shape: Shape, dtype: np.dtype, tile: int, carried: bool = False
    ) -> None:
        super().__init__(program, shape, dtype, carried)
        self.tile, self.coupled = tile, program.couples_neurons
        self.neuron_tiles = -(-shape.hidden // tile)
        # A thread's arrays have room for more parts than needed, so that sizes share a kernel.
        most_parts = max(_LEAST_PARTS, 1 << (self.neuron_tiles - 1).bit_length())
        self.parts = most_parts if self.coupled else 1
        all_slots = _SHARED_BYTES // (tile * tile * dtype.itemsize)
        self.free_slots = all_slots - _SUMS_PER_PASS - _VALUE_SLOTS  # for preloaded weights
        self.slots: dict[object, int] = {}  # the first slot of each preloaded Op, or other use
        self.slots_used = 0
        self.locals: dict[str, int] = {}  # the size of each array that is private to a thread
        self.before_steps: list[str] = []  # the lines that preload weights

    def choose_launch(self) -> tuple[tuple[int, int], int]:
        return (self.tile, self.tile), 1 if self.coupled else self.neuron_tiles

    def most_threads(self) -> int:
        return self.tile * self.tile

    def render_body(self) -> list[str]:
        # The step is written first, as that decides the slots, the local arrays and the preloads.
        step = []
        for phase in self.phases:
            means = self.find_means(phase)
            step += [f"{self.names.value(mean, 'total')} = real(0)" for mean in means]
            step += self.render_part_loop(self.render_phase(phase))
            for mean in means:
                step += self.render_mean_total(mean)
        step = self.render_input_refill() + step
        self.constants.update(TILE=self.tile, SHARED=max(1, self.slots_used * self.tile**2))

        lines = ["tiles = cuda.shared.array(SHARED, real)"]
        lines += [f"{name} = cuda.local.array({size}, real)" for name, size in self.locals.items()]
        lines += ["first_row = cuda.blockIdx.x * TILE", "row = first_row + cuda.threadIdx.x"]
        if self.coupled:
            lines.append("parts = (neurons + TILE - 1) // TILE")
        else:
            lines += [
                "part, parts = 0, 1",
                "first_neuron = cuda.blockIdx.y * TILE",
                *_LOCATE_NEURON,
            ]
        if "x" in self.slots:
            lines.append("column = held = TILE // inputs * inputs")
        lines += self.render_initial_states()
        if self.before_steps:
            lines += [*self.before_steps, _BARRIER]
        return lines + self.render_time_loop(step)

    def render_part_loop(self, lines: list[str]) -> list[str]:
        """Return `lines` in a loop over the parts, then a barrier, if neurons read each other."""
        if not self.coupled:
            return lines
        work = ["first_neuron = part * TILE", *_LOCATE_NEURON, *lines]
        return ["for part in range(parts):", *indent(work), _BARRIER]

    def render_initial_states(self) -> list[str]:
        """Return the lines that load a series' states from its memory, or zero a window's."""
        if self.depths:
            return self.render_part_loop(["if live:", *indent(self.render_load_memory())])
        cleared = [
            f"{self.names.of(name, 'state')}[k] = real(0)" for name in self.states_read_directly()
        ]
        return ["for k in range(parts):", *indent(cleared)] if cleared else []

    def render_phase(self, phase: Phase) -> list[str]:
        """Return the lines of a phase: the whole block's streamed sums, then each thread's work."""
        sums = self.render_block_sums(phase)
        value = self.names.value
        lines = [f"{value(i)} = {self.render_kept(i)}" for i in phase.recalled]
        lines += statements(self.program, phase, self.names, self.render_op)
        for i in phase.kept:
            if any(i in later.recalled for later in self.phases):
                lines.append(f"{self.render_kept(i)} = {value(i)}")
            if self.find_readers(i, "mix", "sparse_mix"):
                lines.append(self.render_store(self.bind_values(i), "j", i))
            for mean in self.find_readers(i, "mean"):
                lines.append(f"{value(mean, 'total')} += {value(i)}")
        if phase is self.phases[-1]:
            lines += self.render_updates()
        return [*sums, "if live:", *indent(lines + self.render_outputs(phase))]

    def render_block_sums(self, phase: Phase) -> list[str]:
        """Preload the weights of a phase's sums where possible, and return loops for the others."""
        by_layout = collections.defaultdict(list)
        for position in phase.ops:
            op = self.program.ops[position]
            if op.kind in _SUMS and not self.try_preloading(op):
                by_layout[self.describe_sum(op)].append(position)
        lines = []
        for layout, positions in by_layout.items():
            for first in range(0, len(positions), _SUMS_PER_PASS):
                lines += self.render_streamed_sums(
                    layout, positions[first : first + _SUMS_PER_PASS]
                )
        return lines

    def render_mean_total(self, position: int) -> list[str]:
        """Return the lines that turn each thread's total over its own neurons into that over all.

        The threads exchange their totals through a tile. An idle thread's total is 0.
        """
        total, slot = self.names.value(position, "total"), self.reserve_slot("values")
        return [
            f"tiles[place({slot}, cuda.threadIdx.x, cuda.threadIdx.y)] = {total}",
            _BARRIER,
            f"{total} = line_total(tiles, {slot})",
            _BARRIER,
        ]

    def render_kept(self, position: int) -> str:
        """Return the place in which a thread keeps an operation's value for a later phase."""
        array = self.declare_local(self.names.value(position, "kept"))
        return f"{array}[part]"

    def render_updates(self) -> list[str]:
        """Return the lines that store neuron j's new states wherever a later step reads them."""
        lines = []
        for name, position in self.program.updates:
            value = self.names.value(position)
            if name in self.states_read_directly():
                lines.append(f"{self.render_state(name)} = {value}")
            if name in self.program.lagged_states:
                lines.append(f"{self.render_past_state(name, 't')} = {value}")
                if self.names.of(name, "past") not in self.locals:
                    self.writes += len(self.steps)
        return lines

    def render_state(self, name: str) -> str:
        """Return the place of neuron j's state, which is in the thread's own memory."""
        return f"{self.declare_local(self.names.of(name, 'state'))}[part]"

    def render_past_state(self, name: str, time: str) -> str:
        """Return the place of a lagged state at step `time`: in a ring, unless others read it."""
        reader = self.program.lagged_states[name]
        if reader.kind == "mix_lags":
            return super().render_past_state(name, time)
        past, base, stride = self.locate_ring(reader)
        return f"{past}[{base} + {time} % {self.count_lags(reader)} * {stride}]"

    def render_op(self, position: int, operands: list[str]) -> str:
        """Return the expression of an operation that is not pointwise, for neuron j at step t."""
        op = self.program.ops[position]
        match op.kind:
            case "constant":
                return f"real({op.value!r})"
            case "state":
                return self.render_state(op.name)
            case "bias":
                return self.render_neuron_weight(op)
            case "scale":
                return f"({self.render_neuron_weight(op)} * {operands[0]})"
            case "channel":
                return self.render_channel(op)
            case "sparse_mix":
                return self.render_sparse_mix(op)
            case "mean":
                return f"({self.names.value(position, 'total')} / real(neurons))"
        if op not in self.slots:  # a streamed sum, which `render_block_sums` has computed
            total = self.names.value(position, "sum")
        elif op.kind == "input":
            total = f"tile_dot(tiles, {self.slots[op]}, {self.reserve_slot('x')}, column, inputs)"
        else:
            terms = self.describe_sum(op).terms
            first_column = f"{self.count_lags(op)} - {terms}"
            total = self.render_own_lags(op, self.slots[op], first_column, terms, f"t - {terms}")
        return f"({total} + {self.render_neuron_weight(op, 1)})" if op.kind == "input" else total

    def render_channel(self, op: Op) -> str:
        """Return the place of an input channel's value: in the inputs' tile, if they can stay."""
        if self.coupled or self.shape.inputs > self.tile:
            return super().render_channel(op)
        self.bind_input("x")
        return f"tiles[place({self.reserve_slot('x')}, cuda.threadIdx.x, column + {int(op.value)})]"

    def try_preloading(self, op: Op) -> bool:
        """Load a sum's weights into shared memory before the first step, if they can stay there.

        Returns whether they were preloaded.
        """
        layout = self.describe_sum(op)
        needed = -(-layout.width // self.tile)
        is_suitable = op.kind == "own_lags" or (op.kind == "input" and needed == 1)
        if self.coupled or not is_suitable or needed > self.free_slots:
            return False
        self.free_slots -= needed
        self.count_setup_reads(layout.width / self.tile)
        first_slot = self.reserve_slot(op, needed)
        for slot, column in enumerate(range(0, layout.width, self.tile), first_slot):
            span = f"min(TILE, {layout.width_in_code} - {column})"
            self.before_steps.append(self.render_weight_load(op, slot, str(column), span))
        return True

    def render_input_refill(self) -> list[str]:
        """Return the lines that move to the next step's inputs, and reload their tile if needed.

        The tile holds whole steps in `held` of its columns. That number is computed before the time
        loop, because a division inside the loop makes the compiler spill registers.
        """
        if "x" not in self.slots:
            return []
        self.count_value_reads(self.shape.inputs * len(self.steps))
        span = "min(held, (steps - t) * inputs)"
        matrix = "x, first_row, count, hop * inputs"
        load = f"stage_rows(tiles, {self.slots['x']}, {matrix}, t * inputs, {span})"
        return [
            "column += inputs",
            "if column >= held:",
            *indent(["column = 0", _BARRIER, load, _BARRIER]),
        ]

    def render_streamed_sums(self, layout: WeightedSum, positions: list[int]) -> list[str]:
        """Return a loop that computes sums over the same values, one tile of terms at a time.

        The sums are operations of one kind. In the code, `k` counts up to 0 from the oldest term,
        and `live` is false in threads that only help to load. The loads are added to `self.reads`.
        """
        loads, additions = [], []
        totals = [self.names.value(position, "sum") for position in positions]
        for number, (position, total) in enumerate(zip(positions, totals)):
            op = self.program.ops[position]
            slot = self.reserve_slot(("weights", number))
            self.reads += layout.total_terms / self.tile
            loads.append(self.render_weight_load(op, slot, f"{layout.width_in_code} + k", "span"))
            if op.kind == "own_lags":
                term = self.render_own_lags(op, slot, "0", "span", "t + k")
            else:
                term = f"tile_dot(tiles, {slot}, {self.reserve_slot('values')}, 0, span)"
            additions.append(f"{total} += {term}")
        # A neuron's own past is not shared, so it needs no tile.
        if self.program.ops[positions[0]].kind != "own_lags":
            loads.append(self.render_value_load(layout))
        # The second barrier keeps the next load from overwriting a tile that is still being read.
        work = ["span = min(TILE, -k)", *loads, _BARRIER, "if live:", *indent(additions), _BARRIER]
        return [
            f"{' = '.join(totals)} = real(0)",
            f"for k in range(-{layout.terms}, 0, TILE):",
            *indent(work),
        ]

    def render_value_load(self, layout: WeightedSum) -> str:
        """Return the call that loads the next tile of a streamed sum's values."""
        self.count_value_reads(layout.total_terms)
        source = f"tiles, {self.reserve_slot('values')}, {layout.values}, first_row, count"
        if layout.row_length:
            return f"stage_rows({source}, {layout.row_length}, {layout.stop} + k, span)"
        return f"stage_columns({source}, {layout.stop} + k, span)"

    def render_weight_load(self, op: Op, slot: int, column: str, span: str) -> str:
        """Return the call that loads `span` weights per neuron, from `column`, into a slot."""
        weight, width = self.bind_weight(op), self.describe_sum(op).width_in_code
        matrix = f"{weight}, first_neuron, neurons, {width}"
        return f"stage_rows(tiles, {slot}, {matrix}, {column}, {span})"

    def render_own_lags(self, op: Op, slot: int, column: str, span: str, time: str) -> str:
        """Return the sum of `span` weights from `column` times neuron j's past from `time` on."""
        past, base, stride = self.locate_ring(op)
        if past not in self.locals:
            self.reads += self.describe_sum(op).total_terms
        ring = f"{past}, {base}, {stride}, {self.count_lags(op)}"
        return f"lag_dot(tiles, {slot}, {column}, {span}, {ring}, {time})"

    def locate_ring(self, op: Op) -> tuple[str, str, str]:
        """Return the array, first index and stride of the ring buffer of neuron j's own past."""
        name, lags = self.names.of(op.name, "past"), self.count_lags(op)
        if self.parts * lags <= _MOST_LOCAL_HISTORY:
            return self.declare_local(name, lags), f"part * {lags}", "1"
        array = self.bind_scratch(name, lags * self.shape.hidden)
        return array, "j * count + row", "neurons * count"

    def render_neuron_weight(self, op: Op, which: int = 0) -> str:
        """Return neuron j's bias or diagonal weight. A thread with one neuron reads it once."""
        vector = self.bind_weight(op, which)
        if self.coupled:
            self.reads += len(self.steps)
            return f"{vector}[j]"
        name = self.names.of(op.weights[which], "j")
        self.count_setup_reads(1)
        self.before_steps.append(f"{name} = {vector}[j] if live else real(0)")
        return name

    def count_setup_reads(self, reads: float) -> None:
        """Count reads before the first step. They are part of a window, but of no series step."""
        self.reads += 0 if self.carried else reads

    def count_value_reads(self, terms: int) -> None:
        """Count the reads per neuron of `terms` values, which each tile of neurons loads once."""
        self.reads += terms * self.neuron_tiles / self.shape.hidden

    def declare_local(self, name: str, size: int = 1) -> str:
        """Declare a thread's private array with `size` values for each part. Returns its name."""
        self.locals[name] = size * self.parts
        return name

    def reserve_slot(self, key: object, count: int = 1) -> int:
        """Return the first of the `count` slots that belong to `key`, reserving them if needed."""
        if key not in self.slots:
            self.slots[key] = self.slots_used
            self.slots_used += count
        return self.slots[key]
