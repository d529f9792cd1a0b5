"""The calendar as inputs: phases of the day, the week and the year."""

import numpy as np

from ...panel.clock import DAY, WEEK, YEAR_DAYS, Clock

CYCLES = {"day": DAY, "week": WEEK, "year": round(YEAR_DAYS * DAY)}
_MOST_HARMONICS = {"day": 12, "week": 4, "year": 10}
_YEARLY_HARMONICS_BELOW_A_DAY = 2  # such series seldom span many years
_LEAST_CYCLES = 1.5


def harmonics_for(clock: Clock, length: int) -> dict[str, int]:
    """How many harmonics of each cycle a series of that length can support."""
    if not clock.dated:
        return {}
    step = 1 / clock.steps_in(1)
    most = _MOST_HARMONICS | ({} if step >= DAY else {"year": _YEARLY_HARMONICS_BELOW_A_DAY})
    # A wave needs two steps. The hundredth absorbs rounding.
    counts = {name: min(most[name], int(cycle / step / 2 + 0.01)) for name, cycle in CYCLES.items()}
    seen = [name for name, cycle in CYCLES.items() if length * step >= _LEAST_CYCLES * cycle]
    return {name: counts[name] for name in seen if counts[name]}


def harmonics_of(seasons: tuple[float, ...]) -> dict[str, int]:
    """For those that are no whole number of steps, whose phase no lag can follow."""
    uneven = [season for season in seasons if season % 1]
    return {repr(season): min(_MOST_HARMONICS["year"], int(season / 2)) for season in uneven}


def points(clock: Clock, ticks: np.ndarray, cycles: list[str]) -> np.ndarray:
    """How far through each cycle the ticks are, on the unit circle: (n, cycles), complex.

    A cycle is one of `CYCLES`, or a number of steps.
    """
    if not cycles:
        return np.empty((len(ticks), 0), complex)
    wall = clock.wall_ticks(ticks) if clock.unit == "microsecond" else ticks

    def turns(name: str) -> np.ndarray:
        if name not in CYCLES:
            return clock.positions(ticks) / float(name) % 1
        length = 12 if clock.unit == "month" else CYCLES[name]
        return wall % length / length

    return np.exp(2j * np.pi * np.column_stack(list(map(turns, cycles))))


def waves(points: np.ndarray, counts: list[int]) -> np.ndarray:
    """From points on the unit circle, the cosine and sine of each harmonic, side by side."""
    powers = [
        np.cumprod(np.repeat(points[:, [i]], count, axis=1), axis=1)
        for i, count in enumerate(counts)
    ]
    return np.ascontiguousarray(np.hstack([points[:, :0], *powers])).view(np.float64)
