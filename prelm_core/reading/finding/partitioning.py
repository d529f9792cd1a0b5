"""Opening a folder of Parquet files, and splitting one that is too large for memory.

The rows are partitioned by a hash of their id into temporary files, the *buckets*. All rows of a
series land in the same bucket, so each bucket can be read by itself.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._base.errors import InputError
from ..._base.progress import track
from ..schema import Schema
from ..table import Table, factorize_texts

if TYPE_CHECKING:
    from pyarrow.dataset import Dataset

BUCKET_ROWS = 500_000  # that a bucket should hold, on average
_BATCH_ROWS = 250_000  # that are read from a Parquet file at a time
_MOST_BUCKETS = 200  # files that are open at once; a bucket that is still too large is split again
_OVERSIZE_FACTOR = 2  # times BUCKET_ROWS, above which a bucket is too large
_PARQUET_SUFFIXES = (".parquet", ".pq", ".parq")


def open_folder(folder: str | os.PathLike[str]) -> "Dataset":
    """Open a folder's Parquet files as one Arrow dataset, without reading their rows.

    Subfolders with Hive-style names, such as `store=7`, become columns of text.
    """
    from pyarrow import dataset

    root = Path(folder)
    files = sorted(path for path in root.rglob("*") if _is_parquet_file(path, root))
    if not files:
        raise InputError(f"the folder {folder} holds no Parquet files.")
    subfolders = files[0].relative_to(root).parts[:-1]
    keys = [subfolder.partition("=")[0] for subfolder in subfolders if "=" in subfolder]
    file_schemas = [_read_arrow_schema(path) for path in files]
    try:
        stored = pa.unify_schemas(file_schemas, promote_options="permissive")
        from_paths = pa.schema([(key, pa.string()) for key in keys if key not in stored.names])
        return dataset.dataset(
            [str(path) for path in files],
            schema=pa.schema([*stored, *from_paths]),
            format="parquet",
            partitioning=dataset.partitioning(from_paths, flavor="hive"),
            partition_base_dir=str(root),
        )
    except pa.ArrowException as error:
        raise InputError(f"the files in {folder} do not have matching columns: {error}") from error


def id_columns(columns: list[str], schema: Schema, name: str) -> list[str]:
    """Return the schema's id columns as `columns` spells them.

    Raises InputError if the id or a column of values is absent, before any slow work starts.
    """
    table = Table(pd.DataFrame(columns=columns), name)
    for wanted in (*schema.targets, *schema.inputs, *schema.weights):
        table.column(wanted)
    return [table.column(wanted) for wanted in schema.id]


def write_partitions(data: "Dataset", ids: list[str], scratch: Path) -> list[Path]:
    """Write a dataset's rows to bucket files in the folder `scratch`, and return their paths."""
    return _partition(_read_batches(data), data.count_rows(), ids, scratch / "bucket", depth=0)


def read_bucket(path: Path) -> pd.DataFrame:
    """Load one of the files that `spill` wrote."""
    with pa.OSFile(str(path)) as file:
        table = pa.ipc.open_stream(file).read_all()
    pandas_types = {pa.string(): pd.StringDtype("pyarrow")}
    return table.to_pandas(types_mapper=pandas_types.get, use_threads=False)


def _is_parquet_file(path: Path, root: Path) -> bool:
    """Return whether a path is a Parquet file with no hidden or temporary part below `root`."""
    if path.suffix.lower() not in _PARQUET_SUFFIXES or not path.is_file():
        return False
    return not any(part.startswith((".", "_")) for part in path.relative_to(root).parts)


def _read_arrow_schema(path: Path) -> pa.Schema:
    """Return a Parquet file's column types, with dictionary columns as the type of their values."""
    from pyarrow import dataset

    try:
        fields = dataset.dataset(path).schema
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"cannot read {path} as Parquet: {error}") from error
    return pa.schema(
        (field.name, field.type.value_type if pa.types.is_dictionary(field.type) else field.type)
        for field in fields
    )


def _read_batches(data: "Dataset") -> Iterator[pa.RecordBatch]:
    """Yield a dataset's rows in batches, one file after another."""
    files = list(data.get_fragments())
    for file in track(files, len(files), "reading files"):
        try:
            yield from file.to_batches(
                data.schema, batch_size=_BATCH_ROWS, batch_readahead=0, use_threads=False
            )
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"cannot read {file.path} as Parquet: {error}") from error


def _partition(
    batches: Iterator[pa.RecordBatch], rows: int, ids: list[str], stem: Path, depth: int
) -> list[Path]:
    """Write `rows` rows to files named `stem`-0, `stem`-1 and so on, and return their paths.

    A bucket that is too large because of the limit on open files is partitioned again.
    """
    needed = -(-rows // BUCKET_ROWS)  # rounded up
    count = min(needed, _MOST_BUCKETS) if ids else 1
    sizes = _write_buckets(batches, ids, count, stem, depth)
    paths = []
    for bucket in np.flatnonzero(sizes).tolist():
        path = Path(f"{stem}-{bucket}")
        if count == _MOST_BUCKETS and _OVERSIZE_FACTOR * BUCKET_ROWS < sizes[bucket] < rows:
            with pa.OSFile(str(path)) as file:
                stored = iter(pa.ipc.open_stream(file))
                paths += _partition(stored, sizes[bucket], ids, path, depth + 1)
            path.unlink()
        else:
            paths.append(path)
    return paths


def _write_buckets(
    batches: Iterator[pa.RecordBatch], ids: list[str], count: int, stem: Path, depth: int
) -> np.ndarray:
    """Append each row to the file of its bucket, and return the rows in each bucket, (count,)."""
    writers: dict[int, pa.ipc.RecordBatchStreamWriter] = {}
    totals = np.zeros(count, int)
    try:
        for batch in batches:
            buckets = (_hash_ids(batch, ids, salt=depth) % count).astype(np.uint8)
            by_bucket = batch.take(np.argsort(buckets, kind="stable"))
            sizes = np.bincount(buckets, minlength=count)
            for bucket in np.flatnonzero(sizes).tolist():
                if bucket not in writers:
                    writers[bucket] = pa.ipc.new_stream(f"{stem}-{bucket}", batch.schema)
                writers[bucket].write_batch(by_bucket.slice(sizes[:bucket].sum(), sizes[bucket]))
            totals += sizes
    except OSError as error:
        raise InputError(
            f"cannot write to {stem.parent}: {error}. Set TMPDIR to a disk with room for the data."
        ) from error
    finally:
        for writer in writers.values():
            writer.close()
    return totals


def _hash_ids(batch: pa.RecordBatch, ids: list[str], salt: int) -> np.ndarray:
    """Return a hash of each row's id. Another `salt` spreads the ids of one bucket out again."""
    hashes = np.zeros(len(batch), np.uint64)
    for name in ids:
        distinct, codes = factorize_texts(batch.column(name).cast(pa.string()).fill_null(""))
        salted = np.array([f"{salt}{text.strip()}" for text in distinct], object)
        hashes += pd.util.hash_array(salted)[codes]
    return hashes
