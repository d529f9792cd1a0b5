"""Which cycles a series has, and its seasonal profile at each moment."""

import numpy as np

from ..series.clock import Clock

LONGEST = 2016  # a week of five-minute steps
CYCLES = 12  # how far back a profile looks
_DAYS = (24, 48, 96, 144, 288)  # undated data with one of these cycles may have weeks too


def find_seasons(clock: Clock, series: list[np.ndarray]) -> tuple[int, ...]:
    """From the calendar, or from the values where the calendar explains less. Shortest first."""
    length = int(np.quantile([len(values) for values in series], 0.75))
    # A year of days is left to the calendar inputs: its profile would be mostly noise.
    cycles = [round(cycle) for cycle in clock.seasons() if cycle % 1 == 0 or cycle < 60]
    seasons = [cycle for cycle in cycles if cycle <= LONGEST and 2 * cycle <= length][:2]
    gains = _gains(series[:: len(series) // 40 + 1])
    best = int(gains.argmax())
    explained = max([gains[each] for each in seasons if each < len(gains)], default=0)
    if gains[best] <= 2 * max(explained, 0) or any(
        best % each == 0 and gains[each] > 0 for each in seasons if each < len(gains)
    ):
        return tuple(seasons)
    if any(
        abs(best / cycle - round(best / cycle)) < 0.03 and best > cycle / 2
        for cycle in clock.seasons()
        if cycle % 1
    ):
        return tuple(seasons)
    inner = next(
        each for each in range(2, best + 1) if best % each == 0 and gains[each] >= gains[best] / 2
    )
    outer = 7 * inner if inner == best and inner in _DAYS and not clock.dated else best
    return tuple(sorted({inner, outer if 2.5 * outer <= length else inner}))


def _gains(series: list[np.ndarray]) -> np.ndarray:
    """For each period, how much a mean for each phase improves an information criterion."""
    gains = np.zeros(LONGEST + 1)
    for whole in series:
        values = whole[-12_000:]
        count = len(values) - 1
        if count < 8 or not np.ptp(values):
            continue
        values = values / np.abs(values).max()
        steps = np.arange(count + 1)
        level = values - np.polyval(np.polyfit(steps, values, 1), steps)
        if level.std() < 1e-12:
            continue
        # Whitened, so that a wandering level is not taken for a cycle.
        white = level[1:] - max(0, level[1:] @ level[:-1] / (level @ level)) * level[:-1]
        white -= white.mean()
        if not white.any():
            continue
        correlation = np.fft.irfft(np.abs(np.fft.rfft(white, 2 * count)) ** 2)[:count]
        for period in range(2, min(LONGEST if len(series) < 5 else 400, int(count / 2.5)) + 1):
            # The autocorrelations tell cheaply whether the phases' means can be worth their price.
            if correlation[period::period].sum() > 0.4 * correlation[0]:
                sums = np.pad(white, (0, -count % period)).reshape(-1, period).sum(axis=0)
                sizes = count // period + (np.arange(period) < count % period)
                share = min((sums**2 / sizes).sum() / correlation[0], 0.99)
                gains[period] += max(-count * np.log1p(-share) - 2.5 * period - 6, 0)
    return gains


def profile(
    values: np.ndarray, season: int, decay: float, inner: int
) -> tuple[np.ndarray, np.ndarray]:
    """At each step, the weighted mean deviation from the trend at that phase, up to that step.

    Also the share of the latest cycle's profile that is signal and not noise. Both are known only
    half a season later, as the trend is a centred average. An `inner` season's part is left out.
    """
    count, half = len(values), season // 2
    if count < 2 * season:
        return np.zeros(count), np.zeros(count)
    sums = np.concatenate([[0], np.cumsum(values)])
    trend = (sums[season:] - sums[:-season]) / season
    trend = trend if season % 2 else (trend[1:] + trend[:-1]) / 2
    powers = np.zeros((3, count))
    powers[0, half : count - half] = 1
    powers[1, half : count - half] = values[half : count - half] - trend
    powers[2] = powers[1] ** 2
    weight, total, squares = _over_cycles(powers, season, decay)
    weight = np.maximum(weight, 1e-12)
    mean, concentration = total / weight, _over_cycles(powers[:1], season, decay**2)[0] / weight**2
    noise = (
        np.maximum(squares / weight - mean**2, 0)
        * concentration
        / np.maximum(1 - concentration, 1e-6)
    )
    signal = np.clip(
        1
        - _over_cycles(noise[None], 1, 1, season)[0]
        / (_over_cycles(mean[None] ** 2, 1, 1, season)[0] + 1e-12),
        0,
        1,
    )
    if inner and season % inner == 0:
        mean = mean - _over_cycles(mean[None], inner, 1, season // inner)[0] / (season // inner)
    return mean, signal


def _over_cycles(rows: np.ndarray, season: int, decay: float, cycles: int = CYCLES) -> np.ndarray:
    """Σ_k decay^k row[t − k season], for k below `cycles`."""
    if season == 1 and decay == 1:
        sums = np.cumsum(rows, axis=1)
        return np.hstack([sums[:, :cycles], sums[:, cycles:] - sums[:, :-cycles]])
    total = rows.copy()
    for k in range(1, min(cycles, (rows.shape[1] - 1) // season + 1)):
        total[:, k * season :] += decay**k * rows[:, : -k * season]
    return total
