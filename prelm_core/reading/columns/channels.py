"""From a table's columns to channels of numbers, by the role of each column."""

import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing, warn
from ..schema import Schema
from ..table import Table, texts
from .numbers import holds_words, numbers

MOST_CATEGORIES = 64


def categories_of(table: Table, schema: Schema) -> dict[str, tuple[str, ...]]:
    found = {}
    for name in (*schema.exog, *schema.past, *schema.static):
        column = table.frame[name]
        coded = name in schema.static and isinstance(column.dtype, pd.CategoricalDtype)
        if coded or holds_words(column, schema.missing):
            found[name] = tuple(sorted(set(_labels(table, name, schema))))
            if len(found[name]) > MOST_CATEGORIES:
                raise InputError(
                    f"the input {name!r} has {len(found[name]):,} different texts, above the "
                    f"limit of {MOST_CATEGORIES} categories."
                )
    return found


def _labels(table: Table, name: str, schema: Schema) -> np.ndarray:
    """An empty cell is a category too: in a column of holidays it is an ordinary day."""
    labels = texts(table.frame[name]).to_numpy(zero_copy_only=False)
    return np.where(pd.Index(labels).isin(schema.missing), "", labels)


def input_channels(table: Table, name: str, schema: Schema) -> np.ndarray:
    categories = (schema.categories or {}).get(name)
    if categories is None:
        return numbers(table, name, schema)
    labels = _labels(table, name, schema)
    codes = pd.Index(categories).get_indexer(labels)
    if unseen := sorted(set(labels[codes < 0]) - {""}):
        warn(
            f"the model has not seen {listing(map(repr, unseen))} in {name!r}, and takes it as an "
            "average row."
        )
    channels = (codes[:, None] == np.arange(len(categories))).astype(float)
    channels[codes < 0] = np.where(labels[codes < 0] == "", np.nan, 1 / len(categories))[:, None]
    return channels


def target_values(table: Table, name: str, schema: Schema) -> np.ndarray:
    """For a count, 1 for each cell that holds anything."""
    if schema.aggregate == "count":
        return np.where(_labels(table, name, schema) == "", np.nan, 1.0)
    return numbers(table, name, schema)


def static_channels(table: Table, name: str, schema: Schema) -> np.ndarray:
    """An empty cell says nothing, so one row of a series is enough."""
    channels = input_channels(table, name, schema)
    if channels.ndim == 2:
        channels[_labels(table, name, schema) == ""] = np.nan
    return channels


def weights_of(table: Table, name: str, schema: Schema) -> np.ndarray:
    weights = numbers(table, name, schema, sentinels=False)
    for row in np.flatnonzero(weights < 0)[:1]:
        raise InputError(
            f"{table.place(row)} has the negative weight {weights[row]:g} in {name!r}. A weight "
            "is 0 or more."
        )
    return weights
