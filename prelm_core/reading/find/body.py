"""What a table's rows of data look like, and so which rows are none."""

import collections
import re

import attrs

from ..columns.cells import TOTAL, is_comment, kind
from ..reshape.labels import is_a_row_of_times
from .separators import Row

_SENTENCE = 4  # words
_WIDE = 6  # columns; in so wide a table, a row may stop early


def filled(row: Row) -> int:
    """Its length without the empty cells at its end."""
    return next((i + 1 for i in reversed(range(len(row))) if row[i].strip()), 0)


def is_a_footnote(row: Row) -> bool:
    """A sentence, perhaps after its number; or a line that says it is one."""
    if row and re.match(r"(?i)\s*(?:source|note|quelle|fuente)s?\s*:", row[0]):
        return True
    *marks, last = row[: filled(row)] or [""]
    sentence = kind(last) == "word" and len(last.split()) >= _SENTENCE
    return sentence and len(marks) <= 1 and all(len(mark.strip()) <= 4 for mark in marks)


def _kind(cell: str) -> str:
    return "number" if kind(cell) == "marked" else kind(cell)


@attrs.frozen
class Body:
    kinds: list[str]  # the usual kind of each column

    @classmethod
    def of(cls, sample: list[Row]) -> "Body":
        rows = [row for row in sample if filled(row) and not is_comment(row)]
        valued = [
            row
            for row in rows
            if not is_a_footnote(row) and any(_kind(cell) in ("number", "time") for cell in row)
        ]
        rows = [row for row in valued if not is_a_row_of_times(row)] or valued or rows
        widths = collections.Counter(map(len, rows))
        width = max(widths, key=lambda each: widths[each] * (1 + each // _WIDE), default=0)
        kinds = []
        for column in zip(*(row for row in rows if len(row) == width)):
            counts = collections.Counter(each for each in map(_kind, column) if each != "missing")
            kinds.append(counts.most_common(1)[0][0] if counts else "missing")
        return cls(kinds)

    @property
    def used(self) -> int:
        """How many columns hold anything."""
        return sum(each != "missing" for each in self.kinds)

    def holds(self, row: Row) -> bool:
        """A row with its time is data, even with a word for a number: that is reported later."""
        if is_comment(row) or not filled(row):
            return False
        pairs = [(usual, _kind(cell)) for usual, cell in zip(self.kinds, row)]
        if ("time", "time") in pairs:
            return True
        values = [seen for usual, seen in pairs if usual == "number"]
        if is_a_footnote(row):
            return False
        if "time" in self.kinds:  # as where a date stands only on its first row
            return (
                ("time", "word") not in pairs
                and ("time", "missing") in pairs
                and "time" in map(kind, row)
            )
        short = len(row) < len(self.kinds) and (len(self.kinds) < _WIDE or len(values) < 2)
        if not values or short or re.match(TOTAL, row[0]):
            return False
        mostly = self.kinds[0] == "word" and values.count("number") > max(len(values) / 2, 2)
        if values[0] == "number" or mostly:
            return True
        return "word" not in values and ("number" in values or len(row) == 1)

    def is_headed_by(self, row: Row, set_apart: bool) -> bool:
        """Whether a row among these is a header. A lone word may as well be a bad value."""
        if is_comment(row) or (len(self.kinds) > 1 and sum(bool(cell.strip()) for cell in row) < 2):
            return False
        words = [kind(cell) == "word" for cell in row]
        for_values = sum(word and usual != "word" for word, usual in zip(words, self.kinds))
        another_width = len(row) != len(self.kinds) and sum(words) >= 2
        return another_width or for_values >= (1 if set_apart else 2)

    def ends_before(self, row: Row) -> bool:
        """Whether a last row is a footer. One with a misspelt date and a value is not."""
        if self.holds(row):
            return False
        cells = [cell.strip() for cell in row if cell.strip()]
        if not cells or is_comment(row) or re.match(TOTAL, cells[0]):
            return True
        if len(self.kinds) == 1:  # a single word may be a bad value
            return bool(re.search(r"[\s:]", cells[0]))
        if "time" not in self.kinds or len(cells) < 2:
            return True
        stamp = "".join(row[self.kinds.index("time") :][:1]).strip()
        values = [_kind(cell) for usual, cell in zip(self.kinds, row) if usual == "number"]
        return not (stamp and "number" in values)
