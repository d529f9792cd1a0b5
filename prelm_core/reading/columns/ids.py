"""Making one id for each row from the user's id columns, and those columns again from the ids.

The values of several columns are joined by slashes. One column, `Schema.slash_column`, may hold
slashes of its own. In the others a slash is written as %2F, so that an id splits in only one way.
"""

import contextlib
import decimal
import re
import uuid
from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing
from ...panel.column_types import ColumnType
from ...panel.panel import id_key
from ..schema import Schema
from ..table import Table, first_true, is_numeric, texts, to_string_series

_INTEGER = r"0|-?[1-9][0-9]{0,17}"  # as an int64 is written, so that 007 is none
_NEEDS_ESCAPE = re.compile("/|%(?=2F|25)")
_ESCAPED = re.compile("%2F|%25")
_ESCAPES = {"/": "%2F", "%": "%25"}
_UNESCAPES = {escape: character for character, escape in _ESCAPES.items()}


def parse_ids(table: Table, schema: Schema) -> tuple[pd.Series | None, Schema]:
    """Return the id of each row's series, or None if the schema has no id columns.

    Text stays text, with its leading zeros. Also returns the schema with its `slash_column`.
    """
    if not schema.id:
        return None, schema
    columns = [_parse_id_column(table.frame[name]).reset_index(drop=True) for name in schema.id]
    without_id = np.all([column.isna() for column in columns], axis=0)
    if (row := first_true(without_id)) is not None:
        raise InputError(
            f"{table.place(row)} has no {listing(map(repr, schema.id))}. Every row needs its id."
        )
    if len(columns) == 1:
        return columns[0], schema

    dtypes = [kind.dtype for kind in schema.types.ids] if schema.types else [""] * len(columns)
    codes, labels = zip(*map(_label_values, columns, dtypes))
    if not schema.fitted:
        slashes = [sum("/" in label for label in column) for column in labels]
        schema = attrs.evolve(schema, slash_column=int(np.argmax(slashes)))
    parts = []
    for place, column in enumerate(labels):
        escaped = column if schema.slash_column in (None, place) else list(map(_escape, column))
        parts.append(pd.Series(pd.array(escaped, "string[pyarrow]").take(codes[place])))
    ids = parts[0]
    for part in parts[1:]:
        ids = ids + "/" + part
    if schema.slash_column is None and ids.nunique() < len(
        pd.MultiIndex.from_arrays(parts).unique()
    ):
        raise _ambiguity_error(schema)
    return ids, schema


def describe_id_column(table: Table, name: str) -> ColumnType:
    """Return the type of an id column."""
    column = table.frame[name]
    if isinstance(column.dtype, pd.CategoricalDtype):
        values = pd.Series(column.cat.categories)
        categories = tuple(map(str, values))
        kind = describe_values(table, name, values)
        kind = attrs.evolve(kind, categories=categories, ordered=bool(column.cat.ordered))
    else:
        values = column.drop_duplicates().dropna()
        kind = describe_values(table, name, values)
    if is_numeric(values):
        return kind
    words = (value for value in values.tolist() if isinstance(value, str))
    return attrs.evolve(kind, padded=tuple(w for w in words if not w or w != w.strip()))


def describe_values(table: Table, name: str, values: pd.Series) -> ColumnType:
    """Return the type of some values of a column. Whole numbers in a text file are integers."""
    if table.line is not None and values.astype(str).str.fullmatch(_INTEGER).all():
        return ColumnType(name, "int64")
    objects = pd.api.types.infer_dtype(values) if values.dtype == object else ""
    if objects == "mixed" and isinstance(values.iloc[0], uuid.UUID):
        objects = "uuid"
    is_arrow_text = isinstance(values.dtype, pd.ArrowDtype) and values.dtype.kind == "U"
    return ColumnType(name, "string" if is_arrow_text else str(values.dtype), objects)


def restore_ids(ids: pd.Index, schema: Schema, kinds: tuple[ColumnType, ...]) -> pd.DataFrame:
    """Return the user's id columns, with a row for each of these distinct ids."""
    if len(kinds) == 1 and not kinds[0].dtype:
        return pd.DataFrame({kinds[0].name: ids})
    rows = [_split(id_key(id), schema) for id in ids.tolist()]
    columns = {
        kind.name: _restore_column([row[place] for row in rows], kind)
        for place, kind in enumerate(kinds)
    }
    return pd.DataFrame(columns, pd.RangeIndex(len(ids)))


def _parse_id_column(column: pd.Series) -> pd.Series:
    """Return numeric ids as they are, and other ids as stripped text that is null where empty."""
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    if is_numeric(column) or (categorical and column.cat.categories.dtype.kind in "iu"):
        return column
    return to_string_series(texts(column)).replace("", None)


def _label_values(column: pd.Series, fitted_dtype: str) -> tuple[np.ndarray, list[str]]:
    """Return the index of each row's label, and the labels, of which the last is for a null.

    A whole number is written as it was in the fit, so that 7 and 7.0 are one series.
    """
    codes, distinct = pd.factorize(column)
    if fitted_dtype.lower().startswith(("int", "uint")):
        return codes, [*map(id_key, distinct.tolist()), ""]
    if fitted_dtype.lower().startswith("float") and column.dtype.kind in "iu":
        distinct = distinct.astype(float)
    return codes, [*distinct.astype(str).tolist(), ""]


def _escape(label: str) -> str:
    """Return a label with no slash in it, from which `_split` recovers the original."""
    return _NEEDS_ESCAPE.sub(lambda match: _ESCAPES[match[0]], label)


def _split(id: str, schema: Schema) -> list[str]:
    """Return the text of each id column in one id."""
    if len(schema.id) == 1:
        return [id]
    parts = id.split("/")
    own_slashes = len(parts) - len(schema.id)
    if schema.slash_column is None:
        if own_slashes:
            raise _ambiguity_error(schema)
        return parts
    own = slice(schema.slash_column, schema.slash_column + own_slashes + 1)
    verbatim = "/".join(parts[own])
    if "%" in id:
        parts = [_ESCAPED.sub(lambda match: _UNESCAPES[match[0]], part) for part in parts]
    parts[own] = [verbatim]
    return parts


def _ambiguity_error(schema: Schema) -> InputError:
    """Return the error for ids with slashes, which a model of format 1 or 2 cannot split."""
    return InputError(
        f"values of {listing(map(repr, schema.id))} hold a slash, and this model is from an older "
        "release, which did not keep such columns apart. Fit it again."
    )


def _restore_column(labels: list[str], kind: ColumnType) -> pd.Series:
    """Return one id column in its own type. A categorical gains any category that it lacks."""
    spellings = {text.strip(): text for text in kind.padded}
    values = _convert([spellings.get(label, label or None) for label in labels], kind)
    if kind.categories is None:
        return values
    known = _convert(list(kind.categories), kind)
    categories = pd.concat([known, values.dropna()]).drop_duplicates()
    return values.astype(pd.CategoricalDtype(pd.Index(categories), kind.ordered))


def _convert(labels: list[str | None], kind: ColumnType) -> pd.Series:
    """Convert texts to a column's type, or to a wider one if a later id does not fit in it."""
    values: list[object] = list(labels)
    with contextlib.suppress(ValueError, TypeError, ArithmeticError, KeyError):
        parse = _find_parser(kind)
        values = [None if label is None else parse(label) for label in labels]
        column = pd.Series(values, dtype=kind.dtype or None)
        if column.isna().sum() == labels.count(None):
            return column
    return pd.Series(values)


def _find_parser(kind: ColumnType) -> Callable[[str], object]:
    """Return the function that makes a value of a column's type from its text."""
    parsers: dict[str, Callable[[str], object]] = {
        "int|uint": _parse_integer,
        "mixed-integer$": lambda text: int(text) if re.fullmatch(_INTEGER, text) else text,
        "float|double|mixed-integer-float": float,
        "bool": {"True": True, "False": False}.__getitem__,
        "datetime|timestamp": pd.Timestamp,
        "date": lambda text: pd.Timestamp(text).date(),
        "timedelta|duration": pd.Timedelta,
        "decimal": decimal.Decimal,
        "uuid": uuid.UUID,
    }
    name = (kind.objects or kind.dtype).lower()
    return next((parse for start, parse in parsers.items() if re.match(start, name)), str)


def _parse_integer(text: str) -> int:
    """Return the integer that is written just so. Raises ValueError for 007, which is not 7."""
    if str(int(text)) != text:
        raise ValueError(text)
    return int(text)
