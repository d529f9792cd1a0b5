"""From whatever holds the data, a file or an object, to a Table."""

import csv
import datetime
import io
import json
import os
import re
import sys
import zipfile
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError, listing
from ...machine import require_memory
from ..schema import Schema
from ..table import Table, distinct_names, folded
from . import delimited, unpacking
from .buckets import open_folder


def table_of(source: Any, schema: Schema, name: str = "the data") -> Table:
    if isinstance(source, Table):  # standard input can be read only once
        return source
    if isinstance(source, str | os.PathLike):
        name = "standard input" if str(source) == "-" else os.fspath(source)
        if os.path.isdir(source):
            data = open_folder(source)
            require_memory(
                40 * data.count_rows() * len(data.schema),
                f"Reading {name} whole, as all but a fit do,",
            )
            return _from_frame(data.to_table().to_pandas(), name)
        return _from_bytes(unpacking.content(os.fspath(source), name), name, schema)
    if hasattr(source, "read") and callable(source.read):
        data = source.read()
        data = data.encode() if isinstance(data, str) else unpacking.unpacked(data, name)
        return _from_bytes(data, name, schema)
    return _from_frame(_as_frame(source, schema), name)


def _as_frame(source: Any, schema: Schema) -> pd.DataFrame:
    polars = sys.modules.get("polars")
    if polars and isinstance(source, polars.LazyFrame):
        source = source.collect()
    if hasattr(source, "__dask_graph__"):
        source = source.compute()
    if hasattr(source, "to_pandas"):
        source = source.to_pandas()
    if isinstance(source, pd.DataFrame):
        return source
    unnamed = schema.targets[0] if len(schema.targets) == 1 else "value"
    if isinstance(source, pd.Series):
        return source.to_frame(unnamed if source.name is None else source.name)
    try:
        frame = pd.DataFrame(source if np.ndim(source) or isinstance(source, dict) else None)
    except (TypeError, ValueError) as error:
        raise InputError(f"cannot make a table of this {type(source).__name__}: {error}") from error
    return frame.set_axis([unnamed], axis=1) if list(frame.columns) == [0] else frame


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    if frame.empty:
        raise InputError(
            f"{name} has no rows. Give a file, a frame, a Series or an array with values."
        )
    index = frame.index
    labelled = any(level is not None for level in index.names) or index.dtype.kind not in "iu"
    if labelled:
        levels = [
            f"index{i or ''}" if level is None else level for i, level in enumerate(index.names)
        ]
        kept = [level for level in levels if level not in frame.columns]
        frame = (
            frame.rename_axis(levels).reset_index(kept, allow_duplicates=True) if kept else frame
        )
    names = [
        " ".join(filter(None, map(str, each))) if isinstance(each, tuple) else str(each)
        for each in frame.columns
    ]
    return Table(
        frame.set_axis(distinct_names(names), axis=1).set_axis(pd.RangeIndex(len(frame))), name
    )


def _from_bytes(data: bytes, name: str, schema: Schema) -> Table:
    if data.startswith(b"PAR1"):
        return _from_frame(_parquet(data, name), name)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(data, name, schema)
    text = unpacking.decoded(data, name, schema.encoding, schema.names)
    if not text.strip():
        raise InputError(f"{name} is empty.")
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        return _json(text, name)
    return delimited.parse(text, name, schema.names, schema.separator)


def _parquet(data: bytes, name: str) -> pd.DataFrame:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        size = 8 * file.metadata.num_rows * file.metadata.num_columns + sum(
            group.total_byte_size for group in groups
        )
        require_memory(4 * size, f"Reading {name} whole, and not from a folder of Parquet files,")
        return file.read(use_threads=False).to_pandas()
    except InputError:
        raise
    except Exception as error:  # Arrow and pandas raise many kinds on a damaged file
        raise InputError(f"cannot read {name} as Parquet: {error}") from error


def _json(text: str, name: str) -> Table:
    whole = text.lstrip().startswith("[")
    lines = (
        [(1, text)]
        if whole
        else [pair for pair in enumerate(text.split("\n"), 1) if pair[1].strip()]
    )
    records: list[Any] = []
    for number, line in lines:
        try:
            records += json.loads(line) if whole else [json.loads(line)]
        except (ValueError, RecursionError) as error:
            raise InputError(f"{name}, line {number}, is not JSON: {error}.") from error
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f"{name} must hold one JSON object for each row.")
    if len({key for record in records for key in record}) > 1000:
        raise InputError(f"{name} has more than 1,000 different keys, so it is no table.")
    nested = any(isinstance(value, dict) for value in records[0].values())
    frame = _from_frame(pd.json_normalize(records) if nested else pd.DataFrame(records), name).frame
    return Table(frame, name, line=None if whole else lambda record: lines[record][0])


def _workbook(data: bytes, name: str, schema: Schema) -> Table:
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
    return delimited.parse(text.getvalue(), name, schema.names, ",")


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
