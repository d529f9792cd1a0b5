"""The errors and the checks of arrays that scikit-learn expects of an estimator."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from .._base.errors import InputError
from ..engine.dask_arrays import is_chunked, with_whole_rows


class NotFitted(NotFittedError, InputError):
    """The error of a model that is used before its fit."""


class _WrongType(InputError, TypeError):
    """An InputError that is also the TypeError that scikit-learn expects for non-numeric data."""


def checked_numbers(name: str, given: Any, check: Callable[..., np.ndarray]) -> np.ndarray:
    """Return the user's argument `name` as a numeric array, after scikit-learn's `check`.

    A Dask array stays lazy. Values are not checked here, but later, block by block.
    """
    if is_chunked(given):  # its shape and type are checked on a stand-in
        given = with_whole_rows(given)
        checked_numbers(name, np.zeros((min(len(given), 1), *given.shape[1:]), given.dtype), check)
        return given
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked values. Drop or fill them.")
    try:
        array = check(given, allow_nd=True, ensure_all_finite=False)
        if array.dtype.kind in "fiub":
            return array
        return array.astype(np.float64, casting="unsafe" if array.dtype == object else "safe")
    except TypeError as error:
        raise _WrongType(f"{name}: {error}") from error
    except ValueError as error:
        raise InputError(f"{name}: {error}") from error
