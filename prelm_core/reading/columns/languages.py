"""The words that dates are written with, from Unicode's CLDR. English alone loads at once."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Mapping

import attrs

_OTHERS = """
    de fr es it pt nl sv da nb fi pl cs sk hu ro tr hr sl sr_Latn lt lv et is ca sq az id ms fil vi
    sw af de_AT ru uk bg sr mk be kk el he ar ar_SY fa hi bn ta th ka hy zh zh_Hant ja ko
""".split()  # noqa: SIM905
_SHORTEST_PREFIX = 3  # of a name, that stands for it
_BEYOND_CLDR = {"mrz": 3, "maerz": 3}  # as Windows and ASCII write März
_ENGLISH_FILLERS = frozenset(["of", "at", "fy", "week", "st", "nd", "rd", "th"])

WORD = r"[^\d\s./,'’()\-،]+"


@attrs.frozen(eq=False)
class Words:
    """Each is `plain`, and a name of several words has them run together."""

    months: Mapping[str, int]
    weekdays: frozenset[str]
    fillers: frozenset[str]  # such as the "de" of "3 de mayo"
    quarters: frozenset[str]  # that stand beside a quarter's number


def plain(text: str) -> str:
    """In lower case, and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(each for each in letters if not unicodedata.combining(each))


@functools.cache
def english() -> Words:
    words = _language("en")
    return attrs.evolve(words, fillers=words.fillers | _ENGLISH_FILLERS)


@functools.lru_cache(16)
def worldwide(seen: frozenset[str] = frozenset()) -> Words:
    """Of all languages. `seen` are a column's words, which settle what a name means there.

    Listopad is November in Polish, and October in Croatian.
    """
    languages = [english(), *map(_language, _OTHERS)]
    months = dict(_BEYOND_CLDR)
    for each in sorted(languages, key=lambda each: -len(seen & each.months.keys())):
        months = {**each.months, **months}
    fillers = frozenset().union(*(each.fillers for each in languages))
    return Words(
        months,
        weekdays=frozenset().union(*(each.weekdays for each in languages)),
        fillers=fillers - months.keys(),
        quarters=frozenset().union(*(each.quarters for each in languages)) - fillers,
    )


@functools.cache
def halves_of_the_day() -> dict[str, str]:
    """The words that other scripts have for AM and PM."""
    from babel import Locale

    periods = [Locale.parse(code).day_periods["format"] for code in _OTHERS]
    names = [each[width] for each in periods for width in ("wide", "abbreviated")]
    pairs = [(each[half], half) for each in names for half in ("am", "pm") if half in each]
    return {name: half for name, half in pairs if not plain(name).isascii()}


@functools.cache
def _language(code: str) -> Words:
    from babel import Locale

    locale = Locale.parse(code)
    months = _names(locale.months)
    patterns = [each.pattern for each in locale.date_formats.values()]
    patterns += [locale.datetime_skeletons["yMMMM"].pattern]
    literals = [re.sub(r"'([^']*)'|[A-Za-z]", r" \1 ", each) for each in patterns]
    numbered = [name for name in months if re.search(r"\d", name)]  # such as "tháng 1"
    named = {"".join(_words([name])): months[name] for name in months.keys() - numbered}
    for glued in re.findall(r"([^\x00-\x7f\s]+)MMMM", " ".join(patterns))[:1]:  # Hebrew's "in"
        named |= {plain(glued) + name: month for name, month in named.items()}
    days = {"".join(_words([name])): day for name, day in _names(locale.days, "short").items()}
    return Words(
        _with_prefixes(named),
        weekdays=frozenset(_with_prefixes(days)),
        fillers=frozenset(_words([*literals, *numbered])),
        quarters=frozenset(
            _words(name for name in _names(locale.quarters) if re.search(r"\d", name))
        ),
    )


def _names(table: Mapping[str, Mapping[str, Mapping[int, str]]], *more: str) -> dict[str, int]:
    return {
        name: number
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated", *more)
        for number, name in table[context][width].items()
    }


def _words(texts: Iterable[str]) -> list[str]:
    return [word for text in texts for word in re.findall(WORD, plain(text))]


def _with_prefixes(names: Mapping[str, int]) -> dict[str, int]:
    """Also each beginning that only one month's names have."""
    meanings: dict[str, set[int]] = {}
    for name, number in names.items():
        for size in range(_SHORTEST_PREFIX, len(name)):
            meanings.setdefault(name[:size], set()).add(number)
    return {prefix: min(each) for prefix, each in meanings.items() if len(each) == 1} | dict(names)
