"""What is known ahead and acts at once: inputs, holidays and special days.

One regression serves every step of the horizon, so a rare event is learned from all its cases. Its
part is taken out of the series before the members see it, and put back into their forecasts.
"""

import attrs
import numpy as np
import pandas as pd

from ...panel.clock import WEEK
from ...panel.ragged import Ragged, offsets_of
from ..series.holidays import Holidays, is_within_days, local_days
from ..series.stats import KNOTS
from ..series.target_series import Origins, TargetSeries
from .slopes import estimate_slope_variances, fit_own_slopes, fit_shared_slopes, fit_sparse_slopes
from .special_days import day_effects, special_days

_BEND_GAIN = 0.5  # of a bend beside the straight line, which sets their shares of the ridge
_LONGEST_BEND = 4  # deviations, after which the straight line goes on alone
_MOST_ROWS = 50_000
_LEAST_ROWS = 8
_LUMPY, _ENOUGH_LUMPY_SERIES = 0.3, 20  # a share of zeros, and a count
_MOST_SWITCH_VALUES = 3  # on, off and missing


@attrs.frozen(eq=False)
class Effects:
    """A Step."""

    bent: tuple[int, ...] = ()  # the inputs that are no switches
    inputs: int = 0
    slopes: np.ndarray | None = None
    days: np.ndarray | None = None  # by `day_keys`
    holidays: Holidays | None = None
    holiday_slopes: np.ndarray | None = None
    lag: int = 1  # over which changes are regressed on changes, which leaves trend and season out
    log: bool = False  # which of a series' own slopes apply
    variances: np.ndarray | None = None  # of those, in a panel, for each of `columns`

    @property
    def any(self) -> bool:
        return self.slopes is not None or self.days is not None or self.holidays is not None

    def forward(self, values: np.ndarray, series: TargetSeries) -> np.ndarray:
        if not self.any:
            return values
        return values - self.at(series, series.values.series_of_row, series.values.steps)

    def inverse(self, forecasts: np.ndarray, series: TargetSeries, origins: Origins) -> np.ndarray:
        if not self.any:
            return forecasts
        direct_horizon = forecasts.shape[1]
        steps = (origins.seen[:, None] + np.arange(direct_horizon)).ravel()
        return forecasts + self.at(series, origins.series.repeat(direct_horizon), steps).reshape(
            -1, direct_horizon
        )

    def at(self, series: TargetSeries, owners: np.ndarray, steps: np.ndarray) -> np.ndarray:
        columns = self.columns(series, owners, steps)
        if self.variances is None:
            return columns @ self.shared
        return np.einsum("ij,ij->i", columns, self.slopes_of(series.stats.slopes)[owners])

    @property
    def shared(self) -> np.ndarray:
        """The panel's slope for each of `columns`."""
        return np.append([] if self.slopes is None else self.slopes, 1)

    def slopes_of(self, own: np.ndarray) -> np.ndarray:
        """(series, columns), from the series' `SeriesStats.slopes`."""
        return self.shared + np.nan_to_num(own[:, int(self.log), : len(self.shared)])

    def columns(self, series: TargetSeries, owners: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The inputs, their bends, and last all that the calendar adds."""
        inputs = self.basis(series.inputs_at(owners, steps))
        return np.column_stack([inputs, self._calendar(series, owners, steps)])

    def basis(self, inputs: np.ndarray) -> np.ndarray:
        bends = [np.clip(inputs[:, self.bent] - knot, 0, _LONGEST_BEND) for knot in KNOTS]
        return np.hstack([inputs[:, : self.inputs], _BEND_GAIN * np.hstack(bends)])

    def fit_own_slopes(self, series: TargetSeries, values: Ragged) -> np.ndarray:
        """(series, columns): how each departs from the panel."""
        assert self.variances is not None
        return fit_own_slopes(*self.changes(series, values), self.variances)

    def changes(self, series: TargetSeries, values: Ragged) -> tuple[Ragged, np.ndarray]:
        """Of `columns`, and of the values less the panel's effects."""
        rows = _comparable(series, self.lag)
        columns = self.columns(series, values.series_of_row, values.steps)
        columns = columns[rows] - columns[rows - self.lag]
        residuals = values.values[rows] - values.values[rows - self.lag] - columns @ self.shared
        counts = np.bincount(values.series_of_row[rows], minlength=len(series))
        return Ragged(columns, offsets_of(counts)), residuals

    def _calendar(self, series: TargetSeries, owners: np.ndarray, steps: np.ndarray) -> np.ndarray:
        if (self.days is None and self.holidays is None) or not len(steps):
            return np.zeros(len(steps))
        # Series share their times, so each is worked out once.
        places, ticks = pd.factorize(series.times.ticks(owners, steps))
        total, clock = np.zeros(len(ticks)), series.times.clock
        if self.days is not None:
            total += day_effects(self.days, local_days(clock, ticks))
        if self.holidays is not None:
            total += self.holidays.columns(clock, ticks) @ self.holiday_slopes
        return total[places]


def fit_effects(
    blank: Effects, series: TargetSeries, values: Ragged, holidays: Holidays | None, with_days: bool
) -> Effects:
    """Each kind is fitted to what the kinds before it leave. `blank` counts the inputs."""
    effects, clock = _with_inputs(blank, series, values), series.times.clock

    def rest() -> Ragged:
        return values.with_values(effects.forward(values.values, series))

    if holidays is not None:
        effects = _with_holidays(effects, series, rest(), holidays)
    # Among a few slow movers, any large order would make a special day.
    lumpy = np.mean(series.values.values == 0) > _LUMPY and len(series) < _ENOUGH_LUMPY_SERIES
    if with_days and is_within_days(clock) and not lumpy:
        days = local_days(clock, series.times.ticks(values.series_of_row, values.steps))
        effects = attrs.evolve(
            effects, days=special_days(rest(), days, round(clock.steps_in(WEEK)))
        )
    if effects.any and len(series) > 1:
        effects = attrs.evolve(
            effects, variances=estimate_slope_variances(*effects.changes(series, values))
        )
    return effects


def continuous_columns(inputs: np.ndarray) -> tuple[int, ...]:
    """The columns that are no switches."""
    counts = [len(np.unique(column)) for column in inputs[:: len(inputs) // _MOST_ROWS + 1].T]
    return tuple(i for i, count in enumerate(counts) if count > _MOST_SWITCH_VALUES)


def _comparable(series: TargetSeries, lag: int) -> np.ndarray:
    """The rows that are known, as is the row `lag` steps before."""
    return np.flatnonzero((series.values.steps >= lag) & series.known & np.roll(series.known, lag))


def _with_inputs(blank: Effects, series: TargetSeries, values: Ragged) -> Effects:
    if not blank.inputs:
        return blank
    rows, lag = _comparable(series, blank.lag), blank.lag
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    if len(rows) < _LEAST_ROWS:
        return attrs.evolve(blank, inputs=0)
    owners, steps = values.series_of_row[rows], values.steps[rows]
    now, before = series.inputs_at(owners, steps), series.inputs_at(owners, steps - lag)
    effects = attrs.evolve(blank, bent=continuous_columns(now[:, : blank.inputs]))
    weights = np.minimum(series.weights_at(rows), series.weights_at(rows - lag))
    roots = np.sqrt(weights / weights.mean())
    columns = (effects.basis(now) - effects.basis(before)) * roots[:, None]
    changes = (values.values[rows] - values.values[rows - lag]) * roots
    return attrs.evolve(effects, slopes=fit_shared_slopes(columns, changes))


def _with_holidays(
    effects: Effects, series: TargetSeries, values: Ragged, holidays: Holidays
) -> Effects:
    """Series share their holidays, so a time counts once however many have it."""
    rows, lag, times = _comparable(series, effects.lag), effects.lag, series.times
    if len(rows) < _LEAST_ROWS:
        return effects
    owners, steps = values.series_of_row[rows], values.steps[rows]
    ticks, firsts, places = np.unique(
        times.ticks(owners, steps), return_index=True, return_inverse=True
    )
    changes = np.bincount(places, values.values[rows] - values.values[rows - lag])
    before = times.ticks(owners[firsts], steps[firsts] - lag)
    columns = holidays.columns(times.clock, ticks) - holidays.columns(times.clock, before)
    slopes = fit_sparse_slopes(columns, changes / np.bincount(places))
    return attrs.evolve(effects, holidays=holidays, holiday_slopes=slopes)
