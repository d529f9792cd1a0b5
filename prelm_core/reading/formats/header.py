"""Finding the header among the rows at the top of a text table, and naming the columns from it."""

import collections
import itertools
import re

import attrs

from ..._base.errors import InputError, listing, warn
from ..reshape.time_headers import combine_years_and_months, is_time_header
from ..table import distinct_names, normalize_names
from ..text.cells import classify_cell, is_comment
from .rows import RowPattern, filled_length
from .separators import Row

_MAX_HEADER_ROWS = 4  # names, units and the like
# Metadata above a header, such as "Altitude,30", can look like data. A header gives it away if it
# follows within so many rows, and has so many times more rows below it.
_MAX_METADATA_ROWS = 12
_DATA_TO_METADATA_RATIO = 3
_SERIES_PER_ROW_COLUMNS = 20  # with more columns and no header, each row may be a whole series


@attrs.frozen
class TableHeader:
    """The names of a table's columns, and where its data starts."""

    names: list[str]
    aliases: dict[str, str]  # further names, such as units or positions, and the column of each
    first_data_row: int
    title: str = ""


def find_header(
    top_rows: list[Row], earliest: int, pattern: RowPattern, wanted: list[str], name: str
) -> TableHeader:
    """Find the header among the first rows of the table `name`, or else number the columns.

    The data starts at row `earliest` or later. A row that has one of the `wanted` column names is
    preferred as the header.
    """
    first = _find_first_data_row(top_rows, earliest, pattern)
    if first is None:
        raise InputError(
            f"{name} has no rows of data: no line has numbers or times under a header."
        )
    above = [_clean_cells(row) for row in top_rows[:first]]
    index = _find_header_row(top_rows, above, pattern, wanted)
    if index is None:
        return _number_columns(top_rows, first, pattern)
    cells = _align_with_columns(above[index], pattern, top_rows[first:], wanted, name)
    if cells is None:
        return _number_columns(top_rows, first, pattern)
    # Years may stand above their months, with either row taken as the header.
    for upper, lower in itertools.pairwise(above[max(index - 1, 0) : index + 2]):
        if combined := combine_years_and_months(upper, lower):
            cells = combined
            break
    subheaders = [row for row in above[index + 1 :] if len(row) >= pattern.width]
    names = _make_names(cells, subheaders)
    aliases = {
        cell: column
        for row in subheaders
        for cell, column in zip(row, names)
        if cell and row.count(cell) == 1
    }
    titles = [row[0] for row in above[:index] if filled_length(row) == 1]
    return TableHeader(names, aliases, first, titles[-1] if titles else "")


def _number_columns(top_rows: list[Row], first: int, pattern: RowPattern) -> TableHeader:
    """Name the columns `column1`, `column2` and so on, with the aliases `1`, `2` and so on."""
    rows_may_differ = pattern.used_columns > _SERIES_PER_ROW_COLUMNS
    rows = top_rows[first:] if rows_may_differ else [top_rows[first]]
    width = max(pattern.width, *map(filled_length, rows))
    aliases = {str(number): f"column{number}" for number in range(1, width + 1)}
    return TableHeader(list(aliases.values()), aliases, first)


def _find_first_data_row(rows: list[Row], earliest: int, pattern: RowPattern) -> int | None:
    """Return the index of the row, from `earliest` on, at which the data starts, or None."""
    is_data = [i >= earliest and pattern.is_data(row) for i, row in enumerate(rows)]
    for i, row in enumerate(rows):
        if not is_data[i]:
            continue
        if _is_numeric_heading(row, rows[i + 1 : i + 3], pattern):
            is_data[i] = False
        elif not _header_follows(rows, is_data, i):
            return _include_labelled_rows(rows, earliest, i, pattern)
    return None


def _include_labelled_rows(rows: list[Row], earliest: int, first: int, pattern: RowPattern) -> int:
    """Return where the data starts, if rows above `first` are data but for a word as their id.

    That takes more such rows than a header has.
    """
    start = first
    while start > earliest and len(row := rows[start - 1]) == pattern.width > 1:
        if is_comment(row) or not pattern.is_data([rows[first][0], *row[1:]]):
            break
        start -= 1
    return start if first - start > _MAX_HEADER_ROWS else first


def _is_numeric_heading(row: Row, next_rows: list[Row], pattern: RowPattern) -> bool:
    """Return whether a row that looks like data belongs to the heading of the table.

    It may be a header of times, a row of years above their months, or a few numbers such as the
    first and last year of the data.
    """
    header_of_times = is_time_header(row) and not all(map(is_time_header, next_rows))
    years_above_months = bool(next_rows and combine_years_and_months(row, next_rows[0]))
    few_numbers = len(row) < pattern.width / 2 and pattern.kinds[0] == "number"
    return header_of_times or years_above_months or few_numbers


def _header_follows(rows: list[Row], is_data: list[bool], start: int) -> bool:
    """Return whether a new header comes soon after row `start`, which is then only metadata."""
    for i in range(start + 1, min(start + _MAX_METADATA_ROWS, len(rows))):
        row = rows[i]
        words = sum(classify_cell(cell) == "word" for cell in row)
        only_words = words >= 2 and words == filled_length(row)
        is_new_header = only_words and not (is_data[i] or is_comment(row) or row in rows[:start])
        if is_new_header and sum(is_data[i:]) > _DATA_TO_METADATA_RATIO * (i - start):
            return True
    return False


def _find_header_row(
    raw_rows: list[Row], above: list[Row], pattern: RowPattern, wanted: list[str]
) -> int | None:
    """Return the index of the row of column names among the rows `above` the data, or None.

    A row of times comes first, then a row with a wanted name, then the fullest row just above the
    data. `raw_rows` starts with the same rows as `above`, with their comment signs still in place.
    """
    width, used = pattern.width, pattern.used_columns
    filled = [sum(bool(cell) for cell in row) for row in above]
    min_filled = 2 if used >= 2 else 1
    candidates = [
        i
        for i, count in enumerate(filled)
        if count >= min_filled or (count and len(above[i]) >= width)
    ]
    if of_times := [i for i in candidates[-_MAX_HEADER_ROWS:] if is_time_header(above[i])]:
        return max(of_times, key=lambda i: (filled[i], i))
    wanted_names = normalize_names(wanted)
    if with_name := [i for i in candidates if wanted_names & normalize_names(above[i])]:
        return max(with_name, key=lambda i: (min(filled[i], used), i))
    if not candidates:
        return None

    last = candidates[-1]
    block = [i for i in candidates if i > last - _MAX_HEADER_ROWS and all(filled[i : last + 1])]
    # A comment is the header only if it is the last row, and has a name for each column.
    commented_header = [last] if filled[last] == used else []
    block = [i for i in block if not is_comment(raw_rows[i])] or commented_header
    fitting = [i for i in block if used - 1 <= filled[i] <= width + 1 or len(above[i]) >= width]
    # Of equally full rows the first is taken, as units come second. With one column it is the
    # last, as a title comes first.
    return max(fitting, key=lambda i: (filled[i], -i if width > 1 else i), default=None)


def _align_with_columns(
    cells: Row, pattern: RowPattern, data_rows: list[Row], wanted: list[str], name: str
) -> Row | None:
    """Return a header cell for each column, or None if there are too few to tell which is which.

    With too few, raises InputError if one of them is a `wanted` name.
    """
    needed = max((i + 1 for i, kind in enumerate(pattern.kinds) if kind != "missing"), default=0)
    if len(cells) >= needed:
        return cells + [""] * (pattern.width - len(cells))
    if len(cells) == needed - 1 and _start_with_row_numbers(data_rows):
        return ["", *cells]  # R writes no name above its row numbers
    problem = f"the header of {name} has {len(cells)} names ({listing(cells)}) for {needed} columns"
    if normalize_names(wanted) & normalize_names(cells):
        raise InputError(
            f"{problem}, so it is not clear which is which. Correct the header, or name columns by "
            f"their position, as in --target {needed}."
        )
    warn(f"{problem}, so the columns go by their places: 1, 2 and so on.")
    return None


def _start_with_row_numbers(rows: list[Row]) -> bool:
    """Return whether the first cells of the rows count up from 0 or from 1."""
    first_cells = [row[0].strip() for row in rows[:3] if row]
    return first_cells in (["0", "1", "2"], ["1", "2", "3"])


def _make_names(cells: Row, subheaders: list[Row]) -> list[str]:
    """Make distinct column names. An empty or repeated cell is extended with the cell below it."""
    counts = collections.Counter(cells)
    names = []
    for i, cell in enumerate(cells):
        name = cell
        if not cell or counts[cell] > 1:
            below = next((row[i] for row in subheaders if i < len(row) and row[i]), "")
            name = f"{cell} {below}".strip()
        names.append(name or f"column{i + 1}")
    return distinct_names(names)


def _clean_cells(row: Row) -> Row:
    """Collapse the white space in each cell, and remove the sign that starts a comment."""
    cells = [" ".join(cell.split()) for cell in row]
    if is_comment(row):
        cells[0] = re.sub(r"^[#/% ]+", "", cells[0])
    return cells
