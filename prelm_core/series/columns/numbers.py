"""From a column of cells to numbers. The whole column settles its decimal mark."""

import contextlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, warn
from ..schema import Schema
from ..table import Table, texts
from .cells import MISSING, SPACES, UNITS, kind

_LARGEST = 1e100
_SENTINELS = [
    sign * size
    for sign in (-1, 1)
    for size in (
        99,
        99.9,
        99.99,
        999,
        999.9,
        999.99,
        9999,
        9999.9,
        99999,
        999999,
        9999999,
        32767,
        32768,
    )
]
_SUFFIXES = {"k": 1e3, "K": 1e3, "M": 1e6, "B": 1e9}


def _pattern(decimal: str) -> str:
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}"
    return rf"^[-+]?(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?$"


def holds_words(column: pd.Series, missing: tuple[str, ...] = ()) -> bool:
    """Whether it is a column of text, and not numbers with a stray word among them."""
    if column.dtype.kind in "fiub":
        return False
    cells = texts(column.iloc[:: len(column) // 2000 + 1]).to_pylist()
    kinds = [
        kind(cell)
        for cell in cells
        if cell not in missing and cell.casefold() not in ("true", "false")
    ]
    return kinds.count("number") < kinds.count("word") + kinds.count("time")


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
        _warn_of_sentinel(values, name)
    return values


def _from_text(table: Table, name: str, schema: Schema) -> np.ndarray:
    cells = texts(table.frame[name])
    if table.separator == "," and schema.decimal != ",":
        with contextlib.suppress(pa.ArrowInvalid):
            return cells.cast(pa.float64()).to_numpy().copy()
    lower = pc.utf8_lower(cells)
    absent = pc.is_in(
        lower, pa.array([*MISSING, *(mark.strip().lower() for mark in schema.missing)], cells.type)
    )
    for word, digit in [("true", "1"), ("false", "0")]:
        cells = pc.if_else(pc.equal(lower, word), pa.scalar(digit, cells.type), cells)
    bare, factors = _bare(pc.if_else(absent, pa.scalar("0", cells.type), cells))
    fits = {mark: _matches(bare, _pattern(mark)) for mark in ".,"}
    decimal = schema.decimal or _decimal_mark(table, name, bare, fits)
    for row in np.flatnonzero(~fits[decimal])[:1]:
        mixed = fits["."][row] or fits[","][row]
        hint = (
            f"The decimal mark is {decimal!r} elsewhere."
            if mixed
            else "If it marks a missing value, name it with --missing."
        )
        raise InputError(
            f"{table.place(row)}: {name!r} is {cells[row].as_py()!r:.60}, which is not a number. "
            f"{hint}"
        )
    values = _floats(bare, decimal) * factors
    values[absent.to_numpy(zero_copy_only=False)] = np.nan
    return values


def _bare(cells: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Without currencies, spaces and suffixes, with the sign first; and the suffixes' factors."""
    factors = np.ones(len(cells))
    if not _matches(cells, r"[^\d.,-]|.-$").any():
        return cells, factors
    group = rf"(\d){SPACES}(\d{{3}})"
    edits = [
        (UNITS, ""),
        ("[−–]", "-"),
        *[(group, r"\1\2")] * 2,
        (rf"^{SPACES}+|{SPACES}+$", ""),
        (rf"^([-+]){SPACES}+", r"\1"),
    ]
    for pattern, replacement in [*edits, (r"^\( *(.*?) *\)$", r"-\1"), (r"^(.*\d)-$", r"-\1")]:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    for suffix, factor in _SUFFIXES.items():
        factors[pc.ends_with(cells, suffix).to_numpy(zero_copy_only=False)] = factor
    return pc.replace_substring_regex(cells, r"(\d)[kKMB]$", r"\1"), factors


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


def _warn_of_sentinel(values: np.ndarray, name: str) -> None:
    known = values[~np.isnan(values)]
    for extreme in {known.min(), known.max()} if len(known) else ():
        others = (
            known[known != extreme]
            if np.isclose(extreme, _SENTINELS, rtol=1e-7).any()
            else known[:0]
        )
        if len(others) and (
            np.abs(others - extreme).min() > np.ptp(others) / 2 or extreme < 0 <= others.min()
        ):
            warn(
                f"{name!r} has the value {extreme:g} {len(known) - len(others):,} time(s), far "
                "from the rest. "
                f"If it means missing, add --missing={extreme:g}."
            )
