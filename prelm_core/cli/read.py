"""`prelm read`"""

import sys
from typing import TYPE_CHECKING

from .._base.errors import listing
from . import options as o
from .output import check_outputs, say, write_table

if TYPE_CHECKING:
    import pandas as pd

    from ..panel.panel import Panel
    from ..reading.schema import Schema

_ROWS_AT_EACH_END = 5  # that a terminal is shown


def read(
    file: o.File,
    target: o.Target = None,
    time: o.Time = None,
    id: o.Id = None,
    exog: o.Exog = None,
    output: o.Output = None,
    layout: o.Layout = None,
    table: o.Table = None,
    missing: o.Missing = None,
    freq: o.Freq = None,
    aggregate: o.Aggregate = None,
    dayfirst: o.DayFirst = None,
    decimal: o.Decimal = None,
    separator: o.Separator = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
) -> None:
    """Show what is understood of a file. With no --target, every column of numbers is read."""
    reading = o.reading(dict(locals()))
    check_outputs([file], output)
    from ..reading.find.sources import read_table
    from ..reading.reader import as_frame, read_panel, with_every_target
    from ..reading.schema import make_schema

    schema = make_schema(target, time, id, exog, (), reading)
    found = read_table(file, schema)
    panel, schema = read_panel(found, with_every_target(found, schema))
    frame = as_frame(panel, schema)
    say(_summary(list(found.frame.columns), panel, schema, frame))
    if output is None and sys.stdout.isatty() and len(frame) > 2 * _ROWS_AT_EACH_END:
        say(f"The first and last of {len(frame):,} rows; --output or a pipe gets them all.")
        frame = frame.iloc[[*range(_ROWS_AT_EACH_END), *range(-_ROWS_AT_EACH_END, 0)]]
    write_table(frame, output)


def _summary(columns: list[str], panel: "Panel", schema: "Schema", frame: "pd.DataFrame") -> str:
    import pandas as pd

    from ..panel.clock import iso
    from ..reading.schema import ROW_ORDER

    times = frame.iloc[:, int(bool(schema.id))]
    first, last = iso(pd.Index([times.min(), times.max()]))
    source = "the order of the rows" if schema.time == ROW_ORDER else listing(schema.time)
    observed = panel.observed[:, : len(schema.targets)]
    named = f", named by {listing(schema.id)}: {listing(panel.ids, 5)}" if schema.id else ""
    lines = {
        "columns": listing(columns),
        "layout": schema.layout or "long",
        "time": "across the columns" if schema.layout == "wide" else source,
        "steps": f"{panel.clock.describe()}, from {first} to {last}",
        "series": f"{len(panel):,}{named}",
        "targets": listing(schema.targets),
        "values": f"{observed.sum():,} read, {(~observed).sum():,} missing or filled",
    }
    return "\n".join(f"{name:9}{text}" for name, text in lines.items())
