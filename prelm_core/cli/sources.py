"""Opens the data that a forecaster is given: a table, a folder, or a frame on a Dask cluster.

A file is read once, into a Table, because standard input or a pipe cannot be read again.
"""

import contextlib
import importlib.util
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np

from .._base.errors import InputError, collect_warnings
from ..reading.finding.partitioning import BUCKET_ROWS, open_folder
from ..reading.finding.sources import read_table
from ..reading.reader import read_panel
from ..reading.schema import Schema
from ..reading.table import Table

if TYPE_CHECKING:
    import dask.dataframe
    import pandas as pd
    import pyarrow as pa
    from pyarrow.dataset import ParquetFileFragment

_CONNECTION_SECONDS = 10  # to wait for a scheduler
_WORKER_SECONDS = 30  # to wait for its first worker
_MOST_ROWS_IN_A_TASK = 4 * BUCKET_ROWS  # a larger Parquet file is read a row group at a time


def open_history(file: str, schema: Schema) -> Table | str:
    """Return a file's table. A folder stays a path, as the model reads it a part at a time."""
    return file if os.path.isdir(file) else read_table(file, schema)


def read_future(file: str | None, schema: Schema) -> Table | None:
    """Return the table of --future for a model with this schema, or None if none was given."""
    return None if file is None else read_table(file, schema.for_future_inputs())


def has_future_inputs(history: Table | str, schema: Schema) -> bool:
    """Return whether the latest series have values of --exog after their last target value."""
    if not isinstance(history, Table):
        return False
    with collect_warnings():  # the fit reads the table again, and warns then
        panel, schema = read_panel(history, attrs.evolve(schema, past=()))
    row_has_input = panel.observed[:, len(schema.targets) :].sum(axis=1) > 0
    has_input = panel.rows.with_values(row_has_input)
    after_last_target = has_input.cut(panel.lengths, has_input.lengths)
    return bool(after_last_target.reduce(np.logical_or)[panel.ends == panel.ends.max()].all())


@contextlib.contextmanager
def on_cluster(address: str, history: Table | str) -> Iterator["dask.dataframe.DataFrame"]:
    """Connect to the Dask scheduler at `address`, and give the history as a Dask frame.

    The workers read a folder themselves, so they must see it at the same path.
    """
    if not (importlib.util.find_spec("dask") and importlib.util.find_spec("distributed")):
        raise InputError('--scheduler needs the dask extra. Install it with: pip install ".[dask]"')
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECTION_SECONDS)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError as error:
            raise InputError(
                f"the scheduler at {address} has no workers. Start one with: dask worker {address}"
            ) from error
        yield _as_dask_frame(history)


def _as_dask_frame(history: Table | str) -> "dask.dataframe.DataFrame":
    """Return a table in partitions, or a folder of Parquet files as a frame that is read lazily."""
    import dask.dataframe as dd

    if isinstance(history, Table):
        return dd.from_pandas(history.frame, chunksize=BUCKET_ROWS)
    dataset = open_folder(os.path.abspath(history))
    fragments = [part for file in dataset.get_fragments() for part in _split_if_large(file)]
    return dd.from_map(
        _read_fragment,
        fragments,
        schema=dataset.schema,
        meta=dataset.schema.empty_table().to_pandas(),
        enforce_metadata=False,
    )


def _split_if_large(file: "ParquetFileFragment") -> list["ParquetFileFragment"]:
    """Return the parts of a Parquet file that are each read by one task."""
    return file.split_by_row_group() if file.count_rows() > _MOST_ROWS_IN_A_TASK else [file]


def _read_fragment(fragment: "ParquetFileFragment", schema: "pa.Schema") -> "pd.DataFrame":
    """Read one part of a folder, on a worker."""
    try:
        return fragment.to_table(schema).to_pandas()
    except OSError as error:
        raise InputError(f"a Dask worker cannot read {fragment.path}: {error}") from error
