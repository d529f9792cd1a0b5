"""Data too large to read at once, regrouped into buckets that each hold whole series."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._base.errors import InputError
from ..._base.progress import track
from ..schema import Schema
from ..table import Table

BUCKET_ROWS = 500_000
_BATCH_ROWS = 250_000
_MOST_BUCKETS = 200  # files that are open at once; a larger bucket is split again


def open_folder(folder: str | os.PathLike[str]) -> Any:
    """Its Parquet files as one Arrow dataset. Subfolders such as `store=7` give columns of text."""
    from pyarrow import dataset

    root = Path(folder)
    files = sorted(
        path for path in root.rglob("*")
        if path.suffix.lower() in (".parquet", ".pq", ".parq") and path.is_file()
        and not any(part.startswith((".", "_")) for part in path.relative_to(root).parts)
    )  # fmt: skip
    if not files:
        raise InputError(f"the folder {folder} holds no Parquet files.")
    keys = [part.partition("=")[0] for part in files[0].relative_to(root).parts[:-1] if "=" in part]
    hive = pa.schema([(key, pa.string()) for key in keys])
    schemas = []
    for path in files:
        try:
            schemas.append(_plain(dataset.dataset(path).schema))
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"cannot read {path} as Parquet: {error}") from error
    try:
        inner = pa.unify_schemas(schemas, promote_options="permissive")
        hive = pa.schema([field for field in hive if field.name not in inner.names])
        return dataset.dataset(
            list(map(str, files)), pa.schema([*inner, *hive]), "parquet",
            partitioning=dataset.partitioning(hive, flavor="hive"), partition_base_dir=str(root),
        )  # fmt: skip
    except pa.ArrowException as error:
        raise InputError(f"the files in {folder} do not have matching columns: {error}") from error


def _plain(schema: pa.Schema) -> pa.Schema:
    return pa.schema(
        (field.name, field.type.value_type if pa.types.is_dictionary(field.type) else field.type)
        for field in schema
    )


def id_columns(columns: list[str], schema: Schema, name: str) -> list[str]:
    """Also refuses a name that is not there, before any long work."""
    table = Table(pd.DataFrame(columns=columns), name)
    for wanted in (*schema.targets, *schema.exog, *schema.past, *schema.static, *schema.weights):
        table.column(wanted)
    return [table.column(wanted) for wanted in schema.id]


def spill(data: Any, ids: list[str], scratch: Path) -> list[Path]:
    """Write the rows of an opened folder into bucket files under `scratch`."""

    def batches() -> Iterator[pa.RecordBatch]:
        for fragment in track(fragments, len(fragments), "reading files"):
            try:
                yield from fragment.to_batches(
                    data.schema, batch_size=_BATCH_ROWS, batch_readahead=0, use_threads=False
                )
            except (pa.ArrowException, OSError) as error:
                raise InputError(f"cannot read {fragment.path} as Parquet: {error}") from error

    fragments = list(data.get_fragments())
    return _split(batches(), data.count_rows(), ids, scratch / "bucket", depth=0)


def _split(
    batches: Iterator[pa.RecordBatch], rows: int, ids: list[str], stem: Path, depth: int
) -> list[Path]:
    count = min(-(-rows // BUCKET_ROWS), _MOST_BUCKETS) if ids else 1
    writers: dict[int, Any] = {}
    sizes = np.zeros(count, int)
    try:
        for batch in batches:
            homes = np.zeros(len(batch), np.uint64)
            for name in ids:
                coded = batch.column(name).cast(pa.string()).fill_null("").dictionary_encode()
                names = np.array(
                    [f"{depth}{text.strip()}" for text in coded.dictionary.to_pylist()], object
                )
                homes += pd.util.hash_array(names)[coded.indices.to_numpy()]
            homes = (homes % count).astype(np.uint8)
            ordered, counts = (
                batch.take(np.argsort(homes, kind="stable")),
                np.bincount(homes, minlength=count),
            )
            for home in np.flatnonzero(counts).tolist():
                if home not in writers:
                    writers[home] = pa.ipc.new_stream(f"{stem}-{home}", batch.schema)
                writers[home].write_batch(ordered.slice(counts[:home].sum(), counts[home]))
            sizes += counts
    except OSError as error:
        raise InputError(
            f"cannot write to {stem.parent}: {error}. Set TMPDIR to a disk with room for the data."
        ) from error
    finally:
        for writer in writers.values():
            writer.close()
    paths = []
    for home in sorted(writers):
        path = Path(f"{stem}-{home}")
        if count == _MOST_BUCKETS and 2 * BUCKET_ROWS < sizes[home] < rows:
            with pa.OSFile(str(path)) as file:
                paths += _split(iter(pa.ipc.open_stream(file)), sizes[home], ids, path, depth + 1)
            path.unlink()
        else:
            paths.append(path)
    return paths


def read_bucket(path: Path) -> pd.DataFrame:
    with pa.OSFile(str(path)) as file:
        table = pa.ipc.open_stream(file).read_all()
    return table.to_pandas(
        types_mapper={pa.string(): pd.StringDtype("pyarrow")}.get, use_threads=False
    )
