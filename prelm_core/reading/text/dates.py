"""Listing the possible meanings of one date. `columns.timestamps` picks one for a whole column.

Each meaning is filed under a *date format*. That is either the order of the fields ("ymd", "dmy",
"mdy", "ym", "my" or "y"), a kind of period ("half", "quarter", "month" or "week"), or "y-y" for
a season such as 2019/20.
"""

import datetime
import functools
import re
from collections.abc import Iterable

from .languages import (
    WORD,
    DateVocabulary,
    combined_vocabulary,
    english_vocabulary,
    fold_case_and_accents,
    normalize_digits,
    normalize_timestamp,
)
from .times_of_day import TIMESTAMP, TIMESTAMP_EDITS

YearMonthDay = tuple[int, int, int]
DateMeanings = dict[str, YearMonthDay]  # by date format

PLAUSIBLE_YEARS = range(1700, 2200)  # a bare number in this range may be a year
# The number of months that a date spans, by its format. The other formats span less than a month.
MONTHS_SPANNED = {"y": 12, "y-y": 12, "half": 6, "quarter": 3, "month": 1, "ym": 1, "my": 1}

_FORMATS_BY_FIELD_COUNT = {1: ["y"], 2: ["ym", "my"], 3: ["ymd", "dmy", "mdy"]}
_PERIOD_LETTERS = {"m": "month", "q": "quarter", "h": "half", "s": "half"}
_ROMAN_NUMERALS = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_WEEKDAY = "weekday"  # the field that stands for the name of any day of the week
_YEAR_LIMIT = 2400  # this and later years belong to another calendar
_MAX_LENGTH = 80  # characters in a date
_KOREAN_YEAR = fold_case_and_accents("년")
_KOREAN_MONTH = fold_case_and_accents("월")

_ISO = r"[12]\d{3}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01])(?:[T ]\d\d:\d\d(?::\d\d)?Z?)?"
_YEAR = r"(?<!\d)(?:1[7-9]|2[01])\d\d(?!\d)"
_FOREIGN_SHAPE = rf"{_YEAR}|^\d\d?\D+\d\d?\D+\d\d?\D*$|^\d\d?\D{{3,}}\d\d$|^\D{{3,}}[-/'. ]\d\d$"
_DATE_SHAPE = (
    r"\D*\d{1,4}\D{1,12}\d\d?\D{1,3}\d{1,4}(?:\D.*)?"  # three numbers
    rf"|\D*(?:\d\d?\D{{1,20}})?{_YEAR}(?:\D{{1,20}}\d\d?)?\D*(?:\d\d?:\d\d.*)?"  # or a year
)
_PERIOD_CODES = [
    r"(?P<year>\d{4}|\d\d) ?(?P<letter>[qwmhs]) ?(?P<number>\d\d?)(?: (?P<weekday>[1-7]))?",
    r"(?P<letter>[qwhs]) ?(?P<number>\d\d?) (?P<year>\d{4}|\d\d)",
    r"(?P<number>\d) ?(?P<letter>q) ?(?P<year>\d{4}|\d\d)",
]


def possible_dates(text: str, vocabulary: DateVocabulary | None = None) -> DateMeanings:
    """Return each (year, month, day) that a date might mean, by date format.

    The result is empty if the text is no date. A period is given by its first day, and a year may
    still have two digits.
    """
    text = re.sub(r"(?<=\d)([年月日년월일])", r"\1 ", text)
    text = fold_case_and_accents(text).strip()
    if period := _parse_period_code(text):
        return period
    if vocabulary is None:
        vocabulary = combined_vocabulary() if _may_be_foreign(text) else english_vocabulary()
    fields = _split_fields(text, vocabulary)
    if fields is None:
        return _parse_worded_quarter(text, vocabulary)
    if _looks_like_numbers(text):
        return {}
    fields = _split_compact_date(fields)
    formats = _FORMATS_BY_FIELD_COUNT.get(len(fields), [])
    if "年" in text or _KOREAN_YEAR in text:
        formats = [order for order in formats if order.startswith("y")]
    meanings = {order: date for order in formats if (date := _assign_fields(fields, order))}
    if re.fullmatch(r"\d{4} \d{1,4}", " ".join(fields)):
        year, second_number = map(int, fields)
        if (year + 1) % 100 == second_number % 100:
            meanings["y-y"] = (year, 1, 1)
    return meanings


def choose_vocabulary(texts: Iterable[str]) -> DateVocabulary:
    """Return the vocabulary to parse a column with: English, unless it has other words."""
    words = frozenset(re.findall(WORD, fold_case_and_accents(" ".join(texts))))
    english = english_vocabulary()
    known = {*english.months, *english.weekdays, *english.fillers, *_PERIOD_LETTERS, "w"}
    return english if words <= known else combined_vocabulary(words)


def has_month_name(text: str) -> bool:
    """Return whether a date gives its month by name, so that the day cannot be mistaken for it."""
    fields = _split_fields(fold_case_and_accents(text), choose_vocabulary([text])) or []
    return any(not field.isdigit() for field in fields)


def parse_months_or_quarters(cells: list[str]) -> list[tuple[str, int] | None]:
    """Parse cells such as "Mar", "M03" or "Q2" to ("month", 3) or ("quarter", 2), or to None."""
    texts = [fold_case_and_accents(normalize_digits(cell)).strip(". ") for cell in cells]
    worded = [text for text in texts if not re.search(r"\d", text) or not text.isascii()]
    vocabulary = choose_vocabulary(worded)

    def parse(text: str) -> tuple[str, int] | None:
        if match := re.fullmatch(r"(?:q|qtr|quarter) ?([1-4])|([1-4]) ?q", text):
            return "quarter", int(match[1] or match[2])
        if match := re.fullmatch(rf"m(\d\d?)|(\d\d?) ?(?:月|{_KOREAN_MONTH})", text):
            return "month", int(match[1] or match[2])
        if re.search(r"\d", text):
            return None
        month = vocabulary.months.get("".join(re.findall(WORD, text)))
        return ("month", month) if month else None

    return [parse(text) for text in texts]


def extract_date(text: str) -> str:
    """Return a timestamp's text without its time of day and zone, or "" if it is no timestamp."""
    if len(text) > _MAX_LENGTH:
        return ""
    text = normalize_timestamp(text)
    for pattern, replacement in TIMESTAMP_EDITS:
        text = re.sub(pattern, replacement, text)
    match = re.fullmatch(TIMESTAMP, text)
    return match["date"] + (match["year"] or "") if match else ""


@functools.lru_cache(2**12)
def is_date(text: str) -> bool:
    """Return whether a text can be parsed as a date, with or without a time of day."""
    return bool(re.fullmatch(_ISO, text) or possible_dates(extract_date(text)))


def is_shaped_like_date(text: str) -> bool:
    """Return whether a text looks like a date in any calendar, even one that cannot be parsed."""
    return len(text) <= _MAX_LENGTH and bool(re.fullmatch(_DATE_SHAPE, normalize_digits(text)))


def _may_be_foreign(text: str) -> bool:
    """Return whether a text may be a date that is not English, which justifies the slow lookup."""
    several_cells = re.search(r"[,;|]\S|\t", text) or len(re.findall(r"\d+", text)) > 3
    has_letters = re.search(r"[^\W\d_]", text)
    if several_cells or not has_letters or not re.search(_FOREIGN_SHAPE, text):
        return False
    return _split_fields(text, english_vocabulary()) is None


def _looks_like_numbers(text: str) -> bool:
    """Return whether a text is a number with a comma, or two numbers, rather than a date."""
    return bool(
        re.search(r"\d,\d{1,3}\b|\d,\d{4}\S", text) or re.fullmatch(r"[\d.-]+[ ,]\d+", text)
    )


def _split_compact_date(fields: list[str]) -> list[str]:
    """Split a lone field of the form YYYYMM or YYYYMMDD. Other fields are returned unchanged."""
    if len(fields) != 1 or not fields[0].isdigit() or len(fields[0]) not in (6, 8):
        return fields
    year, month, day = fields[0][:4], fields[0][4:6], fields[0][6:]
    return [year, month, day] if day else [year, month]


def _split_fields(text: str, vocabulary: DateVocabulary) -> list[str] | None:
    """Split a date into its numbers and month names: "3 March 2024" gives ["3", "m3", "2024"].

    Returns None if a word is unknown, or if a weekday is named without a complete date.
    """
    fields: list[str] = []
    for piece in re.findall(r"\d+|\D+", text):
        found = [piece] if piece.isdigit() else _look_up_words(re.findall(WORD, piece), vocabulary)
        if found is None:
            return None
        fields += found
    has_weekday = _WEEKDAY in fields
    fields = [field for field in fields if field != _WEEKDAY]
    if len(fields) == 4 and not fields[0].isdigit():
        return fields[1:]  # a weekday was taken for a month: "mar" is also Tuesday
    return None if has_weekday and len(fields) < 3 else fields


def _look_up_words(words: list[str], vocabulary: DateVocabulary) -> list[str] | None:
    """Convert consecutive words to fields such as "m3", or return None if one is unknown.

    A name may consist of several words, so the longest run that is known is taken first.
    """
    if not words:
        return []
    for size in range(len(words), 0, -1):
        name = "".join(words[:size])
        if name in vocabulary.months:
            fields = [f"m{vocabulary.months[name]}"]
        elif name in vocabulary.fillers:
            fields = []
        elif name in vocabulary.weekdays:
            fields = [_WEEKDAY]
        else:
            continue
        rest = _look_up_words(words[size:], vocabulary)
        return None if rest is None else fields + rest
    return None


def _assign_fields(fields: list[str], order: str) -> YearMonthDay | None:
    """Read fields in an order such as "dmy", or return None if they make no date that way."""
    assigned = {"m": "1", "d": "1", **dict(zip(order, fields))}
    year, month, day = assigned["y"], assigned["m"].removeprefix("m"), assigned["d"]
    year_lengths = (2, 4) if len(fields) > 1 else (4,)
    if not (year.isdigit() and day.isdigit()):
        return None
    if len(year) not in year_lengths or len(month) > 2 or len(day) > 2:
        return None
    in_range = 1 <= int(month) <= 12 and 1 <= int(day) <= 31 and int(year) < _YEAR_LIMIT
    return (int(year), int(month), int(day)) if in_range else None


def _parse_period_code(text: str) -> DateMeanings:
    """Parse a period such as 2020q1, 2020m03, h1 2020 or 2020-w07. Other texts give nothing."""
    code = re.sub(r"\bfy|\bof\b", "", text)
    code = re.sub(r"[kc]w|week", "w", code)
    code = re.sub(r"quarter|qtr", "q", code)
    code = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", code)
    code = re.sub(r"[\s./':-]+", " ", code).strip()
    for pattern in _PERIOD_CODES:
        match = re.fullmatch(pattern, code)
        if not match:
            continue
        year, number = int(match["year"]), int(match["number"])
        if period := _PERIOD_LETTERS.get(match["letter"]):
            month = (number - 1) * MONTHS_SPANNED[period] + 1
            return {period: (year, month, 1)} if 1 <= month <= 12 else {}
        if 1000 <= year < 9999 and number <= 53:
            weekday = int(match.groupdict().get("weekday") or 1)
            first_monday = datetime.date.fromisocalendar(year, 1, 1)
            day = first_monday + datetime.timedelta(weeks=number - 1, days=weekday - 1)
            return {"week": (day.year, day.month, day.day)}
    return {}


def _parse_worded_quarter(text: str, vocabulary: DateVocabulary) -> DateMeanings:
    """Parse a year, a number from 1 to 4 and a word for "quarter", in any order and language."""
    tokens = [_ROMAN_NUMERALS.get(token, token) for token in re.findall(rf"\d+|{WORD}", text)]
    numbers = sorted((token for token in tokens if token.isdigit()), key=len)
    words = {token for token in tokens if not token.isdigit()} - vocabulary.fillers
    says_quarter = words and words <= vocabulary.quarters
    if not (says_quarter and re.fullmatch(r"[1-4] \d{4}", " ".join(numbers))):
        return {}
    quarter, year = map(int, numbers)
    return {"quarter": (year, 3 * quarter - 2, 1)}
