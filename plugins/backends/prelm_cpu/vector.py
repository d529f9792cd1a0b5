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

# The bits of the mantissa and the bias of the exponent, by the bits of the whole number.
_FLOAT_FORMATS = {32: (23, 127), 64: (52, 1023)}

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
def if_less(
    typing: Context, value: Vector, limit: types.Type, then: types.Type, otherwise: types.Type
) -> tuple[Signature, Emitter]:
    """Return `then` in each lane where value < limit, and `otherwise` elsewhere, as for a NaN."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        left, right, *choices = _broadcast_operands(context, builder, signature, args)
        return builder.select(builder.fcmp_ordered("<", left, right), *choices)

    return value(value, limit, then, otherwise), emit


@intrinsic
def keep_nan(typing: Context, source: Vector, result: Vector) -> tuple[Signature, Emitter]:
    """Return `result`, with NaN in each lane where `source` is NaN."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        return builder.select(builder.fcmp_unordered("uno", args[0], args[0]), *args)

    return source(source, result), emit


def _make_llvm_call(name: str) -> Emitter:
    """Return an emitter that applies the intrinsic `llvm.<name>` to one vector."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        vector = signature.return_type
        function_type = ir.FunctionType(args[0].type, [args[0].type])
        symbol = f"llvm.{name}.v{vector.lanes}f{vector.scalar.bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, function_type, symbol)
        return builder.call(function, args)

    return emit


@intrinsic
def round_to_nearest(typing: Context, value: Vector) -> tuple[Signature, Emitter]:
    """Round each lane to the nearest whole number."""
    return value(value), _make_llvm_call("rint")


@intrinsic
def absolute(typing: Context, value: Vector) -> tuple[Signature, Emitter]:
    """Return the absolute value of each lane."""
    return value(value), _make_llvm_call("fabs")


@intrinsic
def square_root(typing: Context, value: Vector) -> tuple[Signature, Emitter]:
    """Return the square root of each lane, which is NaN for a negative number."""
    return value(value), _make_llvm_call("sqrt")


def _describe_bits(vector: Vector) -> tuple[ir.VectorType, int, int]:
    """Return the integer vector type of the same size, the mantissa's bits, and the bias."""
    bits = vector.scalar.bitwidth
    return ir.VectorType(ir.IntType(bits), vector.lanes), *_FLOAT_FORMATS[bits]


@intrinsic
def power_of_two(typing: Context, whole: Vector) -> tuple[Signature, Emitter]:
    """Return 2 to the power of whole numbers, by writing the exponent's bits. It must be normal."""
    integers, mantissa_bits, bias = _describe_bits(whole)

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        floats = args[0].type
        # Adding this offset leaves the biased exponent in the lowest bits of the mantissa.
        offset = floats([2.0**mantissa_bits + bias] * whole.lanes)
        bits = builder.bitcast(builder.fadd(args[0], offset), integers)
        shifted = builder.shl(bits, integers([mantissa_bits] * whole.lanes))
        return builder.bitcast(shifted, floats)

    return whole(whole), emit


@intrinsic
def exponent_of(typing: Context, value: Vector) -> tuple[Signature, Emitter]:
    """Return floor(log2(value)) in each lane, for positive normal numbers."""
    integers, mantissa_bits, bias = _describe_bits(value)

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        floats, bits = args[0].type, builder.bitcast(args[0], integers)
        biased = builder.lshr(bits, integers([mantissa_bits] * value.lanes))
        # Only AVX-512 converts 64-bit integers in vectors, so they are narrowed first.
        narrow = builder.trunc(biased, ir.VectorType(ir.IntType(32), value.lanes))
        return builder.fsub(builder.sitofp(narrow, floats), floats([float(bias)] * value.lanes))

    return value(value), emit


@intrinsic
def mantissa_of(typing: Context, value: Vector) -> tuple[Signature, Emitter]:
    """Return the mantissa of each lane, from 1 to below 2, for positive normal numbers."""
    integers, mantissa_bits, bias = _describe_bits(value)

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        mask = integers([2**mantissa_bits - 1] * value.lanes)
        bits_of_one = integers([bias << mantissa_bits] * value.lanes)
        fraction = builder.and_(builder.bitcast(args[0], integers), mask)
        return builder.bitcast(builder.or_(fraction, bits_of_one), args[0].type)

    return value(value), emit


@intrinsic
def load_lanes(
    typing: Context, vectors: types.CPointer, at: int, indices: types.CPointer, first: int
) -> tuple[Signature, Emitter]:
    """Return the vector whose lane k is scalars(vectors)[at + indices[first + k]]."""
    vector = vectors.dtype

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        result = context.get_value_type(vector)(ir.Undefined)
        numbers = builder.gep(builder.bitcast(args[0], result.type.element.as_pointer()), [args[1]])
        own_indices = builder.gep(args[2], [args[3]])
        for lane in map(ir.IntType(32), range(vector.lanes)):
            index = builder.load(builder.gep(own_indices, [lane]))
            number = builder.load(builder.gep(numbers, [index]))
            result = builder.insert_element(result, number, lane)
        return result

    return vector(vectors, types.int64, indices, types.int64), emit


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
