"""Many rows at one time are several series, or a misread time. Neither is averaged."""

import shlex

import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing
from ...panel.clock import iso
from ..columns.numbers import holds_words
from ..schema import Schema
from ..table import Table, texts
from .aggregation import FOR_A_LOG
from .regular import REPEATS_OF_A_LOG, Rows

_FEW = 3  # fewer repeats are accidents, however short the table
_TELLS_APART = 0.3  # columns of ids leave at most this share of the repeats
_MOST = 0.4  # of the rows; as many repeat where two series lie on each other
_MOST_COLUMNS = 50


def refuse_stacked(table: Table, schema: Schema, rows: Rows) -> None:
    """Where other columns tell the repeats apart."""
    keys = _keys(rows)
    repeats = 0 if keys is None else keys.duplicated().sum()
    if keys is None or repeats < max(_FEW, REPEATS_OF_A_LOG * len(keys)):
        return
    codes = _likely_ids(table, schema, len(keys) / (len(keys) - repeats))
    needed, left = [], repeats
    while left and codes:
        after = {name: keys.assign(other=each).duplicated().sum() for name, each in codes.items()}
        best = min(after, key=after.__getitem__)
        if after[best] == left:
            break
        needed.append(best)
        keys, left = keys.assign(**{f"id{len(needed)}": codes.pop(best)}), after[best]
    if left <= _TELLS_APART * repeats:
        flags = " ".join(f"--id {shlex.quote(name)}" for name in (*schema.id, *needed))
        raise InputError(
            f"{table.name} seems to hold several series: {repeats:,} times repeat, and the "
            f"column(s) {listing(map(repr, needed))} tell them apart. Add {flags}; or if they are "
            f"parts of the time, name each part with --time. {FOR_A_LOG}"
        )


def refuse_mostly_repeats(table_name: str, schema: Schema, rows: Rows) -> None:
    """Rows that only say the same again do no harm."""
    keys = _keys(rows)
    if keys is None or not schema.targets:
        return
    values = pd.DataFrame(rows.values[:, : len(schema.targets)])
    distinct = pd.concat([keys, values], axis=1)[values.notna().any(axis=1)].drop_duplicates()
    repeated = distinct.duplicated(list(keys))
    if repeated.sum() < max(_FEW, _MOST * len(distinct)):
        return
    example = iso(rows.stamps[[repeated.idxmax()]])[0]
    raise InputError(
        f"{repeated.sum():,} of the {len(keys):,} rows of {table_name} repeat a time, such as "
        f"{example}. The time was taken from {listing(map(repr, schema.time))}. If it has more "
        "parts, name each with --time; if these are several series, name their --id. To average "
        f"the rows, add --aggregate mean. {FOR_A_LOG}"
    )


def _keys(rows: Rows) -> pd.DataFrame | None:
    """Each row's series and time, or None if they plainly never repeat."""
    ticks, ids = rows.ticks, rows.series[0]
    steps, next_series = np.diff(ticks), np.diff(ids)
    by_series = (next_series > 0) | ((next_series == 0) & (steps > 0))
    by_time = (steps > 0) | ((steps == 0) & (next_series > 0))
    if by_series.all() or by_time.all() or (steps < 0).all():
        return None
    return pd.DataFrame({"time": ticks, "id": ids})


def _likely_ids(table: Table, schema: Schema, rows_at_a_time: float) -> dict[str, np.ndarray]:
    """The codes of columns with few values, those of words first."""
    taken = (*schema.targets, *schema.time, *schema.id)
    found = {}
    for name in [name for name in table.frame.columns if name not in taken][:_MOST_COLUMNS]:
        codes = texts(table.frame[name]).dictionary_encode().indices.to_numpy()
        words = holds_words(table.frame[name])
        if codes.max() < len(codes) / 3 and (words or codes.max() < 2 * rows_at_a_time):
            found[name] = not words, codes
    return {name: found[name][1] for name in sorted(found, key=lambda name: found[name][0])}
