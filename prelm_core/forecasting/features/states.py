"""The states that summarize a series' whole history at an origin: smoothers, errors and neurons."""

import attrs
import numpy as np

from ...engine.binding import SeriesJob, bind
from ...engine.compute import Compute
from ...panel.ragged import Ragged, RowAligned
from ...recurrence.reservoir import Reservoir
from ..preparation import Preparation
from ..series.moving import moving_sums
from ..series.target_series import Origins, TargetSeries
from .seasonal_states import MAIN, MAIN_ABSOLUTE, SeasonalStates
from .smoothers import SmootherInput, SmootherOutput, smooth

# Smoothing rates, for each step. A rate of 1 repeats the last value, and one of 0 stays at 0.
_RAW_LEVEL_RATES = (1.0, 0.5, 0.1, 0.02)  # of a seasonal series as it is
_LEVEL_RATES = (0.5, 1.0, 0.2, 0.08, 0.025, 0.005)  # less its main profile; first, the anchor's
_OTHER_LEVEL_RATES = (1.0, 0.2)  # less each other profile
_CHANGE_RATES = (0.0, 1.0, 0.1)  # of the change over a step
_SEASONAL_CHANGE_RATES = (0.0, 1.0)
_SLOPE_RATES = (0.5, 0.2, 0.05, 0.005)
_FREQUENCY_RATES = (0.15, 0.02)  # of how often there is a zero, a turn or a repeat
_ERROR_RATES = (0.15, 0.02)  # fast and slow
_ERROR_RATE_SEASON = 12  # in a longer season, errors move as much in a cycle as in one of so many

_LEAST_ZERO_SHARE = 0.3  # from which a series can be intermittent
_LEAST_RANDOMNESS = 0.4  # how often its zeros must come and go, beside purely random ones

_SCALE_SHARES = {"step": 0.15, "season": 0.25, "level": 0.6}  # of each simple forecast's error
_VALUES_FOR_A_SCALE = 4  # with fewer, the scale is the usual step
_LEAST_SCALE = 1e-4  # of a series' usual step

# The descriptors.
_LEAST_ERROR, _LEAST_SLOPE = 0.05, 0.2  # of the scale, added before a log is taken
_ERROR_GAIN, _ERROR_GROWTH_GAIN, _FREQUENCY_GAIN = 2, 3, 2  # which bring them to like sizes
_MATURE_SEASONS = 6  # after which a series' age no longer matters
_LEAST_SEASON_FOR_AGE = 4  # a shorter season counts as so many steps
_HIGHEST_LEVEL = 400  # scales above 0, beyond which the level no longer matters

RESERVOIR_CHANNELS = 2  # the change over a step, and over a season
_RESERVOIR_SCALE_STEPS = 50  # over which the neurons' inputs are scaled

# The states depend on so many steps, or cycles. By then the slowest smoother has forgotten 99%.
_LEAST_MEMORY, _MEMORY_CYCLES = 1000, 15


@attrs.frozen(eq=False)
class HistoryStates(RowAligned):
    """The states of prepared series at some origins, with a row for each, in usual steps."""

    anchor: np.ndarray  # the level, with the season taken out
    scale: np.ndarray  # the recent size of a step; levels and slopes are in these units
    seasonal_change: np.ndarray  # the size of a change over a season, in the long run
    height: np.ndarray  # of the anchor above 0, in scales; 0 for a series that may be negative
    levels: np.ndarray  # (origins, any): other estimates of the level, less the anchor
    latest: np.ndarray  # (origins, any): the same for the last value alone, as is and adjusted
    slopes: np.ndarray  # (origins, any): the trend over one step, at several rates
    descriptors: np.ndarray  # (origins, any): errors and frequencies that tell the kind of series
    intermittency: np.ndarray  # the share of zeros in an intermittent series, and 0 in any other
    reservoir_states: np.ndarray  # (origins, neurons)
    cycles: tuple[SeasonalStates, ...]  # one for each season, at every row of the series
    values: Ragged  # the prepared series themselves

    @property
    def season(self) -> int:
        """The length of the shortest season, or 1."""
        return self.cycles[0].season if self.cycles else 1


@attrs.frozen(eq=False)
class StateEncoder:
    """The fixed map from series to their states. Nothing in it is learned."""

    preparation: Preparation
    seasons: tuple[int, ...]
    reservoir: Reservoir | None = None  # recurrent neurons beside the smoothers

    @property
    def lookback(self) -> int:
        """How many of a series' latest values the states depend on."""
        return max(_LEAST_MEMORY, _MEMORY_CYCLES * max(self.seasons, default=1))

    def encode(self, series: TargetSeries, origins: Origins, compute: Compute) -> HistoryStates:
        """Run the smoothers and the reservoir over the series, and read them at the origins."""
        values, reads = self.preparation.forward(series), series.rows_at(origins)
        stats, lag = series.stats, min(self.seasons, default=1)
        zero_levels = np.where(stats.nonnegative, -stats.mean[:, 0] / stats.step[:, 0], np.nan)
        cycles = tuple(
            SeasonalStates.run(values, zero_levels, season, compute) for season in self.seasons
        )
        changes = [values.values - values.lagged(each) for each in (1, lag)]
        level_signals = _level_signals(values, cycles)
        signals = level_signals | _change_signals(values, changes, series.values.values == 0, lag)
        fast, slow = (rate * min(1, _ERROR_RATE_SEASON / lag) for rate in _ERROR_RATES)
        smoothed = smooth(values.with_values(series.known), signals, (fast, slow), compute, reads)

        anchor = smoothed["level"].level[:, 0].astype(np.float64)
        scale = _recent_scale(smoothed, origins)
        height = np.nan_to_num((anchor - zero_levels[origins.series]) / scale).clip(0)
        slopes = smoothed["slope"].level / (lag * scale[:, None])
        smoothed_levels = [smoothed[name].level for name in level_signals]
        cycle_means = [cycle.means[reads, None] for cycle in cycles]
        levels = (np.hstack(smoothed_levels + cycle_means) - anchor[:, None]) / scale[:, None]
        level_rates = np.hstack([signal.rates for signal in level_signals.values()])
        return HistoryStates(
            anchor=anchor,
            scale=scale,
            seasonal_change=smoothed["season"].slow_error[:, 0],
            height=height,
            levels=levels[:, 1:],
            latest=levels[:, np.flatnonzero(level_rates == 1)],
            slopes=slopes,
            descriptors=_describe_series(smoothed, scale, slopes, height, origins, lag),
            intermittency=_intermittency(smoothed) * stats.nonnegative[origins.series],
            reservoir_states=self._run_reservoir(values, changes, reads, compute),
            cycles=cycles,
            values=values,
        )

    def _run_reservoir(
        self, values: Ragged, changes: list[np.ndarray], reads: np.ndarray, compute: Compute
    ) -> np.ndarray:
        """Return the neurons' states, (reads, neurons), driven by the scaled `changes`."""
        if self.reservoir is None:
            return np.empty((len(reads), 0))
        sizes = values.with_values(np.abs(changes[0]))
        counts = np.clip(sizes.steps, 1, _RESERVOIR_SCALE_STEPS)
        recent_size = moving_sums(sizes, _RESERVOIR_SCALE_STEPS) / counts
        scaled_changes = np.array(changes, np.float32) / (recent_size + _LEAST_SCALE)
        rows = np.zeros((len(recent_size), self.reservoir.channels))
        rows[:, :RESERVOIR_CHANNELS] = np.arcsinh(scaled_changes).T
        engine = bind(self.reservoir, compute, SeriesJob.of(values))
        return engine.series_states(values.with_values(rows), reads)[0]


def _level_signals(values: Ragged, cycles: tuple[SeasonalStates, ...]) -> dict[str, SmootherInput]:
    """Return the signals whose smoothers estimate the level. The first smoother is the anchor."""
    if not cycles:
        return {"level": SmootherInput(values.values, tuple(sorted(_LEVEL_RATES, reverse=True)))}
    shortest, *longer = cycles
    signals = {"level": SmootherInput(shortest.deseasonalize(values, MAIN), _LEVEL_RATES)}
    others = [shortest.deseasonalize(values, MAIN_ABSOLUTE)]
    others += [cycle.deseasonalize(values, MAIN) for cycle in longer]
    for number, adjusted in enumerate(others):
        signals[f"other level {number}"] = SmootherInput(adjusted, _OTHER_LEVEL_RATES)
    signals["raw level"] = SmootherInput(values.values, _RAW_LEVEL_RATES)
    return signals


def _change_signals(
    values: Ragged, changes: list[np.ndarray], zero: np.ndarray, lag: int
) -> dict[str, SmootherInput]:
    """Return the signals that tell how a series changes over a step and over a season of `lag`.

    Each smoother is a simple forecast, so its errors tell how well that forecast does here.
    """
    step, seasonal = changes
    signs = values.with_values(np.sign(step))
    turns, repeats = signs.values * signs.lagged(1), signs.values * signs.lagged(lag)
    zero_changed = zero != values.with_values(zero).lagged(lag)
    return {
        "step": SmootherInput(step, _CHANGE_RATES, first=1, known_only=True),
        "season": SmootherInput(seasonal, _SEASONAL_CHANGE_RATES, first=lag, known_only=True),
        "slope": SmootherInput(seasonal, _SLOPE_RATES, first=lag, known_only=True),
        "zero": SmootherInput(zero, _FREQUENCY_RATES),
        "zero changed": SmootherInput(zero_changed, _FREQUENCY_RATES[1:], first=lag),
        "turn": SmootherInput(turns, _FREQUENCY_RATES, first=1, known_only=True),
        "repeat": SmootherInput(repeats, _FREQUENCY_RATES, first=lag, known_only=True),
    }


def _recent_scale(smoothed: dict[str, SmootherOutput], origins: Origins) -> np.ndarray:
    """Return the scale at each origin: a mean of the recent errors of three simple forecasts."""
    errors = {
        name: (smoothed[name].fast_error[:, 0] + smoothed[name].slow_error[:, 0]) / np.float64(2)
        for name in _SCALE_SHARES
    }
    mixed = np.dot(list(_SCALE_SHARES.values()), list(errors.values()))
    scale = np.where(errors["season"] > 0, mixed, errors["step"])
    return np.maximum(np.where(origins.seen >= _VALUES_FOR_A_SCALE, scale, 1), _LEAST_SCALE)


def _intermittency(smoothed: dict[str, SmootherOutput]) -> np.ndarray:
    """Return the share of zeros at each origin if they are many and irregular, and else 0.

    Zeros that come with the season, as the night's do, make no series intermittent.
    """
    share, changed = smoothed["zero"].level[:, -1], smoothed["zero changed"].level[:, 0]
    by_chance = 2 * share * (1 - share)
    return share * ((share > _LEAST_ZERO_SHARE) & (changed >= _LEAST_RANDOMNESS * by_chance))


def _describe_series(
    smoothed: dict[str, SmootherOutput],
    scale: np.ndarray,
    slopes: np.ndarray,
    height: np.ndarray,
    origins: Origins,
    lag: int,
) -> np.ndarray:
    """Return the descriptors, (origins, any), which tell what kind of series it is at each origin.

    They are the errors of simple forecasts; how often the series is 0, turns and repeats its
    season; and the size of its trend, its height above 0 and its age.
    """
    frequencies = np.hstack([smoothed[name].level for name in ("zero", "turn", "repeat")])
    age = np.minimum(origins.seen / (_MATURE_SEASONS * max(lag, _LEAST_SEASON_FOR_AGE)), 1)
    columns = [
        *_error_descriptors(smoothed, scale),
        _FREQUENCY_GAIN * frequencies,
        np.log(np.abs(slopes[:, 1:3]) * lag + _LEAST_SLOPE),
        np.log1p(np.minimum(height, _HIGHEST_LEVEL)),
        np.log(age),
    ]
    return np.column_stack(columns)


def _error_descriptors(smoothed: dict[str, SmootherOutput], scale: np.ndarray) -> list[np.ndarray]:
    """Return the logs of some simple forecasts' slow errors, and how fast the main ones grow."""

    def logs(errors: list[np.ndarray]) -> np.ndarray:
        return np.log(np.hstack(errors) / scale[:, None] + _LEAST_ERROR)

    step, season, slope, level = (smoothed[name] for name in ("step", "season", "slope", "level"))
    # The columns are rates. Neighbouring rates say much the same, so only some are taken.
    slow_errors = [
        step.slow_error,
        season.slow_error,
        slope.slow_error[:, 1:2],
        level.slow_error[:, [0, 2, 4]],
    ]
    if "raw level" in smoothed:
        slow_errors.append(smoothed["raw level"].slow_error[:, 1:])
    main_fast = [each.fast_error[:, :2] for each in (step, season, level)]
    main_slow = [each.slow_error[:, :2] for each in (step, season, level)]
    growth = logs(main_fast) - logs(main_slow)
    return [_ERROR_GAIN * logs(slow_errors), _ERROR_GROWTH_GAIN * growth]
