"""Finding the Clock that some stamps follow, or making the one that the user names."""

import re

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError
from ...panel.clock import DAY, HOUR, MONDAY, SECOND, WEEK, Clock, zone_of
from ...panel.ragged import Ragged

_STAMPS_FOR_A_DAY = 20_000  # that are enough to tell on which day of the month they fall
_MONTH = 30.44 * DAY
_FIXED_UNITS = {
    "us": 1, "ms": 1000, "s": SECOND, "min": 60 * SECOND, "t": 60 * SECOND, "h": HOUR, "d": DAY,
    "w": WEEK,
}  # fmt: skip
_MONTH_UNITS = {"m": 1, "q": 3, "y": 12, "a": 12}
_WORDS = {
    "sec": "s", "second": "s", "minute": "min", "hour": "h", "hourly": "h", "day": "d",
    "daily": "d",
    "week": "w", "weekly": "w", "month": "MS", "monthly": "MS", "quarter": "QS", "quarterly": "QS",
    "year": "YS", "yearly": "YS", "annual": "YS",
}  # fmt: skip
_ROUND_STEPS = [
    (count * _FIXED_UNITS[unit], f"{count}{name}")
    for unit, name, counts in [
        ("ms", "ms", [1, 2, 5, 10, 20, 50, 100, 200, 250, 500]),
        ("s", "s", [1, 2, 3, 4, 5, 10, 15, 20, 30]),
        ("min", "min", [1, 2, 3, 5, 10, 15, 20, 30]),
        ("h", "h", [1, 2, 3, 4, 6, 8, 12]),
        ("d", "D", [1]),
        ("w", "W", [1, 2]),
    ]
    for count in counts
]


def find_clock(stamps: pd.Index, same_series: np.ndarray) -> Clock:
    """For stamps sorted within each series. `same_series[i]` says if i and i + 1 share one."""
    dated = isinstance(stamps, pd.DatetimeIndex)
    clock = Clock("microsecond" if dated else "step", 1, zone=zone_of(stamps))
    steps = _steps(clock.ticks(stamps), same_series)
    if not len(steps):
        raise InputError(
            f"the data has {len(stamps):,} row(s) and no two different times in a series."
        )
    if not dated:
        return attrs.evolve(clock, period=_commonest(steps)[0])
    wall = attrs.evolve(clock, local=True)
    if np.median(steps) >= 23 * HOUR:
        clock, steps = wall, _steps(wall.ticks(stamps), same_series)
    step, share = _commonest(steps)
    if np.median(steps) >= 27 * DAY and (months := _months(wall, stamps, steps)):
        return months
    # A logger's stamps wobble around a round step.
    rounded = _round_step(float(np.median(steps)))[0]
    if share < 0.9 and abs(np.median(steps) / rounded - 1) < 0.05:
        step = rounded
    elif share < 0.5:
        step = int(np.median(steps))
    return _open_slots(wall, stamps, step) or attrs.evolve(clock, period=step)


def shifts_of(clock: Clock, ticks: Ragged) -> np.ndarray:
    """What moves the clock, by less than a step, onto each series. Weeks may start on any day."""
    if len(clock.slots) > 1:
        return np.zeros(len(ticks), np.int64)
    phases = ticks.with_values(ticks.values % clock.period)
    phase = phases.reduce(np.minimum)
    wobbling = np.flatnonzero(phase != phases.reduce(np.maximum))
    if len(wobbling):
        phase[wobbling] = _usual_phases(phases.take(wobbling).last(2000), clock.period)
    return phase % clock.period - clock.origin


def _usual_phases(phases: Ragged, period: int) -> np.ndarray:
    """Each series' commonest; or where none prevails their middle, and 0 if that is near."""
    pairs = pd.DataFrame({"series": phases.series_of_row, "phase": phases.values})
    counts = pairs.groupby(["series", "phase"], as_index=False).size()
    commonest = counts.loc[counts.groupby("series")["size"].idxmax()]
    phase, half = commonest["phase"].to_numpy(), period // 2
    offsets = pd.Series((phases.values - phases.per_row(phase) + half) % period - half)
    middle = (phase + offsets.groupby(phases.series_of_row).median().to_numpy()).astype(np.int64)
    middle[np.abs((middle + half) % period - half) < 0.1 * period] = 0
    return np.where(2 * commonest["size"].to_numpy() < phases.lengths, middle, phase)


def named_clock(freq: str, stamps: pd.Index) -> Clock:
    """From text such as 15min, h, D, B (weekdays), W, MS, ME, QS, YS; a number without dates."""
    match = re.fullmatch(r"\s*(\d{0,6})\s*([A-Za-z]*)\s*", str(freq))
    count, word = (int(match[1] or 1), match[2]) if match else (0, "")
    word = _WORDS.get(word.lower().removesuffix("s"), word)
    unit = word.lower()
    if not isinstance(stamps, pd.DatetimeIndex):
        if count and not unit:
            return Clock("step", count)
        raise InputError(f"the data has no dates, so freq must be a whole number, not {freq!r}.")
    zone = zone_of(stamps)
    if unit == "b" and count == 1:
        return Clock("microsecond", WEEK, MONDAY, tuple(range(0, 5 * DAY, DAY)), zone, local=True)
    if count and re.fullmatch("[mqya][se]?", unit) and word not in ("ms", "m"):
        months = count * _MONTH_UNITS[unit[0]]
        if months <= 1200:
            return Clock(
                "month",
                months,
                zone=zone,
                local=True,
                day=31 if unit[1:] == "e" and months == 1 else 1,
            )
    if unit in _FIXED_UNITS and 0 < (period := count * _FIXED_UNITS[unit]) <= 36_500 * DAY:
        return Clock("microsecond", period, MONDAY % period, zone=zone, local=period >= DAY)
    raise InputError(
        f"freq {freq!r} is not a step. Use one such as 15min, h, D, B, W, MS, QS or YS."
    )


def likely_freq(clock: Clock) -> str:
    """A value of `freq` near the clock's step."""
    if not clock.dated:
        return str(clock.spacing)
    days = clock.spacing * 30.44 if clock.unit == "month" else clock.spacing / DAY
    if days > 20:
        return "MS" if days < 60 else "QS" if days < 200 else "YS"
    return re.sub(r"^1(?=\D)", "", _round_step(clock.spacing)[1])


def _steps(ticks: np.ndarray, same_series: np.ndarray) -> np.ndarray:
    steps = np.diff(ticks)[same_series]
    steps = steps[steps > 0]
    return steps[:: len(steps) // 100_000 + 1]  # type: ignore[no-any-return]


def _commonest(values: np.ndarray) -> tuple[int, float]:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()]), counts.max() / len(values)


def _round_step(ticks: float) -> tuple[int, str]:
    return min(_ROUND_STEPS, key=lambda pair: abs(np.log(pair[0] / ticks)))


def _months(wall: Clock, stamps: pd.DatetimeIndex, steps: np.ndarray) -> Clock | None:
    stamps = stamps[:: len(stamps) // _STAMPS_FOR_A_DAY + 1]
    period = _commonest(np.round(steps / _MONTH).astype(np.int64))[0]
    day, share = _commonest(stamps.day.to_numpy())
    left = (stamps.days_in_month - stamps.day).to_numpy()
    business = False
    if (left == 0).mean() >= 0.9:
        day = 31
    elif share < 0.9:
        if len(steps) > 2 and (steps % steps.min() == 0).all():
            return None  # every four weeks, say
        business = bool((stamps.dayofweek < 5).all())
        if (left <= 6).mean() >= 0.9:
            day = 31
        elif (np.abs(stamps.day - day) <= 6).mean() < 0.9:
            return None
    time_of_day = _commonest(wall.ticks(stamps) % DAY)[0]
    return attrs.evolve(
        wall,
        unit="month",
        period=max(period, 1),
        day=day,
        business=business,
        time_of_day=time_of_day,
    )


def _open_slots(wall: Clock, stamps: pd.Index, step: int) -> Clock | None:
    """A weekly pattern, if some days of the week or hours of the day are as good as never there."""
    if DAY % step or step < 60 * SECOND:
        return None
    ticks = wall.ticks(stamps[-200_000:]) - MONDAY
    phase, share = _commonest(ticks[-2000:] % step)
    if share < 0.9 and step < DAY:
        return None
    span = int(np.ptp(ticks))
    index = (ticks - phase + step // 2) // step
    per_day = DAY // step

    def present(counts: np.ndarray, enough: bool) -> np.ndarray:
        return np.flatnonzero(counts > 0.02 * counts.max()) if enough else np.arange(len(counts))

    days = present(np.bincount(index // per_day % 7, minlength=7), span >= 11 * DAY)
    hours = present(np.bincount(index % per_day, minlength=per_day), span >= 2 * DAY)
    if len(days) == 7 and len(hours) == per_day:
        return None
    slots = (days[:, None] * DAY + hours * step).ravel()
    return attrs.evolve(wall, period=WEEK, origin=MONDAY + phase, slots=tuple(slots.tolist()))
