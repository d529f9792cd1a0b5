"""From delimited text to a Table of text cells."""

import collections
import csv
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from ...errors import InputError, warn
from ...machine import require_memory
from ..columns.cells import is_comment, kind
from ..table import Table
from .header import EDGE_ROWS, Body, Row, filled, find_header

MOST_COLUMNS = 20_000
_ONE_COLUMN = "\x1f"
_SPACED = [r" {2,}", r"(?<=\d) +(?=\S)(?!\d\d?:\d\d|[AP]M)|(?<=[^\s\d]) +(?=\S)", r" +"]
_EDGE_CHARACTERS = 2**18


def parse(text: str, name: str, wanted: list[str], separator: str | None = None) -> Table:
    if declared := re.match(r'"?sep=(.)"?\n', text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    text = text.rstrip("\n ")
    head, tail = _edge(text, True), _edge(text, False)
    sample = [line for line in head[-60:] + tail[-120:-3] if line.strip()] or head
    separator = separator or _separator(sample, head, wanted)
    if separator in _SPACED:
        spaced = re.sub(r"(?m)^(?:#+ *| +)(?=\S)| +$", lambda m: m[0].strip(), text)
        return parse(
            re.sub(rf'("[^"\n]*")|{separator}', lambda m: m[1] or "\t", spaced), name, wanted, "\t"
        )
    body = Body.of([_split(line, separator) for line in sample])
    if len(body.kinds) > MOST_COLUMNS:
        raise InputError(
            f"{name} has {len(body.kinds):,} columns, above the limit of {MOST_COLUMNS:,}."
        )
    records = list(_records("\n".join(head), separator, blank=True))
    header = find_header([row for _, row in records], body, wanted, name)
    skipped = records[header.first][0] - 1
    footer = list(
        itertools.takewhile(lambda line: body.ends_before(_split(line, separator)), reversed(tail))
    )
    notes = [line.strip(f'{separator} "') for line in footer if re.search(r"\d", line)]
    if notes:
        warn(f"left out the footer of {name}: {notes[-1]!r:.70}.")
    data = text[
        sum(len(line) + 1 for line in head[:skipped]) : len(text)
        - sum(len(line) + 1 for line in footer)
    ]

    def line(record: int) -> int:
        return skipped + next(itertools.islice(_records(data, separator), record, None), (0,))[0]

    cells = _even(data, separator, header.names) or _ragged(
        data, separator, header.names, name, skipped
    )
    frame = cells.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))
    table = Table(frame, name, separator, header.aliases, line)
    above = {row[0].strip() for _, row in records[: header.first] if row}
    return table.keeping(~_noise(cells, above, body))


def _edge(text: str, start: bool) -> list[str]:
    """Whole lines from one end of the text."""
    size = _EDGE_CHARACTERS
    while True:
        lines = (text[:size] if start else text[-size:]).split("\n")
        if size < len(text):
            lines = lines[:-1] if start else lines[1:]
        if size >= len(text) or len(lines) >= 8:
            return lines[:EDGE_ROWS] if start else lines[-EDGE_ROWS:]
        size *= 8


def _split(line: str, separator: str) -> Row:
    if separator in _SPACED:
        return re.split(separator, line.strip())
    return next(_records(line, separator), (0, []))[1]


def _records(text: str, separator: str, blank: bool = False) -> Iterator[tuple[int, Row]]:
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


def _separator(sample: list[str], head: list[str], wanted: list[str]) -> str:
    """The one that cuts the lines evenly, leaves the fewest garbled cells, and fits a header."""
    lines = [line for line in sample if re.search(r"\d", line) and not is_comment([line])][
        -40:
    ] or sample
    names = {name.casefold() for name in wanted}

    def faults(separator: str) -> tuple[bool, bool, float, bool]:
        try:
            rows, above = (
                [_split(line[:20_000], separator) for line in part] for part in (lines, head[:60])
            )
        except InputError:
            return True, True, 1.0, True
        width, count = collections.Counter(map(len, rows)).most_common(1)[0]
        cells = [cell for row in rows if len(row) == width for cell in row[:200]]
        garbled = sum(
            len(cell) + 1 for cell in cells if kind(cell) == "word" and re.search(r"\d", cell)
        )
        titles = [
            row for row in above if row and all(kind(cell) in ("word", "missing") for cell in row)
        ]
        found = any(
            abs(len(row) - width) <= (width > 2)
            and names & {cell.strip().casefold() for cell in row}
            for row in titles
        )
        absent = (width == 1) != (separator == _ONE_COLUMN)
        share = garbled / max(1, sum(len(cell) + 1 for cell in cells)) + (count < 0.6 * len(rows))
        return absent, not found, round(share, 1), not any(len(row) == width for row in titles[-1:])

    return min(["\t", ";", "|", ",", _ONE_COLUMN, *_SPACED], key=faults)


def _even(data: str, separator: str, names: list[str]) -> pa.Table | None:
    """The fast way, for rows of one length."""
    if f'{separator} "' in data:
        return None
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    return table if table.num_rows == data.count("\n") + 1 or '"' not in data else None


def _ragged(data: str, separator: str, names: list[str], name: str, skipped: int) -> pa.Table:
    require_memory(70 * len(names) * data.count("\n") + 4 * len(data), f"Reading {name}")
    rows, width = [], len(names)
    for number, row in _records(data, separator):
        if len(row) > width and filled(row) > width and not is_comment(row):
            raise InputError(
                f"{name}, line {skipped + number}, has {filled(row)} cells where the header has "
                f"{width}. "
                "Put quotes around a value that holds the separator, or name the --separator."
            )
        if any(
            cell.count("\n") > 50 or (cell.count("\n") and cell.count(separator) >= width > 1)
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
