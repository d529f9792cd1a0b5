"""Telling the data rows of a text table from its headers, comments, totals and footnotes."""

import collections
import re

import attrs

from ..reshape.time_headers import is_time_header
from ..text.cells import TOTAL_LABEL, CellKind, classify_cell, is_comment
from .separators import Row

_MIN_SENTENCE_WORDS = 4
_MAX_FOOTNOTE_MARK_LENGTH = 4  # characters, as in "(12)"
_WIDE_TABLE_COLUMNS = 6  # in a table with this many columns, a data row may stop early
_FOOTNOTE_START = r"(?i)\s*(?:source|note|quelle|fuente)s?\s*:"


def filled_length(row: Row) -> int:
    """Return the number of cells in a row, without the empty ones at its end."""
    return next((i + 1 for i in reversed(range(len(row))) if row[i].strip()), 0)


def is_footnote(row: Row) -> bool:
    """Return whether a row starts like "Source:", or is a sentence with at most a number before."""
    if row and re.match(_FOOTNOTE_START, row[0]):
        return True
    *before, last = row[: filled_length(row)] or [""]
    is_sentence = classify_cell(last) == "word" and len(last.split()) >= _MIN_SENTENCE_WORDS
    short = all(len(cell.strip()) <= _MAX_FOOTNOTE_MARK_LENGTH for cell in before)
    return is_sentence and len(before) <= 1 and short


@attrs.frozen
class RowPattern:
    """What the data rows of a table look like: the usual kind of cell in each column."""

    kinds: list[CellKind]  # "missing" for a column with no values; never "annotated"

    @classmethod
    def infer(cls, sample: list[Row]) -> "RowPattern":
        """Learn the pattern from a sample of rows, most of which should be data."""
        rows = [row for row in sample if filled_length(row) and not is_comment(row)]
        with_values = [row for row in rows if not is_footnote(row) and _has_value(row)]
        rows = [row for row in with_values if not is_time_header(row)] or with_values or rows
        # Wide rows count for more, so that many short notes do not outvote a few rows of data.
        counts = collections.Counter(map(len, rows))
        votes = {size: count * (1 + size // _WIDE_TABLE_COLUMNS) for size, count in counts.items()}
        width = max(votes, key=votes.__getitem__, default=0)
        columns = zip(*(row for row in rows if len(row) == width))
        return cls([_usual_kind(column) for column in columns])

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.kinds)

    @property
    def used_columns(self) -> int:
        """The number of columns that hold any value."""
        return sum(kind != "missing" for kind in self.kinds)

    def is_data(self, row: Row) -> bool:
        """Return whether a row is one of the table's rows of data.

        A row with a time in the time column always is, even with a word in place of a number. The
        parser of numbers then reports that word.
        """
        if is_comment(row) or not filled_length(row):
            return False
        pairs = [(usual, _value_kind(cell)) for usual, cell in zip(self.kinds, row)]
        in_time_columns = [found for usual, found in pairs if usual == "time"]
        if "time" in in_time_columns:
            return True
        if is_footnote(row):
            return False
        if "time" in self.kinds:
            # A report may give the date only on its first row, and a time of day on every row.
            date_is_blank = "missing" in in_time_columns and "word" not in in_time_columns
            return date_is_blank and "time" in map(classify_cell, row)
        return self._has_expected_numbers(
            row, [found for usual, found in pairs if usual == "number"]
        )

    def _has_expected_numbers(self, row: Row, found: list[CellKind]) -> bool:
        """Return whether a row is data in a table with no time column.

        `found` has the kind of each of the row's cells that lies in a column of numbers.
        """
        may_stop_early = self.width >= _WIDE_TABLE_COLUMNS and len(found) >= 2
        too_short = len(row) < self.width and not may_stop_early
        if not found or too_short or re.match(TOTAL_LABEL, row[0]):
            return False
        mostly_numbers = found.count("number") > max(len(found) / 2, 2)
        if found[0] == "number" or (self.kinds[0] == "word" and mostly_numbers):
            return True
        return "word" not in found and ("number" in found or len(row) == 1)

    def is_header(self, row: Row, after_break: bool) -> bool:
        """Return whether a row that interrupts the data is a header.

        One word among the values may just be a bad value. It counts only `after_break`, that is
        next to a blank line or a comment.
        """
        filled_cells = sum(bool(cell.strip()) for cell in row)
        if is_comment(row) or (self.width > 1 and filled_cells < 2):
            return False
        is_word = [classify_cell(cell) == "word" for cell in row]
        if len(row) != self.width and sum(is_word) >= 2:
            return True
        unexpected_words = sum(word and usual != "word" for word, usual in zip(is_word, self.kinds))
        return unexpected_words >= (1 if after_break else 2)

    def is_footer(self, row: Row) -> bool:
        """Return whether a row at the end of the table is a footer.

        A row with a misspelt date and a number is not, so that the date is reported as an error.
        """
        if self.is_data(row):
            return False
        cells = [cell.strip() for cell in row if cell.strip()]
        if not cells or is_comment(row) or re.match(TOTAL_LABEL, cells[0]):
            return True
        if self.width == 1:  # a single word may be a bad value
            return bool(re.search(r"[\s:]", cells[0]))
        if "time" not in self.kinds or len(cells) < 2:
            return True
        time_column = self.kinds.index("time")
        has_time_text = time_column < len(row) and row[time_column].strip()
        values = [_value_kind(cell) for usual, cell in zip(self.kinds, row) if usual == "number"]
        return not (has_time_text and "number" in values)


def _value_kind(cell: str) -> CellKind:
    """Classify a cell, and count a number with a unit or a flag as a number."""
    kind = classify_cell(cell)
    return "number" if kind == "annotated" else kind


def _has_value(row: Row) -> bool:
    """Return whether any cell of a row is a number or a time."""
    return any(_value_kind(cell) in ("number", "time") for cell in row)


def _usual_kind(column: tuple[str, ...]) -> CellKind:
    """Return the commonest kind among the cells that are not missing, if there are any."""
    counts = collections.Counter(kind for kind in map(_value_kind, column) if kind != "missing")
    return counts.most_common(1)[0][0] if counts else "missing"
