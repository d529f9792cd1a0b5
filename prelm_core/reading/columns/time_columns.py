"""Finding the column or columns that hold the time."""

import re

import attrs
import numpy as np

from ..._base.errors import InputError, warn
from ..schema import ROW_ORDER, Schema
from ..table import Table
from . import stamps
from .cells import content, kind, some_cells
from .dates import is_shaped_like_a_date
from .odometer import Chain, completed
from .parts import DATE, hinted_parts, key_of, named_part, sample_of

_DATE_NAME = r"date|datum|fecha|^ds$|^dt$|^data$|^day$|^month$|^time$|period|stamp|epoch|unix|^ts$"
_STEP_NAME = (
    r"^(t|n|(time)?step|index|idx|sample|sec(ond)?s?|elapsed.*|time(s|ms|sec|min|h)?|zeit|nth.*)$"
)
_MOST_COLUMNS = 200
_SAMPLE_ROWS = 20_000
_NEARLY_AS_FINE = 0.9  # of the finest column's distinct values
_FINER = 1.2  # times as many distinct values, which a time of day must bring
_WITHIN_A_YEAR = [("month", "day"), ("yearday",), ("week",), ("month",), ("quarter",), ()]


def find_columns(table: Table, schema: Schema) -> Chain:
    """Each column by the part that it holds; none for row order."""
    taken = (*schema.targets, *schema.id, *schema.static, *schema.weights)
    free = [name for name in table.frame.columns if name not in taken][:_MOST_COLUMNS]
    contents = {name: content(table.frame[name]) for name in free}
    if chain := completed(table, schema, _evident(table, contents), free):
        return chain
    for name in free:
        an_input = name in (*schema.exog, *schema.past)
        if contents[name] == "number" and not an_input and _counts_time(table, name):
            return {DATE: name}
    for name in free:
        if name not in (*schema.exog, *schema.past):
            _refuse_dates_not_understood(table, name, contents[name])
    for name in free:
        named = contents[name] == "word" and re.search(_DATE_NAME, key_of(name))
        if named or contents[name] == "clock":
            warn(f"found no dates in {name!r}, so the rows are taken in their order.")
    return {}


def with_time_columns(table: Table, schema: Schema) -> Schema:
    chain = find_columns(table, schema)
    return attrs.evolve(schema, time=tuple(chain.values()) or ROW_ORDER, parts=tuple(chain))


def hint_of(name: str) -> str:
    """What a column's name says of its numbers: "week", "year", "date" or nothing."""
    key = key_of(name)
    if "week" in key:
        return "week"
    if "year" in key or "year" in hinted_parts(name):
        return "year"
    return "date" if re.search(_DATE_NAME, key) else ""


def counts_steps(name: str) -> bool:
    return bool(re.search(_STEP_NAME, key_of(name)))


def _evident(table: Table, contents: dict[str, str]) -> Chain:
    """From columns of dates, and from parts that have their usual names."""
    parts = {part: name for name in reversed(contents) if (part := named_part(table, name))}
    within = ["hour", "minute", "second"] if "hour" in parts else ["period"]
    of_a_day = {part: parts[part] for part in within if part in parts}
    dated = [
        name
        for name, held in contents.items()
        if held == "date" or (held == "number" and _coded(table, name))
    ]
    if dated:
        head = table.frame.iloc[:_SAMPLE_ROWS]
        # The finest, as in a time beside a date; of nearly equal ones the first, as in from and to.
        counts = {name: head[name].nunique() for name in dated}
        best = next(
            name for name in dated if counts[name] >= _NEARLY_AS_FINE * max(counts.values())
        )
        of_a_day = {part: name for part, name in of_a_day.items() if name != best}
        together = of_a_day and len(head[[best, *of_a_day.values()]].drop_duplicates())
        return {DATE: best} | (
            of_a_day if together and together > _FINER * max(counts.values()) else {}
        )
    if "year" not in parts:
        return {}
    of_a_year = next(each for each in _WITHIN_A_YEAR if set(each) <= set(parts))
    chain = {part: parts[part] for part in ["year", *of_a_year]}
    return chain | of_a_day if {"day", "yearday"} & set(chain) else chain


def _refuse_dates_not_understood(table: Table, name: str, held: str) -> None:
    """Row order would be a guess, and many files have the newest row first."""
    cells, named = some_cells(table.frame[name]), hint_of(name) == "date"
    if held == "number":
        whole = [cell for cell in cells if re.fullmatch(r"\d{5,8}", cell)]
        alike = whole if "date" in key_of(name) or "datum" in key_of(name) else []
    else:
        numbered = [cell for cell in cells if kind(cell) != "number" and re.search(r"\d", cell)]
        alike = [cell for cell in numbered if named or is_shaped_like_a_date(cell)]
    if held != "clock" and len(alike) > len(cells) / 2 and len(set(alike)) > 1:
        raise InputError(
            f"{table.name}: {name!r} looks like dates, but {alike[0]!r:.60} is not understood. "
            "Write them as 2024-01-31, or add --time none if the rows are steps with the oldest "
            "first."
        )


def _even(values: np.ndarray) -> bool:
    steps = np.diff(np.unique(values))
    return len(steps) > 1 and np.mean(np.abs(steps / np.median(steps) - 1) < 0.11) > 0.6


def _coded(table: Table, name: str) -> bool:
    """Whether numbers are compact dates or epoch times, by their name or their even steps."""
    values = sample_of(table, name)
    if not len(values) or np.median(values) < 20_000:
        return False
    named = bool(hint_of(name)) or "time" in key_of(name)
    try:
        moments = stamps.from_numbers(values, hint_of(name))
    except InputError:
        return named
    return moments is not None and (named or _even(moments.asi8))


def _counts_time(table: Table, name: str) -> bool:
    values, key = sample_of(table, name), key_of(name)
    years = (
        hint_of(name) == "year" and len(values) and stamps.from_numbers(values, "year") is not None
    )
    if years or table.frame[name].dtype.kind == "m":
        return True
    if (
        name == table.frame.columns[0]
        and _even(values)
        and stamps.YEARS.start <= values.min() < values.max() < stamps.YEARS.stop
    ):
        return True  # years, under any heading
    if (
        "date" in key
        and len(values)
        and values.min() >= 10_000
        and np.diff(np.unique(values)).max(initial=0) > 60
    ):
        return False  # such as 240131, whose steps jump at each month's end
    # Days of the month or hours of the day come round again, and so count nothing.
    again = len(np.unique(values)) < len(values) / 3 and key not in ("t", "ds", "step", "time")
    return bool(re.search(f"{_STEP_NAME}|{_DATE_NAME}", key)) and not again and _even(values)
