"""Parsing a table's columns, by their roles, into channels of numbers.

A numeric column gives one channel. An input that holds text gives a channel for each category.
"""

import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing, warn
from ..schema import Schema
from ..table import Table, first_true, texts
from .numbers import holds_words, numbers

_MAX_CATEGORIES = 64  # in one input


def find_categories(table: Table, schema: Schema) -> dict[str, tuple[str, ...]]:
    """Return the sorted categories of each input that holds text or is a static categorical."""
    categories = {}
    for name in schema.inputs:
        column = table.frame[name]
        declared = name in schema.static and isinstance(column.dtype, pd.CategoricalDtype)
        if declared or holds_words(column, schema.missing):
            categories[name] = tuple(sorted(set(_category_labels(table, name, schema))))
            if len(categories[name]) > _MAX_CATEGORIES:
                raise InputError(
                    f"the input {name!r} has {len(categories[name]):,} different texts, above the "
                    f"limit of {_MAX_CATEGORIES} categories."
                )
    return categories


def parse_channels(table: Table, schema: Schema) -> np.ndarray:
    """Return the targets, the inputs that vary and any weight, (rows, channels); NaN if missing."""
    targets = [parse_target(table, name, schema) for name in schema.targets]
    for name, values in zip(schema.targets, targets):
        if np.isnan(values).all():
            raise InputError(f"{table.name} has no values in {name!r}.")
    inputs = [_parse_input(table, name, schema) for name in (*schema.exog, *schema.past)]
    weights = [_parse_weights(table, name, schema) for name in schema.weights]
    return np.column_stack([*targets, *inputs, *weights])


def parse_static_channels(table: Table, schema: Schema) -> np.ndarray:
    """Return the static features, (rows, channels).

    An empty cell is NaN and not a category, so that one row of a series is enough to give a value.
    """
    blocks = [np.empty((len(table.frame), 0))]
    for name in schema.static:
        channels = _parse_input(table, name, schema)
        if name in (schema.categories or {}):
            channels[_category_labels(table, name, schema) == ""] = np.nan
        blocks.append(channels)
    return np.column_stack(blocks)


def parse_target(table: Table, name: str, schema: Schema) -> np.ndarray:
    """Return a target's values, (rows,). If rows are counted, each cell that is not empty is 1."""
    if schema.aggregate == "count":
        return np.where(_category_labels(table, name, schema) == "", np.nan, 1.0)
    return numbers(table, name, schema)


def _parse_input(table: Table, name: str, schema: Schema) -> np.ndarray:
    """Return a numeric input, (rows,), or the one-hot code of a text input, (rows, categories).

    A text that is not among the schema's categories gets an equal share of each, and is NaN if it
    is empty.
    """
    categories = (schema.categories or {}).get(name)
    if categories is None:
        return numbers(table, name, schema)
    labels = _category_labels(table, name, schema)
    codes = pd.Index(categories).get_indexer(labels)
    unknown = codes < 0
    if unseen := sorted(set(labels[unknown]) - {""}):
        warn(
            f"the model has not seen {listing(map(repr, unseen))} in {name!r}, and takes it as an "
            "average row."
        )
    channels = (codes[:, None] == np.arange(len(categories))).astype(float)
    channels[unknown] = np.where(labels[unknown] == "", np.nan, 1 / len(categories))[:, None]
    return channels


def _parse_weights(table: Table, name: str, schema: Schema) -> np.ndarray:
    """Return the weight of each row. Raises InputError if one is negative."""
    weights = numbers(table, name, schema, sentinels=False)
    if (row := first_true(weights < 0)) is not None:
        raise InputError(
            f"{table.place(row)} has the negative weight {weights[row]:g} in {name!r}. A weight "
            "is 0 or more."
        )
    return weights


def _category_labels(table: Table, name: str, schema: Schema) -> np.ndarray:
    """Return the text of each cell, with "" for the user's marks of missing values.

    The empty text can be a category: in a column of holidays it is an ordinary day.
    """
    labels = texts(table.frame[name]).to_numpy(zero_copy_only=False)
    return np.where(pd.Index(labels).isin(schema.missing), "", labels)
