"""Parsing one Parquet file. `finding.partitioning` opens a folder of them."""

import pyarrow as pa

from ..._base.errors import InputError
from ..._base.machine import require_memory
from ..table import Table, table_from_frame

_BYTES_PER_VALUE = 8
_COPIES_IN_MEMORY = 4  # of the decoded data, at the peak of reading it


def is_parquet(data: bytes) -> bool:
    """Return whether a file's bytes start with the signature of Parquet."""
    return data.startswith(b"PAR1")


def parse_table(data: bytes, name: str) -> Table:
    """Parse the bytes of a Parquet file, unless its metadata shows that it would not fit."""
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        metadata = file.metadata
        encoded = sum(metadata.row_group(i).total_byte_size for i in range(file.num_row_groups))
        decoded = _BYTES_PER_VALUE * metadata.num_rows * metadata.num_columns
        require_memory(
            _COPIES_IN_MEMORY * (encoded + decoded),
            f"Reading {name} whole, and not from a folder of Parquet files,",
        )
        frame = file.read(use_threads=False).to_pandas()
    except InputError:
        raise
    except Exception as error:  # Arrow and pandas raise many kinds on a damaged file
        raise InputError(f"cannot read {name} as Parquet: {error}") from error
    return table_from_frame(frame, name)
