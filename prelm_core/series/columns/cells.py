"""What one cell of text looks like: missing, a number, a time or a word."""

import functools
import re

from .dates import looks_like_time

_MARKS = r"""
    - -- --- – — . .. ... ? : * ** *** na n/a n.a. #n/a #na #nv <na> nan -nan nat null (null) \n
    none nil missing nd n/d n.d. n/e k.a. #div/0! #value! #num! #ref! #null!
"""
MISSING = frozenset(["", "n. a.", "no data", *_MARKS.split()])

# These patterns also run in Arrow's engine, which has no lookaround.
UNITS = (
    r"(?:US|[RACS]|NZ|HK)?\$|[€£¥₹₽₩₺₪¢%‰]|°[CF]?|kr\.?|zł|Kč|Rs\.?|"
    "USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|CNY|SEK|NOK|DKK|PLN"
)
SPACES = "[ \u00a0\u202f\u2009'’]"
_GROUPED = rf"\d{{1,3}}(?:(?:[.,]|{SPACES})\d{{2,3}})+(?:[.,]\d*)?"
_NUMBER = re.compile(
    rf"\(?[-+−–]? ?(?:{_GROUPED}|\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?[kKMB]? ?[-)]?"
    r"|[-+]?inf(?:inity)?"
)
_UNITS = re.compile(UNITS)
TOTAL = (
    r"(?i)^\W*(?:(?:sub|grand)[ -]?)?(?:totals?|totale|totaal|sum|summe|gesamt|insgesamt|"
    r"average|avg|mean|mittelwert|min(?:imum)?|max(?:imum)?)\b"
)


@functools.lru_cache(maxsize=2**14)
def kind(cell: str) -> str:
    cell = cell.strip()
    if cell.casefold() in MISSING:
        return "missing"
    if len(cell) > 80:
        return "word"
    if _NUMBER.fullmatch(_UNITS.sub("", cell).strip()):
        return "number"
    return "time" if looks_like_time(cell) else "word"


def is_comment(cells: list[str]) -> bool:
    first = cells[0].lstrip() if cells else ""
    return first.startswith(("#", "//", "%")) and kind(first) == "word"
