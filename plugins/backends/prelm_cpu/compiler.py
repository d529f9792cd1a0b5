"""Compiling a kernel's source to LLVM IR with Numba. It is imported only on a cache miss."""

from collections.abc import Callable

import numba
import numpy as np
from numba import types

from . import activations, elementary, series_loops, vector, window_loops
from .source import Argument, KernelSource, Passed


def compile_to_llvm(source: KernelSource, dtype: np.dtype) -> tuple[str, str]:
    """Return optimised IR that needs nothing of Numba's at run time, and its entry point's name."""
    namespace = _kernel_globals(dtype)
    exec(source.text, namespace)
    vector_type = vector.Vector(numba.from_dtype(dtype), source.lanes)
    argument_types = [_numba_type(argument, vector_type) for argument in source.arguments.values()]
    signature = types.void(*argument_types)
    kernel = vector.inlined(namespace["kernel"])
    kernel.compile(signature)
    entry_point = kernel.overloads[signature.args].fndesc.mangled_name
    return kernel.inspect_llvm(signature.args), entry_point


def _kernel_globals(dtype: np.dtype) -> dict[str, Callable[..., object]]:
    """Return the functions that generated source may call, by the names that it uses."""
    is_single = dtype == np.float32
    return {
        "gather": window_loops.gather,
        "dot": window_loops.dot,
        "product": window_loops.product,
        "sparse_product": window_loops.sparse_product,
        "average": window_loops.average,
        "fetch": series_loops.fetch,
        "multiply": series_loops.multiply,
        "multiply_slices": series_loops.multiply_slices,
        "average_each": series_loops.average_each,
        "lag_sum": series_loops.lag_sum,
        "emit": series_loops.emit,
        "feed_back": series_loops.feed_back,
        "splat": vector.splat,
        "scalars": vector.scalars,
        "precise_sigmoid": elementary.precise_sigmoid32
        if is_single
        else elementary.precise_sigmoid64,
        "precise_tanh": elementary.precise_tanh32 if is_single else activations.tanh64,
        # The pointwise operations, under the names of their kinds.
        "maximum": activations.maximum,
        "minimum": activations.minimum,
        "above": activations.above,
        "abs": vector.absolute,
        "sqrt": vector.square_root,
        "exp": elementary.exp32 if is_single else elementary.exp64,
        "log": elementary.log32 if is_single else elementary.log64,
        "softplus": elementary.softplus32 if is_single else elementary.softplus64,
        "tanh": activations.tanh32 if is_single else activations.tanh64,
        "sigmoid": activations.sigmoid32 if is_single else activations.sigmoid64,
        "relu": activations.relu,
        "sin": activations.sin,
    }


def _numba_type(argument: Argument, vector_type: vector.Vector) -> types.Type:
    """Return the type of a kernel's argument: an integer, or a pointer to numbers or vectors."""
    if isinstance(argument, np.ndarray):
        return types.CPointer(numba.from_dtype(argument.dtype))
    if isinstance(argument, int | np.integer) or argument == Passed("number"):
        return types.int64
    if isinstance(argument, Passed) and argument.kind != "vectors":
        return types.CPointer(numba.from_dtype(np.dtype(argument.kind)))
    return types.CPointer(vector_type)
