"""Undoing what a printed report does to a table: totals, coarser periods, and years given once."""

import itertools
import re

import numpy as np
import pandas as pd

from ..._base.errors import InputError, warn
from ..columns.channels import parse_target
from ..schema import ROW_ORDER, Schema
from ..table import (
    Table,
    ends_with_digit,
    fill_down,
    is_blank,
    is_text,
    matches,
    starts_with_digit,
    texts,
)
from ..text import dates
from ..text.cells import TOTAL_LABEL, sample_cells
from ..text.languages import normalize_digits

_PERIOD_NAMES = {12: "years", 6: "half years", 3: "quarters", 1: "months", 0: "days"}  # by months
_EDGE_ROWS = 30  # at each end of a column, where coarser periods usually stand
_LEADING_COLUMNS = 3  # that are searched for months whose year is given only once


def clean_report_rows(table: Table, schema: Schema) -> Table:
    """Drop the rows that are totals, have no time or are coarser periods, and fill blank years."""
    if schema.time != ROW_ORDER:
        table = _drop_totals(table, schema.time)
        table = fill_down(table, schema.time[:-1])
        table = _drop_blank_times(table, schema)
        if len(schema.time) == 1 and is_text(table.frame[schema.time[0]]):
            table = _drop_coarser_periods(table, schema.time[0])
    if table.frame.empty:
        raise InputError(f"{table.name} has no rows of data.")
    return table


def carry_years_down(table: Table) -> Table:
    """Add the year to each month in a column that reads "2020 Jan, Feb" or "2020, Jan, Feb"."""
    for name, column in itertools.islice(table.frame.items(), _LEADING_COLUMNS):
        if _gives_years_once(column):
            cells = texts(column).to_pandas().map(normalize_digits).set_axis(column.index)
            years = cells.str.extract(r"(\d{4})")[0]
            keep_as_is = years.notna() | (cells == "")
            with_years = cells.where(keep_as_is, years.ffill() + " " + cells)
            return table.with_frame(table.frame.assign(**{str(name): with_years}))
    return table


def keep_finest_periods(cells: list[str], where: str) -> set[str]:
    """Return the dates that span the shortest period, such as the months among months and years.

    If others are left out, a warning says so, and calls the cells `where`.
    """
    spans = _months_spanned(cells)
    finest = min(spans.values())
    coarser = [cell for cell, span in spans.items() if span > finest]
    if coarser:
        coarser_spans = sorted({spans[cell] for cell in coarser})
        dropped = " and ".join(_PERIOD_NAMES[span] for span in coarser_spans)
        used = _PERIOD_NAMES[finest]
        warn(f"{where} has {dropped} among its {used}. Only the {used} are used.")
    return set(cells) - set(coarser)


def _gives_years_once(column: pd.Series) -> bool:
    """Return whether a column starts with a date, and mostly has months or quarters alone."""
    if not (is_text(column) and len(column)):
        return False
    first = normalize_digits(texts(column.iloc[:1])[0].as_py())
    if not (re.search(r"\d{4}", first) and dates.is_date(first)):
        return False
    sample = sample_cells(column)
    yearless = [cell for cell in sample if not re.search(r"\d{4}", normalize_digits(cell))]
    return len(yearless) > len(sample) / 2 and all(dates.parse_months_or_quarters(yearless))


def _drop_totals(table: Table, time_columns: tuple[str, ...]) -> Table:
    """Drop the rows that have a label such as "Total" in a time column, with a warning."""
    is_total = np.zeros(len(table.frame), bool)
    for name in time_columns:
        if is_text(table.frame[name]):
            cells = texts(table.frame[name])
            # Only the few cells that start or end with a letter need the regular expression.
            candidates = ~(starts_with_digit(cells) & ends_with_digit(cells))
            is_total[candidates] |= matches(cells.filter(candidates), TOTAL_LABEL)
    if not is_total.any():
        return table
    warn(f"left out {is_total.sum():,} row(s) of totals.")
    return table.select_rows(~is_total)


def _drop_blank_times(table: Table, schema: Schema) -> Table:
    """Drop the rows that have no time. Raises InputError if one of them has a target value."""
    blank = is_blank(table.frame[schema.time[0]])
    if not blank.any():
        return table
    timeless = table.select_rows(blank)
    for name in filter(table.find, schema.targets):
        has_value = ~np.isnan(parse_target(timeless, table.column(name), schema))
        if has_value.any():
            place = timeless.place(int(has_value.argmax()))
            raise InputError(
                f"{place} has a value for {name!r} and no time. Correct or drop that row."
            )
    return table.select_rows(~blank)


def _drop_coarser_periods(table: Table, name: str) -> Table:
    """Drop the rows whose date spans more than the others do, such as years among months."""
    if not _mixes_periods(table.frame[name]):
        return table
    cells = texts(table.frame[name])
    finest = keep_finest_periods(cells.unique().to_pylist(), repr(name))
    return table.select_rows(cells.to_pandas().isin(finest).to_numpy())


def _mixes_periods(column: pd.Series) -> bool:
    """Return whether a sample of a column of dates has periods of different lengths."""
    sample = {
        *sample_cells(column),
        *sample_cells(column.iloc[:_EDGE_ROWS]),
        *sample_cells(column.iloc[-_EDGE_ROWS:]),
    }
    shapes = {re.sub(r"\d", "0", cell) for cell in sample}
    if len(shapes) <= 1:
        return False
    spans = _months_spanned(list(sample)).values()
    finest = min(spans)
    coarser_count = sum(span > finest for span in spans)
    is_truncated_date = coarser_count == 1 and finest == 0  # which is reported as an error later
    return coarser_count > 0 and not is_truncated_date


def _months_spanned(cells: list[str]) -> dict[str, int]:
    """Return how many months each date spans, with 0 for less than a month.

    All get 0 if one format fits them all, or if any is not a date.
    """
    date_texts = {cell: dates.extract_date(cell) for cell in cells}
    vocabulary = dates.choose_vocabulary(date_texts.values())
    formats = {cell: set(dates.possible_dates(date_texts[cell], vocabulary)) for cell in cells}
    if not all(formats.values()) or set.intersection(*formats.values()):
        return dict.fromkeys(cells, 0)
    return {cell: min(dates.MONTHS_SPANNED.get(f, 0) for f in formats[cell]) for cell in cells}
