"""The records of a table's columns, and of a panel with its clock."""

import attrs
import pandas as pd

from ..panel.clock import Clock
from ..panel.column_types import ColumnTypes
from ..panel.panel import Panel, Timeline
from ..reading.schema import Schema
from .network_records import read_rows, rows_record
from .records import Record, RecordReader

_Names = tuple[str, ...]

# Each key is the attribute of the same name, and has this type. Older files lack some keys.
_COLUMNS = {
    "targets": _Names,
    "time": _Names,
    "id": _Names,
    "exog": _Names,
    "past": _Names,
    "missing": _Names,
    "freq": str | None,
    "dayfirst": bool | None,
    "decimal": str | None,
    "separator": str | None,
    "encoding": str | None,
    "sheet": str | None,
    "categories": dict[str, _Names] | None,
    "static": _Names,
    "weight": str | None,
    "aggregate": str | None,
    "layout": str | None,
    "table": int | None,
    "parts": _Names,
    "types": ColumnTypes | None,
    "slash_column": int | None,
}
_CLOCK = {
    "unit": str,
    "period": int,
    "origin": int,
    "slots": tuple[int, ...],
    "zone": str | None,
    "local": bool,
    "day": int,
    "business": bool,
    "time_of_day": int,
}


def columns_record(schema: Schema) -> Record:
    record = {key: getattr(schema, key) for key in _COLUMNS}
    if schema.types is None:  # the model came from a file of format 1 or 2
        del record["types"], record["slash_column"]
        return record
    return record | {"types": attrs.asdict(schema.types)}


def read_columns(record: RecordReader) -> Schema:
    return Schema(**record.present_values(_COLUMNS))


def clock_record(clock: Clock) -> Record:
    return {key: getattr(clock, key) for key in _CLOCK}


def read_clock(record: RecordReader) -> Clock:
    return Clock(**record.present_values(_CLOCK))


def panel_record(panel: Panel) -> Record:
    return {
        "ids": panel.ids.tolist(),
        "times": times_record(panel.times),
        "rows": rows_record(panel.rows),
        "observed": panel.observed,
        "lengths": panel.lengths,
        "static": panel.static,
    }


def read_stored_panel(record: RecordReader) -> Panel:
    return Panel(
        ids=pd.Index(record.value("ids", list)),
        times=record.record("times", read_times),
        rows=record.record("rows", read_rows),
        observed=record.array("observed"),
        lengths=record.array("lengths"),
        static=record.array("static"),
    )


def times_record(times: Timeline) -> Record:
    return {"clock": clock_record(times.clock), "shifts": times.shifts, "starts": times.starts}


def read_times(record: RecordReader) -> Timeline:
    clock = record.record("clock", read_clock)
    return Timeline(clock, record.array("shifts"), record.array("starts"))
