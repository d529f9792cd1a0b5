"""From delimited text to its Tables of text cells."""

import itertools
import re

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from ..._base.errors import InputError
from ..._base.machine import require_memory
from ..columns.cells import is_comment, kind
from ..table import Table
from .body import Body, filled
from .header import find_header
from .sections import LONGEST_CELL, Section, sections_of
from .separators import SPACED, likely_data, records, separator_of, split, with_tabs

MOST_COLUMNS = 20_000
_HEAD_LINES = 60
_SPREAD_LINES = 80  # from all over a file or a table
_SAMPLE_CELLS = 30_000  # so a wide table is judged by fewer rows
_LEAST_SAMPLE = 15


@attrs.frozen(eq=False)
class _Text:
    lines: pa.Array
    name: str
    separator: str

    def some(self, numbers: np.ndarray) -> list[str]:
        return self.lines.take(numbers).to_pylist()  # type: ignore[no-any-return]

    def between(self, first: int, stop: int) -> pa.Scalar:
        part = pa.LargeListArray.from_arrays([0, stop - first], self.lines[first:stop])
        return pc.binary_join(part, pa.scalar("\n", pa.large_string()))[0]


def tables_in(text: str, name: str, wanted: list[str], separator: str | None = None) -> list[Table]:
    """A table that cannot be read is left out, unless it may be the one that is meant."""
    source = _text_of(text, name, wanted, separator)
    sections = sections_of(source.lines, source.separator)
    largest, tables = max(sections, key=lambda each: len(each.valued)), []
    for section in sections:
        try:
            tables.append(_table(source, section, wanted))
        except InputError:
            above = source.between(section.top, section.valued[0] + 1).as_py().casefold()
            if section is largest or any(each.casefold() in above for each in wanted):
                raise
    return tables


def _text_of(text: str, name: str, wanted: list[str], separator: str | None) -> _Text:
    if declared := re.match(r'"?sep=(.)"?\n', text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    lines = pc.split_pattern(pa.array([text.rstrip("\n ")], pa.large_string()), "\n").flatten()
    if separator is None:
        numbers = np.arange(len(lines))
        sample = likely_data(
            lines.take(np.union1d(numbers[:_HEAD_LINES], _spread(numbers))).to_pylist()
        )
        separator = separator_of(sample, lines[:_HEAD_LINES].to_pylist(), wanted)
        if separator in SPACED:
            return _text_of(with_tabs(text, separator, sample), name, wanted, "\t")
    return _Text(lines, name, separator)


def _spread(numbers: np.ndarray, count: int = _SPREAD_LINES) -> np.ndarray:
    return numbers[:: -(len(numbers) // count + 1)]


def _table(text: _Text, section: Section, wanted: list[str]) -> Table:
    separator, start = text.separator, int(section.valued[0])
    width = len(split(text.lines[int(section.valued[-1])].as_py(), separator))
    count = int(np.clip(_SAMPLE_CELLS // max(width, 1), _LEAST_SAMPLE, _SPREAD_LINES))
    body = Body.of([split(line, separator) for line in text.some(_spread(section.valued, count))])
    if len(body.kinds) > MOST_COLUMNS:
        raise InputError(
            f"{text.name} has {len(body.kinds):,} columns, above the limit of {MOST_COLUMNS:,}."
        )
    lines = text.between(section.top, min(start + count, section.stop)).as_py()
    numbers, head = zip(*records(lines, separator, blank=True)) if lines else ((), ())
    earliest = _earliest(numbers, head, start - section.top, body)
    header = find_header(list(head), earliest, body, wanted, text.name)
    first = section.top + numbers[header.first] - 1
    stop, footer = _footer(text, section, body, first)
    data = text.between(first, stop)

    def line(record: int) -> int:
        return (
            first + next(itertools.islice(records(data.as_py(), separator), record, None), (0,))[0]
        )

    cells = _even(data, stop - first, separator, header.names) or _ragged(
        data.as_py(), separator, header.names, text.name, first
    )
    frame = cells.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"), use_threads=False)
    table = Table(frame, text.name, separator, header.aliases, line, header.title, footer)
    above = {row[0].strip() for row in head[: header.first] if row}
    noise = _noise(cells, above, body)
    return table.keeping(~noise) if noise.any() else table


def _earliest(numbers: tuple[int, ...], head: tuple[list[str], ...], start: int, body: Body) -> int:
    """The first record with a value; or one just before it, which may have a time alone."""
    earliest = max(int(np.searchsorted(numbers, start + 1, "right")) - 1, 0)
    while earliest and body.holds(head[earliest - 1]):
        earliest -= 1
    return earliest


def _footer(text: _Text, section: Section, body: Body, first: int) -> tuple[int, str]:
    """The line after the data; and the first one left out that has a digit, if any."""
    stop, numbered = min(section.stop, int(section.valued[-1]) + 1), ""

    def is_data(number: int) -> bool:
        return not body.ends_before(split(text.lines[number].as_py(), text.separator))

    while stop < section.stop and is_data(stop):
        stop += 1
    while stop > first + 1 and not is_data(stop - 1):
        stop -= 1
    for line in text.lines[stop : section.stop][:_HEAD_LINES].to_pylist()[::-1]:
        numbered = line.strip(f'{text.separator} "') if re.search(r"\d", line) else numbered
    return stop, numbered


def _even(data: pa.Scalar, lines: int, separator: str, names: list[str]) -> pa.Table | None:
    """The fast way, for rows of one length."""
    encoded = data.as_buffer().to_pybytes()
    quoted = b'"' in encoded
    if quoted and f'{separator} "'.encode() in encoded:
        return None
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(encoded),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=quoted),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    return table if table.num_rows == lines or not quoted else None


def _ragged(data: str, separator: str, names: list[str], name: str, skipped: int) -> pa.Table:
    require_memory(70 * len(names) * data.count("\n") + 4 * len(data), f"Reading {name}")
    rows, width = [], len(names)
    for number, row in records(data, separator):
        remark = separator == "\t" and not re.search(r"\d", "".join(row[width:]))  # "Provisional"
        if filled(row) > width and not (remark or is_comment(row)):
            raise InputError(
                f"{name}, line {skipped + number}, has {filled(row)} cells where the header has "
                f"{width}. "
                "Put quotes around a value that holds the separator, or name the --separator."
            )
        if any(
            cell.count("\n") > LONGEST_CELL
            or (cell.count("\n") and cell.count(separator) >= width > 1)
            for cell in row
            if "\n" in cell
        ):
            raise InputError(
                f"{name}, line {skipped + number}, opens a quotation mark that swallows the rows "
                "below."
            )
        rows.append(row[:width] + [""] * (width - len(row)))
    columns = [pa.array([row[i] for row in rows], pa.large_string()) for i in range(width)]
    return pa.table(columns, names)


def _noise(cells: pa.Table, above: set[str], body: Body) -> np.ndarray:
    """Empty rows, comments, and headers repeated where files were joined."""
    first = pc.utf8_trim(cells.column(0), " \t\ufeff")
    empty = pc.equal(first, "")
    noise = pc.is_in(
        first, pa.array(sorted(cell for cell in above if kind(cell) == "word"), pa.large_string())
    )
    marked = pc.starts_with(first, "#")
    for column in cells.columns[1:] if pc.any(pc.or_(empty, pc.or_(noise, marked))).as_py() else []:
        empty = pc.and_(empty, pc.equal(pc.utf8_trim_whitespace(column), ""))
        # An id may be spelt like the header or start with #, and then numbers stand beside it.
        if body.kinds[0] == "word":
            plain = pc.invert(pc.match_substring_regex(column, r"^\s*[-+]?\d"))
            noise, marked = pc.and_(noise, plain), pc.and_(marked, plain)
    if cells.num_columns == 1:  # where an empty cell or #N/A is a missing value
        return noise.to_numpy()
    return pc.or_(empty, pc.or_(noise, pc.and_(marked, pc.not_equal(first, "#N/A")))).to_numpy()
