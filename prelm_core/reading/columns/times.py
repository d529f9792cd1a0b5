"""From the columns that hold the time to a time for each row."""

import itertools

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing, warn
from ..schema import ROW_ORDER, Schema
from ..table import Table
from . import parts as time_parts
from . import stamps
from .cells import content
from .parts import DATE, FINER
from .time_columns import counts_steps, hint_of


def times(table: Table, schema: Schema) -> tuple[pd.Index | None, Schema]:
    """The rows' times, or None for row order; and the schema with what was found."""
    if schema.time == ROW_ORDER:
        return None, schema
    roles = [DATE] if len(schema.time) == 1 else schema.parts or _parts_of(table, schema.time)
    parts = {
        time_parts.exact_part(table, name, part): name for part, name in zip(roles, schema.time)
    }
    schema = attrs.evolve(schema, parts=tuple(parts))
    within = time_parts.time_of_day(table, parts)
    if DATE not in parts:
        days = time_parts.days_of(table, parts)
        return pd.DatetimeIndex(days.astype("datetime64[us]") + within), schema
    column = table.frame[parts[DATE]]
    if (
        column.dtype.kind not in "Mm"
        and not isinstance(column.dtype, pd.PeriodDtype)
        and content(column) != "number"
    ):
        found, dayfirst = stamps.from_text(table, parts[DATE], schema.dayfirst, within)
        return found, attrs.evolve(schema, dayfirst=dayfirst)
    found = _from_typed(table, parts[DATE])
    if isinstance(found, pd.DatetimeIndex) and within.any():
        found += pd.to_timedelta(within, "us").as_unit("us")
    return found, schema


def _parts_of(table: Table, columns: tuple[str, ...]) -> list[str]:
    """For columns that the user named: by their names, or else by their order and values."""
    dated = next((name for name in columns if content(table.frame[name]) == "date"), None)
    parts = {
        name: DATE if name == dated else time_parts.named_part(table, name) for name in columns
    }
    if not {DATE, "year"} & set(parts.values()):
        a_year = "year" in time_parts.possible_parts(table, columns[0])
        parts[columns[0]] = (
            "year" if a_year and not set(parts.values()) & set(FINER[DATE]) else DATE
        )
    for before, name in itertools.pairwise(columns):
        possible, hinted = time_parts.possible_parts(table, name), time_parts.hinted_parts(name)
        finer = [part for part in FINER.get(parts[before] or "", ()) if part in possible]
        parts[name] = parts[name] or min(finer, key=lambda part: part not in hinted, default=None)
    found = [part for part in parts.values() if part]
    misplaced = DATE in found and set(found) - {DATE, *time_parts.OF_A_DAY}
    if misplaced or len(set(found)) < len(columns):
        raise InputError(
            f"cannot make one time of the columns {listing(columns)}. Name a date and a time of "
            "day, or year, month, day and so on, in that order."
        )
    return found


def _from_typed(table: Table, name: str) -> pd.Index:
    """From a column of times, durations or numbers."""
    column = table.frame[name]
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind == "M":
        return pd.DatetimeIndex(column).as_unit("us")
    if column.dtype.kind == "m":
        return _steps(column.dt.total_seconds().to_numpy(), name)
    values = time_parts.values_of(table, name)
    moments = stamps.from_numbers(values, hint_of(name) or ("" if counts_steps(name) else "date"))
    return _steps(values, name) if moments is None else moments


def _steps(values: np.ndarray, name: str) -> pd.Index:
    """Whole numbers stay as they are. Fractions are counted in their usual step."""
    gaps = np.diff(np.unique(values))
    if (values % 1).any() and len(gaps):
        step = np.ptp(values) / np.round(gaps / np.median(gaps)).sum()
        warn(f"times in the result count steps of {step:.6g} in {name!r}.")
        values = (values - values.min()) / step + np.round(values.min() / step)
    if not np.abs(values).max() < 1e18:
        raise InputError(
            f"the values of {name!r} are too far apart to be times. Name the --time column."
        )
    return pd.Index(np.round(values).astype(np.int64))
