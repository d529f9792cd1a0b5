"""Fits a forecaster to a folder of Parquet files or a Dask frame, a bucket of series at a time.

There are two passes over the buckets. The first draws the sample on which the settings are chosen,
and the second learns every row.
"""

import collections
import functools
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, cast

import attrs
import numpy as np
import pandas as pd

from .._base.cluster import RemoteFunction, combine_in_tree, tree_fold
from .._base.errors import InputError, collect_warnings, warn_all
from .._base.progress import track
from ..engine.compute import Compute
from ..panel.panel import id_key
from ..reading.arguments import Data
from ..reading.columns.ids import parse_ids
from ..reading.finding import partitioning
from ..reading.reader import read_panel
from ..reading.schema import Schema
from ..reading.table import table_from_frame
from .fitting import SAMPLE_ROWS, draw_sample, fit_to_sample
from .learning import ModelIncrement, apply_increment, learn_panel
from .model import FittedForecaster
from .options import FitJob
from .series.stats import sample_keys

if TYPE_CHECKING:
    import dask.dataframe as dd
    from dask.delayed import Delayed

# The draw counts rows in the files, which are not yet the series' steps, so it takes some to spare.
_SPARE = 1.2
_LEAST_SERIES_DRAWN = 4  # one series counts for at most this fraction of the sample
_KEY_COLUMN = "__sample_key__"  # of drawn rows: the sample key of each one's series
# A warning's words before its count, the count, the words after it, and its examples.
_COUNTED_WARNING = re.compile(r"([a-z ]*)([\d,]+)( .*?)(?:: (.*?)(?: and [\d,]+ more)?\.)?")
# The same groups, for a warning that names a column or a value before its count.
_COUNTED_IN_COLUMN = re.compile(r"(.*? )([\d,]+)( [a-z]+\(s\).*)()")

_Learned = tuple[ModelIncrement, list[str]]  # what some buckets taught, and their warnings


def is_partitioned(source: Data) -> bool:
    """Return whether the data is a folder or a Dask frame, without importing Dask."""
    if isinstance(source, str | os.PathLike):
        return os.path.isdir(source)
    dask_frames = sys.modules.get("dask.dataframe")
    return dask_frames is not None and isinstance(source, dask_frames.DataFrame)


def fit_partitioned(source: Data, schema: Schema, job: FitJob) -> FittedForecaster:
    """Fit a forecaster to a folder or a Dask frame. Its series are in the order of their ids."""
    if isinstance(source, str | os.PathLike):
        model, (increment, warnings) = _fit_folder(source, schema, job)
    else:
        model, (increment, warnings) = _fit_dask_frame(cast("dd.DataFrame", source), schema, job)
    warn_all(_combine_warnings(warnings))
    assert increment.history is not None
    history = increment.history.take(_natural_order(increment.history.panel.keys))
    return apply_increment(model, attrs.evolve(increment, history=history), old_weight=0)


def _fit_folder(
    path: str | os.PathLike[str], schema: Schema, job: FitJob
) -> tuple[FittedForecaster, _Learned]:
    """Run both passes in this process, over buckets that are spilled to temporary files."""
    folder = partitioning.open_folder(path)
    schema, ids = _find_id_columns(folder.schema.names, schema, os.fspath(path))
    with tempfile.TemporaryDirectory(prefix="prelm-") as scratch:
        paths = partitioning.write_partitions(folder, ids, Path(scratch))
        if not paths:
            raise InputError("the Parquet files have no rows.")
        draws = (_draw_from_bucket(schema, ids, bucket) for bucket in _read_buckets(paths))
        sample = functools.reduce(lambda one, other: _merge_draws(ids, [one, other]), draws)
        model, end, warnings = _fit_drawn_rows(schema, job, sample)
        warn_all(warnings)
        del sample  # its memory is needed for the second pass
        learn = functools.partial(_learn_bucket, model, end, job.compute)
        return model, functools.reduce(_merge_learned, map(learn, _read_buckets(paths)))


def _fit_dask_frame(
    frame: "dd.DataFrame", schema: Schema, job: FitJob
) -> tuple[FittedForecaster, _Learned]:
    """Run both passes on Dask's workers. No rows pass through the client."""
    import dask

    columns = [*map(str, frame.columns), *filter(None, [frame.index.name])]
    schema, ids = _find_id_columns(columns, schema, "the data")
    partitions = _partition_by_series(frame, ids)
    draw = dask.delayed(functools.partial(_draw_from_bucket, schema, ids))
    draws = [draw(partition) for partition in partitions]
    sample = combine_in_tree(draws, functools.partial(_merge_draws, ids))
    fit = RemoteFunction.of(functools.partial(_fit_drawn_rows, schema, job))
    model, end, warnings = dask.delayed(fit)(sample).compute()
    warn_all(warnings)
    learn = functools.partial(_learn_bucket, model, end, job.compute)
    return model, tree_fold(learn, [(partition,) for partition in partitions], _merge_learned)


def _find_id_columns(columns: list[str], schema: Schema, source: str) -> tuple[Schema, list[str]]:
    """Return the schema with any conventional column names filled in, and its id columns."""
    schema = schema.with_default_names(columns)
    return schema, partitioning.id_columns(list(dict.fromkeys(columns)), schema, source)


def _read_buckets(paths: list[Path]) -> Iterator[pd.DataFrame]:
    """Yield one bucket at a time, and show the progress."""
    return map(partitioning.read_bucket, track(paths, len(paths), "series"))


def _partition_by_series(frame: "dd.DataFrame", ids: list[str]) -> list["Delayed"]:
    """Return delayed frames, each of which holds all the rows of its series."""
    if frame.index.name is not None or frame.index.dtype.kind == "M":
        frame = frame.reset_index(drop=frame.index.name in frame.columns)
    if not ids:
        return list(frame.repartition(npartitions=1).to_delayed())
    # A shuffle by tasks keeps the rows' order, and can be redone in part when a worker is lost.
    return list(frame.shuffle(ids, ignore_index=True, shuffle_method="tasks").to_delayed())


def _draw_from_bucket(schema: Schema, ids: list[str], frame: pd.DataFrame) -> pd.DataFrame:
    """Return a bucket's rows that may belong to the sample, with their series' sample keys."""
    if not ids or frame.empty:
        return frame
    series_of_row, first_rows = _number_series(ids, frame)
    keys = _read_sample_keys(schema, frame, first_rows)
    return _draw_rows(ids, frame.assign(**{_KEY_COLUMN: keys[series_of_row]}))


def _read_sample_keys(schema: Schema, frame: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    """Return the sample key of the series of each of these rows; 0 if it cannot be read alone.

    Series without a key are drawn first. They are then read with the others, which either settles
    what a few rows could not, such as the frequency, or raises the error again.
    """
    try:
        with collect_warnings():  # every row is read again, and reported then
            panel, schema = read_panel(frame.reset_index(drop=True), schema)
    except InputError:
        return np.zeros(len(rows))
    ids, _ = parse_ids(
        table_from_frame(frame.iloc[rows].reset_index(drop=True), "the data"), schema
    )
    assert ids is not None
    keys = pd.Series(sample_keys(panel, len(schema.targets)), panel.keys)
    return np.asarray(keys.reindex(list(map(id_key, ids.tolist())), fill_value=0))


def _number_series(ids: list[str], frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of each row's series, and the first row of each series."""
    series_of_row = frame.groupby(ids, sort=False, dropna=False, observed=True).ngroup().to_numpy()
    return series_of_row, np.unique(series_of_row, return_index=True)[1]


def _draw_rows(ids: list[str], frame: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the series with the lowest sample keys: enough to hold the sample."""
    if not ids or frame.empty:
        return frame
    series_of_row, first_rows = _number_series(ids, frame)
    order = np.argsort(frame[_KEY_COLUMN].to_numpy()[first_rows])
    sizes = np.bincount(series_of_row)[order].clip(max=SAMPLE_ROWS // _LEAST_SERIES_DRAWN)
    count = np.searchsorted(np.cumsum(sizes), _SPARE * SAMPLE_ROWS) + 1
    return frame[np.isin(series_of_row, order[:count])]


def _merge_draws(ids: list[str], draws: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the draw from all the series of several draws."""
    return _draw_rows(ids, pd.concat(draws))


def _fit_drawn_rows(
    schema: Schema, job: FitJob, frame: pd.DataFrame
) -> tuple[FittedForecaster, int, list[str]]:
    """Return the model of the sample, the position at which the drawn rows end, and warnings."""
    frame = frame.drop(columns=_KEY_COLUMN, errors="ignore")
    with collect_warnings():  # every row is read again, and reported then
        panel, schema = read_panel(frame.reset_index(drop=True), schema)
    with collect_warnings() as warnings:  # this may run on a worker, where nobody sees them
        model, _ = fit_to_sample(draw_sample(panel.with_values_only(), schema), schema, job)
    return model, int(panel.ends.max()), warnings


def _learn_bucket(
    model: FittedForecaster, end: int, compute: Compute, frame: pd.DataFrame
) -> _Learned:
    """Return a bucket's increment and warnings. An event log's series run to the position `end`."""
    if frame.empty:
        return ModelIncrement({}, None), []
    with collect_warnings() as warnings:
        panel, _ = read_panel(frame.reset_index(drop=True), model.schema, model.clock, log_end=end)
        increment = learn_panel(model, panel.with_values_only(), compute)
    return increment, warnings


def _merge_learned(one: _Learned, other: _Learned) -> _Learned:
    """Merge the increments and the warnings of two sets of buckets."""
    return one[0].merge(other[0]), one[1] + other[1]


def _combine_warnings(warnings: list[str]) -> list[str]:
    """Combine warnings that differ only in their count and examples into one, with the total."""
    totals: collections.Counter[tuple[str, str]] = collections.Counter()
    examples: dict[tuple[str, str], str] = {}
    for warning in warnings:
        match = _COUNTED_WARNING.fullmatch(warning) or _COUNTED_IN_COLUMN.fullmatch(warning)
        before, count, after, example = match.groups() if match else (warning, "1", "", None)
        totals[before, after] += int(count.replace(",", ""))
        examples.setdefault((before, after), f", such as {example}." if example else "")
    return [
        f"{before}{total:,}{after}{examples[before, after]}" if after else before
        for (before, after), total in totals.items()
    ]


def _natural_order(keys: pd.Index) -> np.ndarray:
    """Return the order that sorts numeric ids by their size, and after them all others as text."""
    digits = np.asarray(keys.str.isdigit(), bool)
    return np.lexsort((keys.to_numpy(object), keys.str.len() * digits, ~digits))
