"""Detecting what separates the cells of a text file, and splitting its lines into cells."""

import collections
import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.errors import InputError
from ..text.cells import classify_cell, is_comment

Row = list[str]  # the cells of one record

# Patterns that separate columns aligned by spaces: two or more spaces; any spaces but those
# between a date and its time of day; any spaces at all.
SPACE_SEPARATORS = [r" {2,}", r"(?<=\d) +(?=\S)(?!\d\d?:\d\d|[AP]M)|(?<=[^\s\d]) +(?=\S)", r" +"]
_NO_SEPARATOR = "\x1f"  # a character that does not occur, for a file of one column
_CANDIDATES = ["\t", ";", "|", ",", _NO_SEPARATOR, *SPACE_SEPARATORS]  # the first wins a tie

_SAMPLE_LINES = 40  # on which each candidate is tried
_SAMPLE_CHARACTERS = 20_000  # of each line
_SAMPLE_CELLS = 200  # of each line
_SIMILAR_DIGIT_RATIO = 3  # the numbers of digits in the rows of one table differ by less than this
_MIN_SHARE_OF_EQUAL_ROWS = 0.6  # of the lines, which a good separator cuts into equally many cells
# A line of data ends in a number, or has one between separators. Notes and titles seldom do.
_DATA_LINE = (
    r"\d\W{0,3}$|[,;|\t]\W{0,3}\d[\d.,]*\D{0,8}$|"
    r"(?:^|[,;|\t]|  )\W{0,3}\d[\d\W]*[,;|\t](?!\s*\"?\w+ \w+ \w+)"
)


class _SeparatorFaults(NamedTuple):
    """How badly a separator fits, with the gravest fault first. The smallest tuple is the best."""

    does_not_occur: bool
    misses_wanted_names: bool
    garbled_share: float  # of the text, in cells that mix digits and words; 1 more for uneven rows
    mismatches_header: bool


def split_line(line: str, separator: str) -> Row:
    """Split one line into its cells."""
    if separator in SPACE_SEPARATORS:
        return re.split(separator, line.strip())
    _, row = next(read_records(line, separator), (0, []))
    return row


def read_records(text: str, separator: str, keep_blank: bool = False) -> Iterator[tuple[int, Row]]:
    """Yield each CSV record with the number, from 1, of the line on which it starts."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        line_number = 1
        for row in reader:
            if row or keep_blank:
                yield line_number, row
            line_number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"the text is no table: {error}. Is a quotation mark left open?"
        ) from error


def select_data_lines(sample: list[str]) -> list[str]:
    """Return some lines of a sample that look most like rows of data, the last one first."""
    lines = [line[:_SAMPLE_CHARACTERS] for line in sample if line.strip()]
    if not lines:
        return [""]
    with_digits = [line for line in lines if re.search(r"\d", line) and not is_comment([line])]
    lines = [line for line in with_digits if re.search(_DATA_LINE, line)] or with_digits or lines
    # Group the lines by their number of digits, and take the group that has most digits in all.
    digits = np.array([sum(map(str.isdigit, line)) + 1 for line in lines])
    similar = np.abs(np.log(digits[:, None] / digits)) < np.log(_SIMILAR_DIGIT_RATIO)
    best_group = similar[(similar @ digits).argmax()]
    lines = list(itertools.compress(lines, best_group))
    return lines[:: -(len(lines) // _SAMPLE_LINES + 1)]


def detect_separator(data_lines: list[str], top_lines: list[str], wanted: list[str]) -> str:
    """Return the separator that splits the data best, and reveals the `wanted` names at the top."""
    names = {name.casefold() for name in wanted}
    return min(_CANDIDATES, key=lambda each: _find_faults(each, data_lines, top_lines, names))


def _find_faults(
    separator: str, data_lines: list[str], top_lines: list[str], names: set[str]
) -> _SeparatorFaults:
    """Split lines with one candidate separator, and measure what is wrong with the result."""
    try:
        rows = [split_line(line, separator) for line in data_lines]
        top_rows = [split_line(line[:_SAMPLE_CHARACTERS], separator) for line in top_lines]
    except InputError:
        return _SeparatorFaults(True, True, 1.0, True)
    width, equal_rows = collections.Counter(map(len, rows)).most_common(1)[0]

    cells = [cell for row in rows if len(row) == width for cell in row[:_SAMPLE_CELLS]]
    garbled = [cell for cell in cells if classify_cell(cell) == "word" and re.search(r"\d", cell)]
    garbled_share = _count_characters(garbled) / max(1, _count_characters(cells))
    if equal_rows < _MIN_SHARE_OF_EQUAL_ROWS * len(rows):
        garbled_share += 1

    headers = [row for row in top_rows if row and _has_only_words(row)]
    width_tolerance = 1 if width > 2 or separator in SPACE_SEPARATORS else 0
    finds_a_name = any(
        names & {cell.strip().casefold() for cell in row}
        for row in headers
        if abs(len(row) - width) <= width_tolerance
    )
    return _SeparatorFaults(
        does_not_occur=(width == 1) != (separator == _NO_SEPARATOR),
        misses_wanted_names=not finds_a_name,
        garbled_share=round(garbled_share, 1),
        mismatches_header=not headers or len(headers[-1]) != width,
    )


def convert_spaces_to_tabs(text: str, separator: str, data_lines: list[str]) -> str:
    """Rewrite columns that are aligned by spaces as tab-separated text.

    A line that starts to the right of the whole first column gets an empty first cell.
    """

    def end_of_first_cell(line: str) -> int:
        indent = len(line) - len(line.lstrip())
        return indent + len(split_line(line, separator)[0])

    first_column_end = max(map(end_of_first_cell, data_lines))
    text = re.sub(rf"(?m)^ {{{first_column_end},}}(?=\S)", "\t", text)
    # Remove the spaces at both ends of a line, and after the # that starts a comment.
    text = re.sub(r"(?m)^(?:#+ *| +)(?=\S)| +$", lambda match: match[0].strip(), text)
    # Replace each separator that is not within quotation marks.
    return re.sub(rf'("[^"\n]*")|{separator}', lambda match: match[1] or "\t", text)


def _has_only_words(row: Row) -> bool:
    """Return whether every cell of a row is a word or is missing."""
    return all(classify_cell(cell) in ("word", "missing") for cell in row)


def _count_characters(cells: list[str]) -> int:
    """Return the total length of some cells, with one separator for each."""
    return sum(len(cell) + 1 for cell in cells)
