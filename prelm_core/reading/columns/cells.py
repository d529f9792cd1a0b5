"""What one cell of text looks like: missing, a number, a number with a mark, a time or a word."""

import functools
import re

import pandas as pd

from ..table import texts
from .clocks import looks_like_clock
from .dates import is_a_date
from .scripts import in_ascii, stamp_in_ascii

_WORDS_FOR_MISSING = r"""
    na n/a n\.\s?a\.? #n/a #na #nv <na> -?nan nat \(?null\)? \\n none nil missing nd n/d n\.d\. n/e
    k\.a\. #div/0! #value! #num! #ref! #null! no\sdata unavailable unknown not\savailable
    undefined suppressed x
"""
# These patterns also run in Arrow's engine, which has no lookaround.
MISSING = (
    rf"(?i)^(?:{'|'.join(_WORDS_FOR_MISSING.split())}"
    r"|[-–—.…?*/]*"  # any run of signs
    r"|: ?[a-z@]{0,3}"  # Eurostat's, with its flags
    r"|\([a-z]{1,2}\)|\[[a-z]\])$"  # the reason that an office gives
)
CURRENCIES = (
    r"(?:US|[RACS]|NZ|HK)?\$|[€£¥₹₽₩₺₪¢%‰]|kr\.?|zł|Kč|Rs\.?|"
    "USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|CNY|SEK|NOK|DKK|PLN"
)
SPACES = "[ \u00a0\u202f\u2009'’]"
BOUND = r"[<>≤≥~≈]=? ?"
MARK = (
    r"[^\d\s.,:;|+\-–/\"'()\[][^\d,;|\t\"]{0,11}(?:[23](?:/[a-z]+)?)?"  # such as kWh, m3/s or *
    r"|\([a-zA-Z]{1,4}\)|\[[a-z]{1,4}\]"
)
TOTAL = (
    r"(?i)^\W*(?:\d{4} )?(?:(?:sub|grand)[ -]?)?(?:totals?|totale|totaal|sum|summe|gesamt|"
    r"insgesamt|annual|m13|average|avg|mean|mittelwert|min(?:imum)?|max(?:imum)?)\b"
)

_GROUPED = rf"\d{{1,3}}(?:(?:[.,]|{SPACES})\d{{2,3}})+(?:[.,]\d*)?"
_PLAIN = rf"\(?[-+−–]? ?(?:{_GROUPED}|\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(rf"{_PLAIN}[kKMB]? ?[-)]?|[-+]?inf(?:inity)?")
_MARKED = re.compile(rf"(?:{BOUND})?{_PLAIN}(?:\s*(?:{MARK}))?")
_LONGEST = 80  # characters of anything but a word
_SAMPLE = 60  # cells that tell what a column holds


@functools.lru_cache(maxsize=2**14)
def kind(cell: str) -> str:
    cell = in_ascii(cell).strip()
    if re.match(MISSING, cell):
        return "missing"
    if len(cell) > _LONGEST:
        return "word"
    bare = re.sub(CURRENCIES, "", cell).strip()
    if _NUMBER.fullmatch(bare):
        return "number"
    if not re.search(r"\d", cell):
        return "word"
    if is_a_date(cell) or looks_like_clock(stamp_in_ascii(cell)):
        return "time"
    return "marked" if _MARKED.fullmatch(bare) else "word"


def is_comment(cells: list[str]) -> bool:
    first = cells[0].lstrip() if cells else ""
    return first.startswith(("#", "//", "%")) and kind(first) == "word"


def some_cells(column: pd.Series) -> list[str]:
    """From all over a column, or from its start if those are all missing."""
    for rows in (slice(None, None, len(column) // _SAMPLE + 1), slice(1000)):
        if cells := [
            cell for cell in texts(column.iloc[rows]).to_pylist() if kind(cell) != "missing"
        ]:
            break
    return cells[:_SAMPLE]


def content(column: pd.Series) -> str:
    """What most of its cells are: "date", "clock", "number" or "word"."""
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return "date"
    if column.dtype.kind in "fium":
        return "number"
    cells = list(map(stamp_in_ascii, some_cells(column)))
    clocks = cells and all(map(looks_like_clock, cells))
    if clocks and (":" in cells[0] or cells[0][-2:] == "00" or cells[0][-1] in "mM"):
        return "clock"
    if sum(kind(cell) == "number" and cell.count(".") < 2 for cell in cells) > len(cells) / 2:
        return "number"
    return "date" if sum(map(is_a_date, cells)) > len(cells) / 2 else "word"
