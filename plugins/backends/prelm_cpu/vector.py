"""A SIMD vector type for Numba, over LLVM's `<N x float>`. A lane is one window, or one neuron.

LLVM splits a wide vector into the machine's registers, which gives independent chains of work
without relying on the auto-vectoriser. A number in an operation with a vector is broadcast.

A function marked `@intrinsic` runs while Numba compiles its caller. It is given the arguments'
types, and returns a signature and a function that emits the LLVM instructions. Its docstring
describes the call as compiled code sees it.
"""

import operator
from collections.abc import Callable, Sequence

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

Values = Sequence[ir.Value]
Emitter = Callable[[BaseContext, ir.IRBuilder, Signature, Values], ir.Value]
"""Emits the LLVM instructions of one call, and returns its result."""

_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023  # of a float64

# Compiles a function that is always inlined into the kernel that calls it.
inlined = numba.njit(
    forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
)


class Vector(types.Type):
    """The Numba type of a vector of `lanes` numbers of the type `scalar`."""

    def __init__(self, scalar: types.Float, lanes: int) -> None:
        self.scalar, self.lanes = scalar, lanes
        super().__init__(name=f"Vector({scalar}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    """Tells Numba to represent a Vector as an LLVM vector."""

    def __init__(self, manager: DataModelManager, vector: Vector) -> None:
        element = manager.lookup(vector.scalar).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _broadcast(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, given: types.Type, vector: Vector
) -> ir.Value:
    """Emit code that turns `value`, of the type `given`, into a `vector` if it is a number."""
    if isinstance(given, Vector):
        return value
    blank = context.get_value_type(vector)(ir.Undefined)
    scalar = context.cast(builder, value, given, vector.scalar)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), vector.lanes)(None))


def _broadcast_operands(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
) -> Values:
    """Emit code that turns each of a call's arguments into a vector of its return type."""
    vector = signature.return_type
    return [_broadcast(context, builder, *pair, vector) for pair in zip(args, signature.args)]


def _register_operator(functions: list[Callable[..., object]], instruction: str) -> None:
    """Make Python's operator `functions` compile to the LLVM `instruction` on vectors."""

    class VectorTemplate(AbstractTemplate):
        def generic(self, args: Sequence[types.Type], keywords: object) -> Signature | None:
            vectors = [arg for arg in args if isinstance(arg, Vector)]
            return vectors[0](*args) if vectors else None

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        # `contract` fuses a * b + c, and allows nothing else of fast math.
        operands = _broadcast_operands(context, builder, signature, args)
        return getattr(builder, instruction)(*operands, flags=["contract"])

    for function in functions:
        infer_global(function)(VectorTemplate)
        for pair in [(Vector, Vector), (Vector, types.Number), (types.Number, Vector)]:
            lower_builtin(function, *pair)(emit)


_register_operator([operator.add, operator.iadd], "fadd")
_register_operator([operator.sub], "fsub")
_register_operator([operator.mul], "fmul")
_register_operator([operator.truediv], "fdiv")


def _make_clamp(comparison: str) -> Emitter:
    """Return an emitter that gives the limit where `limit <comparison> value`, else the value."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        # In this order a NaN passes through, and x86 needs one instruction.
        value, limit = _broadcast_operands(context, builder, signature, args)
        return builder.select(builder.fcmp_ordered(comparison, limit, value), limit, value)

    return emit


@intrinsic
def at_least(typing: Context, value: Vector, limit: types.Type) -> tuple[Signature, Emitter]:
    """Return max(value, limit) in each lane. A NaN in `value` is kept."""
    return value(value, limit), _make_clamp(">")


@intrinsic
def at_most(typing: Context, value: Vector, limit: types.Type) -> tuple[Signature, Emitter]:
    """Return min(value, limit) in each lane. A NaN in `value` is kept."""
    return value(value, limit), _make_clamp("<")


@intrinsic
def above(typing: Context, value: Vector) -> tuple[Signature, Emitter]:
    """Return 1 in each lane where the value is above 0, and 0 in the others."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        zeros, ones = (args[0].type([number] * value.lanes) for number in (0.0, 1.0))
        return builder.select(builder.fcmp_ordered(">", args[0], zeros), ones, zeros)

    return value(value), emit


@intrinsic
def round_to_nearest(typing: Context, value: Vector) -> tuple[Signature, Emitter]:
    """Round each lane to the nearest whole number."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        function_type = ir.FunctionType(args[0].type, [args[0].type])
        symbol = f"llvm.rint.v{value.lanes}f{value.scalar.bitwidth}"
        rint = cgutils.get_or_insert_function(builder.module, function_type, symbol)
        return builder.call(rint, args)

    return value(value), emit


@intrinsic
def power_of_two(typing: Context, whole: Vector) -> tuple[Signature, Emitter]:
    """Return 2 to the power of whole numbers in float64, by writing the exponent's bits."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        floats, integers = args[0].type, ir.VectorType(ir.IntType(64), whole.lanes)
        # Adding 2^52 leaves the biased exponent in the lowest bits of the mantissa.
        offset = floats([2.0**_MANTISSA_BITS + _EXPONENT_BIAS] * whole.lanes)
        bits = builder.bitcast(builder.fadd(args[0], offset), integers)
        shifted = builder.shl(bits, integers([_MANTISSA_BITS] * whole.lanes))
        return builder.bitcast(shifted, floats)

    return whole(whole), emit


@intrinsic
def splat(
    typing: Context, vectors: types.CPointer, number: types.Number
) -> tuple[Signature, Emitter]:
    """Return a vector with `number` in every lane, of the type that `vectors` points to."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        return _broadcast(context, builder, args[1], signature.args[1], vectors.dtype)

    return vectors.dtype(vectors, number), emit


@intrinsic
def prevent_inlining(typing: Context) -> tuple[Signature, Emitter]:
    """Mark the calling function as `noinline`, so that it is compiled once and not at each call."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), emit


@intrinsic
def scalars(typing: Context, vectors: types.CPointer) -> tuple[Signature, Emitter]:
    """Return a pointer to the same memory as `vectors`, indexed in single numbers."""
    pointer = types.CPointer(vectors.dtype.scalar)

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        return builder.bitcast(args[0], context.get_value_type(pointer))

    return pointer(vectors), emit
