"""Parsing a sheet of an Excel or OpenDocument workbook.

The sheet is converted to CSV, so that its titles, headers and footers are found as in a text file.
"""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Sequence

from ..._base.errors import InputError, listing
from ..._base.machine import require_memory
from ..schema import Schema
from ..table import Table, normalize_names
from . import delimited

Sheet = Sequence[Sequence[object]]  # rows of cells

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of zip (xlsx, ods) and of xls
_HEADER_SEARCH_ROWS = 100  # at the top of each sheet, searched for the target's name
_BYTES_PER_CELL = 64
_MAX_EXCEL_COLUMNS = 16_384
# The XML of a cell that is not empty, with its column's letters and its row's number.
_CELL_REFERENCE = rb"""<(?:\w+:)?c [^>]*?r=["']([A-Z]+)(\d+)[^>]*[^/]>"""


def is_workbook(data: bytes) -> bool:
    """Return whether the bytes of a file, after unpacking, start as those of a workbook do."""
    return data.startswith(_SIGNATURES)


def parse_tables(data: bytes, name: str, schema: Schema) -> list[Table]:
    """Return the tables of the named sheet, or else of the one that holds the target."""
    sheets = _read_sheets(data, name, schema.sheet)
    sheet = _select_sheet(sheets, name, schema.targets)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_format_cell, row) for row in sheet)
    return delimited.parse_tables(text.getvalue(), name, schema.names, ",")


def _read_sheets(data: bytes, name: str, only: str | None) -> dict[str, Sheet]:
    """Return the cells of every sheet by its title, or of just the sheet called `only`."""
    from python_calamine import CalamineWorkbook

    try:
        _check_sheet_sizes(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if only is not None and only not in book.sheet_names:
            raise InputError(f"{name} has no sheet {only!r}. Sheets: {listing(book.sheet_names)}.")
        titles = book.sheet_names if only is None else [only]
        return {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in titles
        }
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise InputError(f"cannot read {name} as a workbook: {error}") from error


def _select_sheet(sheets: dict[str, Sheet], name: str, targets: tuple[str, ...]) -> Sheet:
    """Return the one sheet that names a target near its top, or the longest if none does."""
    wanted = normalize_names(targets)
    titles = [
        title
        for title, rows in sheets.items()
        if any(wanted & normalize_names(row) for row in rows[:_HEADER_SEARCH_ROWS])
    ]
    if len(titles) > 1:
        raise InputError(
            f"several sheets of {name} have that column: {listing(titles)}. Name one with --sheet."
        )
    return sheets[titles[0]] if titles else max(sheets.values(), key=len, default=[])


def _check_sheet_sizes(data: bytes, name: str) -> None:
    """Raise InputError if a sheet of an xlsx file would not fit in memory.

    Calamine allocates a sheet's whole rectangle, which a single distant cell can make enormous.
    """
    if not data.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(io.BytesIO(data))
    for member in archive.namelist():
        if member.startswith("xl/worksheets/"):
            rows = letters = 0
            for cell in re.finditer(_CELL_REFERENCE, archive.read(member)):
                letters = max(letters, len(cell[1]))
                rows = max(rows, int(cell[2]))
            columns = min(26**letters, _MAX_EXCEL_COLUMNS)
            require_memory(_BYTES_PER_CELL * rows * columns, f"The sheets of {name}")


def _format_cell(cell: object) -> str:
    """Return a cell's value as one line of text: 2024.0 as "2024", and a full day as "24:00:00"."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.timedelta):
        return str(cell).replace("1 day, 0:", "24:")
    return str(cell).replace("\n", " ")
