"""The id of each row's series."""

import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing
from ..table import Table, texts


def ids_of(table: Table, names: tuple[str, ...]) -> pd.Series | None:
    """Text stays text, with its leading zeros. Several columns are joined by a slash."""
    if not names:
        return None
    parts = [_labels(table.frame[name]).reset_index(drop=True) for name in names]
    for row in np.flatnonzero(np.all([part.isna() for part in parts], axis=0))[:1]:
        raise InputError(
            f"{table.place(row)} has no {listing(map(repr, names))}. Every row needs its id."
        )
    if len(parts) == 1:
        return parts[0]
    first, *rest = (part.astype(str).where(part.notna(), "") for part in parts)
    return first.str.cat(rest, sep="/")


def _labels(column: pd.Series) -> pd.Series:
    coded = isinstance(column.dtype, pd.CategoricalDtype)
    if column.dtype.kind in "fiub" or (coded and column.cat.categories.dtype.kind in "iu"):
        return column
    return (
        texts(column).to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow")).replace("", None)
    )
