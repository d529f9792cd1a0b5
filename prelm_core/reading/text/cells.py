"""Classifying one cell of text, or a whole column, as missing, a number, a time or a word."""

import functools
import re
from typing import Literal

import pandas as pd

from ..table import is_datetime, stride, texts
from .dates import is_date
from .languages import normalize_digits, normalize_timestamp
from .times_of_day import is_time_of_day

# An "annotated" cell is a number with a unit, a flag or a bound, such as "5 kWh", "7*" or "<1".
CellKind = Literal["missing", "number", "annotated", "time", "word"]
ColumnKind = Literal["date", "time of day", "number", "word"]

_WORDS_FOR_MISSING = r"""
    na n/a n\.\s?a\.? #n/a #na #nv <na> -?nan nat \(?null\)? \\n none nil missing nd n/d n\.d\. n/e
    k\.a\. #div/0! #value! #num! #ref! #null! no\sdata unavailable unknown not\savailable
    undefined suppressed x
"""
# The public patterns also run in Arrow's engine, which has no lookahead or lookbehind.
MISSING = (
    rf"(?i)^(?:{'|'.join(_WORDS_FOR_MISSING.split())}"
    r"|[-–—.…?*/]*"  # nothing, or only punctuation
    r"|: ?[a-z@]{0,3}"  # Eurostat's colon, with its flags
    r"|\([a-z]{1,2}\)|\[[a-z]\])$"  # a statistics office's code for why a value is absent
)
CURRENCY = (
    r"(?:US|[RACS]|NZ|HK)?\$|[€£¥₹₽₩₺₪¢%‰]|kr\.?|zł|Kč|Rs\.?|"
    "USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|CNY|SEK|NOK|DKK|PLN"
)
GROUPING_SPACE = "[ \u00a0\u202f\u2009'’]"  # a space or an apostrophe between thousands
BOUND = r"[<>≤≥~≈]=? ?"  # before a number
SUFFIX = (
    r"[^\d\s.,:;|+\-–/\"'()\[][^\d,;|\t\"]{0,11}(?:[23](?:/[a-z]+)?)?"  # such as kWh, m3/s or *
    r"|\([a-zA-Z]{1,4}\)|\[[a-z]{1,4}\]"
)
# The label of a row that summarises other rows.
TOTAL_LABEL = (
    r"(?i)^\W*(?:\d{4} )?(?:(?:sub|grand)[ -]?)?(?:totals?|totale|totaal|sum|summe|gesamt|"
    r"insgesamt|annual|m13|average|avg|mean|mittelwert|min(?:imum)?|max(?:imum)?)\b"
)

_GROUPED_DIGITS = rf"\d{{1,3}}(?:(?:[.,]|{GROUPING_SPACE})\d{{2,3}})+(?:[.,]\d*)?"
_SIGNED_DIGITS = rf"\(?[-+−–]? ?(?:{_GROUPED_DIGITS}|\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(rf"{_SIGNED_DIGITS}[kKMB]? ?[-)]?|[-+]?inf(?:inity)?")
_ANNOTATED_NUMBER = re.compile(rf"(?:{BOUND})?{_SIGNED_DIGITS}(?:\s*(?:{SUFFIX}))?")

_MAX_VALUE_LENGTH = 80  # characters; a longer cell is always a word
_SAMPLE_CELLS = 60  # that decide what a column holds
_FALLBACK_ROWS = 1000  # at the top of a column, searched if the sampled cells are all missing


@functools.lru_cache(maxsize=2**14)
def classify_cell(cell: str) -> CellKind:
    """Return what the text of one cell looks like."""
    cell = normalize_digits(cell).strip()
    if re.match(MISSING, cell):
        return "missing"
    if len(cell) > _MAX_VALUE_LENGTH:
        return "word"
    without_currency = re.sub(CURRENCY, "", cell).strip()
    if _NUMBER.fullmatch(without_currency):
        return "number"
    if not re.search(r"\d", cell):
        return "word"
    if is_date(cell) or is_time_of_day(normalize_timestamp(cell)):
        return "time"
    return "annotated" if _ANNOTATED_NUMBER.fullmatch(without_currency) else "word"


def classify_column(column: pd.Series) -> ColumnKind:
    """Return what a column holds, from its dtype or else from a sample of its cells."""
    if is_datetime(column):
        return "date"
    if column.dtype.kind in "fium":
        return "number"
    cells = [normalize_timestamp(cell) for cell in sample_cells(column)]
    if cells and all(is_time_of_day(cell) for cell in cells):
        # Without a colon, round seconds or AM/PM, a text such as 12.01.23 is more likely a date.
        first = cells[0]
        if ":" in first or first.endswith(("00", "m", "M")):
            return "time of day"
    numbers = sum(classify_cell(cell) == "number" and cell.count(".") < 2 for cell in cells)
    if numbers > len(cells) / 2:
        return "number"
    dates = sum(is_date(cell) for cell in cells)
    return "date" if dates > len(cells) / 2 else "word"


def sample_cells(column: pd.Series) -> list[str]:
    """Return the text of some cells that are not missing, spread over the whole column."""

    def present_cells(rows: slice) -> list[str]:
        cells = texts(column.iloc[rows]).to_pylist()
        return [cell for cell in cells if classify_cell(cell) != "missing"]

    spread = present_cells(stride(len(column), _SAMPLE_CELLS))
    return (spread or present_cells(slice(_FALLBACK_ROWS)))[:_SAMPLE_CELLS]


def is_comment(row: list[str]) -> bool:
    """Return whether a row starts with #, // or %, and is not a value such as #N/A."""
    first = row[0].lstrip() if row else ""
    return first.startswith(("#", "//", "%")) and classify_cell(first) == "word"
