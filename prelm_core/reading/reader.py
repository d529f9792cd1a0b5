"""The reader's entry points, which call its stages in order."""

from typing import Unpack

import attrs
import pandas as pd

from .._base.errors import InputError, collect_warnings, warns_once
from ..panel.clock import Clock
from ..panel.column_types import ColumnTypes
from ..panel.panel import Panel
from .arguments import Columns, Data, Reading
from .columns.channels import find_categories, parse_channels, parse_static_channels
from .columns.ids import describe_id_column, parse_ids
from .columns.time_formats import describe_time_columns
from .columns.times import number_rows, parse_times
from .finding.sources import read_table
from .grid.duplicates import reject_mostly_duplicates, reject_stacked_series
from .grid.regular import ParsedRows, build_panel
from .reshape.reports import clean_report_rows
from .roles import find_sole_target, reshape_and_assign_roles, unused_numeric_columns
from .schema import Schema, make_schema
from .table import Table


@warns_once
def read(
    source: Data,
    target: Columns = None,
    time: Columns = None,
    id: Columns = None,
    exog: Columns = (),
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Read data as the forecaster does: sorted, on a regular grid, with short gaps filled.

    Parameters
    ----------
    source : path, open file, DataFrame, Series or array
        A file may be delimited text, JSON, Parquet or a workbook, and may be compressed.
    target : column name or list of names, optional
        The columns of values. By default, the only numeric column that has no other role.
    time : column name or list of names, optional
        The column of times, or the columns of its parts, such as a year and a month. "none" takes
        the rows in their order. By default the columns are detected.
    id : column name or list of names, optional
        The columns that tell several series apart.
    exog : column name or list of names, optional
        The columns of inputs.
    **reading
        These options are the same as the command line's flags.

        - missing: further texts or numbers that mean a missing value.
        - freq: the step to resample to, such as "15min", "D" or "MS".
        - aggregate: how to combine the rows of one step: "sum", "count", "mean", "min", "max" or
          "last".
        - dayfirst: whether 01/02/2024 is the first of February.
        - decimal: the decimal mark, "." or ",".
        - separator: the character between the cells of a line.
        - encoding: the encoding of a text file.
        - sheet: the name of a workbook's sheet.
        - layout: "long" for time down the rows, or "wide" for time across the columns.
        - table: which of a file's several tables to read, counted from 1.

    Returns
    -------
    DataFrame
        One row for each series and step, with the id (if any), `time`, the targets and the inputs.
        An input that holds text has a column of 0 and 1 for each category.
    """
    schema = make_schema(target, time, id, exog, (), reading)
    panel, schema = read_panel(source, schema)
    return as_frame(panel, schema)


def read_panel(
    source: Data | Table,
    schema: Schema,
    clock: Clock | None = None,
    fill: bool = True,
    log_end: int | None = None,
) -> tuple[Panel, Schema]:
    """Read a source into a panel of regular series.

    Also returns the schema with all that was detected, so that later data can be read in the same
    way. Pass a fitted model's `clock` to put later data on its grid. `build_panel` describes `fill`
    and `log_end`.
    """
    table = read_table(source, schema)
    rows, schema = read_rows(table, schema)
    reject_mostly_duplicates(table.name, schema, rows)
    if clock is not None:
        rows = match_model_times(rows, clock)
    panel = build_panel(rows, schema, clock, fill, log_end)
    return attrs.evolve(panel, column_types=schema.types), schema


def read_rows(table: Table, schema: Schema) -> tuple[ParsedRows, Schema]:
    """Parse a table into rows of times, ids and numbers, and return the completed schema."""
    table, schema = reshape_and_assign_roles(table, schema)
    if not (schema.targets or schema.fitted):
        schema = attrs.evolve(schema, targets=find_sole_target(table, schema))
    table = clean_report_rows(table, schema)
    stamps, schema = parse_times(table, schema)
    ids, schema = parse_ids(table, schema)
    if stamps is None:
        stamps = number_rows(ids, len(table.frame))
    if not schema.fitted:
        schema = attrs.evolve(schema, categories=find_categories(table, schema))
    values = parse_channels(table, schema)
    static = parse_static_channels(table, schema)
    rows = ParsedRows(stamps, ids, values, static)
    reject_stacked_series(table, schema, rows)
    id_types = tuple(describe_id_column(table, name) for name in schema.id)
    types = ColumnTypes(id_types, describe_time_columns(table, schema, stamps))
    return rows, attrs.evolve(schema, types=types)


def as_frame(panel: Panel, schema: Schema) -> pd.DataFrame:
    """Convert a panel to a long frame of the id (if any), `time`, the targets and `exog`."""
    rows = panel.rows
    names = schema.channel_names((*schema.targets, *schema.exog))
    frame = pd.DataFrame(rows.values, columns=names)
    stamps = panel.times.stamps(rows.series_of_row, rows.steps)
    frame.insert(0, "time", stamps, allow_duplicates=True)
    if schema.id:
        frame.insert(0, "/".join(schema.id), panel.ids[rows.series_of_row], allow_duplicates=True)
    return frame


def with_every_target(table: Table, schema: Schema) -> Schema:
    """Return the schema with all unused numeric columns as targets, if it would have none."""
    with collect_warnings():  # the caller reads the table again, and the warnings are given then
        long_table, detected = reshape_and_assign_roles(table, schema)
    if detected.targets:
        return schema
    return attrs.evolve(schema, targets=unused_numeric_columns(long_table, detected))


def match_model_times(rows: ParsedRows, clock: Clock) -> ParsedRows:
    """Give the rows' times a zone if a fitted model's clock has one, and remove it if it has none.

    Raises InputError if only one of the rows and the clock has dates.
    """
    stamps = rows.stamps
    if isinstance(stamps, pd.DatetimeIndex) != clock.dated:
        now, then = ("no dates", "dates") if clock.dated else ("dates", "none")
        raise InputError(f"this data has {now}, and the model was fitted on data with {then}.")
    if clock.dated and stamps.tz is None and clock.zone is not None:
        stamps = clock.localized(stamps)
    elif clock.dated and stamps.tz is not None and clock.zone is None:
        stamps = stamps.tz_localize(None)
    return attrs.evolve(rows, stamps=stamps)
