"""What the rows of a wide table stand for: series, or variables."""

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing, suggestion, warn
from ..columns.numbers import holds_words, is_missing
from ..schema import Schema
from ..table import Table, folded, texts

MISSPELT = 0.8  # how alike two names are if one is a slip for the other


def with_joined_names_apart(table: Table) -> Table:
    """Eurostat's first column is `unit,geo\\time`, with such a list in each cell."""
    name = next(iter(table.frame), "")
    if "\\" not in name:
        return table
    parts = table.frame[name].astype(str).str.split(",", expand=True)
    names = name.partition("\\")[0].split(",")
    if len(names) != len(parts.columns):
        return table
    frame = pd.concat([parts.set_axis(names, axis=1), table.frame], axis=1)
    return attrs.evolve(table, frame=frame)


def column_of_variables(table: Table, wanted: tuple[str, ...]) -> str | None:
    """The one whose cells have the wanted names. A single name may also be for all the values."""
    near = ""
    for name, column in table.frame.items() if wanted else ():
        cells = texts(column).unique().to_pylist()
        if set(map(folded, wanted)) <= set(map(folded, cells)):
            return str(name)
        near = near or suggestion(wanted[0], cells, MISSPELT)
    if near or len(wanted) > 1:
        raise InputError(f"{table.name} has no rows or columns called {listing(wanted)}.{near}")
    return None


def with_ids(table: Table, schema: Schema, variables: str | None) -> tuple[Table, Schema]:
    """The first column that tells the rows apart; or all that vary; or the rows' numbers."""
    frame = table.frame
    if variables:
        frame = frame[_names_in(frame[variables]) == folded(schema.values[0])]
    if len(frame) == 1:
        return table, schema
    words = [name for name in frame if frame[name].nunique() > 1 and holds_words(frame[name])]
    whole = [name for name in words + list(frame)[:1] if not is_missing(frame[name]).any()]
    ids = next(([name] for name in whole if frame[name].is_unique), words)
    if not ids:
        numbered = table.frame.assign(row=np.arange(1, len(table.frame) + 1))
        ids, table = ["row"], attrs.evolve(table, frame=numbered)
    warn(f"each row is a series, named by {listing(map(repr, ids))}. --id names other columns.")
    return table, attrs.evolve(schema, id=ids)


def with_variables_as_columns(table: Table, schema: Schema, variables: str, value: str) -> Table:
    """From a melted table. A variable that stands in two rows keeps both, to be refused."""
    frame, names = table.frame, _names_in(table.frame[variables])
    keys = [name for name in frame if name not in (variables, value)]

    def rows_of(wanted: str) -> pd.DataFrame:
        rows = frame[names == folded(wanted)].drop(columns=variables)
        repeats = rows.groupby(keys, dropna=False).cumcount() if keys else range(len(rows))
        return rows.rename(columns={value: wanted}).assign(**{"#": repeats})

    joined, *others = map(rows_of, schema.values)
    for other in others:
        joined = joined.merge(other, "outer", [*keys, "#"])
    # Joined rows come from several lines.
    return attrs.evolve(table, frame=joined.drop(columns="#"), line=None if others else table.line)


def _names_in(column: pd.Series) -> np.ndarray:
    coded = texts(column).dictionary_encode()
    return np.array(list(map(folded, coded.dictionary.to_pylist())), object)[
        coded.indices.to_numpy()
    ]  # type: ignore[no-any-return]
