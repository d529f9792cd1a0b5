"""Parsing CSV and similar text into tables of text cells, without titles, comments and footers."""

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
from ..table import Table, matches
from ..text.cells import classify_cell, is_comment
from .header import find_header
from .rows import RowPattern, filled_length
from .sections import MAX_LINES_PER_CELL, FileSection, find_sections, split_lines
from .separators import (
    SPACE_SEPARATORS,
    Row,
    convert_spaces_to_tabs,
    detect_separator,
    read_records,
    select_data_lines,
    split_line,
)

_MAX_COLUMNS = 20_000
_TOP_LINES = 60  # of a file, which help to detect its separator
_FOOTER_LINES = 60  # below a table, which are searched for a number to warn about
# A sample from all over a file or a table has this many lines, or fewer if they are wide.
_MAX_SAMPLE_LINES = 80
_MIN_SAMPLE_LINES = 15
_SAMPLE_CELLS = 30_000
# The memory that parsing in Python takes.
_BYTES_PER_CELL = 70
_BYTES_PER_CHARACTER = 4


@attrs.frozen(eq=False)
class _DelimitedFile:
    """The lines of a text file, numbered from 0, and the character that separates their cells."""

    lines: pa.Array
    name: str
    separator: str

    def row(self, number: int) -> Row:
        """Return the cells of one line."""
        return split_line(self.lines[number].as_py(), self.separator)

    def text(self, first: int, stop: int) -> pa.Scalar:
        """Return the lines from `first` up to, but without, `stop` as one Arrow string."""
        as_one_list = pa.LargeListArray.from_arrays([0, stop - first], self.lines[first:stop])
        return pc.binary_join(as_one_list, pa.scalar("\n", pa.large_string()))[0]


def parse_tables(
    text: str, name: str, wanted: list[str], separator: str | None = None
) -> list[Table]:
    """Return the tables in delimited text. The `wanted` column names help to find the headers.

    A table that cannot be parsed is left out, unless it is the largest or has a wanted name.
    """
    file = _split_file(text, name, wanted, separator)
    sections = find_sections(file.lines, file.separator)
    largest = max(sections, key=lambda section: len(section.value_lines))
    tables = []
    for section in sections:
        try:
            tables.append(_parse_section(file, section, wanted))
        except InputError:
            heading = file.text(section.top, section.value_lines[0] + 1).as_py().casefold()
            if section is largest or any(column.casefold() in heading for column in wanted):
                raise
    return tables


def _split_file(text: str, name: str, wanted: list[str], separator: str | None) -> _DelimitedFile:
    """Split text into lines, and detect the separator unless the user or the file names it."""
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's convention
        separator = separator or declared[1]
        text = text[declared.end() - 1 :]  # the line break stays, to keep the line numbers
    whole = pa.array([text.rstrip("\n ")], pa.large_string())
    lines = pc.split_pattern(whole, "\n").flatten()
    if separator is None:
        numbers = np.arange(len(lines))
        sampled = np.union1d(numbers[:_TOP_LINES], _sample_from_end(numbers, _MAX_SAMPLE_LINES))
        data_lines = select_data_lines(lines.take(sampled).to_pylist())
        separator = detect_separator(data_lines, lines[:_TOP_LINES].to_pylist(), wanted)
        if separator in SPACE_SEPARATORS:
            with_tabs = convert_spaces_to_tabs(text, separator, data_lines)
            return _split_file(with_tabs, name, wanted, "\t")
    return _DelimitedFile(lines, name, separator)


def _sample_from_end(numbers: np.ndarray, most: int) -> np.ndarray:
    """Return at most `most` evenly spaced line numbers, from the last one backwards."""
    return numbers[:: -(len(numbers) // most + 1)]


def _parse_section(file: _DelimitedFile, section: FileSection, wanted: list[str]) -> Table:
    """Parse one section of a file: find its header and its footer, and read the rows between."""
    width = len(file.row(int(section.value_lines[-1])))
    sample_size = int(np.clip(_SAMPLE_CELLS // max(width, 1), _MIN_SAMPLE_LINES, _MAX_SAMPLE_LINES))
    pattern = _infer_row_pattern(file, section, sample_size)

    line_numbers, top_rows = _read_top_rows(file, section, sample_size)
    earliest = _find_earliest_data_row(line_numbers, top_rows, section, pattern)
    header = find_header(top_rows, earliest, pattern, wanted, file.name)
    first = line_numbers[header.first_data_row]
    stop = _find_end_of_data(file, section, pattern, first)

    data = file.text(first, stop)
    cells = _parse_with_arrow(data, stop - first, file.separator, header.names)
    if not cells:
        cells = _parse_with_python(data.as_py(), file.separator, header.names, file.name, first)
    frame = cells.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"), use_threads=False)
    separator = file.separator

    def line_of_record(record: int) -> int:
        records = read_records(data.as_py(), separator)
        line_in_data, _ = next(itertools.islice(records, record, None), (0, None))
        return first + line_in_data

    footer = _find_footer_with_digit(file, stop, section.stop)
    table = Table(frame, file.name, separator, header.aliases, line_of_record, header.title, footer)
    non_data = _mark_non_data_rows(cells, top_rows[: header.first_data_row], pattern)
    return table.select_rows(~non_data) if non_data.any() else table


def _infer_row_pattern(file: _DelimitedFile, section: FileSection, sample_size: int) -> RowPattern:
    """Infer what a section's data rows look like, from a sample of them."""
    sample = _sample_from_end(section.value_lines, sample_size)
    pattern = RowPattern.infer(split_lines(file.lines, sample, file.separator))
    if pattern.width > _MAX_COLUMNS:
        raise InputError(
            f"{file.name} has {pattern.width:,} columns, above the limit of {_MAX_COLUMNS:,}."
        )
    return pattern


def _read_top_rows(
    file: _DelimitedFile, section: FileSection, data_lines: int
) -> tuple[list[int], list[Row]]:
    """Return the line numbers and cells of a section's heading and its first `data_lines`."""
    stop = min(int(section.value_lines[0]) + data_lines, section.stop)
    text = file.text(section.top, stop).as_py()
    records = list(read_records(text, file.separator, keep_blank=True))
    return [section.top + line - 1 for line, _ in records], [row for _, row in records]


def _find_earliest_data_row(
    line_numbers: list[int], top_rows: list[Row], section: FileSection, pattern: RowPattern
) -> int:
    """Return the index of the first of `top_rows` that could be data.

    That is the row with the first value, or an earlier one that holds only a time.
    """
    rows_up_to_value = int(np.searchsorted(line_numbers, section.value_lines[0], "right"))
    earliest = max(rows_up_to_value - 1, 0)
    while earliest and pattern.is_data(top_rows[earliest - 1]):
        earliest -= 1
    return earliest


def _find_end_of_data(
    file: _DelimitedFile, section: FileSection, pattern: RowPattern, first: int
) -> int:
    """Return the number of the line after a section's data, which starts at line `first`."""
    stop = min(section.stop, int(section.value_lines[-1]) + 1)
    while stop < section.stop and not pattern.is_footer(file.row(stop)):
        stop += 1
    while stop > first + 1 and pattern.is_footer(file.row(stop - 1)):
        stop -= 1
    return stop


def _find_footer_with_digit(file: _DelimitedFile, first: int, stop: int) -> str:
    """Return the first line of a footer that has a digit, and so might be data, or else ""."""
    for line in file.lines[first:stop][:_FOOTER_LINES].to_pylist():
        if re.search(r"\d", line):
            return line.strip(f'{file.separator} "')
    return ""


def _parse_with_arrow(
    data: pa.Scalar, line_count: int, separator: str, names: list[str]
) -> pa.Table | None:
    """Parse rows quickly, or return None if their lengths or their quoting need the slow parser."""
    encoded = data.as_buffer().to_pybytes()
    has_quotes = b'"' in encoded
    if has_quotes and f'{separator} "'.encode() in encoded:
        return None  # Arrow does not see a quotation mark after a space
    try:
        cells = arrow_csv.read_csv(
            pa.BufferReader(encoded),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=has_quotes),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    quote_may_be_open = has_quotes and cells.num_rows != line_count
    return None if quote_may_be_open else cells


def _parse_with_python(
    data: str, separator: str, names: list[str], file_name: str, lines_above: int
) -> pa.Table:
    """Parse rows one by one, and pad the short ones.

    Raises InputError for a row with too many cells, or with a quotation mark that is left open.
    """
    width = len(names)
    size = _BYTES_PER_CELL * width * data.count("\n") + _BYTES_PER_CHARACTER * len(data)
    require_memory(size, f"Reading {file_name}")
    rows = []
    for line, row in read_records(data, separator):
        # In aligned text, a remark such as "Provisional" may follow the last column.
        has_remark = separator == "\t" and not re.search(r"\d", "".join(row[width:]))
        if filled_length(row) > width and not (has_remark or is_comment(row)):
            raise InputError(
                f"{file_name}, line {lines_above + line}, has {filled_length(row)} cells where the "
                f"header has {width}. Put quotes around a value that holds the separator, or name "
                "the --separator."
            )
        if any(_swallows_rows(cell, separator, width) for cell in row if "\n" in cell):
            raise InputError(
                f"{file_name}, line {lines_above + line}, opens a quotation mark that swallows the "
                "rows below."
            )
        rows.append(row[:width] + [""] * (width - len(row)))
    columns = [pa.array([row[i] for row in rows], pa.large_string()) for i in range(width)]
    return pa.table(columns, names)


def _swallows_rows(cell: str, separator: str, width: int) -> bool:
    """Return whether a cell of several lines seems to contain whole rows of the table."""
    return cell.count("\n") > MAX_LINES_PER_CELL or cell.count(separator) >= width > 1


def _mark_non_data_rows(cells: pa.Table, heading: list[Row], pattern: RowPattern) -> np.ndarray:
    """Return a mask of the empty rows, comments and repeated headers among a table's rows."""
    first_cells = pc.utf8_trim(cells.column(0), " \t\ufeff")
    heading_starts = {row[0].strip() for row in heading if row}
    heading_words = sorted(cell for cell in heading_starts if classify_cell(cell) == "word")
    repeats_heading = pc.is_in(first_cells, pa.array(heading_words, pa.large_string())).to_numpy()
    if cells.num_columns == 1:  # here an empty row or #N/A is a missing value
        return repeats_heading
    empty = pc.equal(first_cells, "").to_numpy()
    comment = pc.and_(pc.starts_with(first_cells, "#"), pc.not_equal(first_cells, "#N/A"))
    heading_or_comment = repeats_heading | comment.to_numpy()
    if (empty | heading_or_comment).any():
        for column in cells.columns[1:]:
            empty = empty & pc.equal(pc.utf8_trim_whitespace(column), "").to_numpy()
            # An id may be spelt like the header or start with #, but it has numbers beside it.
            if pattern.kinds[0] == "word":
                heading_or_comment &= ~matches(column, r"^\s*[-+]?\d")
    return empty | heading_or_comment
