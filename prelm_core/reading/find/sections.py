"""Cutting the lines of a file into its tables, which are never joined."""

import re

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..columns.cells import is_comment
from ..reshape.labels import is_a_row_of_times, months_with_years
from ..table import bytes_of, has_digit_at, is_digit
from .body import Body, filled, is_a_footnote
from .separators import Row, split

LONGEST_CELL = 50  # lines
_LEAST_ROWS = 3  # fewer are facts above a table, such as a place's height,
_MOST_FACTS = 12  # unless a row has more cells than this
_MOST_BLANK_BREAKS = 200  # more are a habit of the file, and part nothing
_ROWS_FOR_A_BODY = 20
_LONGEST_PREAMBLE = 2000  # lines above a table, in which its header is looked for


@attrs.frozen(eq=False)
class Section:
    """Numbers of lines."""

    top: int  # where its titles and header may begin
    valued: np.ndarray  # those that have a number or a time; the first may still be a header
    stop: int  # where the next table's values begin


def sections_of(lines: pa.Array, separator: str) -> list[Section]:
    valued = np.flatnonzero(_have_values(lines, separator))
    if not len(valued):
        return [Section(0, np.arange(len(lines)), len(lines))]
    parts = np.split(valued, _starts(lines, valued, separator))
    longest = max(map(len, parts))
    parts = [part for part in parts if _is_a_table(lines, part, separator, longest)] or parts
    tops = [0, *(int(part[-1]) + 1 for part in parts)]
    stops = [*(int(part[0]) for part in parts[1:]), len(lines)]
    return [
        Section(max(top, int(part[0]) - _LONGEST_PREAMBLE), part, stop)
        for top, part, stop in zip(tops, parts, stops)
    ]


def _is_a_table(lines: pa.Array, valued: np.ndarray, separator: str, longest: int) -> bool:
    """And no footnotes, no facts above a table, and no header by itself."""
    around = [max(valued[0] - 1, 0), valued[0], min(valued[0] + 1, len(lines) - 1)]
    before, first, after = (split(line, separator) for line in lines.take(around).to_pylist())
    only_a_header = len(valued) == 1 and (
        is_a_row_of_times(first) or months_with_years(first, after)
    )
    if is_a_footnote(first) or only_a_header:
        return False
    wide = len(first) > _MOST_FACTS or is_a_row_of_times(before) or is_a_row_of_times(first)
    return wide or len(valued) >= min(_LEAST_ROWS, longest)


def _have_values(lines: pa.Array, separator: str) -> np.ndarray:
    """For each line but a comment, whether any cell starts as a number does."""
    valued = has_digit_at(lines, 0)
    if valued.mean() < 0.9 and separator.isascii():  # a quick way for the many lines of a panel
        data, offsets = bytes_of(lines)
        follows = np.append((data[:-1] == ord(separator)) & is_digit(data[1:]), [False] * 2)
        follows[offsets[1:] - 1] = False
        plain = np.isin(data.take(offsets[:-1], mode="clip"), list(b"#/% "), invert=True)
        valued |= np.logical_or.reduceat(follows, offsets[:-1]) & plain & (np.diff(offsets) > 0)
    edge = re.escape(separator) if separator.isprintable() else f"\\x{ord(separator):02x}"
    pattern = rf"(?:^|{edge})[^\pL\pN{edge}]*(?:[A-Z]{{0,3}}[$ ]|kr\.? ?)?[-+]?\pN"
    others = lines.filter(~valued)
    matches = pc.and_not(
        pc.match_substring_regex(others, pattern),
        pc.match_substring_regex(others, r"^\s*(?:#[^N]|//|%)"),
    )
    valued[~valued] = matches.to_numpy(zero_copy_only=False)
    for first_line, last_line in _spans_in_quotes(lines, valued):
        valued[first_line : last_line + 1] = valued[first_line : last_line + 1].any()
    return valued  # type: ignore[no-any-return]


def _spans_in_quotes(lines: pa.Array, valued: np.ndarray) -> np.ndarray:
    """The first and last line of each record that goes over several, where that matters."""
    if valued[valued.argmax() :].all():
        return np.empty((0, 2), int)
    odd = np.flatnonzero(pc.count_substring(lines, '"').to_numpy() % 2)
    spans = odd[: len(odd) // 2 * 2].reshape(-1, 2)
    return spans[spans[:, 1] - spans[:, 0] <= LONGEST_CELL]  # type: ignore[no-any-return]


def _starts(lines: pa.Array, valued: np.ndarray, separator: str) -> list[int]:
    """The places among the valued lines at which another table begins."""

    def rows(numbers: np.ndarray | range) -> list[Row]:
        return [
            split(line, separator) for line in lines.take(pa.array(numbers, pa.int64())).to_pylist()
        ]

    starts, start, body = list[int](), 0, None
    above = _shapes(rows(range(max(valued[0] - _LONGEST_PREAMBLE, 0), valued[0] + 1)))
    for place in _breaks(lines, valued).tolist():
        if body is None or place - start <= _ROWS_FOR_A_BODY:
            body = Body.of(rows(valued[max(start, place - _ROWS_FOR_A_BODY) : place]))
        between = rows(range(valued[place - 1] + 1, valued[place])[-_LONGEST_PREAMBLE:])
        block = valued[place : place + _LEAST_ROWS]
        following = rows(block[block - block[0] == np.arange(len(block))])
        if _begins_a_table(body, above, rows(valued[place - 1 : place])[0], between, following):
            starts.append(start := place)
            above, body = _shapes([*between, following[0]]), None
    return starts


def _breaks(lines: pa.Array, valued: np.ndarray) -> np.ndarray:
    """The places among the valued lines that have other lines before them."""
    places = np.flatnonzero(np.diff(valued) > 1) + 1
    if len(places) <= _MOST_BLANK_BREAKS:
        return places
    written = pc.match_substring_regex(lines, r"\pL").to_numpy(zero_copy_only=False).cumsum()
    return places[written[valued[places] - 1] > written[valued[places - 1]]]  # type: ignore[no-any-return]


def _begins_a_table(
    body: Body, above: set[str], before: Row, between: list[Row], following: list[Row]
) -> bool:
    """Rows of another kind do, and a header does unless it and its titles only repeat."""
    if not any(body.holds(row) for row in following):
        return bool(Body.of(following).used)
    set_apart = any(not filled(row) or is_comment(row) for row in between)
    if set_apart and _digits(before) > _digits(following[0]) + 1 > 4:  # years after 201912
        return True
    headers = [row for row in between if body.is_headed_by(row, set_apart)]
    headers += [row for row in (*between, following[0]) if is_a_row_of_times(row)]
    titles = [row for row in between if not is_comment(row)]
    return bool(headers) and not _shapes(titles + headers) <= above


def _digits(row: Row) -> int:
    """Of its first cell, if that is a whole number."""
    first = "".join(row[:1]).strip()
    return len(first) if first.isdigit() else 0


def _shapes(rows: list[Row]) -> set[str]:
    """A title may differ in its page number or its date."""
    texts = ["\t".join(map(str.strip, row)).strip().lstrip("\ufeff") for row in rows]
    return {text if "\t" in text else re.sub(r"\d+", "0", text) for text in texts} - {""}
