"""Recognising parts of the time, such as a month or an hour, in columns with unfamiliar names.

A column is taken as the next finer part if it makes repeated times distinct, and if the combined
times then advance in even steps, also where that part wraps around.
"""

import itertools
import re

import numpy as np
import pandas as pd

from ..._base.errors import InputError, warn
from ...panel.clock import DAY
from ..schema import Schema
from ..table import Table, fill_down, matches, normalize_name, texts
from ..text.cells import TOTAL_LABEL
from ..text.dates import PLAUSIBLE_YEARS
from . import time_parts
from .time_parts import DATE, MIN_PACKED_TIME, NEXT_PARTS, TimeColumns

SAMPLE_ROWS = 20_000  # at the top of a table, from which its time columns are detected
MIN_GAIN_IN_TIMES = 1.2  # the factor by which a finer part must raise the number of distinct times

_MAX_CANDIDATE_COLUMNS = 30
_STEP_TOLERANCE = 0.15  # the share by which an even step may differ from the median, as months do
_MIN_SHARE_OF_EVEN_STEPS = 0.5
_MIN_PACKED_TIMES = 10  # distinct numbers such as 93000, which show that they are times of day
_ID_NAME = (
    r"(?:^|[\W_])(?:id|no|nr|num|number|code|key)(?:$|[\W_])|store|shop|site|station|region|item|"
    "product|sensor|unit|zone|group|class|type|categ|branch|sku"
)


def add_unnamed_parts(
    table: Table, schema: Schema, known: TimeColumns, unused: list[str]
) -> TimeColumns:
    """Extend the `known` time columns with finer parts from the `unused` ones, if times repeat.

    If none is known, the search starts from each column that could hold years.
    """
    sample = table.with_frame(table.frame.iloc[:SAMPLE_ROWS])
    if known:
        distinct = _count_distinct_times(sample, known, _number_series(sample, schema))
        if distinct * MIN_GAIN_IN_TIMES > len(sample.frame):
            return known
    candidates = [name for name in unused[:_MAX_CANDIDATE_COLUMNS] if name not in known.values()]
    possible_parts = {name: time_parts.parts_fitting_values(sample, name) for name in candidates}
    sample = _drop_total_rows(sample, [name for name in candidates if possible_parts[name]])
    sample = fill_down(sample, tuple(known.values()))
    series = _number_series(sample, schema)
    if known:
        starts = [known]
    else:
        years = [name for name in candidates if "year" in possible_parts[name]]
        starts = [{"year": name} for name in years if _has_plausible_years(sample, name)]
    for start in starts:
        found = start
        while extended := _add_next_part(sample, found, possible_parts, series):
            found = extended
        if found != start:
            _warn_about_guesses({part: name for part, name in found.items() if part not in known})
            return found
    return known


def _number_series(table: Table, schema: Schema) -> pd.Series | int:
    """Return the number of each row's series, or just 0 if there is no id."""
    if not schema.id:
        return 0
    return table.frame.groupby(list(schema.id), dropna=False, observed=True).ngroup()


def _drop_total_rows(table: Table, names: list[str]) -> Table:
    """Drop the rows that have a label such as "Total" in one of these columns, unless all do."""
    keep = np.ones(len(table.frame), bool)
    for name in names:
        keep &= ~matches(texts(table.frame[name]), TOTAL_LABEL)
    return table.select_rows(keep) if keep.any() else table


def _has_plausible_years(table: Table, name: str) -> bool:
    """Return whether a column's numbers are all large enough to be years with their century."""
    return bool(time_parts.sample_numbers(table, name).min() >= PLAUSIBLE_YEARS.start)


def _add_next_part(
    table: Table, columns: TimeColumns, possible_parts: dict[str, set[str]], series: pd.Series | int
) -> TimeColumns | None:
    """Return `columns` with the next finer part added, or None if no column fits as one.

    `possible_parts` has the parts that each candidate column could hold.
    """
    finest = next(reversed(columns))
    extensions: list[tuple[str, ...]] = [(part,) for part in NEXT_PARTS.get(finest, ())]
    if finest == "year":
        # In less than a year of data the month never wraps around, but the day does.
        extensions.insert(0, ("month", "day"))
    unused = [name for name in possible_parts if name not in columns.values()]
    needed_times = MIN_GAIN_IN_TIMES * _count_distinct_times(table, columns, series)
    for parts in extensions:
        candidates = [[name for name in unused if part in possible_parts[name]] for part in parts]
        for names in itertools.product(*candidates):
            if len(set(names)) < len(names):
                continue
            added = dict(zip(parts, names))
            extended = columns | added
            if _count_distinct_times(table, extended, series) < needed_times:
                continue
            named = all(part in time_parts.parts_in_name(name) for part, name in added.items())
            if _is_plausible_extension(table, extended, named):
                return extended
    return None


def _count_distinct_times(table: Table, columns: TimeColumns, series: pd.Series | int) -> int:
    """Return the number of distinct pairs of a series and a time."""
    parts = {part: table.frame[name] for part, name in columns.items()}
    return len(pd.DataFrame({**parts, "series": series}).drop_duplicates())


def _is_plausible_extension(table: Table, columns: TimeColumns, named: bool) -> bool:
    """Return whether the last of `columns` behaves like the finest part of the time.

    Valid times are enough if the column is `named` like its part, or holds names of months or
    quarters. Otherwise the times must advance in even steps, also where the part wraps around.
    """
    *coarser, (part, name) = columns.items()
    try:
        ticks = _approximate_ticks(table, columns)
        coarser_ticks = _approximate_ticks(table, dict(coarser))
    except InputError:
        return False
    values = time_parts.parse_part(table, name)
    if named:
        return True
    if part in ("month", "quarter") and len(time_parts.parts_fitting_values(table, name)) == 1:
        return True
    if part == "quarter" or re.search(_ID_NAME, normalize_name(name)):
        return False
    distinct, first_rows = np.unique(ticks, return_index=True)
    # In rows that are sorted by time, the finest part changes at every new time. An id by which
    # the rows are grouped changes far less often.
    expected_change_rate = len(distinct) / len(ticks)
    if np.mean(np.diff(values) != 0) < expected_change_rate / 2:
        return False
    steps = np.diff(distinct)
    even = np.abs(steps / np.median(steps) - 1) < _STEP_TOLERANCE
    mostly_even = bool(even.mean() > _MIN_SHARE_OF_EVEN_STEPS)
    packed = part == "hour" and values.max() >= MIN_PACKED_TIME
    if packed and len(np.unique(values)) >= _MIN_PACKED_TIMES:
        return mostly_even  # opening hours leave a gap at every night
    wraps = np.diff(coarser_ticks[first_rows]) != 0
    return bool(mostly_even and wraps.any() and even[wraps].mean() >= _MIN_SHARE_OF_EVEN_STEPS)


def _approximate_ticks(table: Table, columns: TimeColumns) -> np.ndarray:
    """Return each row's time in microseconds, good enough to compare the steps between rows.

    Whole dates are numbered in order of appearance, as a sample may not settle their format.
    """
    exact = time_parts.make_parts_exact(table, columns)
    if DATE in columns:
        days, _ = pd.factorize(table.frame[columns[DATE]])
    else:
        days = time_parts.assemble_dates(table, exact).view(np.int64)
    return days * DAY + time_parts.assemble_time_of_day(table, exact)


def _warn_about_guesses(added: TimeColumns) -> None:
    """Warn about the columns that were taken as a part that their names do not mention."""
    guesses = [
        f"{name!r} for the {part}"
        for part, name in added.items()
        if part not in time_parts.parts_in_name(name)
    ]
    if guesses:
        warn(
            f"by their values, took {' and '.join(guesses)}. If that is wrong, set --time or --id "
            "(time= or id= in Python)."
        )
