"""Gives a table of results the user's own id and time columns."""

import pandas as pd

from ..panel.panel import Panel
from ..reading.schema import ROW_ORDER, Schema


def id_columns(schema: Schema, panel: Panel) -> pd.DataFrame:
    """Return the user's id columns, with a row for each series of the panel."""
    return pd.DataFrame({"/".join(schema.id): panel.ids} if schema.id else {}, range(len(panel)))


def with_own_names(table: pd.DataFrame, schema: Schema, panel: Panel) -> pd.DataFrame:
    """Return the table with the user's columns in place of `time`, and of `id` if it has one."""
    names = {"id": "/".join(schema.id)}
    if len(schema.time) == 1 and schema.time != ROW_ORDER:
        names["time"] = schema.time[0]
    return table.rename(columns=names)
