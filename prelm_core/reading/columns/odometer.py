"""Parts of a time told by their values: together they count on evenly, as an odometer does."""

import itertools
import re

import attrs
import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ..._base.errors import InputError, warn
from ...panel.clock import DAY
from ..schema import Schema
from ..table import Table, folded, texts, with_blanks_filled
from . import parts as time_parts
from .cells import TOTAL
from .parts import DATE, FINER
from .stamps import YEARS

Chain = dict[str, str]  # from each part to its column, the coarsest first

_SAMPLE_ROWS = 20_000
_MOST_COLUMNS = 30
_GAIN = 1.2  # a finer part must make so many times more distinct times
_EVEN = 0.15  # of the usual step: how far a step may be off, as months are
_LEAST_CLOCK_TIMES = 10  # distinct ones, for a number such as 93000 to speak for itself
_AN_ID = (
    r"(?:^|[\W_])(?:id|no|nr|num|number|code|key)(?:$|[\W_])|store|shop|site|station|region|item|"
    "product|sensor|unit|zone|group|class|type|categ|branch|sku"
)


def completed(table: Table, schema: Schema, chain: Chain, free: list[str]) -> Chain:
    """With the finer parts that other columns hold, where times would repeat without them."""
    head = attrs.evolve(table, frame=table.frame.iloc[:_SAMPLE_ROWS])
    if chain and _distinct(head, chain, _series(head, schema)) * _GAIN > len(head.frame):
        return chain
    others = [name for name in free[:_MOST_COLUMNS] if name not in chain.values()]
    possible = {name: time_parts.possible_parts(head, name) for name in others}
    head = with_blanks_filled(
        _without_totals(head, [name for name in others if possible[name]]), tuple(chain.values())
    )
    series = _series(head, schema)
    starts = (
        [chain]
        if chain
        else [{"year": name} for name in others if _holds_years(head, name, possible[name])]
    )
    for start in starts:
        found = start
        while longer := _longer(head, found, possible, series):
            found = longer
        if found != start:
            _note_guesses({part: name for part, name in found.items() if part not in chain})
            return found
    return chain


def _series(table: Table, schema: Schema) -> pd.Series | int:
    if not schema.id:
        return 0
    return table.frame.groupby(list(schema.id), dropna=False, observed=True).ngroup()


def _without_totals(table: Table, names: list[str]) -> Table:
    kept = np.ones(len(table.frame), bool)
    for name in names:
        totals = pc.match_substring_regex(texts(table.frame[name]), TOTAL)
        kept &= ~totals.to_numpy(zero_copy_only=False)
    return table.keeping(kept) if kept.any() else table


def _holds_years(table: Table, name: str, possible: set[str]) -> bool:
    return "year" in possible and time_parts.sample_of(table, name).min() >= YEARS.start


def _longer(
    table: Table, chain: Chain, possible: dict[str, set[str]], series: pd.Series | int
) -> Chain | None:
    """By one part, or by a month and a day, since a few months alone do not come round."""
    last = next(reversed(chain))
    steps = [("month", "day")] * (last == "year") + [(part,) for part in FINER.get(last, ())]
    enough = _GAIN * _distinct(table, chain, series)
    for parts in steps:
        columns = [
            [name for name in possible if part in possible[name] and name not in chain.values()]
            for part in parts
        ]
        for names in itertools.product(*columns):
            longer = chain | dict(zip(parts, names))
            named = all(part in time_parts.hinted_parts(name) for part, name in zip(parts, names))
            if len(set(names)) < len(names) or _distinct(table, longer, series) < enough:
                continue
            if _counts_on(table, longer, named):
                return longer
    return None


def _distinct(table: Table, chain: Chain, series: pd.Series | int) -> int:
    columns = {part: table.frame[name] for part, name in chain.items()}
    return len(pd.DataFrame({**columns, "series": series}).drop_duplicates())


def _counts_on(table: Table, chain: Chain, named: bool) -> bool:
    """Whether the steps are even, also where the last part rolls over. A name spares that test."""
    *coarser, (part, name) = chain.items()
    try:
        ticks, outer = _ticks(table, chain), _ticks(table, dict(coarser))
    except InputError:
        return False
    values = time_parts.values_of(table, name)
    if named or (part in ("month", "quarter") and len(time_parts.possible_parts(table, name)) == 1):
        return True
    if (
        part == "quarter"
        or re.search(_AN_ID, folded(name))
        or np.mean(np.diff(values) != 0) < _fastest(ticks)
    ):
        return False
    distinct, firsts = np.unique(ticks, return_index=True)
    steps = np.diff(distinct)
    even = np.abs(steps / np.median(steps) - 1) < _EVEN
    rolls_over = np.diff(outer[firsts]) != 0
    if part == "hour" and values.max() >= 100 and len(np.unique(values)) >= _LEAST_CLOCK_TIMES:
        return bool(even.mean() > 0.5)  # opening hours do not come round
    return bool(even.mean() > 0.5 and rolls_over.any() and even[rolls_over].mean() >= 0.5)


def _fastest(ticks: np.ndarray) -> float:
    """Half the share of rows at which the last part changes, if rows are in the order of time."""
    return len(np.unique(ticks)) / len(ticks) / 2


def _ticks(table: Table, chain: Chain) -> np.ndarray:
    """Dates are only counted here, as a sample may not settle their form."""
    exact = {time_parts.exact_part(table, name, part): name for part, name in chain.items()}
    if DATE in chain:
        days = pd.factorize(table.frame[chain[DATE]])[0]
    else:
        days = time_parts.days_of(table, exact).view(np.int64)
    return days * DAY + time_parts.time_of_day(table, exact)  # type: ignore[no-any-return]


def _note_guesses(added: Chain) -> None:
    guesses = [
        f"{name!r} for the {part}"
        for part, name in added.items()
        if part not in time_parts.hinted_parts(name)
    ]
    if guesses:
        warn(
            f"by their values, took {' and '.join(guesses)}. If that is wrong, set --time or --id."
        )
