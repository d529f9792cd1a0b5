"""The `Table` that passes between the reader's stages, and fast operations on columns of text."""

import collections
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._base.errors import InputError, listing, suggestion

MAX_LISTED_COLUMNS = 30  # in an error message


@attrs.frozen(eq=False)
class Table:
    """A frame whose cells may still be text, with what error messages need to locate a cell."""

    frame: pd.DataFrame  # its index is the number of each record in the source, from 0
    name: str = "the data"  # how messages refer to the source
    separator: str = ","  # between the cells of a text file; it hints at the decimal mark
    # Further names for columns, such as their units or positions, each with the column it means.
    aliases: Mapping[str, str] = attrs.field(factory=dict)
    line: Callable[[int], int] | None = None  # maps a record's number to its line in the file
    title: str = ""  # tells it apart from the other tables of its file
    footer: str = ""  # a line below the data that has a digit and was left out

    def place(self, row: int) -> str:
        """Return where a row of the frame came from, such as "sales.csv, line 7"."""
        record = int(self.frame.index[row])
        where = f"line {self.line(record)}" if self.line else f"row {record}"
        return f"{self.name}, {where}"

    def find(self, wanted: object) -> str | None:
        """Return the name of the column that `wanted` refers to, or None if there is none.

        An exact match comes first. Otherwise aliases count too, and case and spacing are ignored.
        Raises InputError if several columns match.
        """
        columns = self.frame.columns
        if str(wanted) in columns:
            return str(wanted)
        key = normalize_name(wanted)
        spellings = {**self.aliases, **{name: name for name in columns}}
        found = {column for name, column in spellings.items() if normalize_name(name) == key}
        numbered = [name for name in columns if normalize_name(name).startswith(f"{key}#")]
        if len(found) + len(numbered) > 1:
            raise InputError(
                f"{self.name} has several columns called {wanted!r}. Name one of: "
                f"{listing(sorted({*found, *numbered}))}."
            )
        return found.pop() if found else None

    def column(self, wanted: object) -> str:
        """Return the name of the column that `wanted` refers to, or raise InputError."""
        name = self.find(wanted)
        if name is None:
            columns = self.frame.columns
            raise InputError(
                f"{self.name} has no column {wanted!r}.{suggestion(wanted, columns)} Columns: "
                f"{listing(columns, MAX_LISTED_COLUMNS)}."
            )
        return name

    def with_frame(self, frame: pd.DataFrame) -> "Table":
        """Return a table from the same source that holds another frame."""
        return attrs.evolve(self, frame=frame)

    def select_rows(self, mask: np.ndarray) -> "Table":
        """Return the table with only the rows where `mask` is True."""
        return self.with_frame(self.frame[mask])


def table_from_frame(frame: pd.DataFrame, name: str) -> Table:
    """Make a table of a user's frame, with its index as columns and distinct texts as names."""
    if frame.empty:
        raise InputError(
            f"{name} has no rows. Give a file, a frame, a Series or an array with values."
        )
    frame = _move_index_to_columns(frame)
    names = distinct_names([_label_as_text(label) for label in frame.columns])
    frame = frame.set_axis(names, axis=1).set_axis(pd.RangeIndex(len(frame)))
    return Table(frame, name)


def _move_index_to_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Make a column of each index level, unless the index is just unnamed row numbers."""
    index = frame.index
    if all(level is None for level in index.names) and index.dtype.kind in "iu":
        return frame
    levels = [f"index{i or ''}" if level is None else level for i, level in enumerate(index.names)]
    new = [level for level in levels if level not in frame.columns]
    return frame.rename_axis(levels).reset_index(new, allow_duplicates=True) if new else frame


def _label_as_text(label: object) -> str:
    """Convert a column label to text. The levels of a MultiIndex are joined by spaces."""
    if isinstance(label, tuple):
        return " ".join(text for text in map(str, label) if text)
    return str(label)


def normalize_name(name: object) -> str:
    """Return a name in a form that ignores case, spacing and Unicode compatibility variants."""
    text = unicodedata.normalize("NFKC", str(name))
    return re.sub(r"\s+", " ", text).strip().casefold()


def normalize_names(names: Iterable[object]) -> set[str]:
    """Return the set of the names, each normalized by `normalize_name`."""
    return {normalize_name(name) for name in names}


def distinct_names(names: list[str]) -> list[str]:
    """Make names distinct by numbering the repeated ones: `name#1`, `name#2` and so on."""
    counts = collections.Counter(names)
    seen = collections.Counter[str]()
    result = []
    for name in names:
        seen[name] += 1
        result.append(f"{name}#{seen[name]}" if counts[name] > 1 else name)
    return result


def fill_down(table: Table, names: tuple[str, ...]) -> Table:
    """Fill the blank cells of these columns from above, as a pivot table gives a year only once."""
    filled = {}
    for name in names:
        blank = is_blank(table.frame[name])
        if blank.any():
            filled[name] = table.frame[name].mask(blank).ffill()
    return table.with_frame(table.frame.assign(**filled)) if filled else table


def stride(length: int, most: int) -> slice:
    """Return the slice that picks at most `most` evenly spaced items out of `length`."""
    return slice(None, None, length // most + 1)


def first_true(mask: np.ndarray) -> int | None:
    """Return the index of the first True in a mask, or None if there is none."""
    return int(mask.argmax()) if mask.any() else None


def is_numeric(column: pd.Series) -> bool:
    """Return whether a column's dtype is a float, an integer or a boolean."""
    return column.dtype.kind in "fiub"


def is_datetime(column: pd.Series) -> bool:
    """Return whether a column's dtype is a timestamp or a period."""
    return column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)


def is_duration(column: pd.Series) -> bool:
    """Return whether a column's dtype is a timedelta."""
    return column.dtype.kind == "m"


def is_text(column: pd.Series) -> bool:
    """Return whether a column's cells must be parsed, as its dtype is no number and no time."""
    return not (is_numeric(column) or is_datetime(column) or is_duration(column))


def is_blank(column: pd.Series) -> np.ndarray:
    """Return a mask of the cells that are null or hold only white space."""
    if not is_text(column):
        return column.isna().to_numpy()
    return pc.equal(texts(column), "").to_numpy(zero_copy_only=False)


def texts(column: pd.Series) -> pa.Array:
    """Return a column's cells as Arrow large strings, stripped of white space. Nulls become ""."""
    if not _holds_only_strings(column):
        column = column.astype(object).astype("string[pyarrow]")
    cells = pa.array(column)
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    cells = cells.cast(pa.large_string())
    if cells.null_count:
        cells = cells.fill_null("")
    already_stripped = (starts_with_digit(cells) & ends_with_digit(cells)).all()
    return cells if already_stripped else pc.utf8_trim_whitespace(cells)


def _holds_only_strings(column: pd.Series) -> bool:
    """Return whether Arrow can take a column as text without a conversion in pandas."""
    if isinstance(column.dtype, pd.StringDtype | pd.ArrowDtype):
        return True
    return column.dtype == object and pd.api.types.infer_dtype(column, skipna=False) == "string"


def to_string_series(cells: pa.Array) -> pd.Series:
    """Convert Arrow strings to a pandas Series that stays backed by Arrow."""
    return cells.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))


def factorize_texts(cells: pa.Array) -> tuple[list[str], np.ndarray]:
    """Return the distinct texts, and the index of each cell's text among them."""
    encoded = cells.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Return a mask of the cells in which a regular expression is found.

    Arrow's engine is RE2, so the pattern can have no lookahead or lookbehind.
    """
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def replace_all(cells: pa.Array, edits: Iterable[tuple[str, str]]) -> pa.Array:
    """Apply each pair of a regular expression and its replacement to all cells, in order."""
    for pattern, replacement in edits:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def raw_bytes(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Return the UTF-8 bytes of large strings, end to end, and their offsets, (cells + 1,).

    Testing these bytes with NumPy is much faster than Arrow's string functions.
    """
    _, offset_buffer, data = cells.buffers()
    skipped_bytes = np.dtype(np.int64).itemsize * cells.offset
    offsets = np.frombuffer(offset_buffer, np.int64, len(cells) + 1, skipped_bytes)
    return np.frombuffer(data or b"", np.uint8), offsets


def is_digit(data: np.ndarray) -> np.ndarray:
    """Return a mask of the bytes that are ASCII digits."""
    return data - np.uint8(ord("0")) < 10  # smaller bytes wrap around to large ones


def starts_with_digit(cells: pa.Array) -> np.ndarray:
    """Return a mask of the cells whose first character is an ASCII digit."""
    data, offsets = raw_bytes(cells)
    return _has_digit_at(data, offsets, offsets[:-1])


def ends_with_digit(cells: pa.Array) -> np.ndarray:
    """Return a mask of the cells whose last character is an ASCII digit."""
    data, offsets = raw_bytes(cells)
    return _has_digit_at(data, offsets, offsets[1:] - 1)


def _has_digit_at(data: np.ndarray, offsets: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return a mask of the cells that are not empty and have a digit at their byte position."""
    if not len(data):
        return np.zeros(len(positions), bool)
    return is_digit(data.take(positions, mode="clip")) & (np.diff(offsets) > 0)
