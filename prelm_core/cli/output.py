"""Printing and writing results, so that users' text stays text."""

import io
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .._base.atomic import atomic_write, check_writable
from .._base.errors import InputError
from .._base.plotting import plot_format

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_SHEET_ROWS = 2**20
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def printable(text: object) -> str:
    """With the characters that a terminal would obey spelled out."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text))


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def check_outputs(
    inputs: list[str | Path | None], *outputs: Path | None, plot: Path | None = None
) -> None:
    """Before any work: each can be written, and none would replace an input or another output."""
    if plot:
        plot_format(plot)
    if inputs.count("-") > 1:
        raise InputError("standard input can stand for only one file. Name the other.")
    taken = [Path(path).resolve() for path in inputs if path]
    for path in (*outputs, plot):
        if path and str(path) != "-":
            check_writable(path)
            if path.resolve() in taken and (path.is_file() or not path.exists()):
                raise InputError(
                    f"{path} is used twice in this command, and would be overwritten. Choose "
                    "another name."
                )
            taken.append(path.resolve())


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns. In a pipe no line is wrapped."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for name in header:
        table.add_column(Text(printable(name)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def write_table(frame: "pd.DataFrame", path: Path | None = None) -> None:
    """To `path`, in the format that its ending names, or else as CSV to standard output."""
    if path is None or str(path) == "-":
        sys.stdout.write(_csv(frame))
        return
    suffix = path.suffix.lower()
    with atomic_write(path) as stream:
        if suffix in (".parquet", ".pq"):
            stream.write(_parquet(frame))
        elif suffix == ".xlsx":
            stream.write(_workbook(frame))
        else:
            stream.write(_csv(frame).encode())


def _csv(frame: "pd.DataFrame") -> str:
    from ..panel.clock import iso

    frame = frame.copy()
    for place, (_, column) in enumerate(list(frame.items())):
        if column.dtype.kind == "M":
            frame.isetitem(place, iso(column))
        elif column.dtype.kind not in "fiub":
            frame.isetitem(
                place, column.map({text: _cell(text) for text in column.dropna().unique()})
            )
    frame.columns = [_cell(name) for name in frame.columns]
    return frame.to_csv(index=False, lineterminator="\n", float_format="%.15g")  # type: ignore[no-any-return]


def _parquet(frame: "pd.DataFrame") -> bytes:
    """Each column has one name of its own, and one type."""
    import pandas as pd

    from ..reading.table import distinct_names

    frame = frame.set_axis(distinct_names(list(map(str, frame.columns))), axis=1)
    mixed = [name for name, each in frame.items() if "mixed" in pd.api.types.infer_dtype(each)]
    return frame.astype(dict.fromkeys(mixed, "string")).to_parquet(index=False)  # type: ignore[no-any-return]


def _workbook(frame: "pd.DataFrame") -> bytes:
    """A sheet has no time zones and no dates before 1900, so such times are written as text."""
    from ..panel.clock import iso

    if len(frame) >= _SHEET_ROWS:
        raise InputError(
            f"a sheet holds {_SHEET_ROWS - 1:,} rows, and there are {len(frame):,}. Write .parquet "
            "or .csv."
        )
    frame = frame.copy()
    for place, (_, column) in enumerate(list(frame.items())):
        if column.dtype.kind == "M" and (column.dt.tz or column.min().year <= 1900):
            frame.isetitem(place, iso(column))
    as_text = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    book = io.BytesIO()
    frame.to_excel(book, index=False, engine="xlsxwriter", engine_kwargs={"options": as_text})
    return book.getvalue()


def _cell(value: object) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    text = printable(value)
    formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return f"'{text}" if formula else text
