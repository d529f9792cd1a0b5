"""From a column of cells to numbers. The whole column settles its decimal mark."""

import contextlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import InputError, warn
from ..schema import Schema
from ..table import Table, has_digit_at, texts
from .cells import CURRENCIES, MISSING, SPACES, kind
from .marks import Marked
from .scripts import all_in_ascii
from .sentinels import note_a_sentinel

_LARGEST = 1e100
_FEW_LABELS = 20  # so few numbers with marks, such as "2 bed", are categories


def _pattern(decimal: str) -> str:
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}"
    return rf"^[-+]?(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?$"


def holds_words(column: pd.Series, missing: tuple[str, ...] = ()) -> bool:
    """Whether it is a column of text, and not numbers with a stray word among them."""
    if column.dtype.kind in "fiub":
        return False
    cells = texts(column.iloc[:: len(column) // 2000 + 1]).to_pylist()
    cells = [
        cell for cell in cells if cell not in missing and cell.casefold() not in ("true", "false")
    ]
    kinds = list(map(kind, cells))
    marked = {cell for cell, each in zip(cells, kinds) if each == "marked"}
    measured = len(marked) > min(_FEW_LABELS, len(cells) / 2) or "number" in kinds
    numbers = kinds.count("number") + measured * kinds.count("marked")
    return numbers < len(kinds) - kinds.count("missing") - numbers


def numbers(table: Table, name: str, schema: Schema, sentinels: bool = True) -> np.ndarray:
    """Float64, with NaN where a value is missing."""
    column = table.frame[name]
    if column.dtype.kind in "fiub":
        values = column.to_numpy(np.float64, na_value=np.nan, copy=True)
    else:
        values = _from_text(table, name, schema)
    for mark in schema.missing:
        with contextlib.suppress(ValueError):
            number = float(mark.replace(",", "."))
            values[(values == number) | (values == np.float32(number))] = np.nan
    for row in np.flatnonzero(np.abs(values) > _LARGEST)[:1]:
        raise InputError(
            f"{table.place(row)}: {name!r} is {values[row]:g}, which is too large. Mend it, or "
            "name it with --missing."
        )
    if sentinels:
        note_a_sentinel(values, name)
    return values


def _from_text(table: Table, name: str, schema: Schema) -> np.ndarray:
    cells = texts(table.frame[name])
    if table.separator == "," and schema.decimal != ",":
        with contextlib.suppress(pa.ArrowInvalid):
            return cells.cast(pa.float64()).to_numpy().copy()
    cells = all_in_ascii(cells)
    absent = _absent(cells, schema.missing)
    digits = pc.if_else(absent, pa.scalar("0", cells.type), cells)
    marked = None
    if _matches(digits, r"[^\d.,-]|.-$").any():
        marked = Marked.of(_without_currencies(digits))
        digits = _with_the_sign_first(marked.numbers)
    fits = {mark: _matches(digits, _pattern(mark)) for mark in ".,"}
    decimal = schema.decimal or _decimal_mark(table, name, digits, fits)

    def refuse(row: int, why: str) -> InputError:
        return InputError(
            f"{table.place(row)}: {name!r} is {cells[row].as_py()!r:.60}, which {why}"
        )

    for row in np.flatnonzero(~fits[decimal])[:1]:
        if fits["."][row] or fits[","][row]:
            raise refuse(row, f"is not a number. The decimal mark is {decimal!r} elsewhere.")
        raise refuse(row, "is not a number. If it marks a missing value, name it with --missing.")
    values = _floats(digits, decimal)
    values[absent] = np.nan
    if marked:
        values, strange = marked.applied(values, name)
        for row in np.flatnonzero(strange)[:1]:
            raise refuse(
                row,
                "is not a number in the unit of the others. Mend it, or name it with --missing.",
            )
    return values


def is_missing(column: pd.Series, missing: tuple[str, ...] = ()) -> np.ndarray:
    if column.dtype.kind in "fiub":
        return column.isna().to_numpy()  # type: ignore[no-any-return]
    return _absent(texts(column), missing)


def _absent(cells: pa.Array, missing: tuple[str, ...]) -> np.ndarray:
    suspect = ~has_digit_at(cells, -1)
    absent = suspect.copy()
    absent[suspect] = _matches(cells.filter(suspect), MISSING)
    if missing:
        marks = pa.array([mark.strip().lower() for mark in missing], cells.type)
        absent = absent | pc.is_in(pc.utf8_lower(cells), marks).to_numpy(zero_copy_only=False)
    return absent


def _without_currencies(cells: pa.Array) -> pa.Array:
    edits = [
        ("(?i)^true$", "1"),
        ("(?i)^false$", "0"),
        (CURRENCIES, ""),
        ("[−–]", "-"),
        *[(rf"(\d){SPACES}(\d{{3}})", r"\1\2")] * 2,
        (rf"^{SPACES}+|{SPACES}+$", ""),
    ]
    return _edited(cells, edits)


def _with_the_sign_first(cells: pa.Array) -> pa.Array:
    edits = [(rf"^([-+]){SPACES}+", r"\1"), (r"^\( *(.*?) *\)$", r"-\1"), (r"^(.*\d)-$", r"-\1")]
    return _edited(cells, edits)


def _edited(cells: pa.Array, edits: list[tuple[str, str]]) -> pa.Array:
    for pattern, replacement in edits:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def _decimal_mark(table: Table, name: str, bare: pa.Array, fits: dict[str, np.ndarray]) -> str:
    if (lead := int(fits["."].sum()) - int(fits[","].sum())) != 0:
        return "." if lead > 0 else ","
    marked = _matches(bare, "[.,]")
    if not marked.any() or not fits["."].all():
        return "."
    # Every mark is followed by three digits, as in 1,234.
    example = bare[int(marked.argmax())].as_py()
    used, other = (".", ",") if "." in example else (",", ".")
    if used == "." and table.separator == ",":
        return "."
    whole = np.abs(_floats(bare.filter(~marked), "."))
    if (whole > 0).any() and np.median(whole[whole > 0]) > 20 * np.abs(
        _floats(bare.filter(marked), used)
    ).min():
        return other  # 987 stands beside 1,012
    for _, column in table.frame.items():
        sample = texts(column.iloc[:500])
        only = [_matches(sample, _pattern(mark)).sum() for mark in ".,"]
        if only[0] != only[1] and max(only) > len(sample) / 2:
            return "." if only[0] > only[1] else ","
    german = any(
        _matches(texts(column.iloc[:5]), r"^\d\d?\.\d\d?\.\d\d").any()
        for _, column in table.frame.items()
    )
    if used == "." and not german:
        return "."
    if used == "," and table.separator in ",;":
        decimal = "." if table.separator == "," else ","
        warn(
            f"read {example} in {name!r} with {decimal!r} as the decimal mark. If that is wrong, "
            "set --decimal."
        )
        return decimal
    raise InputError(
        f"{table.name}: in {name!r}, the {used!r} in {example} could mark decimals or thousands. "
        "Set --decimal to '.' or ','."
    )


def _floats(bare: pa.Array, decimal: str) -> np.ndarray:
    plain = pc.replace_substring(
        pc.replace_substring(bare, "," if decimal == "." else ".", ""), ",", "."
    )
    return plain.cast(pa.float64()).to_numpy().copy()


def _matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)
