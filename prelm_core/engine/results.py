"""Room for a kernel's results, and the check of what it gave."""

from typing import Literal

import numpy as np

from .._base.errors import InputError
from .._base.machine import require_memory
from .examples import within


def empty_result(count: int, width: int, dtype: str, order: Literal["C", "F"] = "C") -> np.ndarray:
    require_memory(np.dtype(dtype).itemsize * count * width, f"A result of {count:,} × {width:,}")
    return np.empty((count, width), dtype, order)


def checked(values: np.ndarray) -> np.ndarray:
    if not within(values, float(np.finfo(values.dtype).max)):
        raise InputError(
            "the network's state is not finite on these inputs: the recurrence blew up. Use a "
            "bounded activation, a shorter window or standardized inputs; `prelm check` "
            "tests a cell."
        )
    return values
