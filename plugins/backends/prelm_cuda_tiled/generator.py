"""The tiled kernel. A block is TILE windows by TILE neurons, and states stay in the thread.

Where neurons are independent, a block keeps its neurons for the whole window, so weights that fit
are staged once and stay. Where they read each other, a block goes over all neurons, a `part` at a
time, and weights stream through shared memory.
"""

import collections

import numpy as np

from prelm_core import Op, Program, Shape
from prelm_core.lowering import Phase, statements
from prelm_cuda.generator import Generator, Product, indent

from .tiles import DEVICE_FUNCTIONS

_SHARED_BYTES = 48 * 1024
_SHARING = 4  # products that go over one staged tile of values together
_LOCAL_HISTORY = 256  # values in a thread; longer histories go to global memory
_LEAST_PARTS = 32
_SUMS = ("input", "mix", "own_lags", "mix_lags", "outputs", "residuals")
_BARRIER = "cuda.syncthreads()"
_WHO_AM_I = ["j = first_neuron + cuda.threadIdx.y", "live = row < count and j < neurons"]


class TiledGenerator(Generator):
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
        # Room is left for the tiles that stream and for X.
        self.room = _SHARED_BYTES // (tile * tile * dtype.itemsize) - _SHARING - 2
        self.slots: dict[object, int] = {}
        self.slots_used = 0
        self.locals: dict[str, int] = {}
        self.before_steps: list[str] = []

    def launch(self) -> tuple[tuple[int, int], int]:
        return (self.tile, self.tile), 1 if self.coupled else self.neuron_tiles

    def most_threads(self) -> int:
        return self.tile * self.tile

    def body(self) -> list[str]:
        step = [line for phase in self.phases for line in self.each_part(self.phase(phase))]
        step = self.cached_inputs() + step
        self.constants.update(TILE=self.tile, SHARED=max(1, self.slots_used * self.tile**2))
        fixed = ["part, parts = 0, 1", "first_neuron = cuda.blockIdx.y * TILE", *_WHO_AM_I]
        return [
            "tiles = cuda.shared.array(SHARED, real)",
            *(f"{name} = cuda.local.array({size}, real)" for name, size in self.locals.items()),
            "first_row = cuda.blockIdx.x * TILE",
            "row = first_row + cuda.threadIdx.x",
            *(["parts = (neurons + TILE - 1) // TILE"] if self.coupled else fixed),
            *(["column = held = TILE // inputs * inputs"] if "x" in self.slots else []),
            *self.first_states(),
            *self.before_steps,
            *([_BARRIER] if self.before_steps else []),
            *self.each_step(step),
        ]

    def each_part(self, lines: list[str]) -> list[str]:
        if not self.coupled:
            return lines
        work = ["first_neuron = part * TILE", *_WHO_AM_I, *lines]
        return ["for part in range(parts):", *indent(work), _BARRIER]

    def first_states(self) -> list[str]:
        if self.depths:
            return self.each_part(["if live:", *indent(self.remembered())])
        cleared = [f"{self.names.of(name, 'state')}[k] = real(0)" for name in self.stepped_states()]
        return ["for k in range(parts):", *indent(cleared)] if cleared else []

    def phase(self, phase: Phase) -> list[str]:
        """First the sums that the whole block stages, then each live thread's own work."""
        ops, value = self.program.ops, self.names.value
        groups = collections.defaultdict(list)
        for position in phase.ops:
            if ops[position].kind in _SUMS and not self.keep_staged(ops[position]):
                groups[self.product(ops[position])].append(position)
        staged = [
            line
            for product, members in groups.items()
            for i in range(0, len(members), _SHARING)
            for line in self.streamed(product, members[i : i + _SHARING])
        ]
        lines = [f"{value(i)} = {self.local(value(i, 'kept'))}[part]" for i in phase.recalled]
        lines += statements(self.program, phase, self.names, self.read)
        for i in phase.kept:
            if any(i in later.recalled for later in self.phases):
                lines.append(f"{self.local(value(i, 'kept'))}[part] = {value(i)}")
            if any(op.kind == "mix" and op.args == (i,) for op in ops):
                lines.append(self.store(self.published(i), "j", i))
        if phase is self.phases[-1]:
            lines += self.updates()
        return [*staged, "if live:", *indent(lines + self.results(phase))]

    def updates(self) -> list[str]:
        lines = []
        for name, position in self.program.updates:
            value = self.names.value(position)
            if name in self.stepped_states():
                lines.append(f"{self.latest(name)} = {value}")
            if name in self.program.lagged_states:
                lines.append(f"{self.earlier(name, 't')} = {value}")
                self.writes += len(self.steps) * (self.names.of(name, "past") not in self.locals)
        return lines

    def latest(self, name: str) -> str:
        return f"{self.local(self.names.of(name, 'state'))}[part]"

    def earlier(self, name: str, time: str) -> str:
        reader = self.program.lagged_states[name]
        if reader.kind == "mix_lags":
            return super().earlier(name, time)
        past, base, stride = self.history(reader)
        return f"{past}[{base} + {time} % {self.lags(reader)} * {stride}]"

    def read(self, position: int, operands: list[str]) -> str:
        op = self.program.ops[position]
        match op.kind:
            case "constant":
                return f"real({op.value!r})"
            case "state":
                return self.latest(op.name)
            case "bias":
                return self.per_neuron(op)
            case "scale":
                return f"({self.per_neuron(op)} * {operands[0]})"
        if op not in self.slots:
            total = self.names.value(position, "sum")
        elif op.kind == "input":
            total = f"tile_dot(tiles, {self.slots[op]}, {self.slot('x')}, column, inputs)"
        else:
            terms = self.product(op).terms
            total = self.own_lags(
                op, self.slots[op], f"{self.lags(op)} - {terms}", terms, f"t - {terms}"
            )
        return f"({total} + {self.per_neuron(op, 1)})" if op.kind == "input" else total

    def keep_staged(self, op: Op) -> bool:
        """Stage a sum's weights once, before the first step, if they can stay."""
        width, in_code = self.product(op).width, self.product(op).width_in_code
        needed = -(-width // self.tile)
        suits = op.kind == "own_lags" or (op.kind == "input" and needed == 1)
        if self.coupled or not suits or needed > self.room:
            return False
        self.room -= needed
        self.count_once(width / self.tile)
        first = self.slot(op, needed)
        self.before_steps += [
            self.stage_weights(op, first + i, str(start), f"min(TILE, {in_code} - {start})")
            for i, start in enumerate(range(0, width, self.tile))
        ]
        return True

    def cached_inputs(self) -> list[str]:
        """One tile of X serves as many steps as it holds, which take `held` of its columns.

        `held` is computed before the steps: a division among them makes the compiler spill.
        """
        if "x" not in self.slots:
            return []
        self.count_values(self.shape.inputs * len(self.steps))
        span = "min(held, (steps - t) * inputs)"
        matrix = "x, first_row, count, hop * inputs"
        load = f"stage_rows(tiles, {self.slots['x']}, {matrix}, t * inputs, {span})"
        return [
            "column += inputs",
            "if column >= held:",
            *indent(["column = 0", _BARRIER, load, _BARRIER]),
        ]

    def streamed(self, product: Product, members: list[int]) -> list[str]:
        """Sums over the same values, a tile at a time."""
        loads, sums = [], []
        totals = [self.names.value(position, "sum") for position in members]
        for i, (position, total) in enumerate(zip(members, totals)):
            op, slot = self.program.ops[position], self.slot(("weights", i))
            self.reads += product.total_terms / self.tile
            loads.append(self.stage_weights(op, slot, f"{product.width_in_code} + k", "span"))
            if op.kind == "own_lags":
                sums.append(f"{total} += {self.own_lags(op, slot, '0', 'span', 't + k')}")
            else:
                sums.append(f"{total} += tile_dot(tiles, {slot}, {self.slot('values')}, 0, span)")
        if op.kind != "own_lags":
            self.count_values(product.total_terms)
            source = f"tiles, {self.slot('values')}, {product.values}, first_row, count"
            if product.row_length:
                loads.append(
                    f"stage_rows({source}, {product.row_length}, {product.stop} + k, span)"
                )
            else:
                loads.append(f"stage_columns({source}, {product.stop} + k, span)")
        # The second barrier keeps the next load from overwriting a tile that is still being read.
        work = ["span = min(TILE, -k)", *loads, _BARRIER, "if live:", *indent(sums), _BARRIER]
        return [
            f"{' = '.join(totals)} = real(0)",
            f"for k in range(-{product.terms}, 0, TILE):",
            *indent(work),
        ]

    def stage_weights(self, op: Op, slot: int, column: str, span: str) -> str:
        matrix = f"{self.weight(op)}, first_neuron, neurons, {self.product(op).width_in_code}"
        return f"stage_rows(tiles, {slot}, {matrix}, {column}, {span})"

    def own_lags(self, op: Op, slot: int, column: str, span: str, time: str) -> str:
        past, base, stride = self.history(op)
        self.reads += self.product(op).total_terms * (past not in self.locals)
        ring = f"{past}, {base}, {stride}, {self.lags(op)}"
        return f"lag_dot(tiles, {slot}, {column}, {span}, {ring}, {time})"

    def history(self, op: Op) -> tuple[str, str, str]:
        """The ring of a neuron's own past: its array, its first index and its stride."""
        name, lags = self.names.of(op.name, "past"), self.lags(op)
        if self.parts * lags <= _LOCAL_HISTORY:
            return self.local(name, lags), f"part * {lags}", "1"
        return self.scratch(name, lags * self.shape.hidden), "j * count + row", "neurons * count"

    def per_neuron(self, op: Op, which: int = 0) -> str:
        """A bias or a diagonal weight: in a register if the thread keeps its neuron."""
        vector = self.weight(op, which)
        if self.coupled:
            self.reads += len(self.steps)
            return f"{vector}[j]"
        name = self.names.of(op.weights[which], "j")
        self.count_once(1)
        self.before_steps.append(f"{name} = {vector}[j] if live else real(0)")
        return name

    def count_once(self, reads: float) -> None:
        """What is read before the first step counts for a window, and not for a series' step."""
        self.reads += 0 if self.carried else reads

    def count_values(self, terms: int) -> None:
        """Each tile of neurons loads a window's value once."""
        self.reads += terms * self.neuron_tiles / self.shape.hidden

    def local(self, name: str, size: int = 1) -> str:
        self.locals[name] = size * self.parts
        return name

    def slot(self, key: object, count: int = 1) -> int:
        if key not in self.slots:
            self.slots[key] = self.slots_used
            self.slots_used += count
        return self.slots[key]
