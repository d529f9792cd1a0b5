"""The types of the arguments that users pass to the reader and to the models."""

import os
from collections.abc import Hashable, Sequence
from typing import IO, Protocol, TypedDict

import pandas as pd
from numpy.typing import ArrayLike


class ToPandas(Protocol):
    """An object that converts itself to pandas, such as a Polars frame or an Arrow table."""

    def to_pandas(self) -> pd.DataFrame: ...


Data = str | os.PathLike[str] | IO[bytes] | IO[str] | pd.DataFrame | ToPandas | ArrayLike
Columns = Hashable | Sequence[Hashable]  # one column name, several, or None


class Reading(TypedDict, total=False):
    """The options for reading a file, which `prelm_core.read` documents."""

    missing: str | float | Sequence[str | float] | None
    freq: str | int | None
    aggregate: str | None
    dayfirst: bool | None
    decimal: str | None
    separator: str | None
    encoding: str | None
    sheet: str | None
    layout: str | None
    table: int | None
