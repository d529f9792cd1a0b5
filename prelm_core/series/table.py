"""A table as it came: named columns whose cells may still be text."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, listing, suggestion


@attrs.frozen(eq=False)
class Table:
    frame: pd.DataFrame  # its index counts the records that were read
    name: str = "the data"
    separator: str = ","  # hints at the decimal mark
    aliases: Mapping[str, str] = attrs.field(factory=dict)  # other header rows, and positions
    line: Callable[[int], int] | None = None  # from a record's number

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
    return pc.utf8_trim_whitespace(array.cast(pa.large_string()).fill_null(""))


def _all_text(column: pd.Series) -> bool:
    return column.dtype == object and pd.api.types.infer_dtype(column, skipna=False) == "string"
