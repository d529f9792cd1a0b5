"""Which of a file's tables is meant."""

import math

import numpy as np
import pandas as pd

from ..._base.errors import InputError, collect_warnings, listing, warn
from ..columns.numbers import holds_words
from ..columns.times import times
from ..reshape.tidying import tidied
from ..roles import understood
from ..schema import Schema
from ..table import Table, folded
from .neighbours import side_by_side

_ALIKE = 1.5  # steps within this factor count as the same


def chosen(tables: list[Table], schema: Schema) -> Table:
    """The one that the user numbered; or of those that hold the most names, the finest."""
    tables = [part for table in tables for part in side_by_side(table)]
    tables = (list(filter(_has_numbers, tables)) or tables) if len(tables) > 1 else tables
    if schema.table is not None and not schema.fitted and schema.table > len(tables):
        raise InputError(
            f"{tables[0].name} has {len(tables)} table(s), so no table {schema.table}."
        )
    if len(tables) == 1:
        number = 0
    elif schema.table is not None:
        number = min(schema.table, len(tables)) - 1
    else:
        number = _likeliest(tables, schema)
        listed = listing((f"{i + 1}: {_described(each)}" for i, each in enumerate(tables)), 6)
        warn(
            f"{tables[0].name} has {len(tables):,} tables ({listed}). Took table {number + 1}; "
            "--table names another."
        )
    table = tables[number]
    if table.footer and len(tables) == 1:
        warn(f"left out the footer of {table.name}: {table.footer!r:.70}.")
    return table


def _likeliest(tables: list[Table], schema: Schema) -> int:
    """Of equally fine ones, the longest; and of those the first."""
    wanted = set(map(folded, schema.names))
    held = [len(wanted & set(map(folded, [*each.frame, *each.aliases]))) for each in tables]
    numbers = [number for number, count in enumerate(held) if count == max(held)]
    longest = max(len(tables[number].frame) for number in numbers)
    steps = {
        number: _step(tables[number], schema, len(tables[number].frame) == longest)
        for number in numbers
    }
    finest = [number for number, step in steps.items() if step <= _ALIKE * min(steps.values())]
    return max(finest, key=lambda number: (len(tables[number].frame), -number))


def _has_numbers(table: Table) -> bool:
    return not all(holds_words(each) for _, each in table.frame.items())


def _step(table: Table, schema: Schema, longest: bool) -> float:
    """The usual one, in microseconds. It is endless where there are no dates."""
    try:
        with collect_warnings():
            table, schema = understood(table, schema)
            stamps = times(tidied(table, schema), schema)[0]
    except InputError:
        return 0.0 if longest else math.inf  # a fault in the main table is not passed over
    if not isinstance(stamps, pd.DatetimeIndex) or stamps.nunique() < 2:
        return math.inf
    return float(np.median(np.diff(np.unique(stamps.asi8))))


def _described(table: Table) -> str:
    return f"{table.title or listing(table.frame.columns, 3)}, {len(table.frame):,} rows"
