"""Chooses a backtest's origins, and the rows that a fit may see before each of them."""

import datetime
import numbers
from collections.abc import Iterable
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError, as_list, check_integer, listing, warn
from ...panel.clock import iso
from ...panel.panel import Panel
from ...panel.ragged import Ragged, offsets_of
from ...reading.schema import Schema
from ..cleaning.cleaner import LEAST_VALUES
from ..given_times import read_span, steps_before
from ..series.stats import ChannelLayout

Date: TypeAlias = str | datetime.date | np.datetime64 | pd.Period
# A count, or the first times that are forecast.
OriginChoice: TypeAlias = int | Date | Iterable[Date | int]

_MOST_ORIGINS = 10_000


@attrs.frozen(eq=False)
class Round:
    """One origin for each of some series, which are forecast together."""

    tested: np.ndarray  # the indices of those series
    seen: np.ndarray  # (tested,) the number of rows before the origin
    training_lengths: np.ndarray  # (all series,) the number of rows that a fit may see


def check_origins(given: object) -> int | tuple[object, ...]:
    """Return the argument `origins` as a count, or as a tuple of times that are yet to be read."""
    if given is None or isinstance(given, numbers.Number):
        return check_integer("origins", given, 1, _MOST_ORIGINS)
    times = tuple(as_list(given))
    if not 0 < len(times) <= _MOST_ORIGINS:
        raise InputError(f"origins must hold 1 to {_MOST_ORIGINS:,} dates, not {len(times):,}.")
    return times


def spread_rounds(
    panel: Panel, channels: ChannelLayout, horizon: int, count: int, train: float
) -> list[Round]:
    """Return up to `count` rounds, evenly spread over what follows each series' share `train`."""
    origins = _spread_origins(panel, channels, horizon, count, train)
    _report_short_series(panel, origins.lengths == 0, horizon)
    rounds = []
    for number in range(origins.lengths.max()):
        tested = np.flatnonzero(origins.lengths > number)
        seen = origins.values[origins.starts[tested] + number]
        training_lengths = np.zeros_like(panel.lengths)
        training_lengths[tested] = _before_other_origins(panel, tested, seen)
        rounds.append(Round(tested, seen, training_lengths))
    return rounds


def dated_rounds(
    panel: Panel, schema: Schema, horizon: int, times: Iterable[object]
) -> list[Round]:
    """Return a round for each of the user's `times`, in order of time.

    Its fit sees the earlier rows of every series, also of those that cannot be scored there.
    """
    channels, rows = ChannelLayout.from_schema(schema), panel.rows
    observed = panel.observed[:, : channels.targets]
    complete = np.asarray(observed.all(axis=1))
    last_values = rows.previous_true(complete)
    values_before = offsets_of(complete.astype(int))
    actuals_before = offsets_of(observed.any(axis=1).astype(int))
    inputs_known = _inputs_known(panel, channels, horizon)

    rounds, left_out = {}, {}
    for time in times:
        seen, on_grid = _locate(time, panel, schema.dayfirst, horizon)
        stops = rows.starts + np.clip(seen, 0, panel.lengths)
        has_history = values_before[stops] - values_before[rows.starts] >= LEAST_VALUES
        has_horizon = seen + horizon <= panel.lengths
        has_actuals = (
            actuals_before[np.minimum(stops + horizon, rows.stops)] > actuals_before[stops]
        )
        usable = on_grid & has_history & has_horizon & has_actuals & inputs_known[stops - 1]
        if not usable.any():
            raise InputError(
                f"nothing can be scored at the origin {str(time)!r}. {_needs(schema, horizon)} "
                "Choose another origin."
            )
        training_lengths = np.where(has_history, last_values[stops - 1] + 1 - rows.starts, 0)
        position = int((panel.times.starts + seen)[usable].min())
        rounds[position] = Round(np.flatnonzero(usable), seen[usable], training_lengths)
        left_out[position] = ~usable

    counts = np.sum(list(left_out.values()), axis=0)
    if counts.any():
        series = np.flatnonzero(counts).tolist()
        notes = (f"{panel.label(each)} at {counts[each]:,} of {len(rounds):,}" for each in series)
        warn(
            f"some series are left out at some of the origins: {listing(notes)}. "
            f"{_needs(schema, horizon)}"
        )
    return [rounds[position] for position in sorted(rounds)]


def _needs(schema: Schema, horizon: int) -> str:
    """Return the sentence that says what a series needs to be scored at an origin."""
    inputs = ", with their exog inputs" if schema.exog else ""
    return (
        f"A series needs {LEAST_VALUES} values before an origin, and {horizon:,} steps from it "
        f"on that are not all missing{inputs}."
    )


def _inputs_known(panel: Panel, channels: ChannelLayout, horizon: int) -> np.ndarray:
    """Return for each row whether the `horizon` rows after it have all their known-ahead inputs."""
    gaps_so_far = np.cumsum(np.isnan(panel.rows.values[:, channels.known_ahead]).any(axis=1))
    return np.asarray(np.roll(gaps_so_far, -horizon) == gaps_so_far)


def _spread_origins(
    panel: Panel, channels: ChannelLayout, horizon: int, count: int, train: float
) -> Ragged:
    """Return each series' evenly spread origins, as the number of rows that each has seen.

    An origin follows a real observation, and the inputs of its horizon are known.
    """
    rows = panel.rows
    latest = panel.lengths - horizon
    earliest = np.minimum((train * panel.lengths).astype(int), latest)
    seen = rows.steps + 1
    in_test_part = (seen >= rows.per_row(earliest)) & (seen <= rows.per_row(latest))
    long_enough = rows.per_row(earliest >= LEAST_VALUES)
    observed = panel.observed[:, : channels.targets].all(axis=1)
    inputs_known = _inputs_known(panel, channels, horizon)
    possible = np.flatnonzero(in_test_part & long_enough & observed & inputs_known)

    low, high = np.searchsorted(possible, [rows.starts, rows.stops])
    has_any = high > low
    first_rows, last_rows = possible[low[has_any]], possible[high[has_any] - 1]
    evenly_spread = first_rows + np.linspace(0, last_rows - first_rows, count).astype(int)
    chosen = np.unique(possible[np.searchsorted(possible, evenly_spread)])
    counts = np.bincount(rows.series_of_row[chosen], minlength=len(panel))
    return Ragged(seen[chosen], offsets_of(counts))


def _report_short_series(panel: Panel, too_short: np.ndarray, horizon: int) -> None:
    """Warn of the series that have no origin, or raise an error if none has one."""
    if not too_short.any():
        return
    message = f"too few values to hold out {horizon:,} steps in {panel.labels(too_short)}"
    if too_short.all():
        raise InputError(f"there are {message}. Use a shorter horizon.")
    warn(f"{message}, which the backtest leaves out.")


def _before_other_origins(panel: Panel, tested: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Return the number of rows of each tested series that a fit may see.

    Series that share a calendar must not teach each other their future. So a dated series is cut
    at the earliest of all origins that come after its start.
    """
    if not panel.clock.dated:
        return seen
    starts = panel.times.starts[tested]
    origins = np.sort(starts + seen)
    return np.asarray(origins[np.searchsorted(origins, starts, "right")] - starts)


def _locate(
    time: object, panel: Panel, dayfirst: bool | None, horizon: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return how many steps of each series precede `time`, and whether its grid has that time.

    Raises an InputError if the time is outside the data, too late for the horizon, or on no grid.
    """
    clock, times, series = panel.clock, panel.times, np.arange(len(panel))
    first, last = read_span(time, "origin", clock, dayfirst)
    begin, end = (
        times.stamps(series, 0 * series).min(),
        times.stamps(series, panel.lengths - 1).max(),
    )
    if last < begin or first > end:
        raise InputError(
            f"the origin {str(time)!r} is outside the data, which runs from "
            f"{' to '.join(iso([begin, end]))}."
        )
    seen = steps_before(first, panel)
    following = times.stamps(series, seen)
    on_grid = np.asarray(following <= last)
    if not on_grid.any():
        nearest = iso([times.stamps(series, seen - 1).max(), following.min()])
        raise InputError(
            f"the origin {str(time)!r} is not a time of the data, which has a value "
            f"{clock.describe()}. The nearest are {' and '.join(nearest)}."
        )
    if (seen + horizon > panel.lengths).all():
        (latest,) = iso([times.stamps(series, panel.lengths - horizon).max()])
        raise InputError(
            f"the data ends within {horizon:,} steps of the origin {str(time)!r}. Choose an origin "
            f"no later than {latest}, or a shorter horizon."
        )
    return seen, on_grid
