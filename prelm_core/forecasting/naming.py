"""Gives a table of results the user's own id and time columns, so that it joins to the data."""

import pandas as pd

from .._base.errors import listing, warn
from ..panel.column_types import ColumnType, ColumnTypes
from ..panel.panel import Panel
from ..reading.columns.ids import restore_ids
from ..reading.columns.time_formats import restore_times
from ..reading.schema import ROW_ORDER, Schema

_SUFFIX = "_result"  # of a result's column that has the name of one of the user's


def id_columns(schema: Schema, panel: Panel) -> pd.DataFrame:
    """Return the user's id columns in their own types, with a row for each series of the panel."""
    if not schema.id:
        return pd.DataFrame(index=pd.RangeIndex(len(panel)))
    return restore_ids(panel.ids, schema, _column_types(schema, panel).ids)


def with_own_names(table: pd.DataFrame, schema: Schema, panel: Panel) -> pd.DataFrame:
    """Return the table with the user's columns in place of `id` and `time`, where it has those.

    `origin` takes the type of the time, if that is one column. Any other column that has the name
    of one of the user's gets the suffix `_result`, with a warning.
    """
    types = _column_types(schema, panel)
    own: dict[str, pd.DataFrame] = {}
    if "id" in table and schema.id:
        codes, ids = pd.factorize(table["id"])
        own["id"] = restore_ids(ids, schema, types.ids).take(codes)
    if "time" in table and types.times:
        own["time"] = _time_columns(table["time"], types.times)
    if "origin" in table and len(types.times) == 1:
        origins = _time_columns(table["origin"], types.times)
        table = table.assign(origin=origins.iloc[:, 0].set_axis(table.index))

    own_names = {name for columns in own.values() for name in columns}
    parts = []
    for name, column in table.items():
        if name in own:
            parts.append(own[name].set_axis(table.index))
        elif name in own_names:
            parts.append(column.rename(_free_name(name, {*own_names, *table.columns})))
        else:
            parts.append(column)
    return pd.concat(parts, axis=1)


def _column_types(schema: Schema, panel: Panel) -> ColumnTypes:
    """Return the types of the data that the panel was read from, or else those of the fit.

    A model of format 1 or 2 knows only the names of its columns.
    """
    if types := panel.column_types or schema.types:
        return types
    one_time_column = len(schema.time) == 1 and schema.time != ROW_ORDER
    times = (ColumnType(schema.time[0]),) if one_time_column else ()
    return ColumnTypes(tuple(map(ColumnType, schema.id)), times)


def _time_columns(times: pd.Series, kinds: tuple[ColumnType, ...]) -> pd.DataFrame:
    """Return the user's time columns, with a row for each of the times."""
    codes, stamps = pd.factorize(times)
    columns = pd.DataFrame({kind.name: restore_times(stamps, kind) for kind in kinds})
    if columns.duplicated().any():
        name = kinds[0].name if len(kinds) == 1 else "time"
        warn(
            f"some times would look alike in the format of {listing(map(repr, columns))}, so "
            f"{name!r} holds them in full."
        )
        columns = pd.DataFrame({name: stamps})
    if (codes < 0).any():
        return columns.reindex(codes)
    return columns.take(codes)


def _free_name(name: str, taken: set[str]) -> str:
    """Return another name for a result's column, and warn of it."""
    free = name
    while free in taken:
        free += _SUFFIX
    warn(f"the data has a column {name!r}, so the result's own {name!r} is named {free!r}.")
    return free
