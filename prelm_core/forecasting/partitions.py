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

from ..errors import InputError, collecting, warn
from ..models.cluster import Sealed, tree, tree_fold
from ..models.settings import Compute
from ..plugin.architecture import Architecture
from ..progress import track
from ..series import buckets
from ..series.grid import key_of
from ..series.reader import read_series
from ..series.schema import Schema
from .options import Options
from .state import SAMPLE_ROWS, Lesson, State, choose, lottery, sample_of

Notes = list[str]


def is_partitioned(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        return os.path.isdir(source)
    return "dask.dataframe" in sys.modules and isinstance(
        source, sys.modules["dask.dataframe"].DataFrame
    )


def fit_partitioned(
    source: Any,
    schema: Schema,
    options: Options,
    architecture: Architecture | None,
    compute: Compute,
) -> State:
    local = isinstance(source, str | os.PathLike)
    if local:
        folder = buckets.open_folder(source)
        columns = folder.schema.names
    else:
        columns = [*map(str, source.columns), *filter(None, [source.index.name])]
    ids = buckets.id_columns(
        list(dict.fromkeys(columns)), schema, os.fspath(source) if local else "the data"
    )
    draw = functools.partial(_draw, ids)
    settle = functools.partial(_choose, schema, options, architecture, compute)
    if local:
        with tempfile.TemporaryDirectory(prefix="prelm-") as scratch:
            fold = functools.partial(_local_fold, buckets.spill(folder, ids, Path(scratch)))
            state = settle(fold(draw, lambda a, b: _redraw(draw, [a, b])))
            lesson, notes = fold(functools.partial(_study, state, compute), _merge)
    else:
        parts = _whole_series(source, ids)
        state = _choose_on_a_worker(parts, draw, settle)
        lesson, notes = tree_fold(
            functools.partial(_study, state, compute), [(part,) for part in parts], _merge
        )
    for note in _summed(notes):
        warn(note)
    state = state.taught(lesson, kept=0)
    return attrs.evolve(
        state, known={key: state.known[key] for key in sorted(state.known, key=_natural)}
    )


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
    parts: list[Any], draw: Callable[..., Any], settle: Callable[..., State]
) -> State:
    import dask

    sample = tree([dask.delayed(draw)(part) for part in parts], functools.partial(_redraw, draw))
    return dask.delayed(Sealed.of(settle))(sample).compute()  # type: ignore[no-any-return]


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
        "/".join(key_of(part).strip() for part in row)
        for row in frame[ids].iloc[firsts].itertuples(index=False)
    ]
    queue = np.array(sorted(range(len(keys)), key=lambda i: lottery(keys[i])))
    sizes = np.bincount(codes)[queue].clip(max=SAMPLE_ROWS // 4)
    return frame[
        np.isin(codes, queue[: int(np.searchsorted(np.cumsum(sizes), 1.2 * SAMPLE_ROWS)) + 1])
    ]


def _choose(
    schema: Schema,
    options: Options,
    architecture: Architecture | None,
    compute: Compute,
    frame: pd.DataFrame,
) -> State:
    with collecting():  # every row is read again, and reported then
        series, schema = read_series(frame.reset_index(drop=True), schema)
    return choose(
        sample_of([each for each in series if each.length]), schema, options, architecture, compute
    )


def _study(state: State, compute: Compute, frame: pd.DataFrame) -> tuple[Lesson, Notes]:
    if frame.empty:
        return Lesson({}, {}), []
    with collecting() as notes:
        series, _ = read_series(frame.reset_index(drop=True), state.schema, state.clock)
    return state.study([each for each in series if each.length], compute), notes


def _merge(one: tuple[Lesson, Notes], other: tuple[Lesson, Notes]) -> tuple[Lesson, Notes]:
    return one[0].merge(other[0]), one[1] + other[1]


def _summed(notes: Notes) -> Notes:
    """Notes that differ only in their count become one."""
    totals: collections.Counter[tuple[str, str]] = collections.Counter()
    for note in notes:
        counted = re.fullmatch(r"([a-z ]*)([\d,]+)( .*)", note)
        totals[(counted[1], counted[3]) if counted else (note, "")] += (
            int(counted[2].replace(",", "")) if counted else 1
        )
    return [
        f"{before}{count:,}{after}" if after else before
        for (before, after), count in totals.items()
    ]


def _natural(key: str) -> tuple[bool, int, str]:
    return not key.isdigit(), len(key) * key.isdigit(), key
