"""Loading any supported source, whether a file, a folder or an object, as a `Table`."""

import os
import sys
from typing import Any

import numpy as np
import pandas as pd

from ..._base.errors import InputError
from ..._base.machine import require_memory
from ..arguments import Data
from ..formats import delimited, json_tables, parquet, workbooks
from ..schema import Schema
from ..table import Table, table_from_frame
from .encodings import decoded
from .partitioning import open_folder
from .selection import select_table
from .unpacking import read_file, unpack

_BYTES_PER_CELL = 40  # of memory, while a folder of Parquet files is converted to pandas


def read_table(source: Data | Table, schema: Schema, name: str = "the data") -> Table:
    """Load a source as a table. `name` is how messages refer to a source that is not a path.

    A `Table` is returned as it is, so that a caller can load standard input once and use it twice.
    """
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        path = os.fspath(source)
        name = "standard input" if str(source) == "-" else path
        if os.path.isdir(path):
            return _read_folder(path, name)
        return _parse_file(read_file(path, name), name, schema)
    if hasattr(source, "read") and callable(source.read):
        content = source.read()
        data = content.encode() if isinstance(content, str) else unpack(content, name)
        return _parse_file(data, name, schema)
    return table_from_frame(_convert_to_frame(source, schema), name)


def _parse_file(data: bytes, name: str, schema: Schema) -> Table:
    """Recognise a file's format by its content, parse it, and pick one of its tables."""
    if parquet.is_parquet(data):
        return parquet.parse_table(data, name)
    if workbooks.is_workbook(data):
        return select_table(workbooks.parse_tables(data, name, schema), schema)
    text = decoded(data, name, schema.encoding, schema.names)
    if not text or text.isspace():
        raise InputError(f"{name} is empty.")
    if json_tables.is_json(text):
        return select_table(json_tables.parse_tables(text, name), schema)
    return select_table(delimited.parse_tables(text, name, schema.names, schema.separator), schema)


def _read_folder(path: str, name: str) -> Table:
    """Load a folder of Parquet files into memory as one table."""
    dataset = open_folder(path)
    cells = dataset.count_rows() * len(dataset.schema)
    require_memory(_BYTES_PER_CELL * cells, f"Reading {name} whole (only a fit reads it in parts)")
    return table_from_frame(dataset.to_table().to_pandas(), name)


def _convert_to_frame(source: Any, schema: Schema) -> pd.DataFrame:
    """Convert another library's frame, a Series, a dict or an array to a pandas frame.

    A single column that has no name is named after the target, or else "value".
    """
    polars = sys.modules.get("polars")  # if it is not imported, the source is none of its types
    if polars and isinstance(source, polars.LazyFrame):
        source = source.collect()
    if hasattr(source, "__dask_graph__"):
        source = source.compute()
    if hasattr(source, "to_pandas"):
        source = source.to_pandas()
    if isinstance(source, pd.DataFrame):
        return source
    default_name = schema.targets[0] if len(schema.targets) == 1 else "value"
    if isinstance(source, pd.Series):
        return source.to_frame(default_name if source.name is None else source.name)
    try:
        has_rows = np.ndim(source) > 0 or isinstance(source, dict)
        frame = pd.DataFrame(source if has_rows else None)
    except (TypeError, ValueError) as error:
        raise InputError(f"cannot make a table of this {type(source).__name__}: {error}") from error
    return frame.set_axis([default_name], axis=1) if list(frame.columns) == [0] else frame
