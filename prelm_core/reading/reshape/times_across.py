"""The time of each cell of a wide table."""

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError
from ..columns import stamps
from ..columns.odometer import Chain
from ..columns.parts import DATE, exact_part, is_of_a_day, time_of_day, values_of
from ..columns.times import times
from ..schema import Schema
from ..table import Table, with_blanks_filled
from .labels import Across
from .tidying import finest_of

_HEADER = "header"


def finest(across: Across, name: str) -> Across:
    """Without the years or quarters that stand among months."""
    if across.part != DATE:
        return across
    kept = finest_of(list(across.labels.values()), f"the header of {name}")
    return Across(DATE, {column: text for column, text in across.labels.items() if text in kept})


def times_of_cells(
    table: Table, schema: Schema, across: Across, row_time: Chain, present: np.ndarray
) -> tuple[pd.DatetimeIndex, Schema]:
    """Row by row, and NaT for a day that its month lacks. Also the schema with what was found."""
    header = Table(pd.DataFrame({_HEADER: list(across.labels.values())}), table.name)
    rows, columns = np.indices((len(table.frame), len(header.frame))).reshape(2, -1)
    # One of the two gives where a period starts, and the other the part within it.
    sides = [(header, {across.part: _HEADER}, columns), (table, row_time, rows)]
    (outer, chain, outer_places), (inner, finer, inner_places) = sides[
        :: 1 if across.part == DATE else -1
    ]
    schema = attrs.evolve(schema, time=tuple(chain.values()), parts=tuple(chain))
    found, schema = times(with_blanks_filled(outer, schema.time), schema)
    starts = _dated(found, table)[outer_places]
    if not finer:
        return starts, schema
    ((part, name),) = finer.items()
    if is_of_a_day(part):
        within = time_of_day(inner, {exact_part(inner, name, part): name})[inner_places]
        return starts + pd.to_timedelta(within, "us").as_unit("us"), schema
    numbers = values_of(inner, name).astype(int)[inner_places]
    days = _days(starts, part, numbers)
    for cell in np.flatnonzero(np.isnat(days) & present)[:1]:
        raise InputError(
            f"{table.place(rows[cell])} has a value for {part} {numbers[cell]}, which it does not "
            "have. If that marks none, name it with --missing."
        )
    return pd.DatetimeIndex(days.astype("datetime64[us]")), schema


def _days(starts: pd.DatetimeIndex, part: str, numbers: np.ndarray) -> np.ndarray:
    years = starts.year.to_numpy()
    if part == "week":
        weeks = stamps.week_starts(years, numbers)
        return np.where(
            weeks < stamps.week_starts(years + 1, np.array(1)), weeks, np.datetime64("NaT", "D")
        )
    if part == "day":
        return stamps.calendar_days(years, starts.month.to_numpy(), numbers)
    return stamps.calendar_days(years, numbers if part == "month" else 3 * numbers - 2)


def _dated(found: pd.Index | None, table: Table) -> pd.DatetimeIndex:
    if not isinstance(found, pd.DatetimeIndex):
        raise InputError(
            f"cannot make dates of the rows and columns of {table.name}. Name the --time, or set "
            "--layout long."
        )
    return found
