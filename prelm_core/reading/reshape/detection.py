"""Whether a table has time across its columns, and what part of the time its rows add."""

import itertools

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa

from ..columns.cells import content, some_cells
from ..columns.numbers import holds_words
from ..columns.odometer import Chain
from ..columns.parts import DATE, named_part, possible_parts
from ..columns.time_columns import find_columns
from ..schema import Schema
from ..table import Table, texts
from . import labels
from .labels import STEP, Across

_LEAST_STEPS = 8  # numbered columns, unless the user says that they are steps
_SAMPLE = 30  # rows and columns
_YEAR_AND_MONTHS = 13  # columns


def detected(table: Table, schema: Schema, said: bool) -> tuple[Across | None, Chain]:
    """If the user has `said` that it is wide, less evidence will do."""
    names = [name for name in table.frame.columns if name not in map(table.find, schema.id)]
    dated = labels.dates_across(names, least=1 if said else labels.LEAST_LABELS)
    if dated and (said or _hold_numbers(table, dated)):
        rest = [name for name in names if name not in dated.labels]
        timed_rows = (
            rest[:1] == [table.frame.columns[0]] and content(table.frame[rest[0]]) == "date"
        )
        return (None, {}) if timed_rows and not said else (dated, _finer_part(table, rest, dated))
    names = _after_the_row_labels(table, names, said)
    found = labels.periods_across(names) or labels.numbers_across(names, None)
    if found is None or not _hold_numbers(table, found):
        return None, {}
    named = [name for name in map(table.find, schema.time) if name]
    row_time = _row_time(table, named or [name for name in table.frame if name not in found.labels])
    within = next(reversed(row_time), None)
    if within is None:
        steps = said or found.part in ("month", "quarter") or _are_steps(table, schema, found)
        return (attrs.evolve(found, part=STEP) if steps else None), {}
    if found.part == STEP:
        return labels.numbers_across(names, within), row_time
    fits = within in (DATE, "day", "yearday") if found.part == "hour" else within == "year"
    return (found, row_time) if fits else (None, {})


def cells_of(frame: pd.DataFrame) -> pd.Series:
    """Row by row."""
    if all(dtype.kind in "fiu" for dtype in frame.dtypes):
        return pd.Series(frame.to_numpy(float, na_value=np.nan).ravel())
    by_column = pa.concat_arrays([texts(column) for _, column in frame.items()])
    order = np.arange(len(by_column)).reshape(-1, len(frame)).T.ravel()
    return by_column.take(order).to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))


def _hold_numbers(table: Table, across: Across) -> bool:
    names = list(across.labels)
    return not holds_words(
        cells_of(table.frame[names[:: len(names) // _SAMPLE + 1]].iloc[:_SAMPLE])
    )


def _after_the_row_labels(table: Table, names: list[str], said: bool) -> list[str]:
    """Those may be numbered like the rest, as V1 is, or as a year is where there is no header."""
    headless = names[:1] == ["column1"] and (said or len(names) == _YEAR_AND_MONTHS)
    if headless and _row_time(table, names[:1]):
        return names[1:]
    head = table.frame.iloc[:_SAMPLE]
    return list(itertools.dropwhile(lambda name: holds_words(head[name]), names))


def _are_steps(table: Table, schema: Schema, found: Across) -> bool:
    """Sensors are numbered too. A series in each row has a name, and its steps are many."""
    first = table.frame.iloc[:, 0]
    named = bool(schema.id) or (not schema.values and holds_words(first) and first.is_unique)
    return named and found.part == STEP and len(found.labels) >= _LEAST_STEPS


def _row_time(table: Table, names: list[str]) -> Chain:
    chain = find_columns(attrs.evolve(table, frame=table.frame[names]), Schema()) if names else {}
    years = list(chain) == [DATE] and _are_years(some_cells(table.frame[chain[DATE]]))
    return {"year": chain[DATE]} if years else chain


def _finer_part(table: Table, names: list[str], dated: Across) -> Chain:
    """A row for each month under years, or for each time of day under dates."""
    wanted = {"month", "quarter"} if _are_years(list(dated.labels.values())) else {"hour"}
    for name in names[:_SAMPLE]:
        by_words = content(table.frame[name]) != "number"
        parts = possible_parts(table, name) if by_words else {named_part(table, name) or ""}
        if parts & wanted and table.frame[name].nunique() > 1:
            return {min(parts & wanted): name}
    return {}


def _are_years(cells: list[str]) -> bool:
    return all(len(cell) == 4 and cell.isdigit() for cell in cells)
