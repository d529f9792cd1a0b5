"""A table as it came: named columns whose cells may still be text."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._base.errors import InputError, listing, suggestion


@attrs.frozen(eq=False)
class Table:
    frame: pd.DataFrame  # its index counts the records that were read
    name: str = "the data"
    separator: str = ","  # hints at the decimal mark
    aliases: Mapping[str, str] = attrs.field(factory=dict)  # other header rows, and positions
    line: Callable[[int], int] | None = None  # from a record's number
    title: str = ""  # among the tables of a file
    footer: str = ""  # a line with a digit that was left out below it

    def place(self, row: int) -> str:
        """For an error about a row of the frame."""
        record = int(self.frame.index[row])
        return f"{self.name}, " + (f"line {self.line(record)}" if self.line else f"row {record}")

    def find(self, wanted: object) -> str | None:
        """The column of that name, or else the one that differs only in case or spacing."""
        if str(wanted) in self.frame.columns:
            return str(wanted)
        names = {**self.aliases, **{name: name for name in self.frame.columns}}
        found = {column for name, column in names.items() if folded(name) == folded(wanted)}
        twins = [
            name for name in self.frame.columns if folded(name).startswith(f"{folded(wanted)}#")
        ]
        if len(found) + len(twins) > 1:
            raise InputError(
                f"{self.name} has several columns called {wanted!r}. Name one of: "
                f"{listing(sorted({*found, *twins}))}."
            )
        return found.pop() if found else None

    def column(self, wanted: object) -> str:
        name = self.find(wanted)
        if name is None:
            known = self.frame.columns
            raise InputError(
                f"{self.name} has no column {wanted!r}.{suggestion(wanted, known)} Columns: "
                f"{listing(known, 30)}."
            )
        return name

    def keeping(self, rows: Any) -> "Table":
        return attrs.evolve(self, frame=self.frame[rows])


def from_frame(frame: pd.DataFrame, name: str) -> Table:
    if frame.empty:
        raise InputError(
            f"{name} has no rows. Give a file, a frame, a Series or an array with values."
        )
    index = frame.index
    labelled = any(level is not None for level in index.names) or index.dtype.kind not in "iu"
    if labelled:
        levels = [
            f"index{i or ''}" if level is None else level for i, level in enumerate(index.names)
        ]
        kept = [level for level in levels if level not in frame.columns]
        frame = (
            frame.rename_axis(levels).reset_index(kept, allow_duplicates=True) if kept else frame
        )
    names = [
        " ".join(filter(None, map(str, each))) if isinstance(each, tuple) else str(each)
        for each in frame.columns
    ]
    return Table(
        frame.set_axis(distinct_names(names), axis=1).set_axis(pd.RangeIndex(len(frame))), name
    )


def folded(name: object) -> str:
    return re.sub(r"\s+", " ", unicodedata.normalize("NFKC", str(name))).strip().casefold()


def distinct_names(names: list[str]) -> list[str]:
    """Repeated names become `name#1`, `name#2`."""
    repeated = set(pd.Index(names)[pd.Index(names).duplicated()])
    seen = dict.fromkeys(repeated, 0)
    result = []
    for name in names:
        if name in repeated:
            seen[name] += 1
        result.append(f"{name}#{seen[name]}" if name in repeated else name)
    return result


def texts(column: pd.Series) -> pa.Array:
    """Its cells as text without padding; an empty or absent one is ""."""
    if not (isinstance(column.dtype, pd.StringDtype | pd.ArrowDtype) or _all_text(column)):
        column = column.astype(object).astype("string[pyarrow]")
    array = pa.array(column)
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    array = array.cast(pa.large_string())
    array = array.fill_null("") if array.null_count else array
    trimmed = (has_digit_at(array, 0) & has_digit_at(array, -1)).all()
    return array if trimmed else pc.utf8_trim_whitespace(array)


def bytes_of(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Those of all its texts end to end, and each one's offset. Arrow's own tests cost far more."""
    _, offsets, data = cells.buffers()
    places = np.frombuffer(offsets, np.int64, len(cells) + 1, 8 * cells.offset)
    return np.frombuffer(data or b"", np.uint8), places


def has_digit_at(cells: pa.Array, end: int) -> np.ndarray:
    """For each text, whether its first byte (0) or its last (−1) is an ASCII digit."""
    data, offsets = bytes_of(cells)
    if not len(data):
        return np.zeros(len(cells), bool)
    at = offsets[1:] - 1 if end else offsets[:-1]
    return is_digit(data.take(at, mode="clip")) & (np.diff(offsets) > 0)  # type: ignore[no-any-return]


def is_digit(data: np.ndarray) -> np.ndarray:
    return data - np.uint8(ord("0")) < 10


def _all_text(column: pd.Series) -> bool:
    return column.dtype == object and pd.api.types.infer_dtype(column, skipna=False) == "string"


def with_blanks_filled(table: Table, names: tuple[str, ...]) -> Table:
    """A pivot table gives a year or a date only on its first row."""
    blanks = {name: blank for name in names if (blank := is_blank(table.frame[name])).any()}
    filled = {name: table.frame[name].mask(blank).ffill() for name, blank in blanks.items()}
    return attrs.evolve(table, frame=table.frame.assign(**filled)) if filled else table


def is_blank(column: pd.Series) -> np.ndarray:
    if not is_text(column):
        return column.isna().to_numpy()  # type: ignore[no-any-return]
    return pc.equal(texts(column), "").to_numpy(zero_copy_only=False)  # type: ignore[no-any-return]


def is_text(column: pd.Series) -> bool:
    return column.dtype.kind not in "fiubMm" and not isinstance(column.dtype, pd.PeriodDtype)
