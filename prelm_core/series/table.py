"""Reading a plain CSV file into rows."""

import pandas as pd

from ..errors import InputError, listing, suggestion
from .grid import Rows


def read(path: str) -> pd.DataFrame:
    try:
        return pd.read_csv(path)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from error


def rows_of(frame: pd.DataFrame, target: str, time: str | None) -> Rows:
    for name in (target, time):
        if name is not None and name not in frame:
            raise InputError(
                f"there is no column {name!r}.{suggestion(name, frame)} Columns: {listing(frame)}."
            )
    try:
        stamps = pd.DatetimeIndex(pd.to_datetime(frame[time or frame.columns[0]]))
        return Rows(stamps, None, frame[[target]].to_numpy(float), 1)
    except ValueError as error:
        raise InputError(str(error)) from error
