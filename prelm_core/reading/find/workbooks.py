"""The tables of a workbook's sheet."""

import csv
import datetime
import io
import re
import zipfile

from ..._base.errors import InputError, listing
from ..._base.machine import require_memory
from ..schema import Schema
from ..table import Table, folded
from . import delimited


def tables_in(data: bytes, name: str, schema: Schema) -> list[Table]:
    """The named sheet, or else the first that has the wanted columns, goes the way of text."""
    from python_calamine import CalamineWorkbook

    try:
        _refuse_vast_sheets(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if schema.sheet is not None and schema.sheet not in book.sheet_names:
            raise InputError(
                f"{name} has no sheet {schema.sheet!r}. Sheets: {listing(book.sheet_names)}."
            )
        titles = book.sheet_names if schema.sheet is None else [schema.sheet]
        sheets = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in titles
        }
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise InputError(f"cannot read {name} as a workbook: {error}") from error
    wanted = set(map(folded, schema.targets))
    titles = [
        title
        for title, rows in sheets.items()
        if any(wanted & set(map(folded, row)) for row in rows[:100])
    ]
    if len(titles) > 1:
        raise InputError(
            f"several sheets of {name} have that column: {listing(titles)}. Name one with --sheet."
        )
    rows = sheets[titles[0]] if titles else max(sheets.values(), key=len, default=[])
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell_text, row) for row in rows)
    return delimited.tables_in(text.getvalue(), name, schema.names, ",")


def _refuse_vast_sheets(data: bytes, name: str) -> None:
    """The reader fills in a sheet's whole rectangle, which one far cell can make enormous."""
    if not data.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(io.BytesIO(data))
    for member in archive.namelist():
        if member.startswith("xl/worksheets/"):
            rows = letters = 0
            for place in re.finditer(
                rb"""<(?:\w+:)?c [^>]*?r=["']([A-Z]+)(\d+)[^>]*[^/]>""", archive.read(member)
            ):
                rows, letters = max(rows, int(place[2])), max(letters, len(place[1]))
            require_memory(64 * rows * min(26**letters, 16_384), f"The sheets of {name}")


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.timedelta):
        return str(cell).replace("1 day, 0:", "24:")
    return str(cell).replace("\n", " ")
