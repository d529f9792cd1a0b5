"""The one reader: from a file or a frame to regular series."""

from typing import Any, Unpack

import attrs
import numpy as np
import pandas as pd

from .._base.errors import InputError, collect_warnings
from ..panel.clock import Clock
from ..panel.panel import Panel
from .arguments import Columns, Data, Reading
from .columns.channels import (
    categories_of,
    input_channels,
    static_channels,
    target_values,
    weights_of,
)
from .columns.ids import ids_of
from .columns.times import times
from .find.sources import read_table
from .grid.regular import Rows, regular
from .grid.repeats import refuse_mostly_repeats, refuse_stacked
from .reshape.tidying import tidied
from .roles import columns_of_numbers, sole_target, understood
from .schema import ROW_ORDER, Schema, make_schema
from .table import Table


def read(
    source: Data,
    target: Columns = None,
    time: Columns = None,
    id: Columns = None,
    exog: Columns = (),
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """A file or a frame as the forecaster sees it: sorted, on a regular grid, short gaps filled.

    Parameters
    ----------
    source : a path, an open file, a frame, a Series or an array.
    target, time, id, exog : the columns of the values, of the time, that tell series apart, and of
        inputs. A sole target and the time are found if they are not named.
    reading : missing, freq, aggregate, dayfirst, decimal, separator, encoding, sheet, layout and
        table, as the command line's flags.

    Returns
    -------
    A frame with the id (if any), `time`, the targets and the inputs. An input of text has a column
    of 0 and 1 for each category.
    """
    return as_frame(*read_panel(source, make_schema(target, time, id, exog, (), reading)))


def as_frame(panel: Panel, schema: Schema) -> pd.DataFrame:
    names = schema.channel_names((*schema.targets, *schema.exog))
    rows = panel.rows
    frame = pd.DataFrame(rows.values, columns=names)
    frame.insert(
        0, "time", panel.times.stamps(rows.series_of_row, rows.steps), allow_duplicates=True
    )
    if schema.id:
        frame.insert(0, "/".join(schema.id), panel.ids[rows.series_of_row], allow_duplicates=True)
    return frame


def read_panel(
    source: Any,
    schema: Schema,
    clock: Clock | None = None,
    fill: bool = True,
    log_end: int | None = None,
) -> tuple[Panel, Schema]:
    """Also the schema with all that was found, so that later data is read the same way."""
    table = read_table(source, schema)
    rows, schema = read_rows(table, schema)
    if not (schema.freq or schema.aggregate):
        refuse_mostly_repeats(table.name, schema, rows)
    if clock is not None:
        rows = _on_clock(rows, clock)
    return regular(rows, schema, clock, fill, log_end), schema


def read_rows(source: Any, schema: Schema) -> tuple[Rows, Schema]:
    table, schema = understood(read_table(source, schema), schema)
    if not (schema.targets or schema.fitted):
        schema = attrs.evolve(schema, targets=sole_target(table, schema))
    table = tidied(table, schema)
    stamps, schema = times(table, schema)
    ids = ids_of(table, schema.id)
    if stamps is None:
        stamps = _steps(ids, len(table.frame))
    if not schema.fitted:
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
    rows = Rows(stamps, ids, np.column_stack(columns), np.column_stack(static))
    if schema.time != ROW_ORDER and not schema.aggregate:
        refuse_stacked(table, schema, rows)
    return rows, schema


def with_every_target(table: Table, schema: Schema) -> Schema:
    """Where none is named and the table is long, all its columns of numbers."""
    with collect_warnings():  # it is read again, and warns then
        long, found = understood(table, schema)
    return (
        schema if found.targets else attrs.evolve(schema, targets=columns_of_numbers(long, found))
    )


def _steps(ids: pd.Series | None, count: int) -> pd.Index:
    if ids is None:
        return pd.Index(np.arange(count))
    return pd.Index(ids.groupby(ids, sort=False, observed=True).cumcount().to_numpy())


def _on_clock(rows: Rows, clock: Clock) -> Rows:
    """Later data for a model. Times without a zone are taken to be in the model's."""
    stamps = rows.stamps
    if isinstance(stamps, pd.DatetimeIndex) != clock.dated:
        have, had = ("no dates", "dates") if clock.dated else ("dates", "none")
        raise InputError(f"this data has {have}, and the model was fitted on data with {had}.")
    if clock.dated and (stamps.tz is None) != (clock.zone is None):
        stamps = stamps.tz_localize(None) if clock.zone is None else clock.localized(stamps)
    return attrs.evolve(rows, stamps=stamps)
