"""Printing and writing results, so that users' text stays text."""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..atomic import check_writable, replacing
from ..drawing import plot_format
from ..errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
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


def write_csv(frame: "pd.DataFrame", path: Path | None = None) -> None:
    """To `path`, or else to standard output."""
    from ..series.clock import iso

    frame = frame.copy()
    for name, column in frame.items():
        if column.dtype.kind == "M":
            frame[name] = iso(column)
        elif column.dtype.kind not in "fiub":
            cells = {text: _cell(text) for text in column.dropna().unique()}
            frame[name] = column.map(cells)
    frame.columns = [_cell(name) for name in frame.columns]
    text = frame.to_csv(index=False, lineterminator="\n", float_format="%.15g")
    if path is None or str(path) == "-":
        sys.stdout.write(text)
    else:
        with replacing(path) as stream:
            stream.write(text.encode())


def _cell(value: object) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    text = printable(value)
    formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return f"'{text}" if formula else text
