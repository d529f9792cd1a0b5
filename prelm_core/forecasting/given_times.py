"""Reads a time that the user gives, as a forecast's start or a backtest's origin."""

import datetime
import re
import warnings
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._base.errors import InputError
from ..panel.clock import Clock
from ..panel.panel import Panel

_YEAR_MONTH_OR_QUARTER = re.compile(r"\d{4}(-\d\d|-?Q\d)?")
_REST_OF_A_DAY = pd.Timedelta(days=1) - pd.Timedelta(microseconds=1)

Instant: TypeAlias = pd.Timestamp | int  # or the number of a step, in data with no dates


def read_span(
    time: object, role: str, clock: Clock, dayfirst: bool | None
) -> tuple[Instant, Instant]:
    """Return the first and last instant that `time` stands for. Errors call it by its `role`."""
    if clock.dated:
        return _read_dated_span(time, role, clock, dayfirst)
    if not re.fullmatch(r"-?\d{1,18}", str(time)):
        raise InputError(
            f"the data has no dates, so the {role} must be the number of a step, not {str(time)!r}."
        )
    return int(str(time)), int(str(time))


def steps_before(instant: Instant, panel: Panel) -> np.ndarray:
    """Return how many steps of each series' grid precede the instant, from its first row on."""
    clock, times = panel.clock, panel.times
    ticks = clock.ticks(pd.Index([instant])) - times.shifts
    steps = clock.positions(ticks, floor=True) - times.starts
    return steps + np.asarray(times.stamps(np.arange(len(panel)), steps) < instant)


def _read_dated_span(
    time: object, role: str, clock: Clock, dayfirst: bool | None
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and last instant that a date stands for, in the clock's time zone.

    A year, a quarter, a month and a date with no time of day each stand for all of their length.
    """
    text = str(time).strip()
    try:
        if isinstance(time, pd.Period) or _YEAR_MONTH_OR_QUARTER.fullmatch(text):
            period = time if isinstance(time, pd.Period) else pd.Period(text)
            first, last = period.start_time, period.end_time.floor("us")
        else:
            is_date = isinstance(time, datetime.date | np.datetime64)
            first = pd.Timestamp(time) if is_date else _read_text(text, dayfirst)
            if pd.isna(first):
                raise ValueError(text)
            names_a_day = first.tz is None and first == first.normalize()
            last = first + _REST_OF_A_DAY if names_a_day else first
    except (ValueError, OverflowError):
        raise InputError(
            f"cannot read the {role} {text!r:.60} as a date. Write it as 2024-03-31 or "
            "2024-03-31T14:00."
        ) from None
    if first.tz is not None and clock.zone is None:
        raise InputError(
            f"the {role} {text!r} has a time zone, and the data has none. Leave the zone out."
        )
    if first.tz is None and clock.zone is not None:
        first, last = clock.localized(pd.DatetimeIndex([first, last]))
    return first, last


def _read_text(text: str, dayfirst: bool | None) -> pd.Timestamp:
    """Parse a date. Raise a ValueError if it has two readings and the data favours neither."""
    if re.match(r"\d{4}", text):  # the month follows a leading year, whatever the data does
        return pd.Timestamp(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # pandas says when only one order fits
        orders = [True, False] if dayfirst is None else [dayfirst]
        (stamp,) = {pd.to_datetime(text, dayfirst=order) for order in orders}
    return stamp
