"""The one reader: from a file or a frame to regular series."""

from typing import Any

import attrs
import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ..errors import InputError, listing, warn
from .clock import Clock
from .columns.cells import TOTAL
from .columns.channels import (
    categories_of,
    input_channels,
    static_channels,
    target_values,
    weights_of,
)
from .columns.numbers import holds_words
from .columns.time_columns import ROW_ORDER, find_columns, times
from .find.sources import table_of
from .grid.aggregation import FOR_A_LOG
from .grid.regular import Rows, regular
from .panel import Panel
from .schema import Schema, schema_of
from .table import Table, texts

_COUNT = "count"  # the target, where rows are counted and none is named


def read(
    source: Any,
    target: Any = None,
    time: Any = None,
    id: Any = None,
    exog: Any = (),
    **reading: Any,
) -> pd.DataFrame:
    """A file or a frame as the forecaster sees it: sorted, on a regular grid, short gaps filled.

    The columns are the id (if any), `time`, the targets and the inputs; an input of text has a
    column of 0 and 1 for each category. `reading` takes missing, freq, dayfirst, decimal,
    separator, encoding, sheet and aggregate.
    """
    panel, schema = read_panel(source, schema_of(target, time, id, exog, (), reading))
    names = schema.channel_names((*schema.targets, *schema.exog))
    rows = panel.rows
    frame = pd.DataFrame(rows.values, columns=names)
    frame.insert(0, "time", panel.times.stamps(rows.owners, rows.steps), allow_duplicates=True)
    if schema.id:
        frame.insert(0, "/".join(schema.id), panel.ids[rows.owners], allow_duplicates=True)
    return frame


def read_panel(
    source: Any,
    schema: Schema,
    clock: Clock | None = None,
    fill: bool = True,
    log_end: int | None = None,
) -> tuple[Panel, Schema]:
    """Also the schema with all that was found, so that later data is read the same way."""
    rows, schema = read_rows(source, schema)
    if clock is not None:
        rows = _on_clock(rows, clock)
    return regular(rows, schema, clock, fill, log_end), schema


def read_rows(source: Any, schema: Schema) -> tuple[Rows, Schema]:
    table = table_of(source, schema)
    if schema.categories is None:
        schema = schema.with_usual_names(table.frame.columns)
    table, schema = _with_implied_columns(table, schema)
    schema = _resolved(table, schema)
    table = _without_totals(table, schema)
    stamps, schema = times(table, schema)
    ids = _ids(table, schema)
    if stamps is None:
        stamps = pd.Index(
            np.arange(len(table.frame))
            if ids is None
            else ids.groupby(ids, sort=False, observed=True).cumcount().to_numpy()
        )
    elif not schema.aggregate:
        _refuse_stacked(table, schema, stamps, ids)
    if schema.categories is None:
        schema = attrs.evolve(schema, categories=categories_of(table, schema))
    columns = [target_values(table, name, schema) for name in schema.targets]
    for name, values in zip(schema.targets, columns):
        if np.isnan(values).all():
            raise InputError(f"{table.name} has no values in {name!r}.")
    columns += [input_channels(table, name, schema) for name in (*schema.exog, *schema.past)]
    columns += [weights_of(table, name, schema) for name in schema.weights]
    static = [
        np.empty((len(stamps), 0)),
        *(static_channels(table, name, schema) for name in schema.static),
    ]
    return Rows(stamps, ids, np.column_stack(columns), np.column_stack(static)), schema


def _with_implied_columns(table: Table, schema: Schema) -> tuple[Table, Schema]:
    """A count needs no target, and a model's later data needs no weights or static features."""
    fitted, implied = schema.categories is not None, {}
    if schema.aggregate == "count" and not (schema.targets or fitted):
        schema = attrs.evolve(schema, targets=_COUNT)
    if schema.aggregate == "count" and schema.targets == (_COUNT,):
        implied[_COUNT] = 1.0
    if fitted:
        implied |= dict.fromkeys(schema.weights, 1.0) | dict.fromkeys(schema.static, np.nan)
    lacking = {name: value for name, value in implied.items() if table.find(name) is None}
    return attrs.evolve(table, frame=table.frame.assign(**lacking)) if lacking else table, schema


def _on_clock(rows: Rows, clock: Clock) -> Rows:
    """Later data for a model. Times without a zone are taken to be in the model's."""
    stamps = rows.stamps
    if isinstance(stamps, pd.DatetimeIndex) != clock.dated:
        have, had = ("no dates", "dates") if clock.dated else ("dates", "none")
        raise InputError(f"this data has {have}, and the model was fitted on data with {had}.")
    if clock.dated and (stamps.tz is None) != (clock.zone is None):
        stamps = stamps.tz_localize(None) if clock.zone is None else clock.localized(stamps)
    return attrs.evolve(rows, stamps=stamps)


def _resolved(table: Table, schema: Schema) -> Schema:
    """With the table's own spelling of each name, its time columns, and any sole target."""
    named: dict[str, Any] = {
        role: tuple(map(table.column, getattr(schema, role)))
        for role in ("targets", "id", "exog", "past", "static")
    }
    named["weight"] = schema.weight and table.column(schema.weight)
    time = schema.time
    if len(time) == 1 and table.find(time[0]) is None:
        time = tuple(time[0].split(","))
    # A model's later data may hold its time in other columns.
    fitted = schema.categories is not None
    if fitted and time != ROW_ORDER and not all(map(table.find, time)):
        time = ()
    if time != ROW_ORDER:
        time = tuple(map(table.column, time))
    before = (*schema.exog, *schema.past, *schema.static)
    categories = schema.categories and {
        table.column(name): schema.categories[name] for name in before if name in schema.categories
    }
    schema = attrs.evolve(schema, time=time, categories=categories, **named)
    schema = attrs.evolve(schema, time=time or find_columns(table, schema))
    if schema.targets or fitted:
        return schema
    free = [
        name
        for name, column in table.frame.items()
        if name not in schema.names
        and not holds_words(column)
        and column.dtype.kind != "M"
        and pc.any(pc.not_equal(texts(column.iloc[:1000]), "")).as_py()
    ]
    if len(free) != 1:
        raise InputError(
            f"name the --target. {table.name} has the columns {listing(table.frame.columns, 30)}."
        )
    return attrs.evolve(schema, targets=free)


def _without_totals(table: Table, schema: Schema) -> Table:
    """Also without rows that have neither a time nor a target."""
    if schema.time != ROW_ORDER:
        column = table.frame[schema.time[0]]
        if column.dtype.kind in "fiuMm" or isinstance(column.dtype, pd.PeriodDtype):
            blank, totals = column.isna().to_numpy(), np.zeros(len(column), bool)
        else:
            cells = texts(column)
            suspect = pc.invert(pc.utf8_is_digit(pc.utf8_slice_codeunits(cells, 0, 1))).to_numpy(
                zero_copy_only=False
            )
            blank, totals = suspect.copy(), suspect.copy()
            blank[suspect] = pc.equal(cells.filter(suspect), "").to_numpy(zero_copy_only=False)
            totals[suspect] = pc.match_substring_regex(cells.filter(suspect), TOTAL).to_numpy(
                zero_copy_only=False
            )
        for name in schema.targets if blank.any() else ():
            for row in np.flatnonzero(blank)[
                ~np.isnan(target_values(table.keeping(blank), name, schema))
            ][:1]:
                raise InputError(
                    f"{table.place(row)} has a value for {name!r} and no time. Mend or drop that "
                    "row."
                )
        if totals.any():
            warn(f"left out {totals.sum():,} row(s) of totals.")
        if (blank | totals).any():
            table = table.keeping(~(blank | totals))
    if table.frame.empty:
        raise InputError(f"{table.name} has no rows of data.")
    return table


def _ids(table: Table, schema: Schema) -> pd.Series | None:
    """Text stays text, with its leading zeros. Several columns are joined by a slash."""
    parts = []
    for name in schema.id:
        column = table.frame[name]
        if column.dtype.kind not in "fiub" and not (
            isinstance(column.dtype, pd.CategoricalDtype)
            and column.cat.categories.dtype.kind in "iu"
        ):
            column = (
                texts(column)
                .to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))
                .replace("", None)
            )
        for row in np.flatnonzero(column.isna())[:1]:
            raise InputError(f"{table.place(row)} has no {name!r}. Every row needs its id.")
        parts.append(column.reset_index(drop=True))
    if len(parts) > 1:
        return parts[0].astype(str).str.cat([part.astype(str) for part in parts[1:]], sep="/")
    return parts[0] if parts else None


def _refuse_stacked(table: Table, schema: Schema, stamps: pd.Index, ids: pd.Series | None) -> None:
    """Many repeated times that another column tells apart are several series, not repeats."""
    ticks = stamps.asi8 if isinstance(stamps, pd.DatetimeIndex) else stamps.to_numpy()
    keys = pd.DataFrame({"time": ticks, "id": 0 if ids is None else pd.factorize(ids)[0]})
    if ((np.diff(ticks) > 0) | (np.diff(keys["id"]) > 0)).all():
        return
    repeats = keys.duplicated().sum()
    if repeats < max(3, 0.02 * len(keys)):
        return
    left = {}
    for name in [
        name
        for name in table.frame.columns
        if name not in (*schema.targets, *schema.time, *schema.id)
    ][:50]:
        codes = pd.factorize(texts(table.frame[name]).to_numpy(zero_copy_only=False))[0]
        if codes.max() < len(codes) / 3 and (
            holds_words(table.frame[name]) or codes.max() < 2 * len(keys) / (len(keys) - repeats)
        ):
            left[name] = (
                keys.assign(other=codes).duplicated().sum(),
                not holds_words(table.frame[name]),
            )
    likely = min(left, key=left.__getitem__, default=None)
    if likely is not None and left[likely][0] <= 0.7 * repeats:
        raise InputError(
            f"{table.name} seems to hold several series: {repeats:,} times repeat, and the column "
            f"{likely!r} tells them apart. Add --id {likely}. {FOR_A_LOG}"
        )
