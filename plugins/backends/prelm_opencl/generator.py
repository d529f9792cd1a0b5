"""Writes a kernel in OpenCL C, and lays out the weights that it reads.

A work-group takes its rows through all their steps. It goes over the neurons one `part` at a time,
unless they are independent: then each part has a group of its own. Sizes are read from a table, so
one compiled kernel serves networks of any size. `functions.cl` explains the types and the planes.
"""

import re
from importlib import resources
from typing import Literal

import attrs
import numpy as np

from prelm_core import Op, Reservoir
from prelm_core.lowering import Names, Phase, dialect, phases, statements

from .tiles import WorkTile

KernelKind = Literal["windows", "series", "loop"]

_FUNCTIONS = resources.files(__package__).joinpath("functions.cl").read_text("utf-8")
_FLOAT32_FUNCTIONS = {"tanh": "rational_tanh", "sigmoid": "rational_sigmoid"}
_SUMS = ("input", "mix", "sparse_mix", "own_lags", "mix_lags", "outputs", "residuals")
_BARRIER = "barrier(CLK_GLOBAL_MEM_FENCE);"

_SHARED_PARAMETERS = [
    "__global const real *weights, __global const int *indices, __global const long *sizes",
    "__global real *planes, __global given *x, __global scalar *out",
]
_SERIES_PARAMETERS = "__global const long *starts, __global const long *lengths"
_PARAMETERS = {
    "windows": ["long first, long count, long steps"],
    "series": [_SERIES_PARAMETERS, "__global const long *slots"],
    "loop": [
        _SERIES_PARAMETERS,
        "long tapped, __global const given *readouts, long outputs",
        "__global const int *fed, __global const given *limits",
    ],
}
# The row of x that each row of a work-item reads. Those that have no work repeat a valid one.
_INPUT_ROW = {
    "windows": "min(first + row + r, count - 1) * steps + t",
    "series": "starts[row + r] + min(t, lengths[row + r] - 1)",
    "loop": "starts[row + r] + t",
}
# When H is wanted, and the row of `out` that receives it.
_OUTPUT_ROW = {
    "windows": ("t == steps - 1 && first + row + r < count", "(first + row + r)"),
    "series": ("t < lengths[row + r] && slots[at[r]] >= 0", "slots[at[r]]"),
    "loop": ("true", "(row + r)"),
}
_FEED_BACK = [
    "feed_back(x + (at[0] + 1) * channels, out + row * width, width, tapped,",
    "          readouts + row * outputs * (1 + width + tapped), outputs, fed, limits);",
    _BARRIER,
]
_OWN_CODE = [_FUNCTIONS, *_SHARED_PARAMETERS, *_PARAMETERS["windows"], *_PARAMETERS["loop"]]
_RESERVED = {
    *re.findall(r"\w+", re.sub(r"(?s)/\*.*?\*/", "", " ".join(_OWN_CODE))),
    *("t", "part", "parts", "slots", "own_planes", "get_global_id", "get_group_id"),
}


@attrs.frozen(eq=False)
class KernelPlan:
    """A kernel's source, with the three arrays that it reads and the layout of its planes."""

    source: str
    weights: np.ndarray
    indices: np.ndarray
    sizes: np.ndarray
    padded_neurons: int
    neuron_groups: int  # the work-groups that share each row
    planes: int  # for each work-item's rows
    rings: dict[str, tuple[int, int]]  # each state's first plane, and its number of planes


class OpenClGenerator:
    """Writes the loops and sums of one kernel. `lowering.statements` writes the rest."""

    def __init__(
        self, reservoir: Reservoir, dtype: np.dtype, tile: WorkTile, kind: KernelKind
    ) -> None:
        self._reservoir, self._program = reservoir, reservoir.program
        self._dtype, self._tile, self._kind = dtype, tile, kind
        self._dialect = dialect("opencl", dtype)
        if dtype == np.float32:
            self._dialect = attrs.evolve(
                self._dialect,
                functions={**self._dialect.functions, **_FLOAT32_FUNCTIONS},
                bodies={k: v for k, v in self._dialect.bodies.items() if k != "sigmoid"},
            )
        self._names = Names(self._program, _RESERVED, self._dialect)
        self._parts = -(-reservoir.shape.hidden // tile.group_neurons)
        self._has_one_part = kind != "loop" and not self._program.couples_neurons
        self._declarations: dict[str, str] = {}  # by the identifier that each declares
        self._sizes: list[int] = []
        self._weights, self._indices = [np.empty(0, dtype)], [np.empty(0, np.int32)]
        self._plane_count = 0
        self._rings: dict[str, tuple[int, int]] = {}
        self._private_states: list[str] = []

    def generate(self) -> KernelPlan:
        """Return the kernel and its arrays."""
        self._declare_size("neurons", self._reservoir.shape.hidden)
        self._declare_size("channels", self._reservoir.channels)
        self._declare_size("width", self._reservoir.width)
        self._declare_size("parts", self._parts)
        self._declarations["vectors"] = "const long vectors = parts * NEURON_ITEMS;"
        self._declarations["own_planes"] = ""  # keeps its place until the planes are counted
        self._declare_states()
        steps = self._write_steps()
        own_planes = ("__global real *", "planes + row * vectors * ")
        self._declare("own_planes", own_planes, self._plane_count)
        body = ["const long row = get_global_id(1) * ROWS;", *self._declarations.values()]
        if self._tile.terms:
            body.append("__local real weight_tile[TERMS * NEURON_ITEMS];")
            body.append("__local scalar value_tile[ROW_ITEMS * ROWS * TERMS];")
        parameters = ",\n    ".join([*_SHARED_PARAMETERS, *_PARAMETERS[self._kind]])
        kernel = [f"__kernel void run_{self._kind}(\n    {parameters})"]
        kernel += ["{", *_indent([*body, "", *steps]), "}"]
        definitions = self._dialect.definitions(self._program)
        return KernelPlan(
            "\n\n".join([self._write_header(), _FUNCTIONS, *definitions, "\n".join(kernel)]),
            np.concatenate(self._weights),
            np.concatenate(self._indices),
            np.array(self._sizes),
            self._parts * self._tile.group_neurons,
            self._parts if self._has_one_part else 1,
            self._plane_count,
            self._rings,
        )

    def _write_header(self) -> str:
        """Return the definitions of the types and of the tile."""
        tile = self._tile
        scalar = "float" if self._dtype == np.float32 else "double"
        given = "double" if self._kind == "loop" else scalar
        lines = ["#pragma OPENCL EXTENSION cl_khr_fp64 : enable"] if given == "double" else []
        lines += [f"#define {name.upper()} {size}" for name, size in attrs.asdict(tile).items()]
        lines += [f"typedef {scalar} scalar;", f"typedef {given} given;"]
        for name, size in [("real", tile.lanes), ("row_vector", tile.rows)]:
            lines.append(f"typedef {scalar}{size if size > 1 else ''} {name};")
        return "\n".join(lines)

    # Loops. Those with barriers are do-while loops: see `add_mix_lags`.

    def _write_steps(self) -> list[str]:
        """Return the loop over the steps."""
        step = ["long at[ROWS];", f"EACH_ROW at[r] = {_INPUT_ROW[self._kind]};"]
        for state in self._rings:
            step.append(f"const long {self._now(state)} = t % {self._names.of(state, 'size')};")
        *earlier, last = phases(self._program)
        for phase in earlier:
            step += self._write_phase(phase, [])
        step += self._write_phase(last, self._write_updates())
        if self._kind == "loop":
            step += _FEED_BACK
        if self._kind == "windows":
            start = [f"long t = {0 if self._program.carries_state else 'steps - 1'};"]
        else:  # the longest series of a group is its first
            start = ["const long steps = lengths[get_group_id(1) * ROW_ITEMS * ROWS];"]
            start.append("long t = 0;")
        return [*start, "do {", *_indent(step), "} while (++t < steps);"]

    def _write_phase(self, phase: Phase, updates: list[str]) -> list[str]:
        """Return the code that computes a phase for all of the group's neurons."""
        names, ops = self._names, self._program.ops
        means, body = [], ["const long v = part * NEURON_ITEMS + get_local_id(0);"]
        for position in phase.ops:
            if ops[position].kind == "mean":
                mean, plane = names.value(position, "rows"), self._plane(ops[position].args[0])
                means.append(f"scalar {mean}[ROWS];")
                means.append(f"average_rows({mean}, {plane}, neurons, vectors);")
            elif ops[position].kind in _SUMS:
                body += self._write_sum(position)
        pointwise = [
            self._dialect.assign(names.value(position), f"{self._plane(position)}[r * vectors + v]")
            for position in phase.recalled
        ]
        pointwise += statements(self._program, phase, names, self._read, self._dialect)
        for position in phase.kept:
            value = names.value(position)
            pointwise.append(f"{self._plane(position)}[r * vectors + v] = {value};")
            if any(op.kind == "sparse_mix" and op.args == (position,) for op in ops):
                transposed = self._plane(position, "transposed")
                pointwise.append(f"store_transposed({transposed}, v, r, {value});")
        body.append("#pragma unroll 1")  # copies of a large cell would take long to compile
        body += ["for (int r = 0; r < ROWS; r++) {", *_indent([*pointwise, *updates]), "}"]
        if self._has_one_part:
            return ["const long part = get_group_id(0);", *body]
        loop = ["long part = 0;", "do {", *_indent(body), "} while (++part < parts);"]
        return ["{", *_indent([*means, *loop]), "}", _BARRIER]

    def _write_updates(self) -> list[str]:
        """Return the lines that store the new states of row r, and write H where it is wanted."""
        new = {state: self._names.value(position) for state, position in self._program.updates}
        lines = [
            f"{self._names.of(state, 'rows')}[r] = {new[state]};" for state in self._private_states
        ]
        guard = "if (t < lengths[row + r]) " if self._kind == "series" else ""
        for state in self._rings:
            lines.append(f"{guard}{self._in_ring(state, self._now(state))} = {new[state]};")
        is_wanted, row = _OUTPUT_ROW[self._kind]
        outputs = ", ".join(new[state] for state in self._program.outputs)
        writes = [
            f"const real output_states[] = {{{outputs}}};",
            f"write_outputs(out + {row} * width, width, neurons, v, output_states);",
        ]
        return [*lines, f"if ({is_wanted}) {{", *_indent(writes), "}"]

    # Operations.

    def _write_sum(self, position: int) -> list[str]:
        """Return the lines that compute a weighted sum for all rows of the work-item."""
        op, sums = self._program.ops[position], self._names.value(position, "rows")
        start = f"{self._declare_vector(op.weights[1])}[v]" if op.kind == "input" else "0"
        if op.kind == "sparse_mix":
            call = self._call_sparse_mix(op, sums)
        elif op.kind == "mix":
            matrix = self._declare_matrix(op, self._reservoir.weights[op.weights[0]])
            call = f"add_mix({sums}, {matrix}, neurons, {self._plane(op.args[0])}, vectors TILES);"
        elif op.kind in ("own_lags", "mix_lags"):
            call = self._call_state_lags(op, sums)
        else:
            call = self._call_inputs(op, sums)
        return [f"real {sums}[ROWS];", f"EACH_ROW {sums}[r] = {start};", call]

    def _call_inputs(self, op: Op, sums: str) -> str:
        """Return the call for a sum over channels: of this step, or of the latest steps."""
        weights, channels = self._by_lag(op), np.array(self._reservoir.channels_of(op), int)
        places = channels - self._reservoir.channels * np.arange(weights.shape[1])[:, None]
        matrix = self._declare_matrix(op, weights)
        terms = self._names.of(op.weights[0], "terms")
        if self._kind == "windows" and op.kind != "input":
            fed = self._declare_size(self._names.of(op.weights[0], "channels"), len(channels))
            terms = f"min({terms}, (t + 1) * {fed})"
        table = self._declare_indices(self._names.of(op.weights[0], "places"), places)
        return f"add_inputs({sums}, {matrix}, {terms}, x, at, channels, {table} TILES);"

    def _call_state_lags(self, op: Op, sums: str) -> str:
        """Return the call for a sum over a state's past values."""
        weights = self._by_lag(op)
        matrix = self._declare_matrix(op, weights)
        lags = self._declare_size(self._names.of(op.weights[0], "lags"), weights.shape[1])
        if self._kind == "windows":
            lags = f"min({lags}, t)"
        ring = self._names.of(op.name, "ring")
        place = f"{self._names.of(op.name, 'size')}, {self._now(op.name)}"
        if op.kind == "own_lags":
            return f"add_own_lags({sums}, {matrix}, {lags}, {ring} + v, {place}, vectors);"
        return f"add_mix_lags({sums}, {matrix}, {lags}, {ring}, {place}, neurons, vectors TILES);"

    def _call_sparse_mix(self, op: Op, sums: str) -> str:
        """Return the call for a product with a sparse matrix."""
        name, matrix = op.weights[0], self._reservoir.weights[op.weights[0]]
        entries = self._declare_weights(name, matrix.data)
        columns = self._declare_indices(self._names.of(name, "columns"), matrix.indices)
        padded = np.pad(matrix.indptr, (0, -matrix.shape[0] % self._tile.group_neurons), "edge")
        bounds = self._declare_indices(self._names.of(name, "bounds"), padded)
        plane = self._plane(op.args[0], "transposed")
        return f"add_sparse_mix({sums}, {entries}, {columns}, {bounds}, {plane}, v);"

    def _read(self, position: int, operands: list[str]) -> str:
        """Return the expression, for row r and vector v, of an operation that is not pointwise."""
        op = self._program.ops[position]
        match op.kind:
            case "state" if op.name in self._private_states:
                return f"{self._names.of(op.name, 'rows')}[r]"
            case "state":
                slot = f"slot_before({self._now(op.name)}, {self._names.of(op.name, 'size')})"
                value = self._in_ring(op.name, slot)
                return f"(t ? {value} : (real)0)" if self._kind == "windows" else value
            case "bias":
                return f"{self._declare_vector(op.weights[0])}[v]"
            case "scale":
                return f"({self._declare_vector(op.weights[0])}[v] * {operands[0]})"
            case "channel":
                return f"((real)(scalar)x[at[r] * channels + {int(op.value)}])"
        return f"{self._names.value(position, 'rows')}[r]"

    def _by_lag(self, op: Op) -> np.ndarray:
        """Return an operation's matrix as (M, lags, values of a lag), the newest lag first."""
        weights = self._reservoir.weights[op.weights[0]]
        if op.kind == "input":
            return weights[:, None]
        by_lag = weights[:, :, None] if weights.ndim == 2 else weights.transpose(0, 2, 1)
        return by_lag[:, : self._reservoir.shape.window] if self._kind == "windows" else by_lag

    # Declarations. Each method returns the identifier that it declares.

    def _declare_states(self) -> None:
        """Give each state a ring of planes, or private memory if no other work-item needs it."""
        for state, depth in self._reservoir.depths.items():
            if self._kind == "windows":
                depth = min(depth, self._reservoir.shape.window)
                if self._has_one_part and state not in self._program.lagged_states:
                    name = self._names.of(state, "rows")
                    self._declarations[name] = f"real {name}[ROWS] = {{0}};"
                    self._private_states.append(state)
                    continue
            size = depth + 1  # so that a new value replaces none that is still being read
            self._rings[state] = (self._plane_count, size)
            self._declare_planes(self._names.of(state, "ring"), size)
            self._declare_size(self._names.of(state, "size"), size)

    def _declare(self, name: str, type_and_start: tuple[str, str], size: int) -> str:
        """Declare a variable whose value ends in a number from the table of sizes."""
        c_type, start = type_and_start
        self._declarations[name] = f"{c_type}{name} = {start}sizes[{len(self._sizes)}];"
        self._sizes.append(size)
        return name

    def _declare_size(self, name: str, size: int) -> str:
        return self._declare(name, ("const long ", ""), size)

    def _declare_planes(self, name: str, count: int) -> str:
        first, self._plane_count = self._plane_count, self._plane_count + count
        return self._declare(name, ("__global real *", "own_planes + ROWS * vectors * "), first)

    def _declare_indices(self, name: str, values: np.ndarray) -> str:
        offset = sum(map(len, self._indices))
        self._indices.append(values.astype(np.int32).ravel())
        return self._declare(name, ("__global const int *", "indices + "), offset)

    def _declare_weights(self, weight: str, values: np.ndarray) -> str:
        """Declare a pointer to these values, which are padded to whole parts."""
        name = self._names.of(weight, "weights")
        if name not in self._declarations:
            offset = sum(map(len, self._weights)) // self._tile.lanes
            with np.errstate(over="ignore"):  # the caller checks that H is finite
                flat = values.astype(self._dtype, order="C").ravel()
            self._weights.append(np.pad(flat, (0, -flat.size % self._tile.group_neurons)))
            self._declare(name, ("__global const real *", "weights + "), offset)
        return name

    def _declare_vector(self, weight: str) -> str:
        return self._declare_weights(weight, self._reservoir.weights[weight])

    def _declare_matrix(self, op: Op, weights: np.ndarray) -> str:
        """Lay weights (M, ...) out as (parts, terms, neurons). Returns the work-item's pointer."""
        matrix = weights.reshape(len(weights), -1)
        padded = np.pad(matrix, [(0, -len(matrix) % self._tile.group_neurons), (0, 0)])
        by_part = padded.reshape(self._parts, self._tile.group_neurons, -1).transpose(0, 2, 1)
        name = self._declare_weights(op.weights[0], by_part)
        terms = self._declare_size(self._names.of(op.weights[0], "terms"), matrix.shape[1])
        return f"{name} + part * {terms} * NEURON_ITEMS + get_local_id(0)"

    def _plane(self, position: int, role: str = "plane") -> str:
        """Return the plane that keeps an operation's value between phases."""
        name = self._names.value(position, role)
        return name if name in self._declarations else self._declare_planes(name, 1)

    def _now(self, state: str) -> str:
        return self._names.of(state, "now")

    def _in_ring(self, state: str, slot: str) -> str:
        return f"{self._names.of(state, 'ring')}[({slot} * ROWS + r) * vectors + v]"


def _indent(lines: list[str]) -> list[str]:
    return [f"    {line}" if line else line for line in lines]
