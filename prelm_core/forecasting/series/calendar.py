"""The calendar as inputs: Fourier terms of the day, the week and the year."""

import numpy as np

from ...panel.clock import DAY, WEEK, YEAR_DAYS, Clock

CYCLES = {"day": DAY, "week": WEEK, "year": round(YEAR_DAYS * DAY)}  # in microseconds
_MOST_HARMONICS = {"day": 12, "week": 4, "year": 10}
_YEARLY_HARMONICS_BELOW_A_DAY = 2  # series with such short steps seldom span many years
_LEAST_CYCLES = 1.5  # that the data must span for a cycle to be used
_ROUNDING = 0.01  # of a harmonic, which is not lost to rounding


def calendar_harmonics(clock: Clock, length: int) -> dict[str, int]:
    """Return how many harmonics of each calendar cycle a series of that length can support."""
    if not clock.dated:
        return {}
    step = 1 / clock.steps_in(1)
    most = _MOST_HARMONICS | ({} if step >= DAY else {"year": _YEARLY_HARMONICS_BELOW_A_DAY})
    harmonics = {}
    for name, cycle in CYCLES.items():
        count = min(most[name], int(cycle / step / 2 + _ROUNDING))  # a wave needs two steps
        if count and length * step >= _LEAST_CYCLES * cycle:
            harmonics[name] = count
    return harmonics


def uneven_season_harmonics(seasons: tuple[float, ...]) -> dict[str, int]:
    """Return the harmonics of the seasons that are not whole, whose phase no lag can follow."""
    uneven = [season for season in seasons if season % 1]
    return {repr(season): min(_MOST_HARMONICS["year"], int(season / 2)) for season in uneven}


def phase_points(clock: Clock, ticks: np.ndarray, cycles: list[str]) -> np.ndarray:
    """Return each tick's phase in each cycle as a complex point on the unit circle, (n, cycles).

    A cycle is a name in `CYCLES`, or a number of steps as text.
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


def fourier_terms(points: np.ndarray, counts: list[int]) -> np.ndarray:
    """Return the cosine and sine of `counts` harmonics of each cycle, (n, 2 × all counts)."""
    powers = [
        np.cumprod(np.repeat(points[:, [i]], count, axis=1), axis=1)
        for i, count in enumerate(counts)
    ]
    return np.ascontiguousarray(np.hstack([points[:, :0], *powers])).view(np.float64)
