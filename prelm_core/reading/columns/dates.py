"""One date in text, taken apart. The column as a whole settles what is ambiguous."""

import datetime
import functools
import re
from collections.abc import Iterable

from .clocks import STAMP, STAMP_EDITS
from .languages import WORD, Words, english, plain, worldwide
from .scripts import in_ascii, stamp_in_ascii

Readings = dict[str, tuple[int, int, int]]

# How many months a date spans, by the order of its parts. Any other spans less than one.
MONTHS_IN = {"y": 12, "y-y": 12, "half": 6, "quarter": 3, "month": 1, "ym": 1, "my": 1}

_ORDERS = {1: ["y"], 2: ["ym", "my"], 3: ["ymd", "dmy", "mdy"]}
_PERIODS = {"m": "month", "q": "quarter", "h": "half", "s": "half"}
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_WEEKDAY = "weekday"
_LAST_YEAR = 2400  # later ones are of another calendar
_LONGEST = 80  # characters
_ISO = r"[12]\d{3}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01])(?:[T ]\d\d:\d\d(?::\d\d)?Z?)?"
_YEAR = r"(?<!\d)(?:1[7-9]|2[01])\d\d(?!\d)"
_FOREIGN_SHAPE = rf"{_YEAR}|^\d\d?\D+\d\d?\D+\d\d?\D*$|^\d\d?\D{{3,}}\d\d$|^\D{{3,}}[-/'. ]\d\d$"
_DATE_SHAPE = (
    r"\D*\d{1,4}\D{1,12}\d\d?\D{1,3}\d{1,4}(?:\D.*)?"  # three numbers
    rf"|\D*(?:\d\d?\D{{1,20}})?{_YEAR}(?:\D{{1,20}}\d\d?)?\D*(?:\d\d?:\d\d.*)?"  # or a year
)


def readings(text: str, words: Words | None = None) -> Readings:
    """Each (year, month, day) that it might mean, by the order of its parts, such as "dmy".

    Quarters and weeks are given by their first day. A year may still have two digits.
    """
    text = plain(re.sub(r"(?<=\d)([年月日년월일])", r"\1 ", text)).strip()
    if found := _period(text):
        return found
    if words is None:
        words = worldwide() if _may_be_foreign(text) else english()
    parts = _parts(text, words)
    if parts is None:
        return _quarter(text, words)
    if re.search(r"\d,\d{1,3}\b|\d,\d{4}\S", text) or re.fullmatch(r"[\d.-]+[ ,]\d+", text):
        return {}  # numbers
    if len(parts) == 1 and parts[0].isdigit() and len(parts[0]) in (6, 8):
        parts = [parts[0][:4], parts[0][4:6], *filter(None, [parts[0][6:]])]
    year_first = plain("年") in text or plain("년") in text
    orders = [order for order in _ORDERS.get(len(parts), []) if order[0] == "y" or not year_first]
    found = {order: day for order in orders if (day := _in_order(parts, order))}
    if re.fullmatch(r"\d{4} \d{1,4}", " ".join(parts)):
        first, second = map(int, parts)
        if (first + 1 - second) % 100 == 0:
            found["y-y"] = (first, 1, 1)  # a season such as 2019/20
    return found


def words_for(texts: Iterable[str]) -> Words:
    """Those to read a whole column with."""
    seen = frozenset(re.findall(WORD, plain(" ".join(texts))))
    known = english()
    strange = seen - known.months.keys() - known.weekdays - known.fillers - {*_PERIODS, "w"}
    return worldwide(seen) if strange else known


def has_a_named_month(text: str) -> bool:
    parts = _parts(plain(text), words_for([text])) or []
    return any(not part.isdigit() for part in parts)


def periods_of_a_year(cells: list[str]) -> list[tuple[str, int] | None]:
    """For each cell such as "Mar", "M03" or "Q2": "month" or "quarter", and its number."""
    texts = [plain(in_ascii(cell)).strip(". ") for cell in cells]
    words = words_for(text for text in texts if not re.search(r"\d", text) or not text.isascii())

    def period(text: str) -> tuple[str, int] | None:
        if match := re.fullmatch(r"(?:q|qtr|quarter) ?([1-4])|([1-4]) ?q", text):
            return "quarter", int(match[1] or match[2])
        if match := re.fullmatch(rf"m(\d\d?)|(\d\d?) ?(?:月|{plain('월')})", text):
            return "month", int(match[1] or match[2])
        month = not re.search(r"\d", text) and words.months.get("".join(re.findall(WORD, text)))
        return ("month", month) if month else None

    return list(map(period, texts))


def date_in(text: str) -> str:
    """Without its time of day."""
    if len(text) > _LONGEST:
        return ""
    text = stamp_in_ascii(text)
    for pattern, replacement in STAMP_EDITS:
        text = re.sub(pattern, replacement, text)
    match = re.fullmatch(STAMP, text)
    return match["date"] + (match["year"] or "") if match else ""


@functools.lru_cache(2**12)
def is_a_date(text: str) -> bool:
    return bool(re.fullmatch(_ISO, text) or readings(date_in(text)))


def is_shaped_like_a_date(text: str) -> bool:
    """In any language or calendar, whether or not it can be read."""
    return len(text) <= _LONGEST and bool(re.fullmatch(_DATE_SHAPE, in_ascii(text)))


def _may_be_foreign(text: str) -> bool:
    """Only such a text is worth loading all languages for."""
    cells = re.search(r"[,;|]\S|\t", text) or len(re.findall(r"\d+", text)) > 3
    shaped = re.search(r"[^\W\d_]", text) and re.search(_FOREIGN_SHAPE, text)
    return bool(shaped) and not cells and _parts(text, english()) is None


def _parts(text: str, words: Words) -> list[str] | None:
    """Its numbers, with a month's name as "m" and its number. None if a word is not known."""
    parts: list[str] = []
    for piece in re.findall(r"\d+|\D+", text):
        meant = [piece] if piece.isdigit() else _meanings(re.findall(WORD, piece), words)
        if meant is None:
            return None
        parts += meant
    dated = [part for part in parts if part != _WEEKDAY]
    if len(dated) == 4 and not dated[0].isdigit():  # "mar" is also Tuesday
        return dated[1:]
    return None if dated != parts and len(dated) < 3 else dated


def _meanings(phrase: list[str], words: Words) -> list[str] | None:
    """A name may be several words, so the longest run that means something is taken first."""
    for size in range(len(phrase), 0, -1):
        name = "".join(phrase[:size])
        if name in words.months:
            meant = [f"m{words.months[name]}"]
        elif name in words.fillers or name in words.weekdays:
            meant = [] if name in words.fillers else [_WEEKDAY]
        else:
            continue
        rest = _meanings(phrase[size:], words)
        return None if rest is None else meant + rest
    return None if phrase else []


def _in_order(parts: list[str], order: str) -> tuple[int, int, int] | None:
    named = {"m": "1", "d": "1", **dict(zip(order, parts))}
    year, month, day = named["y"], named["m"].removeprefix("m"), named["d"]
    sizes = (2, 4) if len(parts) > 1 else (4,)
    if not (year.isdigit() and day.isdigit() and len(year) in sizes and len(day) <= 2):
        return None
    real = len(month) <= 2 and 1 <= int(month) <= 12 and 1 <= int(day) <= 31
    return (int(year), int(month), int(day)) if real and int(year) < _LAST_YEAR else None


def _period(text: str) -> Readings:
    """Such as 2020Q1, 2020M03, H1 2020 or 2020-W07."""
    short = re.sub(
        r"quarter|qtr", "q", re.sub(r"[kc]w|week", "w", re.sub(r"\bfy|\bof\b", "", text))
    )
    joined = re.sub(r"[\s./':-]+", " ", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", short)).strip()
    for pattern in [
        r"(?P<y>\d{4}|\d\d) ?(?P<k>[qwmhs]) ?(?P<n>\d\d?)(?: (?P<d>[1-7]))?",
        r"(?P<k>[qwhs]) ?(?P<n>\d\d?) (?P<y>\d{4}|\d\d)",
        r"(?P<n>\d) ?(?P<k>q) ?(?P<y>\d{4}|\d\d)",
    ]:
        if match := re.fullmatch(pattern, joined):
            year, number = int(match["y"]), int(match["n"])
            if period := _PERIODS.get(match["k"]):
                month = (number - 1) * MONTHS_IN[period] + 1
                return {period: (year, month, 1)} if 1 <= month <= 12 else {}
            if 1000 <= year < 9999 and number <= 53:
                days = 7 * (number - 1) + int(match.groupdict().get("d") or 1) - 1
                day = datetime.date.fromisocalendar(year, 1, 1) + datetime.timedelta(days)
                return {"week": (day.year, day.month, day.day)}
    return {}


def _quarter(text: str, words: Words) -> Readings:
    """In any language: a year, a number from 1 to 4, and that language's words for it."""
    tokens = [_ROMAN.get(each, each) for each in re.findall(rf"\d+|{WORD}", text)]
    numbers = sorted((each for each in tokens if each.isdigit()), key=len)
    others = {each for each in tokens if not each.isdigit()} - words.fillers
    if not (
        others and others <= words.quarters and re.fullmatch(r"[1-4] \d{4}", " ".join(numbers))
    ):
        return {}
    return {"quarter": (int(numbers[1]), 3 * int(numbers[0]) - 2, 1)}
