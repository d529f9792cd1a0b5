"""The calendar as inputs: phases of the day, the week and the year, and recurring special days."""

import numpy as np

from ..series.clock import DAY, WEEK, YEAR_DAYS, Clock

CYCLES = {"day": DAY, "week": WEEK, "year": round(YEAR_DAYS * DAY)}
_SIGNIFICANT = 3.7  # standard errors; about a thousand days are tried
_KEYS = 1000  # for each way of naming a day


def harmonics_for(clock: Clock, length: int) -> dict[str, int]:
    """How many harmonics of each cycle a series of that length can support."""
    if not clock.dated:
        return {}
    step = (
        clock.period * CYCLES["year"] / 12
        if clock.unit == "month"
        else clock.period / len(clock.slots)
    )
    most = {"day": 12, "week": 4, "year": 10 if step >= DAY else 2}
    counts = {
        name: min(most[name], int(cycle / step / 2 + 0.01))
        for name, cycle in CYCLES.items()
        if length * step >= 1.5 * cycle
    }
    return {name: count for name, count in counts.items() if count}


def turns(clock: Clock, positions: np.ndarray, cycles: list[str]) -> np.ndarray:
    """How far through each cycle the positions are, from 0 to 1: (n, cycles)."""
    if not cycles:
        return np.empty((len(positions), 0))
    if clock.unit == "month":
        return clock.ticks_at(positions)[:, None] % 12 / 12
    ticks = clock.wall_ticks(positions)
    return np.column_stack([ticks % CYCLES[name] / CYCLES[name] for name in cycles])


def waves(points: np.ndarray, counts: list[int]) -> np.ndarray:
    """From points on the unit circle, the cosine and sine of each harmonic, side by side."""
    powers = [
        np.cumprod(np.repeat(points[:, [i]], count, axis=1), axis=1)
        for i, count in enumerate(counts)
    ]
    return np.ascontiguousarray(np.hstack([points[:, :0], *powers])).view(np.float64)


def is_daily(clock: Clock) -> bool:
    return clock.unit == "microsecond" and clock.spacing == DAY


def day_keys(clock: Clock, positions: np.ndarray) -> np.ndarray:
    """Four names for each day, (n, 4): its date; the n-th, or n-th last, such weekday of its month;
    and its distance from Easter.
    """
    from dateutil.easter import easter

    days = (clock.wall_ticks(positions) // DAY).astype("datetime64[D]")
    months, years = days.astype("datetime64[M]"), days.astype("datetime64[Y]").view(np.int64) + 1970
    month, weekday = months.view(np.int64) % 12, days.view(np.int64) % 7
    since, until = (days - months).view(np.int64), (months + 1 - days).view(np.int64) - 1
    sundays = np.array(
        [easter(min(year, 9999)) for year in range(years.min(), years.max() + 1)], "datetime64[D]"
    )
    keys = [
        month * 31 + since,
        (month * 7 + weekday) * 5 + since // 7,
        (month * 7 + weekday) * 5 + until // 7,
        (days - sundays[years - years.min()]).view(np.int64) + 200,
    ]
    return np.column_stack(keys) + _KEYS * np.arange(4)


def special_days(series: list[tuple[np.ndarray, np.ndarray, np.ndarray]], week: int) -> np.ndarray:
    """What each of `day_keys` adds, from (values, keys, day numbers) of several series.

    A day is compared with the same weekday in the weeks around. Names are taken greedily, the
    clearest first, so that a holiday is counted under one name only.
    """
    effects, reach = np.zeros(4 * _KEYS), 3 * week
    parts = []
    for values, keys, days in series:
        if len(values) > 3 * reach:
            around = [
                values[reach + k * week : len(values) - reach + k * week]
                for k in (-3, -2, -1, 1, 2, 3)
            ]
            parts.append(
                (
                    values[reach:-reach] - np.median(around, axis=0),
                    keys[reach:-reach],
                    days[reach:-reach],
                )
            )
    if not parts:
        return effects
    surprises, keys, days = map(np.concatenate, zip(*parts))
    # Series share their days, so a day counts once however many have it.
    _, first, which = np.unique(days, return_index=True, return_inverse=True)
    surprises, keys = np.bincount(which, surprises) / np.bincount(which), keys[first]
    surprises -= np.median(surprises)
    spread = 1.25 * np.abs(surprises).mean()
    counts = np.bincount(keys.ravel(), minlength=len(effects))
    for _ in range(40 if spread > 1e-9 else 0):
        mean, square = (
            np.bincount(keys.ravel(), np.repeat(surprises**k, 4), len(effects))
            / np.maximum(counts, 1)
            for k in (1, 2)
        )
        # Its own scatter counts too, so that one freak day makes no holiday.
        scatter = np.maximum(spread**2, (square - mean**2) * 1.5)
        clarity = np.abs(mean) * np.sqrt(counts / scatter) * (counts >= 2)
        key = int(clarity.argmax())
        if clarity[key] < _SIGNIFICANT:
            break
        effects[key] += mean[key]
        surprises[(keys == key).any(axis=1)] -= mean[key]
    return effects
