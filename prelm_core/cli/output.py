"""Prints and writes results. A user's text stays text in a terminal and in a spreadsheet."""

import io
import math
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .._base.atomic import atomic_write, check_writable
from .._base.errors import InputError
from .._base.plotting import plot_format

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

PLOTTED_LEVELS = (80, 95)  # the intervals in a plot of forecasts, if no --level is given

# Control characters but tab and newline, and those that change the direction of text.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_FORMULA_STARTS = ("=", "+", "-", "@")
_SHEET_ROWS = 2**20  # the most that Excel takes, with the header
_LAST_YEAR_AS_TEXT = 1900  # Excel has no earlier dates, and gets this year's leap day wrong
_PIPE_WIDTH = 10_000  # characters; so wide that no line is wrapped

# Significant digits on a terminal.
_LEAST_DIGITS = 5
_MOST_DIGITS = 15
_DIGITS_OF_A_DIFFERENCE = 2  # shown of the usual difference between neighbouring cells
_TYPED_DIGITS = 11  # a column that needs no more was not computed, and is shown whole
_ROUNDING_NOISE = 1e-13  # the relative difference below which two values count as equal


def printable(text: object) -> str:
    """Return the text with an escape such as \\x1b for each character that a terminal obeys."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text))


def say(message: str) -> None:
    """Print a note for the user on standard error, so that standard output holds only results."""
    print(printable(message), file=sys.stderr)


def goes_to_terminal(output: Path | None) -> bool:
    """Return whether a person reads the result: there is no --output, and no pipe."""
    return output is None and sys.stdout.isatty()


def check_outputs(
    inputs: list[str | Path | None], *outputs: Path | None, plot: Path | None = None
) -> None:
    """Raise an error if an output cannot be written, or would replace an input or another output.

    A command calls this before any work. None stands for a file that was not given.
    """
    if plot:
        plot_format(plot)
    if inputs.count("-") > 1:
        raise InputError("standard input can stand for only one file. Name the other.")
    taken = [Path(path).resolve() for path in inputs if path]
    for path in (*outputs, plot):
        if path is None or str(path) == "-":
            continue
        check_writable(path)
        is_regular_file = path.is_file() or not path.exists()  # a device may be named twice
        if path.resolve() in taken and is_regular_file:
            raise InputError(
                f"{path} is used twice in this command, and would be overwritten. "
                "Choose another name."
            )
        taken.append(path.resolve())


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table in aligned columns. Long cells are wrapped only on a terminal."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for name in header:
        table.add_column(Text(printable(name)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def write_table(frame: "pd.DataFrame", path: Path | None = None) -> None:
    """Write a table in the format that the path's ending names, or as CSV to standard output.

    Numbers are rounded on a terminal, and keep their full precision anywhere else.
    """
    if path is None or str(path) == "-":
        sys.stdout.write(_as_csv(round_for_terminal(frame) if sys.stdout.isatty() else frame))
        return
    suffix = path.suffix.lower()
    with atomic_write(path) as stream:
        if suffix in (".parquet", ".pq"):
            stream.write(_as_parquet(frame))
        elif suffix == ".xlsx":
            stream.write(_as_workbook(frame))
        else:
            stream.write(_as_csv(frame).encode())


def round_for_terminal(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Round computed numbers to the digits that tell neighbouring cells apart.

    No digit before the decimal point is lost. Ids, counts and other short numbers stay as they are.
    """
    import numpy as np

    places = [place for place, (_, column) in enumerate(frame.items()) if _is_computed(column)]
    values = frame.iloc[:, places].to_numpy(float, na_value=np.nan)
    digits = max(map(_digits_to_tell_apart, [values, values.T]))
    frame = frame.copy()
    for place, column in zip(places, values.T):
        frame.isetitem(place, [_round(value, digits) for value in column.tolist()])
    return frame


def _is_computed(column: "pd.Series") -> bool:
    """Return whether a column has floats with more digits than a person would have typed."""
    if column.dtype.kind != "f":
        return False
    return any(_round(value, _TYPED_DIGITS) != value for value in column.dropna().tolist())


def _digits_to_tell_apart(values: "np.ndarray") -> int:
    """Return the significant digits that show the usual change down each column of a matrix."""
    import numpy as np

    with np.errstate(all="ignore"):
        changes = np.abs(np.diff(values, axis=0) / values[1:])
    digits = _LEAST_DIGITS
    for column in changes.T:
        visible = column[np.isfinite(column) & (column > _ROUNDING_NOISE)]
        if len(visible):
            digits = max(
                digits, math.ceil(-math.log10(np.median(visible))) + _DIGITS_OF_A_DIFFERENCE
            )
    return min(digits, _MOST_DIGITS)


def _round(value: float, digits: int) -> float:
    """Round to so many significant digits, or to a whole number if that has a few more."""
    if 10**digits <= abs(value) < 10 ** (_MOST_DIGITS + 1):
        return float(round(value))
    return float(f"{value:.{digits}g}")


def _format_float(value: float) -> str:
    """Return the shortest text that is read back as the same number."""
    return str(value).removesuffix(".0")


def _as_csv(frame: "pd.DataFrame") -> str:
    """Return the table as CSV, with times in ISO 8601 and with all text escaped."""
    from ..panel.clock import iso

    frame = frame.copy()
    for place, (_, column) in enumerate(list(frame.items())):
        if column.dtype.kind == "M":
            frame.isetitem(place, iso(column))
        elif column.dtype.kind not in "fiub":
            escaped = {text: _escape_cell(text) for text in column.dropna().unique()}
            frame.isetitem(place, column.map(escaped))
    frame.columns = [_escape_cell(name) for name in frame.columns]
    return frame.to_csv(index=False, lineterminator="\n", float_format=_format_float)  # type: ignore[no-any-return]


def _as_parquet(frame: "pd.DataFrame") -> bytes:
    """Return the table as Parquet, where each column needs a name of its own and a single type."""
    import pandas as pd

    from ..reading.table import distinct_names

    names = distinct_names([str(name) for name in frame.columns])
    frame = frame.set_axis(names, axis=1)
    mixed = [name for name, each in frame.items() if "mixed" in pd.api.types.infer_dtype(each)]
    return frame.astype(dict.fromkeys(mixed, "string")).to_parquet(index=False)  # type: ignore[no-any-return]


def _as_workbook(frame: "pd.DataFrame") -> bytes:
    """Return the table as an xlsx file. Times that a sheet cannot hold are written as text."""
    from ..panel.clock import iso

    if len(frame) >= _SHEET_ROWS:
        raise InputError(
            f"a sheet holds {_SHEET_ROWS - 1:,} rows, and there are {len(frame):,}. Write .parquet "
            "or .csv."
        )
    frame = frame.copy()
    for place, (_, column) in enumerate(list(frame.items())):
        if column.dtype.kind == "M" and (column.dt.tz or column.min().year <= _LAST_YEAR_AS_TEXT):
            frame.isetitem(place, iso(column))
    as_text = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    book = io.BytesIO()
    frame.to_excel(book, index=False, engine="xlsxwriter", engine_kwargs={"options": as_text})
    return book.getvalue()


def _escape_cell(value: object) -> str:
    """Return a CSV cell's text, with an apostrophe first if a spreadsheet would run it."""
    text = printable(value)
    is_formula = text.lstrip().startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text
