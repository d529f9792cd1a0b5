"""What a report does to its time columns, undone: totals, coarser periods and years given once."""

import itertools
import re

import attrs
import numpy as np
import pyarrow.compute as pc

from ..._base.errors import InputError, warn
from ..columns import dates
from ..columns.cells import TOTAL, some_cells
from ..columns.channels import target_values
from ..columns.scripts import in_ascii
from ..schema import ROW_ORDER, Schema
from ..table import Table, has_digit_at, is_blank, is_text, texts, with_blanks_filled

_PERIODS = {12: "years", 6: "half years", 3: "quarters", 1: "months", 0: "days"}
_ENDS = 30  # rows at each end of a column, where coarser periods usually stand


def tidied(table: Table, schema: Schema) -> Table:
    if schema.time != ROW_ORDER:
        table = with_blanks_filled(_without_totals(table, schema.time), schema.time[:-1])
        table = _without_blank_times(table, schema)
    if schema.time != ROW_ORDER and len(schema.time) == 1 and is_text(table.frame[schema.time[0]]):
        table = _at_the_finest_period(table, schema.time[0])
    if table.frame.empty:
        raise InputError(f"{table.name} has no rows of data.")
    return table


def with_years_carried_down(table: Table) -> Table:
    """Where one of the first columns reads 2020 Jan, Feb, Mar; or 2020, Jan, Feb."""
    for name, column in itertools.islice(table.frame.items(), 3):
        first = (
            in_ascii(texts(column.iloc[:1])[0].as_py()) if is_text(column) and len(column) else ""
        )
        if re.search(r"\d{4}", first) and dates.is_a_date(first):
            some = some_cells(column)
            bare = [cell for cell in some if not re.search(r"\d{4}", in_ascii(cell))]
            if len(bare) > len(some) / 2 and all(dates.periods_of_a_year(bare)):
                cells = texts(column).to_pandas().map(in_ascii).set_axis(column.index)
                years = cells.str.extract(r"(\d{4})")[0]
                dated = cells.where(years.notna() | (cells == ""), years.ffill() + " " + cells)
                return attrs.evolve(table, frame=table.frame.assign(**{str(name): dated}))
    return table


def finest_of(cells: list[str], where: str) -> set[str]:
    """Those that are no sums of finer ones, as years among months are. It says what it left out."""
    spans = _months_in(cells)
    finest = min(spans.values())
    coarser = [cell for cell, span in spans.items() if span > finest]
    if coarser:
        kinds = " and ".join(_PERIODS[span] for span in sorted({spans[cell] for cell in coarser}))
        used = _PERIODS[finest]
        warn(f"{where} has {kinds} among its {used}. Only the {used} are used.")
    return set(cells) - set(coarser)


def _months_in(cells: list[str]) -> dict[str, int]:
    """How many each spans. All count alike if one form fits them all, or if one is no date."""
    words = dates.words_for(map(dates.date_in, cells))
    orders = {cell: set(dates.readings(dates.date_in(cell), words)) for cell in cells}
    if not all(orders.values()) or set.intersection(*orders.values()):
        return dict.fromkeys(cells, 0)
    return {cell: min(dates.MONTHS_IN.get(order, 0) for order in orders[cell]) for cell in cells}


def _at_the_finest_period(table: Table, name: str) -> Table:
    column = table.frame[name]
    some = {
        *some_cells(column),
        *some_cells(column.iloc[:_ENDS]),
        *some_cells(column.iloc[-_ENDS:]),
    }
    forms = {re.sub(r"\d", "0", cell) for cell in some}
    spans = _months_in(list(some)) if len(forms) > 1 else {}
    coarser = [cell for cell, span in spans.items() if span > min(spans.values())]
    if not coarser or (len(coarser) == 1 and not min(spans.values())):  # a date that was cut off
        return table
    cells = texts(column)
    kept = finest_of(cells.unique().to_pylist(), f"{name!r}")
    return table.keeping(cells.to_pandas().isin(kept).to_numpy())


def _without_totals(table: Table, names: tuple[str, ...]) -> Table:
    totals = np.zeros(len(table.frame), bool)
    for column in filter(is_text, (table.frame[name] for name in names)):
        cells = texts(column)
        # Only the few cells that end in a letter, or begin with one, are looked at.
        suspect = ~(has_digit_at(cells, 0) & has_digit_at(cells, -1))
        found = pc.match_substring_regex(cells.filter(suspect), TOTAL)
        totals[suspect] |= found.to_numpy(zero_copy_only=False)
    if not totals.any():
        return table
    warn(f"left out {totals.sum():,} row(s) of totals.")
    return table.keeping(~totals)


def _without_blank_times(table: Table, schema: Schema) -> Table:
    """Such a row may have no value."""
    blank = is_blank(table.frame[schema.time[0]])
    if not blank.any():
        return table
    for name in filter(table.find, schema.targets):
        valued = ~np.isnan(target_values(table.keeping(blank), table.column(name), schema))
        for row in np.flatnonzero(blank)[valued][:1]:
            raise InputError(
                f"{table.place(row)} has a value for {name!r} and no time. Mend or drop that row."
            )
    return table.keeping(~blank)
