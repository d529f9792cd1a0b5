"""A Numba type over LLVM's `<N x float>`. Each lane is one window, or one neuron.

LLVM splits a wide vector into the machine's registers, which gives independent chains of work
without relying on the auto-vectoriser. Numbers mix with vectors by being broadcast.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

helper = numba.njit(
    forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
)


class Vector(types.Type):
    def __init__(self, scalar: Any, lanes: int) -> None:
        self.scalar, self.lanes = scalar, lanes
        super().__init__(name=f"Vector({scalar}, {lanes})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.scalar).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _widen(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    blank = context.get_value_type(vector)(ir.Undefined)
    scalar = context.cast(builder, value, given, vector.scalar)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), vector.lanes)(None))


def _operands(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    vector = signature.return_type
    return [_widen(context, builder, *pair, vector) for pair in zip(args, signature.args)]


def _arithmetic(functions: list[Callable[..., Any]], instruction: str) -> None:
    class Template(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            vectors = [arg for arg in args if isinstance(arg, Vector)]
            return vectors[0](*args) if vectors else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # `contract` fuses a * b + c, and allows nothing else of fast math.
        operands = _operands(context, builder, signature, args)
        return getattr(builder, instruction)(*operands, flags=["contract"])

    for function in functions:
        infer_global(function)(Template)
        for pair in [(Vector, Vector), (Vector, types.Number), (types.Number, Vector)]:
            lower_builtin(function, *pair)(lower)


_arithmetic([operator.add, operator.iadd], "fadd")
_arithmetic([operator.sub], "fsub")
_arithmetic([operator.mul], "fmul")
_arithmetic([operator.truediv], "fdiv")


def _bound(comparison: str) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # In this order a NaN passes through, and x86 needs one instruction.
        value, limit = _operands(context, builder, signature, args)
        return builder.select(builder.fcmp_ordered(comparison, limit, value), limit, value)

    return lower


@intrinsic
def at_least(typing: Any, value: Any, limit: Any) -> Any:
    return value(value, limit), _bound(">")


@intrinsic
def at_most(typing: Any, value: Any, limit: Any) -> Any:
    return value(value, limit), _bound("<")


@intrinsic
def above(typing: Any, value: Any) -> Any:
    """1 where the value is above 0, and else 0."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zeros, ones = (args[0].type([number] * value.lanes) for number in (0.0, 1.0))
        return builder.select(builder.fcmp_ordered(">", args[0], zeros), ones, zeros)

    return value(value), lower


def _call(name: str) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, operands = signature.return_type, _operands(context, builder, signature, args)
        shape = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
        symbol = f"llvm.{name}.v{vector.lanes}f{vector.scalar.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), operands)

    return lower


@intrinsic
def nearest(typing: Any, value: Any) -> Any:
    """Round to a whole number."""
    return value(value), _call("rint")


@intrinsic
def power_of_two(typing: Any, whole: Any) -> Any:
    """2 to the power of whole numbers in float64, written straight into the exponent's bits."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats, integers = args[0].type, ir.VectorType(ir.IntType(64), whole.lanes)
        biased = builder.fadd(args[0], floats([2.0**52 + 1023] * whole.lanes))
        shifted = builder.shl(builder.bitcast(biased, integers), integers([52] * whole.lanes))
        return builder.bitcast(shifted, floats)

    return whole(whole), lower


@intrinsic
def splat(typing: Any, vectors: Any, number: Any) -> Any:
    """`number` in every lane of the kind of vector that `vectors` points to."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _widen(context, builder, args[1], signature.args[1], vectors.dtype)

    return vectors.dtype(vectors, number), lower


@intrinsic
def never_inlined(typing: Any) -> Any:
    """Marks the function that calls it, so that it is compiled once and not for each call."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), lower


@intrinsic
def scalars(typing: Any, vectors: Any) -> Any:
    """The same memory, seen as single numbers."""
    pointer = types.CPointer(vectors.dtype.scalar)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(pointer))

    return pointer(vectors), lower
