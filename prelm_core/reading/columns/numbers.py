"""Parsing a column of cells into numbers. The column as a whole settles its decimal mark."""

import contextlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import InputError, warn
from ..schema import Schema
from ..table import (
    Table,
    ends_with_digit,
    first_true,
    is_numeric,
    matches,
    replace_all,
    stride,
    texts,
)
from ..text.cells import CURRENCY, GROUPING_SPACE, MISSING, classify_cell
from ..text.languages import normalize_column_digits
from .units import AnnotatedNumbers

_MAX_MAGNITUDE = 1e100
_SAMPLE_CELLS = 2000  # that decide whether a column holds words
_MAX_ANNOTATED_CATEGORIES = 20  # so few distinct cells like "2 bed" are categories, not numbers

# These settle whether the mark in 1,234 is a decimal mark.
_THOUSANDS_SIZE_RATIO = 20  # it is not, if the column's whole numbers are this much larger
_OTHER_COLUMN_ROWS = 500  # of each other column, which may show the table's decimal mark
_DOTTED_DATE_ROWS = 5  # of each other column, searched for dates such as 31.12.24

# A sentinel is a number that stands for a missing value. These are common, with either sign.
_COMMON_SENTINELS = (
    99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 9999999, 32767, 32768,
)  # fmt: skip
# How many times larger than every other value a sentinel is: a common one, and any other.
_COMMON_SENTINEL_RATIO = 2
_REPEATED_VALUE_RATIO = 3
# Few distinct values, such as a list of prices, say little about the size of the next one.
_MIN_DISTINCT_VALUES = 5
_FEW_VALUES_RATIO = 10  # for a common sentinel among so few
_NEGATIVE_SENTINEL_QUANTILE = 0.1  # of the other values, which the only negative one must exceed
_SENTINEL_SAMPLE = 10_000  # values

_CURRENCY_EDITS = [
    ("(?i)^true$", "1"),
    ("(?i)^false$", "0"),
    (CURRENCY, ""),
    ("[−–]", "-"),
    *[(rf"(\d){GROUPING_SPACE}(\d{{3}})", r"\1\2")] * 2,  # twice, as neighbouring matches overlap
    (rf"^{GROUPING_SPACE}+|{GROUPING_SPACE}+$", ""),
]
_SIGN_EDITS = [
    (rf"^([-+]){GROUPING_SPACE}+", r"\1"),  # - 5
    (r"^\( *(.*?) *\)$", r"-\1"),  # (5)
    (r"^(.*\d)-$", r"-\1"),  # 5-
]


def numbers(table: Table, name: str, schema: Schema, sentinels: bool = True) -> np.ndarray:
    """Parse a column to float64, (rows,), with NaN where a value is missing.

    Raises InputError for a cell that is not a number. With `sentinels`, warns about a value such
    as −999 that probably means missing.
    """
    column = table.frame[name]
    if is_numeric(column):
        values = column.to_numpy(np.float64, na_value=np.nan, copy=True)
    else:
        values = _parse_text_column(table, name, schema)
    for text in schema.missing:
        with contextlib.suppress(ValueError):
            number = float(text.replace(",", "."))
            values[(values == number) | (values == np.float32(number))] = np.nan
    if (row := first_true(np.abs(values) > _MAX_MAGNITUDE)) is not None:
        raise InputError(
            f"{table.place(row)}: {name!r} is {values[row]:g}, which is too large. Correct it, or "
            "name it with --missing."
        )
    if sentinels:
        _warn_about_sentinels(values, name)
    return values


def holds_words(column: pd.Series, missing: tuple[str, ...] = ()) -> bool:
    """Return whether a column holds more text than numbers, not counting its missing cells."""
    if is_numeric(column):
        return False
    sample = texts(column.iloc[stride(len(column), _SAMPLE_CELLS)]).to_pylist()
    cells = [c for c in sample if c not in missing and c.casefold() not in ("true", "false")]
    kinds = [classify_cell(cell) for cell in cells]
    number_count = kinds.count("number")
    annotated = {cell for cell, kind in zip(cells, kinds) if kind == "annotated"}
    if number_count or len(annotated) > min(_MAX_ANNOTATED_CATEGORIES, len(cells) / 2):
        number_count += kinds.count("annotated")
    word_count = len(kinds) - kinds.count("missing") - number_count
    return word_count > number_count


def is_missing(column: pd.Series, missing: tuple[str, ...] = ()) -> np.ndarray:
    """Return a mask of the cells that are null, a usual text such as "n/a", or one of `missing`."""
    if is_numeric(column):
        return column.isna().to_numpy()
    return _is_missing_text(texts(column), missing)


def _is_missing_text(cells: pa.Array, missing: tuple[str, ...]) -> np.ndarray:
    """Return a mask of the texts that usually mean missing, or are one of `missing` in any case."""
    mask = np.zeros(len(cells), bool)
    candidates = ~ends_with_digit(cells)  # which spares most cells the regular expression
    mask[candidates] = matches(cells.filter(candidates), MISSING)
    if missing:
        named = pa.array([text.strip().lower() for text in missing], cells.type)
        mask |= pc.is_in(pc.utf8_lower(cells), named).to_numpy(zero_copy_only=False)
    return mask


def _parse_text_column(table: Table, name: str, schema: Schema) -> np.ndarray:
    """Parse text that may have thousands marks, currencies, units and flags to float64."""
    cells = texts(table.frame[name])
    if table.separator == "," and schema.decimal != ",":
        with contextlib.suppress(pa.ArrowInvalid):  # the fast path, for plain numbers
            return cells.cast(pa.float64()).to_numpy().copy()
    cells = normalize_column_digits(cells)

    def bad_cell(row: int, problem: str) -> InputError:
        return InputError(
            f"{table.place(row)}: {name!r} is {cells[row].as_py()!r:.60}, which {problem}"
        )

    missing = _is_missing_text(cells, schema.missing)
    digits = pc.if_else(missing, pa.scalar("0", cells.type), cells)
    annotations = None
    if matches(digits, r"[^\d.,-]|.-$").any():
        annotations = AnnotatedNumbers.split(replace_all(digits, _CURRENCY_EDITS))
        digits = replace_all(annotations.numbers, _SIGN_EDITS)

    valid = {mark: matches(digits, _number_pattern(mark)) for mark in ".,"}
    decimal = schema.decimal or _detect_decimal_mark(table, name, digits, valid)
    if (row := first_true(~valid[decimal])) is not None:
        if valid["."][row] or valid[","][row]:
            raise bad_cell(row, f"is not a number. The decimal mark is {decimal!r} elsewhere.")
        raise bad_cell(row, "is not a number. If it marks a missing value, name it with --missing.")
    values = _to_floats(digits, decimal)
    values[missing] = np.nan

    if annotations:
        values, unknown_suffix = annotations.apply(values, name)
        if (row := first_true(unknown_suffix)) is not None:
            advice = "Correct it, or name it with --missing."
            raise bad_cell(row, f"is not a number in the unit of the others. {advice}")
    return values


def _number_pattern(decimal: str) -> str:
    """Return the regular expression for a number with this decimal mark, grouped or not."""
    point, thousands = (r"\.", ",") if decimal == "." else (",", r"\.")
    grouped = rf"[1-9]\d{{0,2}}(?:{thousands}\d{{2,3}})*{thousands}\d{{3}}"
    return rf"^[-+]?(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?$"


def _to_floats(digits: pa.Array, decimal: str) -> np.ndarray:
    """Convert valid numbers with this decimal mark to float64."""
    thousands = "," if decimal == "." else "."
    ungrouped = pc.replace_substring(digits, thousands, "")
    with_points = pc.replace_substring(ungrouped, ",", ".")
    return with_points.cast(pa.float64()).to_numpy().copy()


def _detect_decimal_mark(
    table: Table, name: str, digits: pa.Array, valid: dict[str, np.ndarray]
) -> str:
    """Return the decimal mark under which most cells are valid. `valid` has a mask for each mark.

    If each mark is followed by three digits, as in 1,234, both fit. The sizes of the values, the
    other columns and the file's separator then decide. Raises InputError if they cannot.
    """
    with_point, with_comma = valid["."].sum(), valid[","].sum()
    if with_point != with_comma:
        return "." if with_point > with_comma else ","
    has_mark = matches(digits, "[.,]")
    if not has_mark.any() or not valid["."].all():
        return "."
    example = digits[int(has_mark.argmax())].as_py()
    mark, other_mark = (".", ",") if "." in example else (",", ".")
    if mark == "." and table.separator == ",":
        return "."
    if _is_thousands_mark(digits, has_mark, mark):
        return other_mark
    if table_mark := _find_decimal_mark_of_table(table):
        return table_mark
    if mark == "." and not _has_dotted_dates(table):
        return "."
    if mark == "," and table.separator in ",;":
        decimal = "." if table.separator == "," else ","
        warn(
            f"read {example} in {name!r} with {decimal!r} as the decimal mark. If that is wrong, "
            "set --decimal (decimal= in Python)."
        )
        return decimal
    raise InputError(
        f"{table.name}: in {name!r}, the {mark!r} in {example} could mark decimals or thousands. "
        "Set --decimal to '.' or ','."
    )


def _is_thousands_mark(digits: pa.Array, has_mark: np.ndarray, mark: str) -> bool:
    """Return whether the unmarked numbers show that `mark` groups thousands: 987 beside 1,012."""
    unmarked = np.abs(_to_floats(digits.filter(~has_mark), "."))
    unmarked = unmarked[unmarked > 0]
    if not len(unmarked):
        return False
    as_decimals = np.abs(_to_floats(digits.filter(has_mark), mark))
    return bool(np.median(unmarked) > _THOUSANDS_SIZE_RATIO * as_decimals.min())


def _find_decimal_mark_of_table(table: Table) -> str | None:
    """Return the decimal mark of the first column of numbers that clearly has one, or None."""
    for _, column in table.frame.items():
        sample = texts(column.iloc[:_OTHER_COLUMN_ROWS])
        with_point, with_comma = (matches(sample, _number_pattern(mark)).sum() for mark in ".,")
        if with_point != with_comma and max(with_point, with_comma) > len(sample) / 2:
            return "." if with_point > with_comma else ","
    return None


def _has_dotted_dates(table: Table) -> bool:
    """Return whether a table has dates such as 31.12.24, which go with a decimal comma."""
    return any(
        matches(texts(column.iloc[:_DOTTED_DATE_ROWS]), r"^\d\d?\.\d\d?\.\d\d").any()
        for _, column in table.frame.items()
    )


def _warn_about_sentinels(values: np.ndarray, name: str) -> None:
    """Warn if a column's smallest or largest value probably stands for a missing one."""
    known = values[~np.isnan(values)]
    if not len(known):
        return
    for extreme in sorted({known.min(), known.max()}):
        count = np.count_nonzero(known == extreme)
        common = bool(np.isclose(abs(extreme), _COMMON_SENTINELS, rtol=1e-7).any())
        if (common or count > 1) and _is_out_of_scale(extreme, known[known != extreme], common):
            warn(
                f"{name!r} has the value {extreme:.10g} {count:,} time(s), far from the rest. "
                f"If it means missing, add --missing={extreme:.10g} "
                f"(missing={extreme:.10g} in Python)."
            )


def _is_out_of_scale(value: float, others: np.ndarray, common_sentinel: bool) -> bool:
    """Return whether a value is far larger than all the others, or a lone negative one far away.

    Less is asked of a common sentinel. A small value of the others' sign, such as 0, is ordinary.
    """
    largest = np.abs(others).max(initial=0)
    only_negative = bool(value < 0 <= others.min(initial=np.inf))
    if not largest or not (only_negative or abs(value) > largest):
        return False
    sample = others[stride(len(others), _SENTINEL_SAMPLE)]
    if len(np.unique(sample)) < _MIN_DISTINCT_VALUES:
        return common_sentinel and bool(abs(value) > _FEW_VALUES_RATIO * largest)
    ratio = _COMMON_SENTINEL_RATIO if common_sentinel else _REPEATED_VALUE_RATIO
    if abs(value) > ratio * largest:
        return True
    if not only_negative:
        return False
    if -value < min(_COMMON_SENTINELS):  # as -1 is ordinary beside 0 and 2, but not beside 100
        return bool(others.min() > max(np.ptp(others), ratio * -value))
    return common_sentinel or bool(-value > np.quantile(sample, _NEGATIVE_SENTINEL_QUANTILE))
