"""Rejecting data in which many rows share a time.

That usually means several series with no id, or a time of which a part was missed. Averaging such
rows would hide the mistake.
"""

import shlex

import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing
from ...panel.clock import iso
from ..columns.numbers import holds_words
from ..schema import ROW_ORDER, Schema
from ..table import Table, texts
from .aggregation import AGGREGATE_ADVICE
from .regular import ACCIDENTAL_DUPLICATE_SHARE, ParsedRows

_MIN_DUPLICATES = 3  # fewer are accidents, however short the table is
_MAX_UNEXPLAINED_SHARE = 0.3  # of the duplicates, which may remain once the ids are added
_REJECTED_SHARE = 0.4  # of the rows; nearly half are duplicates if two series are stacked
_MAX_CANDIDATE_COLUMNS = 50
_MIN_ROWS_PER_ID = 3  # on average
_MAX_NUMERIC_IDS_RATIO = 2  # a numeric id has at most this many times as many values as rows a time


def reject_stacked_series(table: Table, schema: Schema, rows: ParsedRows) -> None:
    """Raise InputError if many times repeat, and other columns would tell those rows apart."""
    if schema.time == ROW_ORDER or schema.aggregate:
        return
    keys = _series_and_times(rows)
    if keys is None:
        return
    duplicates = keys.duplicated().sum()
    if duplicates < max(_MIN_DUPLICATES, ACCIDENTAL_DUPLICATE_SHARE * len(keys)):
        return
    rows_per_time = len(keys) / (len(keys) - duplicates)
    candidates = _find_id_candidates(table, schema, rows_per_time)
    id_columns, unexplained = _select_id_columns(keys, candidates, duplicates)
    if unexplained <= _MAX_UNEXPLAINED_SHARE * duplicates:
        flags = " ".join(f"--id {shlex.quote(name)}" for name in (*schema.id, *id_columns))
        raise InputError(
            f"{table.name} seems to hold several series: {duplicates:,} times repeat, and the "
            f"column(s) {listing(map(repr, id_columns))} tell them apart. Add {flags}; or if they "
            f"are parts of the time, name each part with --time. {AGGREGATE_ADVICE}"
        )


def reject_mostly_duplicates(table_name: str, schema: Schema, rows: ParsedRows) -> None:
    """Raise InputError if a large share of rows repeat a time with other target values.

    Exact copies of a row are harmless, and the check is skipped if the user asked to combine rows.
    """
    if schema.freq or schema.aggregate or not schema.targets:
        return
    keys = _series_and_times(rows)
    if keys is None:
        return
    targets = pd.DataFrame(rows.values[:, : len(schema.targets)])
    has_target = targets.notna().any(axis=1)
    distinct_rows = pd.concat([keys, targets], axis=1)[has_target].drop_duplicates()
    conflicting = distinct_rows.duplicated(list(keys))
    if conflicting.sum() < max(_MIN_DUPLICATES, _REJECTED_SHARE * len(distinct_rows)):
        return
    (example,) = iso(rows.stamps[[conflicting.idxmax()]])
    raise InputError(
        f"{conflicting.sum():,} of the {len(keys):,} rows of {table_name} repeat a time, such as "
        f"{example}. The time was taken from {listing(map(repr, schema.time))}. If it has more "
        "parts, name each with --time; if these are several series, name their --id. To average "
        f"the rows, add --aggregate mean. {AGGREGATE_ADVICE}"
    )


def _series_and_times(rows: ParsedRows) -> pd.DataFrame | None:
    """Return each row's time and series, or None if the rows' order shows that none repeats."""
    ticks = rows.ticks
    series, _ = rows.series
    time_change, series_change = np.diff(ticks), np.diff(series)
    sorted_by_series = (series_change > 0) | ((series_change == 0) & (time_change > 0))
    sorted_by_time = (time_change > 0) | ((time_change == 0) & (series_change > 0))
    if sorted_by_series.all() or sorted_by_time.all() or (time_change < 0).all():
        return None
    return pd.DataFrame({"time": ticks, "id": series})


def _find_id_candidates(
    table: Table, schema: Schema, rows_per_time: float
) -> dict[str, np.ndarray]:
    """Return integer codes for each column with few enough values to be an id, text ones first."""
    taken = (*schema.targets, *schema.time, *schema.id)
    unused = [name for name in table.frame.columns if name not in taken]
    of_text, of_numbers = {}, {}
    for name in unused[:_MAX_CANDIDATE_COLUMNS]:
        codes = texts(table.frame[name]).dictionary_encode().indices.to_numpy()
        if codes.max() >= len(codes) / _MIN_ROWS_PER_ID:
            continue
        if holds_words(table.frame[name]):
            of_text[name] = codes
        elif codes.max() < _MAX_NUMERIC_IDS_RATIO * rows_per_time:
            of_numbers[name] = codes
    return of_text | of_numbers


def _select_id_columns(
    keys: pd.DataFrame, candidates: dict[str, np.ndarray], duplicates: int
) -> tuple[list[str], int]:
    """Greedily add the candidates that remove most of the `duplicates` among the rows' `keys`.

    Returns the chosen columns, and the number of duplicates that remain.
    """
    chosen: list[str] = []
    while duplicates and len(chosen) < len(candidates):
        remaining = {
            name: keys.assign(candidate=codes).duplicated().sum()
            for name, codes in candidates.items()
            if name not in chosen
        }
        best = min(remaining, key=remaining.__getitem__)
        if remaining[best] == duplicates:
            break
        chosen.append(best)
        keys = keys.assign(**{f"id{len(chosen)}": candidates[best]})
        duplicates = remaining[best]
    return chosen, duplicates
