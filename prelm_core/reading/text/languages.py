"""The words that dates use in many languages, and the conversion of other scripts to ASCII.

The words come from Unicode's CLDR, through Babel. Loading every language is slow, so callers try
English first.
"""

import functools
import re
import unicodedata
from collections.abc import Iterable, Mapping

import attrs
import pyarrow as pa
import pyarrow.compute as pc

from ..table import replace_all, stride

WORD = r"[^\d\s./,'’()\-،]+"  # matches one word of a date

_OTHER_LOCALES = """
    de fr es it pt nl sv da nb fi pl cs sk hu ro tr hr sl sr_Latn lt lv et is ca sq az id ms fil vi
    sw af de_AT ru uk bg sr mk be kk el he ar ar_SY fa hi bn ta th ka hy zh zh_Hant ja ko
""".split()  # noqa: SIM905
_MIN_ABBREVIATION = 3  # letters at the start of a name that may stand for the whole name
_MONTHS_NOT_IN_CLDR = {"mrz": 3, "maerz": 3}  # as Windows and ASCII write März
_ENGLISH_FILLERS = frozenset(["of", "at", "fy", "week", "st", "nd", "rd", "th"])

_LAST_DIGIT_CODE = 0xFF19  # the highest code point of a digit in the scripts that are in use
_FULL_WIDTH_CODES = range(0xFF01, 0xFF5F)
# The ideographic space, the Arabic decimal and thousands marks, and the marks of text direction.
_PUNCTUATION = {
    "\u3000": " ",
    "\u066b": ".",
    "\u066c": ",",
    "\u200e": "",
    "\u200f": "",
    "\u061c": "",
}
# These edits rewrite 3時05分 as 3:05. They also run in Arrow's engine, which has no lookaround.
_EAST_ASIAN_TIME_EDITS = [
    (r"(\d\d?)[時时点시] ?(\d\d)[分분] ?(\d\d)[秒초]", r" \1:\2:\3"),
    (r"(\d\d?)[時时点시] ?(\d\d)[分분]", r" \1:\2"),
    (r"(\d\d?)[時时点시]$", r" \1:00"),
    (r"([日일)])(\d\d?:)", r"\1 \2"),
]
_SAMPLE_CELLS = 1000  # that are searched for a time of day


@attrs.frozen(eq=False)
class DateVocabulary:
    """The words that may appear in a date, in the form that `fold_case_and_accents` gives.

    A name of several words is stored without its spaces.
    """

    months: Mapping[str, int]  # the number of the month for each name, from 1
    weekdays: frozenset[str]
    fillers: frozenset[str]  # words with no meaning, such as the "de" of "3 de mayo"
    quarters: frozenset[str]  # words that accompany the number of a quarter


def fold_case_and_accents(text: str) -> str:
    """Return a text in lower case and without accents."""
    if text.isascii():
        return text.lower()
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in decomposed if not unicodedata.combining(letter))


@functools.cache
def english_vocabulary() -> DateVocabulary:
    """Return the words of English dates."""
    vocabulary = _load_vocabulary("en")
    return attrs.evolve(vocabulary, fillers=vocabulary.fillers | _ENGLISH_FILLERS)


@functools.lru_cache(16)
def combined_vocabulary(column_words: frozenset[str] = frozenset()) -> DateVocabulary:
    """Return the words of dates in all supported languages.

    Where languages disagree about a name, the one that knows most of `column_words` wins. Listopad
    is November in Polish, and October in Croatian.
    """
    languages = [english_vocabulary(), *map(_load_vocabulary, _OTHER_LOCALES)]
    best_first = sorted(languages, key=lambda language: -len(column_words & language.months.keys()))
    months = dict(_MONTHS_NOT_IN_CLDR)
    for language in best_first:
        months = {**language.months, **months}
    weekdays = frozenset().union(*(language.weekdays for language in languages))
    fillers = frozenset().union(*(language.fillers for language in languages))
    quarters = frozenset().union(*(language.quarters for language in languages))
    return DateVocabulary(months, weekdays, fillers - months.keys(), quarters - fillers)


@functools.cache
def _load_vocabulary(locale_code: str) -> DateVocabulary:
    """Load the words of one language's dates from CLDR."""
    from babel import Locale

    locale = Locale.parse(locale_code)
    patterns = [date_format.pattern for date_format in locale.date_formats.values()]
    patterns.append(locale.datetime_skeletons["yMMMM"].pattern)
    # In a pattern, letters are placeholders unless they are quoted.
    literal_texts = [re.sub(r"'([^']*)'|[A-Za-z]", r" \1 ", pattern) for pattern in patterns]

    all_months = _numbers_by_name(locale.months)
    numbered_months = [name for name in all_months if re.search(r"\d", name)]  # as "tháng 1"
    months = {_join_words(name): all_months[name] for name in all_months.keys() - numbered_months}
    # Hebrew writes its word for "in" as a prefix of the month.
    if prefix := re.search(r"([^\x00-\x7f\s]+)MMMM", " ".join(patterns)):
        months |= {fold_case_and_accents(prefix[1]) + name: month for name, month in months.items()}

    all_weekdays = _numbers_by_name(locale.days, "short")
    weekdays = {_join_words(name): day for name, day in all_weekdays.items()}
    quarters = [name for name in _numbers_by_name(locale.quarters) if re.search(r"\d", name)]
    return DateVocabulary(
        months=_add_abbreviations(months),
        weekdays=frozenset(_add_abbreviations(weekdays)),
        fillers=frozenset(_split_words([*literal_texts, *numbered_months])),
        quarters=frozenset(_split_words(quarters)),
    )


def _numbers_by_name(
    cldr_names: Mapping[str, Mapping[str, Mapping[int, str]]], *more_widths: str
) -> dict[str, int]:
    """Flatten CLDR's names of months, days or quarters to the number that each name means."""
    return {
        name: number
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated", *more_widths)
        for number, name in cldr_names[context][width].items()
    }


def _split_words(texts: Iterable[str]) -> list[str]:
    """Return all the words of some texts, in lower case and without accents."""
    return [word for text in texts for word in re.findall(WORD, fold_case_and_accents(text))]


def _join_words(name: str) -> str:
    """Return a name in lower case, without accents, spaces or punctuation."""
    return "".join(_split_words([name]))


def _add_abbreviations(numbers: Mapping[str, int]) -> dict[str, int]:
    """Extend a map from names to numbers with every prefix of a name that is unambiguous."""
    meanings: dict[str, set[int]] = {}
    for name, number in numbers.items():
        for size in range(_MIN_ABBREVIATION, len(name)):
            meanings.setdefault(name[:size], set()).add(number)
    unambiguous = {prefix: min(found) for prefix, found in meanings.items() if len(found) == 1}
    return unambiguous | dict(numbers)


def normalize_digits(text: str) -> str:
    """Replace the digits and punctuation of other scripts with their ASCII equivalents."""
    return text if text.isascii() else text.translate(_ascii_equivalents())


def normalize_column_digits(cells: pa.Array) -> pa.Array:
    """Apply `normalize_digits` to a column, with one pass for each character that it replaces."""
    if _is_ascii(cells):
        return cells
    equivalents = _ascii_equivalents()
    for character in set("".join(pc.unique(cells).to_pylist())):
        if ord(character) in equivalents:
            cells = pc.replace_substring(cells, character, equivalents[ord(character)])
    return cells


def normalize_timestamp(text: str) -> str:
    """Rewrite a timestamp's digits and time of day in ASCII. The words of its date are kept."""
    text = normalize_digits(text)
    if not text.isascii():
        for pattern, replacement in _time_of_day_edits(text):
            text = re.sub(pattern, replacement, text)
    return text.strip()


def normalize_column_timestamps(cells: pa.Array) -> pa.Array:
    """Apply `normalize_timestamp` to a whole column."""
    cells = normalize_column_digits(cells)
    if _is_ascii(cells):
        return cells
    sample = " ".join(cells[stride(len(cells), _SAMPLE_CELLS)].to_pylist())
    cells = replace_all(cells, _time_of_day_edits(sample))
    return pc.utf8_trim_whitespace(cells)


def _time_of_day_edits(sample: str) -> list[tuple[str, str]]:
    """Return the edits that rewrite times of day as "3:05 pm", or none if `sample` has no time."""
    if not re.search(r"\d[:時时点시]", sample):
        return []
    edits = [("[\u00a0\u202f]", " "), *_EAST_ASIAN_TIME_EDITS]
    for half in ("am", "pm"):
        words = [word for word, meaning in _am_pm_words().items() if meaning == half]
        any_word = "|".join([*map(re.escape, words), half.upper()])  # Korean also has "PM 3:00"
        edits.append((rf" *(?:{any_word}) *(\d\d?:[\d:]+)$", rf" \1 {half}"))
        edits.append((rf"(:\d\d) *(?:{any_word})$", rf"\1 {half}"))
    return edits


@functools.cache
def _am_pm_words() -> dict[str, str]:
    """Return the words for AM and PM in scripts other than Latin, each with "am" or "pm"."""
    from babel import Locale

    words: dict[str, str] = {}
    for code in _OTHER_LOCALES:
        day_periods = Locale.parse(code).day_periods["format"]
        for names in (day_periods["wide"], day_periods["abbreviated"]):
            words |= {names[half]: half for half in ("am", "pm") if half in names}
    return {word: half for word, half in words.items() if not fold_case_and_accents(word).isascii()}


def _is_ascii(cells: pa.Array) -> bool:
    """Return whether every cell is ASCII, which holds for an empty column too."""
    return pc.all(pc.string_is_ascii(cells)).as_py() is not False


@functools.cache
def _ascii_equivalents() -> dict[int, str]:
    """Return the ASCII text for the code point of each foreign digit and punctuation mark."""
    digits = {
        code: str(unicodedata.decimal(chr(code)))
        for code in range(128, _LAST_DIGIT_CODE + 1)
        if chr(code).isdecimal()
    }
    full_width = {code: unicodedata.normalize("NFKC", chr(code)) for code in _FULL_WIDTH_CODES}
    punctuation = {ord(mark): replacement for mark, replacement in _PUNCTUATION.items()}
    return digits | full_width | punctuation
