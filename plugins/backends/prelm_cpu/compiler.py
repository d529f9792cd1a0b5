"""From generated source to optimised LLVM IR. Only a kernel that is not cached imports this."""

from typing import Any

import numba
import numpy as np
from numba import types

from . import activations, series_loops, vector, window_loops
from .arguments import Argument, Generated, Passed


def to_llvm(generated: Generated, dtype: np.dtype) -> tuple[str, str]:
    """The IR of a module that needs nothing of Numba's at run time, and its entry point's name."""
    single = dtype == np.float32
    namespace: dict[str, Any] = {
        "gather": window_loops.gather,
        "dot": window_loops.dot,
        "product": window_loops.product,
        "fetch": series_loops.fetch,
        "multiply": series_loops.multiply,
        "lag_sum": series_loops.lag_sum,
        "emit": series_loops.emit,
        "feed_back": series_loops.feed_back,
        "splat": vector.splat,
        "scalars": vector.scalars,
        "maximum": vector.at_least,
        "above": vector.above,
        "tanh": activations.tanh32 if single else activations.tanh64,
        "sigmoid": activations.sigmoid32 if single else activations.sigmoid64,
        "relu": activations.relu,
        "sin": activations.sin,
    }
    exec(generated.source, namespace)
    vectors = types.CPointer(vector.Vector(numba.from_dtype(dtype), generated.lanes))

    def type_of(argument: Argument) -> Any:
        if isinstance(argument, np.ndarray):
            return types.CPointer(numba.from_dtype(argument.dtype))
        if isinstance(argument, int | np.integer) or argument == Passed("number"):
            return types.int64
        if isinstance(argument, Passed) and argument.kind != "vectors":
            return types.CPointer(numba.from_dtype(np.dtype(argument.kind)))
        return vectors

    signature = types.void(*map(type_of, generated.arguments.values()))
    kernel = vector.helper(namespace["kernel"])
    kernel.compile(signature)
    return kernel.inspect_llvm(signature.args), kernel.overloads[signature.args].fndesc.mangled_name
