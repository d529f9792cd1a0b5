"""The errors and the checks of arrays that scikit-learn expects of an estimator."""

from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from .._base.errors import InputError
from ..engine.dask_arrays import is_chunked, sized


class NotFitted(NotFittedError, InputError):
    pass


class _WrongType(InputError, TypeError):
    """scikit-learn's conventions ask for a TypeError on sparse or non-numeric objects."""


def checked_numbers(name: str, given: Any, check: Any) -> np.ndarray:
    if is_chunked(given):  # its shape and type are checked on a stand-in
        given = sized(given)
        checked_numbers(name, np.zeros((min(len(given), 1), *given.shape[1:]), given.dtype), check)
        return given
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked values. Drop or fill them.")
    try:
        array = check(given, allow_nd=True, ensure_all_finite=False)
        return (
            array
            if array.dtype.kind in "fiub"
            else array.astype(np.float64, casting="unsafe" if array.dtype == object else "safe")
        )
    except TypeError as error:
        raise _WrongType(f"{name}: {error}") from error
    except ValueError as error:
        raise InputError(f"{name}: {error}") from error
