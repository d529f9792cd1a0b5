"""From generated source to optimised LLVM IR. Only a kernel that is not cached imports this."""

from typing import Any

import numba
import numpy as np
from numba import types

from . import activations, products, vector
from .generator import Generated, Scratch


def to_llvm(generated: Generated, dtype: np.dtype) -> tuple[str, str]:
    """The IR of a module that needs nothing of Numba's at run time, and its entry point's name."""
    single = dtype == np.float32
    namespace: dict[str, Any] = {
        "gather": products.gather,
        "dot": products.dot,
        "product": products.product,
        "splat": vector.splat,
        "tanh": activations.tanh32 if single else activations.tanh64,
        "sigmoid": activations.sigmoid32 if single else activations.sigmoid64,
        "relu": activations.relu,
        "sin": activations.sin,
    }
    exec(generated.source, namespace)
    scalar = numba.from_dtype(dtype)
    vectors = types.CPointer(vector.Vector(scalar, generated.lanes))

    def type_of(argument: int | np.ndarray | Scratch) -> Any:
        if isinstance(argument, np.ndarray):
            return types.CPointer(numba.from_dtype(argument.dtype))
        return vectors if isinstance(argument, Scratch) else types.int64

    rest = map(type_of, generated.arguments.values())
    signature = types.void(types.CPointer(scalar), types.int64, types.int64, vectors, *rest)
    kernel = products.helper(namespace["kernel"])
    kernel.compile(signature)
    return kernel.inspect_llvm(signature.args), kernel.overloads[signature.args].fndesc.mangled_name
