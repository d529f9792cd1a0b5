"""Which of a table's columns has which role, once it is in the long layout."""

from typing import Any

import attrs
import numpy as np

from .._base.errors import InputError, listing
from .columns.numbers import holds_words, is_missing
from .columns.time_columns import with_time_columns
from .reshape.tidying import with_years_carried_down
from .reshape.wide import as_long
from .schema import ROW_ORDER, Schema
from .table import Table

_COUNT = "count"  # the target, where rows are counted and none is named


def understood(table: Table, schema: Schema) -> tuple[Table, Schema]:
    """In the long layout, with the table's own spelling of each name, and its time columns."""
    if not schema.fitted:
        schema = schema.with_usual_names(table.frame.columns)
    table, schema = as_long(*_with_implied_columns(table, schema))
    table = with_years_carried_down(table)
    return table, _resolved(table, schema)


def columns_of_numbers(table: Table, schema: Schema) -> list[str]:
    """Those that have no role yet."""
    return [
        str(name)
        for name, column in table.frame.items()
        if name not in schema.names
        and column.dtype.kind != "M"
        and not holds_words(column, schema.missing)
        and not is_missing(column.iloc[:: len(column) // 1000 + 1]).all()
    ]


def sole_target(table: Table, schema: Schema) -> str:
    free = columns_of_numbers(table, schema)
    if len(free) != 1:
        raise InputError(
            f"name the --target. {table.name} has the columns {listing(table.frame.columns, 30)}."
        )
    return free[0]


def _with_implied_columns(table: Table, schema: Schema) -> tuple[Table, Schema]:
    """A count needs no target, and a model's later data needs no weights or static features."""
    fitted, implied = schema.fitted, {}
    if schema.aggregate == "count" and not (schema.targets or fitted):
        schema = attrs.evolve(schema, targets=_COUNT)
    if schema.aggregate == "count" and schema.targets == (_COUNT,):
        implied[_COUNT] = 1.0
    if fitted:
        implied |= dict.fromkeys(schema.weights, 1.0) | dict.fromkeys(schema.static, np.nan)
    lacking = {name: value for name, value in implied.items() if table.find(name) is None}
    return attrs.evolve(table, frame=table.frame.assign(**lacking)) if lacking else table, schema


def _resolved(table: Table, schema: Schema) -> Schema:
    named: dict[str, Any] = {
        role: tuple(map(table.column, getattr(schema, role)))
        for role in ("targets", "id", "exog", "past", "static")
    }
    named["weight"] = schema.weight and table.column(schema.weight)
    time = schema.time
    if len(time) == 1 and table.find(time[0]) is None:
        time = tuple(time[0].split(","))
    # A model's later data may hold its time in other columns.
    if schema.fitted and time != ROW_ORDER and not all(map(table.find, time)):
        time = ()
    if time != ROW_ORDER:
        time = tuple(map(table.column, time))
    before = (*schema.exog, *schema.past, *schema.static)
    categories = schema.categories and {
        table.column(name): schema.categories[name] for name in before if name in schema.categories
    }
    schema = attrs.evolve(schema, time=time, categories=categories, **named)
    return schema if time else with_time_columns(table, schema)
