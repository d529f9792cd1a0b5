"""From whatever holds the data, a file or an object, to a Table."""

import os
import sys
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._base.errors import InputError
from ..._base.machine import require_memory
from ..schema import Schema
from ..table import Table, from_frame
from . import delimited, documents, unpacking, workbooks
from .buckets import open_folder
from .choice import chosen
from .encodings import decoded


def read_table(source: Any, schema: Schema, name: str = "the data") -> Table:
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
            return from_frame(data.to_table().to_pandas(), name)
        return _from_bytes(unpacking.content(os.fspath(source), name), name, schema)
    if hasattr(source, "read") and callable(source.read):
        data = source.read()
        data = data.encode() if isinstance(data, str) else unpacking.unpacked(data, name)
        return _from_bytes(data, name, schema)
    return from_frame(_as_frame(source, schema), name)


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


def _from_bytes(data: bytes, name: str, schema: Schema) -> Table:
    if data.startswith(b"PAR1"):
        return from_frame(_parquet(data, name), name)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return chosen(workbooks.tables_in(data, name, schema), schema)
    text = decoded(data, name, schema.encoding, schema.names)
    if not text or text.isspace():
        raise InputError(f"{name} is empty.")
    if documents.is_json(text):
        return chosen(documents.tables_in(text, name), schema)
    return chosen(delimited.tables_in(text, name, schema.names, schema.separator), schema)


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
