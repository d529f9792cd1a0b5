"""Columns that describe a series as a whole, such as its region."""

import numpy as np
import pandas as pd

from ..._base.errors import InputError
from ...panel.ragged import Ragged


def of_each_series(rows: Ragged, names: list[str], ids: pd.Index) -> np.ndarray:
    """(series, channels), from rows of which any may lack a value."""
    low, high = rows.reduce(np.fmin), rows.reduce(np.fmax)
    for series, channel in np.argwhere(low < high)[:1]:
        where = "" if ids[series] is None else f" within series {str(ids[series])!r}"
        raise InputError(
            f"the static feature {names[channel]!r} changes{where}. Give it as an input instead "
            "(--exog or --past)."
        )
    return low
