"""Recurrent cells as data: a step traced into a Program, its weights, and what it computes.

From an architecture to a reservoir:

- `cell`: the `Cell` that an architecture's step reads from, and `trace`.
- `value`: the symbolic values of a step, with their arithmetic and activations.
- `program`: `Op` and `Program`, and the table of all kinds of operation.
- `reservoir`: a Program with sizes and weights, and how the weights are drawn.

What a reservoir computes:

- `interpreter`: the definition of each operation, in NumPy.
- `segments`: the interface for running along series with carried state.
- `loop`: the interface for a closed loop, in which outputs are fed back.
- `costs`: counts of floating-point operations.

Transformations of a Program:

- `stacking`: several layers.
- `pooling`: summaries of each neuron over time.
- `rewriting`: constant folding, and replacing operations that a backend lacks.
- `one_step`: a single step as a Program without state.

To add a cell operation:

1. Declare its kind in `program.EXTRA_ARITY`. `program.ARITY` is the set that every backend
   promises to know, so a new kind there would break third parties' backends.
2. Let a step record it, with a function in `value` or a method of `cell.Cell`. Export a function
   from `prelm_core`.
3. Define its value in `interpreter`: in `_POINTWISE`, or in `evaluate`.
4. If the kinds of `ARITY` can express it, do so in `rewriting._EXPANSIONS`, and every backend runs
   it. If not, a backend that lacks it refuses such cells with a clear error.
5. For a pointwise function, add its row to `lowering.dialects._FUNCTIONS`, which serves C
   and OpenCL. Add a function of the same name to `prelm_cpu.compiler` and `prelm_cuda.activations`,
   and list the kind in each backend's `extra_kinds`.

An operation with weights also needs entries in `program._WEIGHT_LETTERS`, `reservoir.weight_shapes`
and `costs`, and a case in the `render_op` method of each code generator.
"""
