"""Inferring the `Clock` that some times follow, or building the one that the user names."""

import re

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError
from ...panel.clock import DAY, HOUR, MINUTE, MONDAY, SECOND, WEEK, Clock, zone_name
from ...panel.ragged import Ragged
from ..table import stride

_DAYS_PER_MONTH = 30.44
_MONTH_END = 31  # as `Clock.day`

# Inferring the step.
_SAMPLE_STEPS = 100_000
_MIN_DAILY_STEP = 23 * HOUR  # the length of the day on which daylight saving starts
_MIN_MONTHLY_STEP = 27 * DAY
_NEARLY_ALL = 0.9  # the share of times that must agree for a pattern to count as exact
_MAJORITY = 0.5  # the share of steps that makes the commonest one the clock's
_ROUND_STEP_TOLERANCE = 0.05  # the share by which jittery steps may differ from a round step

# Inferring where the times fall within a step, which is their phase.
_PHASE_SAMPLE_ROWS = 2000  # the latest ones
_NEGLIGIBLE_PHASE = 0.1  # in steps; jittery times with a smaller phase are taken as on the grid
_MONTH_SAMPLE_ROWS = 20_000
_DAY_OF_MONTH_TOLERANCE = 6  # days by which a monthly time may move, as around holidays

# Inferring opening days and hours.
_OPENING_SAMPLE_ROWS = 200_000  # the latest ones
_CLOSED_SHARE = 0.02  # a day or hour with at most this share of the busiest one's rows is closed
_MIN_SPAN_FOR_CLOSED_DAYS = 11 * DAY
_MIN_SPAN_FOR_CLOSED_HOURS = 2 * DAY

# The `freq` option.
_MICROSECONDS_PER_UNIT = {
    "us": 1, "ms": 1000, "s": SECOND, "min": MINUTE, "t": MINUTE, "h": HOUR, "d": DAY, "w": WEEK,
}  # fmt: skip
_MONTHS_PER_UNIT = {"m": 1, "q": 3, "y": 12, "a": 12}
_UNIT_BY_WORD = {
    "sec": "s", "second": "s", "minute": "min", "hour": "h", "hourly": "h", "day": "d",
    "daily": "d", "week": "w", "weekly": "w", "month": "MS", "monthly": "MS", "quarter": "QS",
    "quarterly": "QS", "year": "YS", "yearly": "YS", "annual": "YS",
}  # fmt: skip
_MAX_STEP_YEARS = 100
# A step of more than so many days is suggested as months, quarters or years.
_SUGGEST_MONTHS_DAYS, _SUGGEST_QUARTERS_DAYS, _SUGGEST_YEARS_DAYS = 20, 60, 200
# The steps that loggers commonly use, in microseconds, each with its `freq`.
_ROUND_STEPS = {
    count * _MICROSECONDS_PER_UNIT[unit.lower()]: unit if count == 1 else f"{count}{unit}"
    for unit, counts in [
        ("ms", [1, 2, 5, 10, 20, 50, 100, 200, 250, 500]),
        ("s", [1, 2, 3, 4, 5, 10, 15, 20, 30]),
        ("min", [1, 2, 3, 5, 10, 15, 20, 30]),
        ("h", [1, 2, 3, 4, 6, 8, 12]),
        ("D", [1]),
        ("W", [1, 2]),
    ]
    for count in counts
}


def infer_clock(stamps: pd.Index, same_series: np.ndarray) -> Clock:
    """Infer the clock of times that are sorted within each series.

    `same_series[i]` says whether stamps i and i + 1 belong to the same series.
    """
    dated = isinstance(stamps, pd.DatetimeIndex)
    clock = Clock("microsecond" if dated else "step", 1, zone=zone_name(stamps))
    steps = _sample_steps(clock.ticks(stamps), same_series)
    if not len(steps):
        raise InputError(
            f"the data has {len(stamps):,} row(s) and no two different times in a series."
        )
    if not dated:
        step, _ = _mode_and_share(steps)
        return attrs.evolve(clock, period=step)
    local_clock = attrs.evolve(clock, local=True)
    if np.median(steps) >= _MIN_DAILY_STEP:  # days are equally long only in local time
        clock = local_clock
        steps = _sample_steps(clock.ticks(stamps), same_series)
    may_be_monthly = np.median(steps) >= _MIN_MONTHLY_STEP
    if may_be_monthly and (monthly := _infer_monthly_clock(local_clock, stamps, steps)):
        return monthly
    step = _choose_step(steps)
    return _infer_opening_hours(local_clock, stamps, step) or attrs.evolve(clock, period=step)


def find_shifts(clock: Clock, ticks: Ragged) -> np.ndarray:
    """Return the ticks by which each series is offset from the clock's grid, (series,).

    For example, one weekly series may fall on Mondays and another on Fridays.
    """
    if len(clock.slots) > 1:
        return np.zeros(len(ticks), np.int64)
    phases = ticks.with_values(ticks.values % clock.period)
    series_phases = phases.reduce(np.minimum)
    jittery = np.flatnonzero(series_phases != phases.reduce(np.maximum))
    if len(jittery):
        latest = phases.take(jittery).last(_PHASE_SAMPLE_ROWS)
        series_phases[jittery] = _typical_phases(latest, clock.period)
    return series_phases % clock.period - clock.origin


def clock_from_freq(freq: str, stamps: pd.Index) -> Clock:
    """Build the clock for a `freq` such as 15min, h, D, B (weekdays), W, MS, ME, QS or YS.

    If the stamps are not dates, `freq` must be a whole number of steps.
    """
    match = re.fullmatch(r"\s*(\d{0,6})\s*([A-Za-z]*)\s*", str(freq))
    count, word = (int(match[1] or 1), match[2]) if match else (0, "")
    word = _UNIT_BY_WORD.get(word.lower().removesuffix("s"), word)
    unit = word.lower()
    if not isinstance(stamps, pd.DatetimeIndex):
        if count and not unit:
            return Clock("step", count)
        raise InputError(f"the data has no dates, so freq must be a whole number, not {freq!r}.")
    zone = zone_name(stamps)
    if unit == "b" and count == 1:
        weekdays = tuple(range(0, 5 * DAY, DAY))
        return Clock("microsecond", WEEK, MONDAY, weekdays, zone, local=True)
    # In lower case, "ms" is milliseconds, and "m" could be minutes or months.
    if count and re.fullmatch("[mqya][se]?", unit) and word not in ("ms", "m"):
        months = count * _MONTHS_PER_UNIT[unit[0]]
        if months <= 12 * _MAX_STEP_YEARS:
            day = _MONTH_END if unit.endswith("e") and months == 1 else 1
            return Clock("month", months, zone=zone, local=True, day=day)
    period = count * _MICROSECONDS_PER_UNIT.get(unit, 0)
    if 0 < period <= _MAX_STEP_YEARS * 365 * DAY:
        return Clock("microsecond", period, MONDAY % period, zone=zone, local=period >= DAY)
    raise InputError(
        f"freq {freq!r} is not a step. Use one such as 15min, h, D, B, W, MS, QS or YS."
    )


def suggest_freq(clock: Clock) -> str:
    """Return a value of `freq` that is near the clock's step, to suggest in a message."""
    if not clock.dated:
        return str(clock.spacing)
    days = clock.spacing * _DAYS_PER_MONTH if clock.unit == "month" else clock.spacing / DAY
    if days >= _SUGGEST_YEARS_DAYS:
        return "YS"
    if days >= _SUGGEST_QUARTERS_DAYS:
        return "QS"
    if days > _SUGGEST_MONTHS_DAYS:
        return "MS"
    return _ROUND_STEPS[_nearest_round_step(clock.spacing)]


def _sample_steps(ticks: np.ndarray, same_series: np.ndarray) -> np.ndarray:
    """Return a sample of the positive differences between consecutive times of a series."""
    steps = np.diff(ticks)[same_series]
    steps = steps[steps > 0]
    return steps[stride(len(steps), _SAMPLE_STEPS)]


def _mode_and_share(values: np.ndarray) -> tuple[int, float]:
    """Return the commonest of some integers, and the share of them that equal it."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()]), counts.max() / len(values)


def _choose_step(steps: np.ndarray) -> int:
    """Return the commonest step. If steps jitter, return a round one nearby, or their median."""
    mode, share = _mode_and_share(steps)
    median = float(np.median(steps))
    round_step = _nearest_round_step(median)
    if share < _NEARLY_ALL and abs(median / round_step - 1) < _ROUND_STEP_TOLERANCE:
        return round_step
    return mode if share >= _MAJORITY else int(median)


def _nearest_round_step(microseconds: float) -> int:
    """Return the common step, such as 15 minutes, whose ratio to this one is nearest to 1."""
    return min(_ROUND_STEPS, key=lambda step: abs(np.log(step / microseconds)))


def _infer_monthly_clock(
    local_clock: Clock, stamps: pd.DatetimeIndex, steps: np.ndarray
) -> Clock | None:
    """Return a clock that counts months, or None if the times do not keep to a day of the month."""
    stamps = stamps[stride(len(stamps), _MONTH_SAMPLE_ROWS)]
    day, day_share = _mode_and_share(stamps.day.to_numpy())
    days_to_month_end = (stamps.days_in_month - stamps.day).to_numpy()
    business = False
    if (days_to_month_end == 0).mean() >= _NEARLY_ALL:
        day = _MONTH_END
    elif day_share < _NEARLY_ALL:
        if len(steps) > 2 and (steps % steps.min() == 0).all():
            return None  # a fixed step, such as four weeks
        business = bool((stamps.day_of_week < 5).all())
        if (days_to_month_end <= _DAY_OF_MONTH_TOLERANCE).mean() >= _NEARLY_ALL:
            day = _MONTH_END
        elif (np.abs(stamps.day - day) <= _DAY_OF_MONTH_TOLERANCE).mean() < _NEARLY_ALL:
            return None
    months, _ = _mode_and_share(np.round(steps / (_DAYS_PER_MONTH * DAY)).astype(np.int64))
    time_of_day, _ = _mode_and_share(local_clock.ticks(stamps) % DAY)
    return attrs.evolve(
        local_clock,
        unit="month",
        period=max(months, 1),
        day=day,
        business=business,
        time_of_day=time_of_day,
    )


def _infer_opening_hours(local_clock: Clock, stamps: pd.Index, step: int) -> Clock | None:
    """Return a weekly clock that skips the weekdays and times of day that have almost no rows.

    Returns None if there are none to skip, or if the step does not divide a day.
    """
    if DAY % step or step < MINUTE:
        return None
    ticks = local_clock.ticks(stamps[-_OPENING_SAMPLE_ROWS:]) - MONDAY
    phase, phase_share = _mode_and_share(ticks[-_PHASE_SAMPLE_ROWS:] % step)
    if phase_share < _NEARLY_ALL and step < DAY:
        return None
    span = int(np.ptp(ticks))
    steps_per_day = DAY // step
    steps_since_monday = (ticks - phase + step // 2) // step
    day_numbers, step_of_day = np.divmod(steps_since_monday, steps_per_day)

    open_days, open_steps = np.arange(7), np.arange(steps_per_day)
    if span >= _MIN_SPAN_FOR_CLOSED_DAYS:
        open_days = _frequent_values(day_numbers % 7)
    if span >= _MIN_SPAN_FOR_CLOSED_HOURS:
        open_steps = _frequent_values(step_of_day)
    if len(open_days) == 7 and len(open_steps) == steps_per_day:
        return None
    slots = (open_days[:, None] * DAY + open_steps * step).ravel()
    return attrs.evolve(
        local_clock, period=WEEK, origin=MONDAY + phase, slots=tuple(slots.tolist())
    )


def _frequent_values(values: np.ndarray) -> np.ndarray:
    """Return the distinct small integers in `values`, ascending, without the very rare ones."""
    counts = np.bincount(values)
    return np.flatnonzero(counts > _CLOSED_SHARE * counts.max())


def _typical_phases(phases: Ragged, period: int) -> np.ndarray:
    """Return each series' commonest phase, if at least half of its rows have it.

    Otherwise return the median around that phase, or 0 if the median is close to 0.
    """

    def signed(ticks: np.ndarray) -> np.ndarray:
        """Wrap ticks into the range from −period / 2 to period / 2."""
        return (ticks + period // 2) % period - period // 2

    pairs = pd.DataFrame({"series": phases.series_of_row, "phase": phases.values})
    counts = pairs.groupby(["series", "phase"], as_index=False).size()
    commonest = counts.loc[counts.groupby("series")["size"].idxmax()]
    modes = commonest["phase"].to_numpy()
    mode_prevails = 2 * commonest["size"].to_numpy() >= phases.lengths

    deviations = pd.Series(signed(phases.values - phases.per_row(modes)))
    median_deviations = deviations.groupby(phases.series_of_row).median().to_numpy()
    medians = (modes + median_deviations).astype(np.int64)
    medians[np.abs(signed(medians)) < _NEGLIGIBLE_PHASE * period] = 0
    return np.where(mode_prevails, modes, medians)
