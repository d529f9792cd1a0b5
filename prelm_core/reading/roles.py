"""Settling which columns of a table are the targets, the time, the ids and the inputs."""

import attrs
import numpy as np

from .._base.errors import InputError, listing
from .columns.numbers import holds_words, is_missing
from .columns.time_columns import with_time_columns
from .reshape.reports import carry_years_down
from .reshape.wide import convert_to_long
from .schema import ROW_ORDER, Schema
from .table import MAX_LISTED_COLUMNS, Table, stride

_COUNT_COLUMN = "count"  # the target, if rows are counted and the user names none
_SAMPLE_ROWS = 1000  # that are checked to see whether a column is empty


def reshape_and_assign_roles(table: Table, schema: Schema) -> tuple[Table, Schema]:
    """Convert a table to the long layout, and match the schema's names to its columns.

    The returned schema spells each name as the table does, and names the time columns.
    """
    if not schema.fitted:
        schema = schema.with_default_names(table.frame.columns)
    table, schema = _add_implied_columns(table, schema)
    table, schema = convert_to_long(table, schema)
    table = carry_years_down(table)
    schema = _match_names(table, schema)
    if not schema.time:
        schema = with_time_columns(table, schema)
    return table, schema


def unused_numeric_columns(table: Table, schema: Schema) -> list[str]:
    """Return the names of the columns that hold numbers and have no role in the schema."""
    sample = stride(len(table.frame), _SAMPLE_ROWS)
    return [
        str(name)
        for name, column in table.frame.items()
        if name not in schema.names
        and column.dtype.kind != "M"
        and not holds_words(column, schema.missing)
        and not is_missing(column.iloc[sample]).all()
    ]


def find_sole_target(table: Table, schema: Schema) -> str:
    """Return the only numeric column that has no role. Raises InputError unless there is one."""
    candidates = unused_numeric_columns(table, schema)
    if len(candidates) != 1:
        columns = listing(table.frame.columns, MAX_LISTED_COLUMNS)
        raise InputError(f"name the --target. {table.name} has the columns {columns}.")
    return candidates[0]


def _add_implied_columns(table: Table, schema: Schema) -> tuple[Table, Schema]:
    """Add constant columns for those that the data may leave out.

    Counting rows needs no target column. Later data for a fitted model needs no weights and no
    static features.
    """
    defaults = {}
    if schema.aggregate == "count":
        if not (schema.targets or schema.fitted):
            schema = attrs.evolve(schema, targets=_COUNT_COLUMN)
        if schema.targets == (_COUNT_COLUMN,):
            defaults[_COUNT_COLUMN] = 1.0
    if schema.fitted:
        defaults |= dict.fromkeys(schema.weights, 1.0)
        defaults |= dict.fromkeys(schema.static, np.nan)
    absent = {name: value for name, value in defaults.items() if table.find(name) is None}
    if absent:
        table = table.with_frame(table.frame.assign(**absent))
    return table, schema


def _match_names(table: Table, schema: Schema) -> Schema:
    """Respell each name in the schema as the table does. Raises InputError if one is absent."""

    def match(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(table.column(name) for name in names)

    categories = schema.categories
    categorical = [name for name in schema.inputs if name in (categories or {})]
    return attrs.evolve(
        schema,
        targets=match(schema.targets),
        id=match(schema.id),
        exog=match(schema.exog),
        past=match(schema.past),
        static=match(schema.static),
        weight=schema.weight and table.column(schema.weight),
        time=_match_time_names(table, schema),
        categories=categories and {table.column(name): categories[name] for name in categorical},
    )


def _match_time_names(table: Table, schema: Schema) -> tuple[str, ...]:
    """Return the time columns as the table spells them, or none if they must be detected."""
    names = schema.time
    if len(names) == 1 and table.find(names[0]) is None:
        names = tuple(names[0].split(","))  # as in --time year,month
    if names == ROW_ORDER:
        return names
    if schema.fitted and not all(table.find(name) for name in names):
        return ()  # later data for a model may hold its time in other columns
    return tuple(table.column(name) for name in names)
