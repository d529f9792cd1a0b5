"""Finding the table among a file's rows: its header, its first row of data and its last."""

import collections
import re

import attrs

from ...errors import InputError
from ..columns.cells import TOTAL, is_comment, kind
from ..table import distinct_names, folded

Row = list[str]

EDGE_ROWS = 1000  # how far into a file a header or a footer may reach


def filled(row: Row) -> int:
    """Its length without the empty cells at its end."""
    return next((i + 1 for i in reversed(range(len(row))) if row[i].strip()), 0)


@attrs.frozen
class Body:
    """What the rows of data look like."""

    kinds: list[str]  # the usual kind of each column

    @classmethod
    def of(cls, sample: list[Row]) -> "Body":
        rows = [row for row in sample if filled(row) and not is_comment(row)]
        rows = [
            row for row in rows if any(kind(cell) in ("number", "time") for cell in row)
        ] or rows
        width = collections.Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        kinds = []
        for column in zip(*(row for row in rows if len(row) == width)):
            counts = collections.Counter(each for each in map(kind, column) if each != "missing")
            kinds.append(counts.most_common(1)[0][0] if counts else "missing")
        return cls(kinds)

    def holds(self, row: Row) -> bool:
        """A row with its time is data, even with a word for a number: that is reported later."""
        if is_comment(row):
            return False
        pairs = [(usual, kind(cell)) for usual, cell in zip(self.kinds, row)]
        if "time" in self.kinds:
            return ("time", "time") in pairs
        values = [seen for usual, seen in pairs if usual == "number"]
        if not (values and filled(row)) or len(row) < len(self.kinds) or re.match(TOTAL, row[0]):
            return False
        return values[0] == "number" or (
            "word" not in values and ("number" in values or len(row) == 1)
        )

    def ends_before(self, row: Row) -> bool:
        """Whether a last row is a footer. One with a misspelt date and a value is not."""
        if self.holds(row):
            return False
        cells = [cell.strip() for cell in row if cell.strip()]
        if len(self.kinds) == 1:  # a single word may be a bad value
            return (
                not cells
                or is_comment(row)
                or bool(re.search(r"[\s:]", cells[0]) or re.match(TOTAL, cells[0]))
            )
        if (
            "time" not in self.kinds
            or len(cells) < 2
            or is_comment(row)
            or re.match(TOTAL, cells[0])
        ):
            return True
        stamp = row[self.kinds.index("time")] if len(row) > self.kinds.index("time") else ""
        return not re.match(r"\s*\d", stamp)


@attrs.frozen
class Header:
    names: list[str]
    aliases: dict[str, str]
    first: int  # the first row of data


def find_header(head: list[Row], body: Body, wanted: list[str], name: str) -> Header:
    """`wanted` are the column names that the user gave, which settle which row is the header."""
    keys, width = set(map(folded, wanted)), len(body.kinds)
    data = [body.holds(row) for row in head]
    first = next((i for i in range(len(head)) if data[i] and _goes_on(head, data, i)), None)
    if first is None:
        raise InputError(
            f"{name} has no rows of data: no line has numbers or times under a header."
        )
    above = [_uncommented(row) for row in head[:first]]
    sizes = [sum(bool(cell) for cell in row) for row in above]
    used = sum(each != "missing" for each in body.kinds)
    full = [
        i
        for i, size in enumerate(sizes)
        if size and (size >= min(2, used) or len(above[i]) >= width)
    ]
    named = [i for i in full if keys & set(map(folded, above[i]))]
    if named:
        chosen = max(named, key=lambda i: (min(sizes[i], used), i))
    else:
        # The fullest of the rows just above the data; of equals the first, as units come second.
        block = [i for i in full if all(sizes[i : full[-1] + 1]) and i >= full[-1] - 3]
        block = [i for i in block if not is_comment(head[i])] or [
            i for i in block[-1:] if sizes[i] == used
        ]
        block = [i for i in block if used - 1 <= sizes[i] <= width + 1 or len(above[i]) == width]
        chosen = max(block, key=lambda i: (sizes[i], -i if width > 1 else i), default=-1)
    cells = above[chosen] if chosen >= 0 else []
    if cells and len(cells) == filled(cells) == width - 1 and body.kinds[-1] != "missing":
        cells = ["", *cells]  # R writes row names with no heading
    cells = cells + [""] * (width - len(cells))
    others = [row for row in above[chosen + 1 :] if chosen >= 0 and len(row) >= width]
    counts = collections.Counter(cells)
    for i, cell in enumerate(cells):
        below = next((row[i] for row in others if i < len(row) and row[i]), "")
        cells[i] = f"{cell} {below}".strip() if counts[cell] > 1 or not cell else cell
    names = distinct_names([cell or f"column{i + 1}" for i, cell in enumerate(cells)])
    aliases = {
        cell: names[i]
        for row in others
        for i, cell in enumerate(row[: len(names)])
        if cell and row.count(cell) == 1
    }
    if chosen < 0:
        aliases = {str(i + 1): column for i, column in enumerate(names)}
    return Header(names, aliases, first)


def _goes_on(head: list[Row], data: list[bool], at: int) -> bool:
    """Lines of facts above a header can look like data, but a header soon follows them."""
    for i in range(at + 1, min(at + 12, len(head))):
        words = sum(kind(cell) == "word" for cell in head[i])
        header = not data[i] and not is_comment(head[i]) and words >= 2 and words == filled(head[i])
        if header and head[i] not in head[:at] and sum(data[i:]) > 3 * (i - at):
            return False
    return True


def _uncommented(row: Row) -> Row:
    cells = [" ".join(cell.split()) for cell in row]
    if is_comment(row):
        cells[0] = cells[0].lstrip("#/% ")
    return cells
