"""The tables in JSON: records, arrays of arrays, or columns, at any depth."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..._base.errors import InputError
from ..columns.cells import content, kind
from ..columns.stamps import YEARS
from ..table import Table, from_frame

Found = tuple[str, pd.DataFrame]  # with its path in the document

_MOST_KEYS = 20_000
_MOST_DEPTH = 12


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(?:(?:\[\s*)*\{\s*"|\[\s*\[\s*["\dn-]|\[\s*-?[\d.]+\s*,)', text))


def tables_in(text: str, name: str) -> list[Table]:
    document, lines = _parsed(text, name)
    tables = []
    for path, frame in _frames(document, "", 0):
        if len(frame.columns) > _MOST_KEYS:
            raise InputError(f"{name} has more than {_MOST_KEYS:,} different keys in one table.")
        if not frame.empty:
            frame = from_frame(frame, name).frame
            line = lines.__getitem__ if len(lines) == len(frame) and not path else None
            tables.append(Table(frame, name, aliases=_last_keys(frame), line=line, title=path))
    if not tables:
        raise InputError(f"{name} is JSON, but holds no table: no list of records or of values.")
    return tables


def _parsed(text: str, name: str) -> tuple[Any, list[int]]:
    """JSON Lines become a list, and come with the number of each one's line."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    try:
        try:
            return json.loads(text), []
        except json.JSONDecodeError as error:
            if not error.msg.startswith("Extra data"):
                raise InputError(f"{name} is not JSON: {error}.") from error
        records = []
        for number, line in lines:
            try:
                records.append(json.loads(line))
            except ValueError as error:
                raise InputError(f"{name}, line {number}, is not JSON: {error}.") from error
        return records, [number for number, _ in lines]
    except RecursionError as error:
        raise InputError(f"{name} is nested too deeply to be a table.") from error


def _frames(node: Any, path: str, depth: int) -> Iterator[Found]:
    if depth < _MOST_DEPTH and node and isinstance(node, dict):
        yield from _of_an_object(node, path, depth + 1)
    elif depth < _MOST_DEPTH and node and isinstance(node, list):
        yield from _of_an_array(node, path, depth + 1)


def _of_an_array(items: list[Any], path: str, depth: int) -> Iterator[Found]:
    own = path.rpartition(".")[2] or "value"
    if _is_a_column(items):
        yield path, pd.DataFrame({own: items})
    elif all(isinstance(each, list) for each in items) and _is_a_column(items[0]):
        yield path, _of_rows(items, own)
    elif all(isinstance(each, dict) for each in items):
        yield from _of_records(items, path, depth)
    else:  # such as a page's facts, and then its records
        for each in items:
            yield from _frames(each, path, depth)


def _of_rows(rows: list[list[Any]], own: str, names: list[str] | None = None) -> pd.DataFrame:
    """Without names, they are in a first row of words; or else pairs are a time and a value."""
    worded = all(isinstance(cell, str) and kind(cell) == "word" for cell in rows[0])
    if names is None and worded and len(rows) > 1:
        names, rows = rows[0], rows[1:]
    frame = pd.DataFrame(rows)
    if names is not None and len(names) == len(frame.columns):
        return frame.set_axis(names, axis=1)
    if len(frame.columns) == 2 and own != "value":
        return frame.set_axis(["time", own], axis=1)
    return frame.set_axis([f"column{i + 1}" for i in frame.columns], axis=1)


def _of_records(records: list[dict[str, Any]], path: str, depth: int) -> Iterator[Found]:
    """Records that each hold a table, as one for each series, give their values to its rows."""
    inner: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for record in records if _holds_a_table(records[0]) else []:
        for where, frame in _frames(record, path, depth):
            facts = {key: value for key, value in _facts(record).items() if key not in frame}
            inner[where].append(frame.assign(**facts) if len(records) > 1 else frame)
    for where, frames in inner.items():
        yield where, pd.concat(frames, ignore_index=True)
    if len({key for record in records for key in record}) > _MOST_KEYS:
        raise InputError(f"the records have more than {_MOST_KEYS:,} different keys.")
    nested = any(isinstance(value, dict) for value in records[0].values())
    yield path, pd.DataFrame(list(map(_facts, records)) if nested or inner else records)


def _of_an_object(node: dict[str, Any], path: str, depth: int) -> Iterator[Found]:
    if _is_keyed_by_rows(node):
        values = list(node.values())
        records = all(isinstance(each, dict) for each in values)
        own = path.rpartition(".")[2] or "value"
        frame = pd.DataFrame(map(_facts, values) if records else {own: values}, index=list(node))
        yield path, _with_its_keys(frame)
        return
    columns: dict[tuple[type, int], dict[str, Any]] = defaultdict(dict)
    below: list[Found] = []
    for key, value in node.items():
        where = f"{path}.{key}".lstrip(".")
        if names := _names_of_rows(node, value):
            below.append((where, _with_an_index(_of_rows(value, key, names), node.get("index"))))
        elif _is_a_column(value) or (_is_keyed_by_rows(value) and _is_a_column([*value.values()])):
            columns[type(value), len(value)][key] = value
        else:
            below += _frames(value, where, depth)
    for (form, _), same_length in columns.items():
        frame = pd.DataFrame(same_length)
        yield path, _with_its_keys(frame) if form is dict else _with_columns_below(frame, below)
    yield from below


def _names_of_rows(node: dict[str, Any], value: Any) -> list[str] | None:
    """For an array of arrays: the list of as many names that stands beside it."""
    if not (value and isinstance(value, list) and all(isinstance(row, list) for row in value)):
        return None
    for key, other in node.items():
        if isinstance(other, list) and other is not value and len(other) == len(value[0]):
            names = [each.get("name") if isinstance(each, dict) else each for each in other]
            if key != "index" and all(isinstance(each, str) for each in names):
                return list(map(str, names))
    return None


def _with_an_index(frame: pd.DataFrame, index: Any) -> pd.DataFrame:
    fits = _is_a_column(index) and len(index) == len(frame)
    return _with_its_keys(frame.set_axis(list(map(str, index)))) if fits else frame


def _with_its_keys(frame: pd.DataFrame) -> pd.DataFrame:
    """They become a column, unless they only number the rows."""
    numbers = pd.to_numeric(frame.index, errors="coerce")
    if numbers.min() < YEARS.start:
        return frame.reset_index(drop=True)
    return frame.rename_axis("key" if "time" in frame else "time")


def _with_columns_below(frame: pd.DataFrame, below: list[Found]) -> pd.DataFrame:
    """Columns of the same length that lie deeper and have no time of their own belong to it."""
    for found in list(below):
        other = found[1]
        timed = other.index.name or any(map(_is_a_time, other.items()))
        if len(other) == len(frame) and not timed and any(map(_is_a_time, frame.items())):
            frame = pd.concat([frame, other], axis=1)
            below[:] = [each for each in below if each is not found]
    return frame


def _is_a_time(item: tuple[Any, pd.Series]) -> bool:
    name, column = item
    return bool(re.search("time|date|^t$", str(name).lower())) or content(column) == "date"


def _is_a_column(node: Any) -> bool:
    return (
        bool(node)
        and isinstance(node, list)
        and not any(isinstance(each, dict | list) for each in node)
    )


def _is_keyed_by_rows(node: Any) -> bool:
    """By their times or numbers."""
    keys = list(node)[:20] if isinstance(node, dict) else []
    return bool(keys) and all(kind(key) in ("time", "number") for key in keys)


def _holds_a_table(record: dict[str, Any]) -> bool:
    return any(
        (isinstance(value, list) and len(value) > 1)
        or _is_keyed_by_rows(value)
        or any(
            isinstance(each, dict) and _holds_a_table(each)
            for each in (value if isinstance(value, list) else [value])
        )
        for value in record.values()
    )


def _facts(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Its single values, with those of nested objects under dotted names."""
    facts: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            facts |= {} if _is_keyed_by_rows(value) else _facts(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            facts[prefix + key] = value
    return facts


def _last_keys(frame: pd.DataFrame) -> dict[str, str]:
    """Other names: `temp` for `main.temp`, `close` for `4. close`, and `2` for `column2`."""
    lasts = {name: re.sub(r"^.*\.|^column(?=\d)", "", name).strip() for name in frame.columns}
    counts = Counter(lasts.values())
    return {last: name for name, last in lasts.items() if counts[last] == 1}
