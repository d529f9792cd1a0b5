"""Finding a table's header among the rows above its data, and the names that it gives."""

import collections
import itertools
import re

import attrs

from ..._base.errors import InputError, listing, warn
from ..columns.cells import is_comment, kind
from ..reshape.labels import is_a_row_of_times, months_with_years
from ..table import distinct_names, folded
from .body import Body, filled
from .separators import Row

_FACT_ROWS = 12  # how soon a header follows lines of facts that look like data
_SERIES_IN_ROWS = 20  # columns
_HEADER_ROWS = 4  # with units and the like


@attrs.frozen
class Header:
    names: list[str]
    aliases: dict[str, str]
    first: int  # the first row of data
    title: str = ""


def find_header(head: list[Row], earliest: int, body: Body, wanted: list[str], name: str) -> Header:
    """The data begins at row `earliest` or later. The `wanted` names settle which row is meant."""
    first = _first_row_of_data(head, earliest, body)
    if first is None:
        raise InputError(
            f"{name} has no rows of data: no line has numbers or times under a header."
        )
    above = [_uncommented(row) for row in head[:first]]
    chosen = _header_row(head, above, body, set(map(folded, wanted)))
    if chosen is None:
        return _by_place(head, first, body)
    cells = _for_each_column(above[chosen], body, head[first:], wanted, name)
    if cells is None:
        return _by_place(head, first, body)
    others = [row for row in above[chosen + 1 :] if len(row) >= len(body.kinds)]
    titles = [row[0] for row in above[:chosen] if filled(row) == 1]
    pairs = itertools.pairwise(above[max(chosen - 1, 0) : chosen + 2])
    cells = next(filter(None, itertools.starmap(months_with_years, pairs)), cells)
    names = _names(cells, others)
    aliases = {
        cell: names[i]
        for row in others
        for i, cell in enumerate(row[: len(names)])
        if cell and row.count(cell) == 1
    }
    return Header(names, aliases, first, titles[-1] if titles else "")


def _by_place(head: list[Row], first: int, body: Body) -> Header:
    """Series that stand in rows may be of any length."""
    rows = head[first:] if body.used > _SERIES_IN_ROWS else head[first : first + 1]
    places = range(1, max(len(body.kinds), *map(filled, rows)) + 1)
    aliases = {str(place): f"column{place}" for place in places}
    return Header(list(aliases.values()), aliases, first)


def _first_row_of_data(head: list[Row], earliest: int, body: Body) -> int | None:
    data = [i >= earliest and body.holds(row) for i, row in enumerate(head)]
    for i in itertools.compress(range(len(head)), data):
        if _only_looks_like_data(head[i], head[i + 1 : i + 3], body):
            data[i] = False
        elif _goes_on(head, data, i):
            return i
    return None


def _only_looks_like_data(row: Row, below: list[Row], body: Body) -> bool:
    """A header of times, years above their months, or a few numbers such as the years covered."""
    times = is_a_row_of_times(row) and not all(map(is_a_row_of_times, below))
    years = any(months_with_years(row, each) for each in below[:1])
    return times or years or (len(row) < len(body.kinds) / 2 and body.kinds[0] == "number")


def _goes_on(head: list[Row], data: list[bool], at: int) -> bool:
    """Lines of facts above a header can look like data, but a header soon follows them."""
    for i in range(at + 1, min(at + _FACT_ROWS, len(head))):
        words = sum(kind(cell) == "word" for cell in head[i])
        header = not data[i] and not is_comment(head[i]) and words >= 2 and words == filled(head[i])
        if header and head[i] not in head[:at] and sum(data[i:]) > 3 * (i - at):
            return False
    return True


def _header_row(head: list[Row], above: list[Row], body: Body, keys: set[str]) -> int | None:
    width, used = len(body.kinds), body.used
    sizes = [sum(bool(cell) for cell in row) for row in above]
    full = [
        i
        for i, size in enumerate(sizes)
        if size >= min(2, used or 1) or (size and len(above[i]) >= width)
    ]
    if across := [i for i in full[-_HEADER_ROWS:] if is_a_row_of_times(above[i])]:
        return max(across, key=lambda i: (sizes[i], i))
    if named := [i for i in full if keys & set(map(folded, above[i]))]:
        return max(named, key=lambda i: (min(sizes[i], used), i))
    # The fullest of the rows just above the data; of equals the first, as units come second.
    block = [i for i in full if all(sizes[i : full[-1] + 1]) and i > full[-1] - _HEADER_ROWS]
    block = [i for i in block if not is_comment(head[i])] or [
        i for i in block[-1:] if sizes[i] == used
    ]
    block = [i for i in block if used - 1 <= sizes[i] <= width + 1 or len(above[i]) >= width]
    return max(block, key=lambda i: (sizes[i], -i if width > 1 else i), default=None)


def _for_each_column(
    cells: Row, body: Body, rows: list[Row], wanted: list[str], name: str
) -> Row | None:
    """None if there are too few to tell which column each one names."""
    needed = filled([each.replace("missing", "") for each in body.kinds])
    if len(cells) >= needed:
        return cells + [""] * (len(body.kinds) - len(cells))
    if len(cells) == needed - 1 and _are_row_numbers([row[0] for row in rows[:3] if row]):
        return ["", *cells]  # as R writes them
    problem = f"the header of {name} has {len(cells)} names ({listing(cells)}) for {needed} columns"
    if set(map(folded, wanted)) & set(map(folded, cells)):
        raise InputError(
            f"{problem}, so it is not clear which is which. Mend the header, or name columns by "
            f"their place, as in --target {needed}."
        )
    warn(f"{problem}, so the columns go by their places: 1, 2 and so on.")
    return None


def _are_row_numbers(cells: list[str]) -> bool:
    return [cell.strip() for cell in cells] in (["0", "1", "2"], ["1", "2", "3"])


def _names(cells: Row, others: list[Row]) -> list[str]:
    """One that is empty or repeated takes the cell below it too."""
    counts, names = collections.Counter(cells), []
    for i, cell in enumerate(cells):
        below = next((row[i] for row in others if i < len(row) and row[i]), "")
        names.append(f"{cell} {below}".strip() if counts[cell] > 1 or not cell else cell)
    return distinct_names([name or f"column{i + 1}" for i, name in enumerate(names)])


def _uncommented(row: Row) -> Row:
    cells = [" ".join(cell.split()) for cell in row]
    if is_comment(row):
        cells[0] = re.sub(r"^[#/% ]+", "", cells[0])
    return cells
