"""`prelm read` shows what the reader makes of a file."""

from typing import TYPE_CHECKING

from .._base.errors import listing
from . import options
from .arguments import reading_options
from .output import check_outputs, goes_to_terminal, say, write_table

if TYPE_CHECKING:
    import pandas as pd

    from ..panel.panel import Panel
    from ..reading.schema import Schema

_ROWS_AT_EACH_END = 5  # of the table, when it goes to a terminal
_MOST_IDS_LISTED = 5


def read(
    file: options.File,
    target: options.Target = None,
    time: options.Time = None,
    id: options.Id = None,
    exog: options.Exog = None,
    output: options.Output = None,
    layout: options.Layout = None,
    table: options.Table = None,
    missing: options.Missing = None,
    freq: options.Freq = None,
    aggregate: options.Aggregate = None,
    dayfirst: options.DayFirst = None,
    decimal: options.Decimal = None,
    separator: options.Separator = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Show how a file is understood. With no --target, every column of numbers is read."""
    reading = reading_options(dict(locals()))
    check_outputs([file], output)
    from ..reading.finding.sources import read_table
    from ..reading.reader import as_frame, read_panel, with_every_target
    from ..reading.schema import make_schema

    schema = make_schema(target, time, id, exog, (), reading)
    cells = read_table(file, schema)
    schema = with_every_target(cells, schema)
    panel, schema = read_panel(cells, schema)
    frame = as_frame(panel, schema)

    say(_summarize(list(cells.frame.columns), panel, schema, frame))
    if goes_to_terminal(output) and len(frame) > 2 * _ROWS_AT_EACH_END:
        say(f"The first and last of {len(frame):,} rows; --output or a pipe gets them all.")
        frame = frame.iloc[[*range(_ROWS_AT_EACH_END), *range(-_ROWS_AT_EACH_END, 0)]]
    write_table(frame, output)


def _summarize(columns: list[str], panel: "Panel", schema: "Schema", frame: "pd.DataFrame") -> str:
    """Return a few aligned lines on the file's `columns`, and the times and series found there."""
    import pandas as pd

    from ..panel.clock import iso
    from ..reading.schema import ROW_ORDER

    times = frame.iloc[:, 1 if schema.id else 0]  # the id comes first, if there is one
    first, last = iso(pd.Index([times.min(), times.max()]))
    time_source = "the order of the rows" if schema.time == ROW_ORDER else listing(schema.time)
    observed = panel.observed[:, : len(schema.targets)]
    named = (
        f", named by {listing(schema.id)}: {listing(panel.ids, _MOST_IDS_LISTED)}"
        if schema.id
        else ""
    )
    lines = {
        "columns": listing(columns),
        "layout": schema.layout or "long",
        "time": "across the columns" if schema.layout == "wide" else time_source,
        "steps": f"{panel.clock.describe()}, from {first} to {last}",
        "series": f"{len(panel):,}{named}",
        "targets": listing(schema.targets),
        "values": f"{observed.sum():,} read, {(~observed).sum():,} missing or filled",
    }
    return "\n".join(f"{name:9}{text}" for name, text in lines.items())
