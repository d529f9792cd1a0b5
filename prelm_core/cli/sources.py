"""What `prelm forecast` fits to: a table read once, a folder, or a frame on a Dask cluster."""

import contextlib
import importlib.util
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.errors import InputError, collect_warnings
from ..reading.find.buckets import BUCKET_ROWS, open_folder
from ..reading.find.sources import read_table
from ..reading.reader import read_panel
from ..reading.schema import Schema, make_schema
from ..reading.table import Table


def source_of(
    file: str, target: Any, time: Any, id: Any, exog: Any, past: Any, reading: dict[str, Any]
) -> Table | str:
    return (
        file
        if os.path.isdir(file)
        else read_table(file, make_schema(target, time, id, exog, past, reading))
    )


def future_of(file: str | None, schema: Schema) -> Table | None:
    """Read once, as standard input or a pipe cannot be read again for the plot."""
    return None if file is None else read_table(file, schema.of_the_future())


def knows_ahead(
    source: Table | str, target: Any, time: Any, id: Any, exog: Any, reading: dict[str, Any]
) -> bool:
    """Whether the table goes on after its last target value, with inputs."""
    if not isinstance(source, Table):
        return False
    with collect_warnings():  # the fit reads it again, and warns then
        panel, schema = read_panel(source, make_schema(target, time, id, exog, (), reading))
    given = panel.rows.with_values(panel.observed[:, len(schema.targets) :].sum(axis=1) > 0)
    return bool(given.cut(panel.lengths, given.lengths).reduce(np.logical_or).all())


@contextlib.contextmanager
def on_cluster(address: str, source: Table | str) -> Iterator[Any]:
    """Workers read a folder themselves, so they must see it at the same path."""
    if not (importlib.util.find_spec("dask") and importlib.util.find_spec("distributed")):
        raise InputError('--scheduler needs the dask extra. Install it with: pip install ".[dask]"')
    import dask.dataframe as dd
    from distributed import Client

    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=30)
        except TimeoutError as error:
            raise InputError(
                f"the scheduler at {address} has no workers. Start one with: dask worker {address}"
            ) from error
        if isinstance(source, Table):
            yield dd.from_pandas(source.frame, chunksize=BUCKET_ROWS)
        else:
            data = open_folder(os.path.abspath(source))
            pieces = [piece for file in data.get_fragments() for piece in _pieces(file)]
            yield dd.from_map(
                _frame_of,
                pieces,
                schema=data.schema,
                meta=data.schema.empty_table().to_pandas(),
                enforce_metadata=False,
            )


def _pieces(file: Any) -> list[Any]:
    return file.split_by_row_group() if file.count_rows() > 4 * BUCKET_ROWS else [file]


def _frame_of(piece: Any, schema: Any) -> Any:
    try:
        return piece.to_table(schema).to_pandas()
    except OSError as error:
        raise InputError(f"a Dask worker cannot read {piece.path}: {error}") from error
