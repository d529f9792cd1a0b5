"""The calendar as inputs: phases of the day, the week and the year."""

import numpy as np

from ...series.clock import DAY, WEEK, YEAR_DAYS, Clock

CYCLES = {"day": DAY, "week": WEEK, "year": round(YEAR_DAYS * DAY)}
_MOST_HARMONICS = {"day": 12, "week": 4, "year": 10}
_YEARLY_HARMONICS_BELOW_A_DAY = 2  # such series seldom span many years
_LEAST_CYCLES = 1.5


def harmonics_for(clock: Clock, length: int) -> dict[str, int]:
    """How many harmonics of each cycle a series of that length can support."""
    if not clock.dated:
        return {}
    tick = CYCLES["year"] / 12 if clock.unit == "month" else 1
    step = tick * clock.period / len(clock.slots)
    most = _MOST_HARMONICS | ({} if step >= DAY else {"year": _YEARLY_HARMONICS_BELOW_A_DAY})
    # A wave needs two steps. The hundredth absorbs rounding.
    counts = {name: min(most[name], int(cycle / step / 2 + 0.01)) for name, cycle in CYCLES.items()}
    seen = [name for name, cycle in CYCLES.items() if length * step >= _LEAST_CYCLES * cycle]
    return {name: counts[name] for name in seen if counts[name]}


def points(clock: Clock, ticks: np.ndarray, cycles: list[str]) -> np.ndarray:
    """How far through each cycle the ticks are, on the unit circle: (n, cycles), complex."""
    if not cycles:
        return np.empty((len(ticks), 0), complex)
    if clock.unit == "month":
        turns = ticks[:, None] % 12 / 12
    else:
        wall = clock.wall_ticks(ticks)
        turns = np.column_stack([wall % CYCLES[name] / CYCLES[name] for name in cycles])
    return np.exp(2j * np.pi * turns)


def waves(points: np.ndarray, counts: list[int]) -> np.ndarray:
    """From points on the unit circle, the cosine and sine of each harmonic, side by side."""
    powers = [
        np.cumprod(np.repeat(points[:, [i]], count, axis=1), axis=1)
        for i, count in enumerate(counts)
    ]
    return np.ascontiguousarray(np.hstack([points[:, :0], *powers])).view(np.float64)
