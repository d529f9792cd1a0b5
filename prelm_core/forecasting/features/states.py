"""What a series' whole history comes to at an origin: smoothers, error states and neurons."""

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

# Smoothing rates, for each step.
_LEVEL_RATES = (1.0, 0.5, 0.1, 0.02)
_ADJUSTED_RATES = (0.5, 1.0, 0.2, 0.08, 0.025, 0.005)  # the first gives the anchor
_OTHER_ADJUSTED_RATES = (1.0, 0.2)
_SLOPE_RATES = (0.5, 0.2, 0.05, 0.005)
_ERROR_RATES = (0.15, 0.02)  # fast and slow; for a season of more than 12 steps, as much a cycle
_HABIT_RATES = (0.15, 0.02)  # of zeros and of turns
_LEAST_IDLE = 0.3  # the share of zeros from which a series can be intermittent
_LEAST_RANDOM = 0.4  # how often its zeros must come and go, beside purely random ones

_SCALE_SHARES = {"step": 0.15, "season": 0.25, "level": 0.6}
_LEAST_SCALE = 1e-4  # of a series' usual step
_LEAST_ERROR = 0.05  # of the scale, before its log is taken
_LEAST_SLOPE = 0.2
_GROWN_UP = 6  # seasons, after which a series' age no longer matters
_HIGHEST_LEVEL = 400  # scales above 0, likewise
_ECHO_SCALE_STEPS = 50  # over which the neurons' inputs are scaled
RESERVOIR_CHANNELS = 2

_LEAST_MEMORY = 1000  # steps; by then the slowest smoother has forgotten 99%
_MEMORY_CYCLES = 15


@attrs.frozen(eq=False)
class HistoryStates(RowAligned):
    """With a row for each origin. The series are prepared, so their usual step is 1."""

    anchor: np.ndarray  # the level, with the season taken out
    scale: np.ndarray  # the recent size of a step; levels and slopes are in these units
    seasonal_change: np.ndarray  # the size of a change over a season, in the long run
    height: np.ndarray  # of the anchor above 0, in scales; 0 for a series that may be negative
    levels: np.ndarray  # (n, any): other estimates of the level, less the anchor
    latest: np.ndarray  # (n, any): the same for the last value alone, as is and adjusted
    slopes: np.ndarray  # (n, any): for one step
    descriptors: (
        np.ndarray
    )  # (n, any): error states and habits, which tell what kind of series it is
    intermittency: np.ndarray  # the share of zeros in an intermittent series, and 0 in any other
    reservoir_states: np.ndarray  # (n, neurons)
    cycles: tuple[SeasonalStates, ...]
    values: Ragged  # the prepared series themselves

    @property
    def season(self) -> int:
        """The shortest, or 1."""
        return self.cycles[0].season if self.cycles else 1


@attrs.frozen(eq=False)
class StateEncoder:
    """The fixed map from series to States."""

    preparation: Preparation
    seasons: tuple[int, ...]
    reservoir: Reservoir | None = None

    @property
    def lookback(self) -> int:
        return max(_LEAST_MEMORY, _MEMORY_CYCLES * max(self.seasons, default=1))

    def encode(self, series: TargetSeries, origins: Origins, compute: Compute) -> HistoryStates:
        values, reads = self.preparation.forward(series), series.rows_at(origins)
        stats, lag = series.stats, min(self.seasons, default=1)
        zeros = np.where(stats.nonnegative, -stats.mean[:, 0] / stats.step[:, 0], np.nan)
        cycles = tuple(SeasonalStates.of(values, zeros, season, compute) for season in self.seasons)
        changes = [values.values - values.lagged(each) for each in (1, lag)]
        signals = _signals(values, changes, series.values.values == 0, cycles)
        fast, slow = (rate * min(1, 12 / lag) for rate in _ERROR_RATES)
        smoothed = smooth(values.with_values(series.known), signals, (fast, slow), compute, reads)

        levels = [each.level for name, each in smoothed.items() if name.startswith("level")]
        anchor, scale = levels[0][:, 0].astype(np.float64), _scale(smoothed, origins)
        height = np.nan_to_num((anchor - zeros[origins.series]) / scale).clip(0)
        slopes = smoothed["slope"].level / (lag * scale[:, None])
        others = [*levels, *(cycle.means[reads, None] for cycle in cycles)]
        others = (np.hstack(others) - anchor[:, None]) / scale[:, None]
        rates = np.hstack(
            [each.rates for name, each in signals.items() if name.startswith("level")]
        )
        age = np.minimum(origins.seen / (_GROWN_UP * max(lag, 4)), 1)
        kind = [
            *_error_states(smoothed, scale),
            2 * np.hstack([smoothed[name].level for name in ("zero", "turn", "repeat")]),
            np.log(np.abs(slopes[:, 1:3]) * lag + _LEAST_SLOPE),
            np.log1p(np.minimum(height, _HIGHEST_LEVEL)),
            np.log(age),
        ]
        return HistoryStates(
            anchor,
            scale,
            smoothed["season"].slow_error[:, 0],
            height,
            levels=others[:, 1:],
            latest=others[:, np.flatnonzero(rates == 1)],
            slopes=slopes,
            descriptors=np.column_stack(kind),
            intermittency=_idle(smoothed) * stats.nonnegative[origins.series],
            reservoir_states=self._echo(values, changes, reads, compute),
            cycles=cycles,
            values=values,
        )

    def _echo(
        self, values: Ragged, changes: list[np.ndarray], reads: np.ndarray, compute: Compute
    ) -> np.ndarray:
        """The neurons see each step's change, and its change over a season."""
        if self.reservoir is None:
            return np.empty((len(reads), 0))
        steps = values.with_values(np.abs(changes[0]))
        usual = moving_sums(steps, _ECHO_SCALE_STEPS) / np.clip(steps.steps, 1, _ECHO_SCALE_STEPS)
        rows = np.zeros((len(usual), self.reservoir.channels))
        rows[:, :RESERVOIR_CHANNELS] = np.arcsinh(
            np.array(changes, np.float32) / (usual + _LEAST_SCALE)
        ).T
        engine = bind(self.reservoir, compute, SeriesJob.of(values))
        return engine.series_states(values.with_values(rows), reads)[0]


def _signals(
    values: Ragged, changes: list[np.ndarray], zero: np.ndarray, cycles: tuple[SeasonalStates, ...]
) -> dict[str, SmootherInput]:
    """Each smoother is a simple forecast, so its errors tell how well that forecast does here."""
    (step, seasonal), lag = changes, cycles[0].season if cycles else 1
    signs = values.with_values(np.sign(step))
    if cycles:
        levels = {"level": SmootherInput(cycles[0].adjusted(values, MAIN), _ADJUSTED_RATES)}
        others = [cycles[0].adjusted(values, MAIN_ABSOLUTE)]
        others += [cycle.adjusted(values, MAIN) for cycle in cycles[1:]]
        levels |= {
            f"level{i}": SmootherInput(each, _OTHER_ADJUSTED_RATES) for i, each in enumerate(others)
        }
        levels["level as it is"] = SmootherInput(values.values, _LEVEL_RATES)
    else:
        levels = {
            "level": SmootherInput(values.values, tuple(sorted(_ADJUSTED_RATES, reverse=True)))
        }
    return levels | {
        "step": SmootherInput(step, (0.0, 1.0, 0.1), first=1, known_only=True),
        "season": SmootherInput(seasonal, (0.0, 1.0), first=lag, known_only=True),
        "slope": SmootherInput(seasonal, _SLOPE_RATES, first=lag, known_only=True),
        "zero": SmootherInput(zero, _HABIT_RATES),
        "new zero": SmootherInput(
            zero != values.with_values(zero).lagged(lag), _HABIT_RATES[1:], first=lag
        ),
        "turn": SmootherInput(
            signs.values * signs.lagged(1), _HABIT_RATES, first=1, known_only=True
        ),
        "repeat": SmootherInput(
            signs.values * signs.lagged(lag), _HABIT_RATES, first=lag, known_only=True
        ),
    }


def _scale(smoothed: dict[str, SmootherOutput], origins: Origins) -> np.ndarray:
    """A mean of the recent errors of three simple forecasts."""
    errors = {
        name: (smoothed[name].fast_error[:, 0] + smoothed[name].slow_error[:, 0]) / np.float64(2)
        for name in _SCALE_SHARES
    }
    mixed = np.dot(list(_SCALE_SHARES.values()), list(errors.values()))
    scale = np.where(errors["season"] > 0, mixed, errors["step"])
    return np.maximum(np.where(origins.seen > 3, scale, 1), _LEAST_SCALE)


def _idle(smoothed: dict[str, SmootherOutput]) -> np.ndarray:
    """Zeros that come with the season, as the night's do, make no series intermittent."""
    share, changed = smoothed["zero"].level[:, -1], smoothed["new zero"].level[:, 0]
    by_chance = 2 * share * (1 - share)
    return share * ((share > _LEAST_IDLE) & (changed >= _LEAST_RANDOM * by_chance))


def _error_states(smoothed: dict[str, SmootherOutput], scale: np.ndarray) -> list[np.ndarray]:
    """The slow errors of the simple forecasts, as logs; and whether the main ones are growing."""

    def logs(errors: list[np.ndarray]) -> np.ndarray:
        return np.log(np.hstack(errors) / scale[:, None] + _LEAST_ERROR)

    main = [smoothed[name] for name in ("step", "season")]
    chosen = [each.slow_error for each in main]
    chosen += [smoothed["slope"].slow_error[:, 1:2], smoothed["level"].slow_error[:, [0, 2, 4]]]
    if "level as it is" in smoothed:
        chosen.append(smoothed["level as it is"].slow_error[:, 1:])
    main.append(smoothed["level"])
    fast, slow = (
        [getattr(each, name)[:, :2] for each in main] for name in ("fast_error", "slow_error")
    )
    return [2 * logs(chosen), 3 * (logs(fast) - logs(slow))]
