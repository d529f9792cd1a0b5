"""Dividing the lines of a text file into sections, each of which holds one table.

A *value line* is a line that has a number or a time. A new table can start only where other lines
interrupt the value lines. Lines are numbered from 0.
"""

import re
from collections.abc import Sequence

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..reshape.time_headers import combine_years_and_months, is_time_header
from ..table import is_digit, matches, raw_bytes, starts_with_digit
from ..text.cells import is_comment
from .rows import RowPattern, filled_length, is_footnote
from .separators import Row, split_line

MAX_LINES_PER_CELL = 50  # that a quoted cell may span

_MIN_TABLE_ROWS = 3  # fewer value lines are metadata, such as the altitude of a station
_MAX_METADATA_CELLS = 12  # a longer row is data, even if it is alone
_MAX_BLANK_BREAKS = 200  # with more, blank lines are the file's style and separate nothing
_PATTERN_SAMPLE_ROWS = 20  # from which the pattern of a table's rows is inferred
_MAX_PREAMBLE_LINES = 2000  # above a table, which are searched for its header
_MOSTLY_DIGIT_STARTS = 0.9  # above this share of lines, the few others are left to the regex
_YEAR_DIGITS = 4
_COMMENT_LINE = r"^\s*(?:#[^N]|//|%)"  # but not #N/A


@attrs.frozen(eq=False)
class FileSection:
    """The line numbers of one table in a text file."""

    top: int  # the first line that may hold its title or header
    value_lines: np.ndarray  # the first of them may still turn out to be a header
    stop: int  # the first value line of the next table, or the end of the file


def find_sections(lines: pa.Array, separator: str) -> list[FileSection]:
    """Return a section for each table in a file's lines. There is always at least one."""
    value_lines = np.flatnonzero(_mark_value_lines(lines, separator))
    if not len(value_lines):
        return [FileSection(0, np.arange(len(lines)), len(lines))]
    blocks = np.split(value_lines, _find_table_starts(lines, value_lines, separator))
    longest = max(map(len, blocks))
    blocks = [block for block in blocks if _is_table(lines, block, separator, longest)] or blocks
    tops = [0, *(int(block[-1]) + 1 for block in blocks)]
    stops = [*(int(block[0]) for block in blocks[1:]), len(lines)]
    return [
        FileSection(max(top, int(block[0]) - _MAX_PREAMBLE_LINES), block, stop)
        for top, block, stop in zip(tops, blocks, stops)
    ]


def split_lines(lines: pa.Array, numbers: np.ndarray | Sequence[int], separator: str) -> list[Row]:
    """Split the lines with the given numbers into their cells."""
    chosen = lines.take(pa.array(numbers, pa.int64())).to_pylist()
    return [split_line(line, separator) for line in chosen]


def _mark_value_lines(lines: pa.Array, separator: str) -> np.ndarray:
    """Return a mask of the lines that are no comments and have a cell that starts like a number."""
    # Two fast tests settle most lines, and the regular expression gets the rest.
    has_value = starts_with_digit(lines)
    if has_value.mean() < _MOSTLY_DIGIT_STARTS and separator.isascii():
        has_value |= _has_digit_after_separator(lines, separator)
    edge = re.escape(separator) if separator.isprintable() else f"\\x{ord(separator):02x}"
    number_start = rf"(?:^|{edge})[^\pL\pN{edge}]*(?:[A-Z]{{0,3}}[$ ]|kr\.? ?)?[-+]?\pN"
    rest = lines.filter(~has_value)
    has_value[~has_value] = matches(rest, number_start) & ~matches(rest, _COMMENT_LINE)
    for first, last in _find_multiline_records(lines, has_value):
        has_value[first : last + 1] = has_value[first : last + 1].any()
    return has_value


def _has_digit_after_separator(lines: pa.Array, separator: str) -> np.ndarray:
    """Return a mask of the lines with a digit right after a separator, but for likely comments."""
    data, offsets = raw_bytes(lines)
    before_digit = (data[:-1] == ord(separator)) & is_digit(data[1:])
    before_digit = np.append(before_digit, [False, False])  # so that every offset is an index
    before_digit[offsets[1:] - 1] = False  # the next byte belongs to the next line
    found = np.logical_or.reduceat(before_digit, offsets[:-1])
    may_be_comment = np.isin(data.take(offsets[:-1], mode="clip"), list(b"#/% "))
    return found & ~may_be_comment & (np.diff(offsets) > 0)


def _find_multiline_records(lines: pa.Array, has_value: np.ndarray) -> np.ndarray:
    """Return the first and last line, (records, 2), of each record with a line break in quotes.

    The search is skipped if nothing interrupts the value lines, as it would change nothing.
    """
    if has_value[has_value.argmax() :].all():
        return np.empty((0, 2), int)
    unbalanced = np.flatnonzero(pc.count_substring(lines, '"').to_numpy() % 2)
    spans = unbalanced[: len(unbalanced) // 2 * 2].reshape(-1, 2)
    return spans[spans[:, 1] - spans[:, 0] <= MAX_LINES_PER_CELL]


def _find_table_starts(lines: pa.Array, value_lines: np.ndarray, separator: str) -> list[int]:
    """Return the indices into `value_lines` at which a table other than the first starts."""

    def rows_at(numbers: np.ndarray | Sequence[int]) -> list[Row]:
        return split_lines(lines, numbers, separator)

    starts: list[int] = []
    start, pattern = 0, None  # of the current table
    preamble = range(max(value_lines[0] - _MAX_PREAMBLE_LINES, 0), value_lines[0] + 1)
    heading = _fingerprint_rows(rows_at(preamble))
    for index in _find_interruptions(lines, value_lines).tolist():
        if pattern is None or index - start <= _PATTERN_SAMPLE_ROWS:
            sample = value_lines[max(start, index - _PATTERN_SAMPLE_ROWS) : index]
            pattern = RowPattern.infer(rows_at(sample))
        line_before, line_after = value_lines[index - 1], value_lines[index]
        between = rows_at(range(line_before + 1, line_after)[-_MAX_PREAMBLE_LINES:])
        next_lines = value_lines[index : index + _MIN_TABLE_ROWS]
        consecutive = next_lines - line_after == np.arange(len(next_lines))
        following = rows_at(next_lines[consecutive])
        (previous,) = rows_at([line_before])
        if _starts_new_table(pattern, heading, previous, between, following):
            starts.append(index)
            start, pattern = index, None
            heading = _fingerprint_rows([*between, following[0]])
    return starts


def _find_interruptions(lines: pa.Array, value_lines: np.ndarray) -> np.ndarray:
    """Return the indices into `value_lines` of those that come right after other lines.

    If there are very many, only the interruptions that contain a letter count.
    """
    indices = np.flatnonzero(np.diff(value_lines) > 1) + 1
    if len(indices) <= _MAX_BLANK_BREAKS:
        return indices
    lettered_so_far = matches(lines, r"\pL").cumsum()
    at_end = lettered_so_far[value_lines[indices] - 1]
    at_start = lettered_so_far[value_lines[indices - 1]]
    return indices[at_end > at_start]


def _starts_new_table(
    pattern: RowPattern, heading: set[str], previous: Row, between: list[Row], following: list[Row]
) -> bool:
    """Return whether the rows `following` an interruption belong to a new table.

    They do if they do not fit the current table's `pattern`, or if the rows `between` hold a header
    or title that is not just a repeat of its `heading`. `previous` is its last row of data.
    """
    if not any(pattern.is_data(row) for row in following):
        return RowPattern.infer(following).used_columns > 0
    has_break = any(not filled_length(row) or is_comment(row) for row in between)
    # Yearly rows such as 2019 may follow monthly ones such as 201912, with no header between them.
    digits_after = _count_leading_digits(following[0])
    coarser_dates = (
        digits_after >= _YEAR_DIGITS and _count_leading_digits(previous) > digits_after + 1
    )
    if has_break and coarser_dates:
        return True
    headers = [row for row in between if pattern.is_header(row, has_break)]
    headers += [row for row in (*between, following[0]) if is_time_header(row)]
    titles = [row for row in between if not is_comment(row)]
    return bool(headers) and not _fingerprint_rows(titles + headers) <= heading


def _is_table(lines: pa.Array, block: np.ndarray, separator: str, longest_block: int) -> bool:
    """Return whether a block of value lines is a table, not notes, metadata or a lone header."""
    numbers = [max(block[0] - 1, 0), block[0], min(block[0] + 1, len(lines) - 1)]
    before, first, after = split_lines(lines, numbers, separator)
    if is_footnote(first):
        return False
    if len(block) == 1 and (is_time_header(first) or combine_years_and_months(first, after)):
        return False
    wide = len(first) > _MAX_METADATA_CELLS or is_time_header(before) or is_time_header(first)
    return wide or len(block) >= min(_MIN_TABLE_ROWS, longest_block)


def _count_leading_digits(row: Row) -> int:
    """Return the length of a row's first cell if that is a whole number, and otherwise 0."""
    first = row[0].strip() if row else ""
    return len(first) if first.isdigit() else 0


def _fingerprint_rows(rows: list[Row]) -> set[str]:
    """Return the text of each row that is not blank, in a form for spotting repeated headings.

    In a row of one cell every number becomes 0, as a title may repeat with another page or date.
    """
    texts = ["\t".join(map(str.strip, row)).strip().lstrip("\ufeff") for row in rows]
    return {text if "\t" in text else re.sub(r"\d+", "0", text) for text in texts if text}
