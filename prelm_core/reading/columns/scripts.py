"""Digits, signs and times of day from any script, as ASCII has them."""

import functools
import re
import unicodedata

import pyarrow as pa
import pyarrow.compute as pc

from .languages import halves_of_the_day

_LAST_DIGIT = 0xFF19  # of the scripts in use
_FULL_WIDTH = range(0xFF01, 0xFF5F)
_SIGNS = {"\u3000": " ", "\u066b": ".", "\u066c": ","} | dict.fromkeys("\u200e\u200f\u061c", "")
# These also run in Arrow's engine.
_EAST_ASIAN_CLOCKS = [
    (r"(\d\d?)[時时点시] ?(\d\d)[分분] ?(\d\d)[秒초]", r" \1:\2:\3"),
    (r"(\d\d?)[時时点시] ?(\d\d)[分분]", r" \1:\2"),
    (r"(\d\d?)[時时点시]$", r" \1:00"),
    (r"([日일)])(\d\d?:)", r"\1 \2"),
]


def in_ascii(text: str) -> str:
    return text if text.isascii() else text.translate(_table())


def all_in_ascii(cells: pa.Array) -> pa.Array:
    """Each character that occurs is replaced in one pass over the column."""
    if _is_ascii(cells):
        return cells
    for character in set("".join(pc.unique(cells).to_pylist())):
        if ord(character) in _table():
            cells = pc.replace_substring(cells, character, _table()[ord(character)])
    return cells


def stamp_in_ascii(text: str) -> str:
    """Its time of day; the words of its date stay."""
    text = in_ascii(text)
    for pattern, replacement in [] if text.isascii() else _clock_edits(text):
        text = re.sub(pattern, replacement, text)
    return text.strip()


def stamps_in_ascii(cells: pa.Array) -> pa.Array:
    if _is_ascii(cells := all_in_ascii(cells)):
        return cells
    some = " ".join(cells[:: len(cells) // 1000 + 1].to_pylist())
    for pattern, replacement in _clock_edits(some):
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return pc.utf8_trim_whitespace(cells)


def _clock_edits(example: str) -> list[tuple[str, str]]:
    if not re.search(r"\d[:時时点시]", example):
        return []
    edits = [("[\u00a0\u202f]", " "), *_EAST_ASIAN_CLOCKS]
    for half in ("am", "pm"):
        words = [name for name, each in halves_of_the_day().items() if each == half]
        names = "|".join([*map(re.escape, words), half.upper()])  # Korean also has "PM 3:00"
        edits.append((rf" *(?:{names}) *(\d\d?:[\d:]+)$", rf" \1 {half}"))
        edits.append((rf"(:\d\d) *(?:{names})$", rf"\1 {half}"))
    return edits


def _is_ascii(cells: pa.Array) -> bool:
    return pc.all(pc.string_is_ascii(cells)).as_py() is not False


@functools.cache
def _table() -> dict[int, str]:
    digits = {
        code: str(unicodedata.decimal(chr(code)))
        for code in range(128, _LAST_DIGIT + 1)
        if chr(code).isdecimal()
    }
    narrow = {code: unicodedata.normalize("NFKC", chr(code)) for code in _FULL_WIDTH}
    return digits | narrow | {ord(sign): ascii for sign, ascii in _SIGNS.items()}
