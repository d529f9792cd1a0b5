"""Finding the tables in a JSON document: records, arrays of rows, or columns, at any depth."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from ..._base.errors import InputError
from ..table import Table, table_from_frame
from ..text.cells import classify_cell, classify_column
from ..text.dates import PLAUSIBLE_YEARS

JsonValue = Any  # whatever `json.loads` returns; the functions here test its type
JsonObject = dict[str, JsonValue]

_MAX_KEYS = 20_000  # in one table
_MAX_DEPTH = 12  # of nesting that is searched for tables
_SAMPLE_KEYS = 20  # that decide whether an object's keys label rows
_DEFAULT_COLUMN = "value"  # names the values at the top of a document, which have no key


class _FoundFrame(NamedTuple):
    """A table in a document, and the keys that lead to it, joined by dots."""

    path: str
    frame: pd.DataFrame


def is_json(text: str) -> bool:
    """Return whether a text starts like a JSON object, or an array of objects, rows or numbers."""
    return bool(re.match(r'\s*(?:(?:\[\s*)*\{\s*"|\[\s*\[\s*["\dn-]|\[\s*-?[\d.]+\s*,)', text))


def parse_tables(text: str, name: str) -> list[Table]:
    """Return every table in JSON or JSON Lines, each titled with its path in the document."""
    document, line_numbers = _load_document(text, name)
    tables = []
    for path, frame in _find_frames(document, "", 0):
        if len(frame.columns) > _MAX_KEYS:
            raise InputError(f"{name} has more than {_MAX_KEYS:,} different keys in one table.")
        if frame.empty:
            continue
        frame = table_from_frame(frame, name).frame
        row_per_line = len(line_numbers) == len(frame) and not path
        line = line_numbers.__getitem__ if row_per_line else None
        tables.append(Table(frame, name, aliases=_short_names(frame), line=line, title=path))
    if not tables:
        raise InputError(f"{name} is JSON, but holds no table: no list of records or of values.")
    return tables


def _load_document(text: str, name: str) -> tuple[JsonValue, list[int]]:
    """Parse JSON. JSON Lines become a list, and are returned with each item's line number."""
    try:
        try:
            return json.loads(text), []
        except json.JSONDecodeError as error:
            if not error.msg.startswith("Extra data"):
                raise InputError(f"{name} is not JSON: {error}.") from error
        return _load_json_lines(text, name)
    except RecursionError as error:
        raise InputError(f"{name} is nested too deeply to be a table.") from error


def _load_json_lines(text: str, name: str) -> tuple[list[JsonValue], list[int]]:
    """Parse each line that is not blank as JSON, and return the values and their line numbers."""
    values, line_numbers = [], []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            try:
                values.append(json.loads(line))
            except ValueError as error:
                raise InputError(f"{name}, line {number}, is not JSON: {error}.") from error
            line_numbers.append(number)
    return values, line_numbers


def _find_frames(node: JsonValue, path: str, depth: int) -> Iterator[_FoundFrame]:
    """Yield the tables in one node of a document, and in the nodes below it."""
    if depth >= _MAX_DEPTH or not node:
        return
    if _is_keyed_by_row(node):
        yield _FoundFrame(path, _frame_from_keyed_rows(node, path))
    elif isinstance(node, dict):
        yield from _find_in_object(node, path, depth + 1)
    elif isinstance(node, list):
        yield from _find_in_array(node, path, depth + 1)


def _find_in_array(items: list[JsonValue], path: str, depth: int) -> Iterator[_FoundFrame]:
    """Yield the tables in an array, which may be a column, a list of rows or a list of records."""
    if _is_column(items):
        yield _FoundFrame(path, pd.DataFrame({_last_key(path): items}))
    elif all(isinstance(item, list) for item in items) and _is_column(items[0]):
        yield _FoundFrame(path, _frame_from_rows(items, _last_key(path)))
    elif all(isinstance(item, dict) for item in items):
        yield from _find_in_records(items, path, depth)
    else:  # a mixture, such as an object about paging followed by the list of records
        for item in items:
            yield from _find_frames(item, path, depth)


def _find_in_records(records: list[JsonObject], path: str, depth: int) -> Iterator[_FoundFrame]:
    """Yield the tables that are nested in a list of records, and then the records themselves.

    If each record holds a table, as with one record per series, the tables at the same path are
    stacked, and each record's scalar fields become columns of its rows.
    """
    nested_frames: dict[str, list[pd.DataFrame]] = defaultdict(list)
    if _contains_table(records[0]):
        for record in records:
            for nested_path, frame in _find_frames(record, path, depth):
                fields = {k: value for k, value in _flatten(record).items() if k not in frame}
                labelled = frame.assign(**fields) if len(records) > 1 else frame
                nested_frames[nested_path].append(labelled)
    for nested_path, frames in nested_frames.items():
        yield _FoundFrame(nested_path, pd.concat(frames, ignore_index=True))
    if len({key for record in records for key in record}) > _MAX_KEYS:
        raise InputError(f"the records have more than {_MAX_KEYS:,} different keys.")
    if nested_frames or any(isinstance(value, dict) for value in records[0].values()):
        records = [_flatten(record) for record in records]
    yield _FoundFrame(path, pd.DataFrame(records))


def _find_in_object(node: JsonObject, path: str, depth: int) -> Iterator[_FoundFrame]:
    """Yield a table for each group of equally long columns in an object, then the deeper tables."""
    column_groups: dict[tuple[type, int], JsonObject] = defaultdict(dict)
    deeper: list[_FoundFrame] = []
    for key, value in node.items():
        child_path = f"{path}.{key}".lstrip(".")
        if names := _find_column_names(node, value):
            frame = _frame_from_rows(value, key, names)
            deeper.append(_FoundFrame(child_path, _attach_index(frame, node.get("index"))))
        elif _is_column(value) or (_is_keyed_by_row(value) and _is_column([*value.values()])):
            column_groups[type(value), len(value)][key] = value
        else:
            deeper += _find_frames(value, child_path, depth)
    for (container, _), columns in column_groups.items():
        frame = pd.DataFrame(columns)
        if container is dict:
            frame = _name_or_drop_index(frame)
        else:
            frame, deeper = _absorb_deeper_columns(frame, deeper)
        yield _FoundFrame(path, frame)
    yield from deeper


def _frame_from_keyed_rows(node: JsonObject, path: str) -> pd.DataFrame:
    """Make a frame of an object that maps each time or row number to a record or to a value."""
    rows = list(node.values())
    if all(isinstance(row, dict) for row in rows):
        frame = pd.DataFrame(map(_flatten, rows), index=list(node))
    else:
        frame = pd.DataFrame({_last_key(path): rows}, index=list(node))
    return _name_or_drop_index(frame)


def _frame_from_rows(
    rows: list[list[JsonValue]], key: str, names: list[str] | None = None
) -> pd.DataFrame:
    """Make a frame of an array of arrays that the document stores under `key`.

    Without `names`, a first row of words is the header. Failing that, pairs are taken as a time and
    a value named `key`, and other columns are numbered.
    """
    all_words = all(isinstance(cell, str) and classify_cell(cell) == "word" for cell in rows[0])
    if names is None and all_words and len(rows) > 1:
        names, rows = rows[0], rows[1:]
    frame = pd.DataFrame(rows)
    if names is not None and len(names) == len(frame.columns):
        return frame.set_axis(names, axis=1)
    if len(frame.columns) == 2 and key != _DEFAULT_COLUMN:
        return frame.set_axis(["time", key], axis=1)
    return frame.set_axis([f"column{i + 1}" for i in frame.columns], axis=1)


def _find_column_names(node: JsonObject, rows: JsonValue) -> list[str] | None:
    """If `rows` is an array of arrays, return the list in `node` that has a name per column."""
    if not (rows and isinstance(rows, list) and all(isinstance(row, list) for row in rows)):
        return None
    for key, sibling in node.items():
        if isinstance(sibling, list) and sibling is not rows and len(sibling) == len(rows[0]):
            names = [item.get("name") if isinstance(item, dict) else item for item in sibling]
            if key != "index" and all(isinstance(name, str) for name in names):
                return list(map(str, names))
    return None


def _attach_index(frame: pd.DataFrame, index: JsonValue) -> pd.DataFrame:
    """Label a frame's rows with `index`, as in pandas' "split" format, if it has one per row."""
    if not (_is_column(index) and len(index) == len(frame)):
        return frame
    return _name_or_drop_index(frame.set_axis([str(label) for label in index]))


def _name_or_drop_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop an index that just numbers the rows. Name any other, so that it becomes a column."""
    numbers = pd.to_numeric(frame.index, errors="coerce")
    if numbers.min() < PLAUSIBLE_YEARS.start:
        return frame.reset_index(drop=True)
    return frame.rename_axis("key" if "time" in frame else "time")


def _absorb_deeper_columns(
    frame: pd.DataFrame, deeper: list[_FoundFrame]
) -> tuple[pd.DataFrame, list[_FoundFrame]]:
    """Join to a frame that has times the deeper frames that are as long and have no times.

    Returns the joined frame, and the deeper frames that remain separate tables.
    """
    remaining = []
    for found in deeper:
        has_own_times = found.frame.index.name or _has_time_column(found.frame)
        if len(found.frame) == len(frame) and not has_own_times and _has_time_column(frame):
            frame = pd.concat([frame, found.frame], axis=1)
        else:
            remaining.append(found)
    return frame, remaining


def _has_time_column(frame: pd.DataFrame) -> bool:
    """Return whether any column holds times, to judge by its name or its values."""
    return any(
        re.search("time|date|^t$", str(name).lower()) or classify_column(column) == "date"
        for name, column in frame.items()
    )


def _is_column(node: JsonValue) -> bool:
    """Return whether a node is an array of one or more scalars."""
    if not (node and isinstance(node, list)):
        return False
    return not any(isinstance(item, dict | list) for item in node)


def _is_keyed_by_row(node: JsonValue) -> bool:
    """Return whether a node is an object whose keys are times or row numbers."""
    keys = list(node)[:_SAMPLE_KEYS] if isinstance(node, dict) else []
    return bool(keys) and all(classify_cell(key) in ("time", "number") for key in keys)


def _contains_table(record: JsonObject) -> bool:
    """Return whether a record holds an array of several items, or keyed rows, at any depth."""
    for value in record.values():
        children = value if isinstance(value, list) else [value]
        if len(children) > 1 or _is_keyed_by_row(value):
            return True
        if any(isinstance(child, dict) and _contains_table(child) for child in children):
            return True
    return False


def _flatten(record: JsonObject, prefix: str = "") -> JsonObject:
    """Return a record's scalar fields, with those of nested objects under dotted names."""
    fields: JsonObject = {}
    for key, value in record.items():
        if isinstance(value, dict):
            if not _is_keyed_by_row(value):
                fields |= _flatten(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            fields[prefix + key] = value
    return fields


def _last_key(path: str) -> str:
    """Return the last key of a path, to name the values that are stored there."""
    return path.rpartition(".")[2] or _DEFAULT_COLUMN


def _short_names(frame: pd.DataFrame) -> dict[str, str]:
    """Return the unambiguous aliases of columns: `temp` for `main.temp`, and `2` for `column2`."""
    short = {name: re.sub(r"^.*\.|^column(?=\d)", "", name).strip() for name in frame.columns}
    counts = Counter(short.values())
    return {alias: name for name, alias in short.items() if counts[alias] == 1}
