"""Fitting a Forecaster to a folder of Parquet files or a Dask frame, a bucket of series at a time.

Two folds do it: one draws the sample that settings are chosen on, and one learns every row.
"""

import collections
import functools
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from .._base.cluster import RemoteFunction, combine_in_tree, tree_fold
from .._base.errors import InputError, collect_warnings, warn
from .._base.progress import track
from ..engine.compute import Compute
from ..panel.panel import id_key
from ..reading.find import buckets
from ..reading.reader import read_panel
from ..reading.schema import Schema
from .fitting import SAMPLE_ROWS, Job, choose, sample_of
from .learning import Increment, increment, updated
from .model import Model
from .prepare.stats import sample_keys

_SPARE = 1.2  # the draw goes by rows in the files, which are not yet those of the series

Notes = list[str]


def is_partitioned(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        return os.path.isdir(source)
    return "dask.dataframe" in sys.modules and isinstance(
        source, sys.modules["dask.dataframe"].DataFrame
    )


def fit_partitioned(source: Any, schema: Schema, job: Job) -> Model:
    local = isinstance(source, str | os.PathLike)
    if local:
        folder = buckets.open_folder(source)
        columns = folder.schema.names
    else:
        columns = [*map(str, source.columns), *filter(None, [source.index.name])]
    schema = schema.with_usual_names(columns)
    ids = buckets.id_columns(
        list(dict.fromkeys(columns)), schema, os.fspath(source) if local else "the data"
    )
    draw = functools.partial(_draw, ids)
    settle = functools.partial(_choose, schema, job)
    if local:
        with tempfile.TemporaryDirectory(prefix="prelm-") as scratch:
            fold = functools.partial(_local_fold, buckets.spill(folder, ids, Path(scratch)))
            model, end = settle(fold(draw, lambda a, b: _redraw(draw, [a, b])))
            new, notes = fold(functools.partial(_learn, model, end, job.compute), _merge)
    else:
        parts = _whole_series(source, ids)
        model, end = _choose_on_a_worker(parts, draw, settle)
        learn = functools.partial(_learn, model, end, job.compute)
        new, notes = tree_fold(learn, [(part,) for part in parts], _merge)
    for note in _summed(notes):
        warn(note)
    by_id = attrs.evolve(new, kept=new.kept.take(_natural_order(new.kept.panel.keys)))
    return updated(model, by_id, kept=0)


def _local_fold(
    paths: list[Path], work: Callable[[pd.DataFrame], Any], merge: Callable[[Any, Any], Any]
) -> Any:
    if not paths:
        raise InputError("the Parquet files have no rows.")
    return functools.reduce(
        merge, (work(buckets.read_bucket(path)) for path in track(paths, len(paths), "series"))
    )


def _whole_series(frame: Any, ids: list[str]) -> list[Any]:
    """Delayed frames. Rows move between workers, and never through the client."""
    if frame.index.name is not None or frame.index.dtype.kind == "M":
        frame = frame.reset_index(drop=frame.index.name in frame.columns)
    if not ids:
        return list(frame.repartition(npartitions=1).to_delayed())
    # A shuffle by tasks keeps the rows' order, and can be redone in part when a worker is lost.
    return list(frame.shuffle(ids, ignore_index=True, shuffle_method="tasks").to_delayed())


def _choose_on_a_worker(
    parts: list[Any], draw: Callable[..., Any], settle: Callable[..., tuple[Model, int]]
) -> tuple[Model, int]:
    import dask

    sample = combine_in_tree(
        [dask.delayed(draw)(part) for part in parts], functools.partial(_redraw, draw)
    )
    return dask.delayed(RemoteFunction.of(settle))(sample).compute()  # type: ignore[no-any-return]


def _redraw(draw: Callable[..., pd.DataFrame], samples: list[pd.DataFrame]) -> pd.DataFrame:
    return draw(pd.concat(samples))


def _draw(ids: list[str], frame: pd.DataFrame) -> pd.DataFrame:
    """The rows of the series that can be in the sample, with some to spare."""
    if not ids or frame.empty:
        return frame
    grouped = frame.groupby(ids, sort=False, dropna=False, observed=True)
    codes = grouped.ngroup().to_numpy()
    firsts = np.unique(codes, return_index=True)[1]
    keys = [
        "/".join(id_key(part).strip() for part in row)
        for row in frame[ids].iloc[firsts].itertuples(index=False)
    ]
    queue = np.argsort(sample_keys(pd.Index(keys)))
    sizes = np.bincount(codes)[queue].clip(max=SAMPLE_ROWS // 4)
    count = np.searchsorted(np.cumsum(sizes), _SPARE * SAMPLE_ROWS) + 1
    return frame[np.isin(codes, queue[:count])]


def _choose(schema: Schema, job: Job, frame: pd.DataFrame) -> tuple[Model, int]:
    """Also the position at which the sample ends."""
    with collect_warnings():  # every row is read again, and reported then
        panel, schema = read_panel(frame.reset_index(drop=True), schema)
    return choose(sample_of(panel.with_values_only()), schema, job), int(panel.ends.max())


def _learn(
    model: Model, end: int, compute: Compute, frame: pd.DataFrame
) -> tuple[Increment, Notes]:
    if frame.empty:
        return Increment({}, None), []
    with collect_warnings() as notes:
        panel, _ = read_panel(frame.reset_index(drop=True), model.schema, model.clock, log_end=end)
        new, _ = increment(model, panel.with_values_only(), compute)
    return new, notes


def _merge(one: tuple[Increment, Notes], other: tuple[Increment, Notes]) -> tuple[Increment, Notes]:
    return one[0].merge(other[0]), one[1] + other[1]


def _summed(notes: Notes) -> Notes:
    """Notes that differ only in their count and their examples become one."""
    totals: collections.Counter[tuple[str, str]] = collections.Counter()
    examples: dict[tuple[str, str], str] = {}
    for note in notes:
        counted = re.fullmatch(r"([a-z ]*)([\d,]+)( .*?)(?:: (.*?)(?: and [\d,]+ more)?\.)?", note)
        key = (counted[1], counted[3]) if counted else (note, "")
        totals[key] += int(counted[2].replace(",", "")) if counted else 1
        examples.setdefault(key, f", such as {counted[4]}." if counted and counted[4] else "")
    return [
        f"{before}{count:,}{after}{examples[before, after]}" if after else before
        for (before, after), count in totals.items()
    ]


def _natural_order(keys: pd.Index) -> np.ndarray:
    """Numbers by their size, and then text."""
    digits = np.asarray(keys.str.isdigit(), bool)
    return np.lexsort((keys.to_numpy(object), keys.str.len() * digits, ~digits))
