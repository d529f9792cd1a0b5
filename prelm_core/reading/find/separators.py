"""What stands between the cells of a line."""

import collections
import csv
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np

from ..._base.errors import InputError
from ..columns.cells import is_comment, kind

Row = list[str]

ONE_COLUMN = "\x1f"
SPACED = [r" {2,}", r"(?<=\d) +(?=\S)(?!\d\d?:\d\d|[AP]M)|(?<=[^\s\d]) +(?=\S)", r" +"]
_LINES = 40  # that the separators are tried on
_LONGEST_LINE = 20_000  # characters of each that count
_MOST_CELLS = 200
_ALIKE = 3  # rows of one table have up to so many times as many digits
# Such a line ends in a number, or has one between separators. Notes and titles seldom do.
_DATA_LIKE = (
    r"\d\W{0,3}$|[,;|\t]\W{0,3}\d[\d.,]*\D{0,8}$|"
    r"(?:^|[,;|\t]|  )\W{0,3}\d[\d\W]*[,;|\t](?!\s*\"?\w+ \w+ \w+)"
)


def split(line: str, separator: str) -> Row:
    if separator in SPACED:
        return re.split(separator, line.strip())
    return next(records(line, separator), (0, []))[1]


def records(text: str, separator: str, blank: bool = False) -> Iterator[tuple[int, Row]]:
    """Each record, with the number of the line where it starts."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        start = 1
        for row in reader:
            if row or blank:
                yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"the text is no table: {error}. Is a quotation mark left open?"
        ) from error


def likely_data(sample: list[str]) -> list[str]:
    """Some of those lines, from all over, that look most like rows of data."""
    lines = [line[:_LONGEST_LINE] for line in sample if line.strip()]
    numbered = [line for line in lines if re.search(r"\d", line) and not is_comment([line])]
    lines = [line for line in numbered if re.search(_DATA_LIKE, line)] or numbered or lines
    # Lines go together by their number of digits, and the group that has most in all is taken.
    digits = np.array([sum(map(str.isdigit, line)) + 1 for line in lines])
    alike = np.abs(np.log(digits[:, None] / digits)) < np.log(_ALIKE)
    lines = list(itertools.compress(lines, alike[(alike @ digits).argmax()])) if lines else [""]
    return lines[:: -(len(lines) // _LINES + 1)]


def separator_of(lines: list[str], head: list[str], wanted: list[str]) -> str:
    """The one that cuts the lines evenly, leaves the fewest garbled cells, and fits a header."""
    names = {name.casefold() for name in wanted}

    def faults(separator: str) -> tuple[bool, bool, float, bool]:
        try:
            rows = [split(line, separator) for line in lines]
            above = [split(line[:_LONGEST_LINE], separator) for line in head]
        except InputError:
            return True, True, 1.0, True
        width, count = collections.Counter(map(len, rows)).most_common(1)[0]
        cells = [cell for row in rows if len(row) == width for cell in row[:_MOST_CELLS]]
        garbled = [cell for cell in cells if kind(cell) == "word" and re.search(r"\d", cell)]
        titles = [
            row for row in above if row and all(kind(cell) in ("word", "missing") for cell in row)
        ]
        found = any(
            abs(len(row) - width) <= (width > 2 or separator in SPACED)
            and names & {cell.strip().casefold() for cell in row}
            for row in titles
        )
        absent = (width == 1) != (separator == ONE_COLUMN)
        share = _size(garbled) / max(1, _size(cells)) + (count < 0.6 * len(rows))
        return absent, not found, round(share, 1), not any(len(row) == width for row in titles[-1:])

    return min(["\t", ";", "|", ",", ONE_COLUMN, *SPACED], key=faults)


def with_tabs(text: str, separator: str, lines: list[str]) -> str:
    """Columns that are aligned by spaces. A line that starts right of the first has it empty."""
    first_cells = [
        line[: len(line) - len(line.lstrip())] + split(line, separator)[0] for line in lines
    ]
    indent = max(map(len, first_cells))
    text = re.sub(rf"(?m)^ {{{indent},}}(?=\S)", "\t", text)
    text = re.sub(r"(?m)^(?:#+ *| +)(?=\S)| +$", lambda match: match[0].strip(), text)
    return re.sub(rf'("[^"\n]*")|{separator}', lambda match: match[1] or "\t", text)


def _size(cells: list[str]) -> int:
    return sum(len(cell) + 1 for cell in cells)
