"""The regression on what is known ahead and acts at once: inputs, holidays and special days.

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
from .special_days import IsWeekend, day_effects, find_special_days, is_saturday_or_sunday

_BEND_GAIN = 0.5  # of a bend beside the straight line, which sets their shares of the ridge
_LONGEST_BEND = 4  # deviations, after which the straight line goes on alone
_MOST_ROWS, _LEAST_ROWS = 50_000, 8  # that the slopes are fitted to
# With this share of zeros, special days are looked for only among so many series.
_SPARSE_ZERO_SHARE, _ENOUGH_SPARSE_SERIES = 0.3, 20
_MOST_SWITCH_VALUES = 3  # on, off and missing


@attrs.frozen(eq=False)
class Effects:
    """A PreparationStep that subtracts the fitted effects, and adds them back to forecasts."""

    bent: tuple[int, ...] = ()  # the inputs whose effect may bend: those that are no switches
    inputs: int = 0  # how many inputs have an effect
    slopes: np.ndarray | None = None  # one for each column of `basis`
    days: np.ndarray | None = None  # what each special day adds, by its key
    holidays: Holidays | None = None
    holiday_slopes: np.ndarray | None = None  # one for each of the holidays' columns
    lag: int = 1  # over which changes are regressed on changes, which leaves trend and season out
    log: bool = False  # whether the values are logs, for which a series has other slopes
    variances: np.ndarray | None = (
        None  # of the series' own slopes in a panel, for each of `columns`
    )

    @property
    def any(self) -> bool:
        """Whether any effect was fitted."""
        return self.slopes is not None or self.days is not None or self.holidays is not None

    @property
    def is_weekend(self) -> IsWeekend:
        """The weekend by which special days such as a month's last weekday are named."""
        return self.holidays.names.calendar.is_weekend if self.holidays else is_saturday_or_sunday

    def forward(self, values: np.ndarray, series: TargetSeries) -> np.ndarray:
        """Return the values, (rows,), less the effects at their times."""
        if not self.any:
            return values
        return values - self.at(series, series.values.series_of_row, series.values.steps)

    def inverse(self, forecasts: np.ndarray, series: TargetSeries, origins: Origins) -> np.ndarray:
        """Return the forecasts, (origins, steps), plus the effects at their times."""
        if not self.any:
            return forecasts
        direct_horizon = forecasts.shape[1]
        steps = (origins.seen[:, None] + np.arange(direct_horizon)).ravel()
        return forecasts + self.at(series, origins.series.repeat(direct_horizon), steps).reshape(
            -1, direct_horizon
        )

    def at(self, series: TargetSeries, numbers: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return the sum of all effects at these steps of the series with these numbers, (n,)."""
        columns = self.columns(series, numbers, steps)
        if self.variances is None:
            return columns @ self.shared
        return np.einsum("ij,ij->i", columns, self.slopes_of(series.stats.slopes)[numbers])

    @property
    def shared(self) -> np.ndarray:
        """The panel's slope for each of `columns`."""
        return np.append([] if self.slopes is None else self.slopes, 1)

    def slopes_of(self, own: np.ndarray) -> np.ndarray:
        """Return each series' slopes, (series, columns), given its `SeriesStats.slopes`."""
        if self.variances is None:
            return np.tile(self.shared, (len(own), 1))
        return self.shared + np.nan_to_num(own[:, int(self.log), : len(self.shared)])

    def columns(self, series: TargetSeries, numbers: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return the inputs' basis and, last, all that the calendar adds, (n, columns)."""
        inputs = self.basis(series.inputs_at(numbers, steps))
        return np.column_stack([inputs, self._calendar_effect(series, numbers, steps)])

    def basis(self, inputs: np.ndarray) -> np.ndarray:
        """Return the inputs, and a hinge at each knot for those that bend, (n, columns)."""
        bends = [np.clip(inputs[:, self.bent] - knot, 0, _LONGEST_BEND) for knot in KNOTS]
        return np.hstack([inputs[:, : self.inputs], _BEND_GAIN * np.hstack(bends)])

    def fit_own_slopes(self, series: TargetSeries, values: Ragged) -> np.ndarray:
        """Return what each series adds to the panel's slopes, (series, columns)."""
        assert self.variances is not None
        return fit_own_slopes(*self.changes(series, values), self.variances)

    def changes(self, series: TargetSeries, values: Ragged) -> tuple[Ragged, np.ndarray]:
        """Return the changes over `lag` of `columns`, and of the values less shared effects."""
        rows = _comparable_rows(series, self.lag)
        columns = self.columns(series, values.series_of_row, values.steps)
        columns = columns[rows] - columns[rows - self.lag]
        residuals = values.values[rows] - values.values[rows - self.lag] - columns @ self.shared
        counts = np.bincount(values.series_of_row[rows], minlength=len(series))
        return Ragged(columns, offsets_of(counts)), residuals

    def _calendar_effect(
        self, series: TargetSeries, numbers: np.ndarray, steps: np.ndarray
    ) -> np.ndarray:
        """Return what holidays and special days add at these steps, (n,)."""
        if (self.days is None and self.holidays is None) or not len(steps):
            return np.zeros(len(steps))
        # Series share their times, so each is worked out once.
        places, ticks = pd.factorize(series.times.ticks(numbers, steps))
        total, clock = np.zeros(len(ticks)), series.times.clock
        if self.days is not None:
            total += day_effects(self.days, local_days(clock, ticks), self.is_weekend)
        if self.holidays is not None:
            total += self.holidays.columns(clock, ticks) @ self.holiday_slopes
        return total[places]


def fit_effects(
    unfitted: Effects,
    series: TargetSeries,
    values: Ragged,
    holidays: Holidays | None,
    with_days: bool,
    switches_only: bool = False,
) -> Effects:
    """Fit inputs, then holidays, then special days, each to what those before it leave.

    `unfitted` gives the number of inputs, the lag and the log. `values` are the standardized
    series. With `switches_only`, the slopes of all other inputs are 0.
    """
    ignored = np.zeros(unfitted.inputs, bool)
    if switches_only:
        past_inputs = series.inputs.padded(0, series.lengths).values[:, : unfitted.inputs]
        ignored[list(continuous_columns(past_inputs))] = True
    effects, clock = _fit_inputs(unfitted, series, values, ignored), series.times.clock

    def remainder() -> Ragged:
        return values.with_values(effects.forward(values.values, series))

    if holidays is not None:
        effects = _fit_holidays(effects, series, remainder(), holidays)
    # Among a few slow movers, any large order would make a special day.
    sparse = (
        np.mean(series.values.values == 0) > _SPARSE_ZERO_SHARE
        and len(series) < _ENOUGH_SPARSE_SERIES
    )
    if with_days and is_within_days(clock) and not sparse:
        days = local_days(clock, series.times.ticks(values.series_of_row, values.steps))
        week = round(clock.steps_in(WEEK))
        special_days = find_special_days(remainder(), days, week, effects.is_weekend)
        effects = attrs.evolve(effects, days=special_days)
    if effects.any and len(series) > 1:
        variances = estimate_slope_variances(*effects.changes(series, values))
        variances[np.flatnonzero(ignored[: effects.inputs])] = 0
        effects = attrs.evolve(effects, variances=variances)
    return effects


def continuous_columns(inputs: np.ndarray) -> tuple[int, ...]:
    """Return the numbers of the columns of `inputs` (rows, inputs) that are not switches."""
    counts = [len(np.unique(column)) for column in inputs[:: len(inputs) // _MOST_ROWS + 1].T]
    return tuple(i for i, count in enumerate(counts) if count > _MOST_SWITCH_VALUES)


def _comparable_rows(series: TargetSeries, lag: int) -> np.ndarray:
    """Return the rows that are known, as is the row `lag` steps before."""
    return np.flatnonzero((series.values.steps >= lag) & series.known & np.roll(series.known, lag))


def _fit_inputs(
    unfitted: Effects, series: TargetSeries, values: Ragged, ignored: np.ndarray
) -> Effects:
    """Return the effects with shared slopes, which are 0 for the `ignored` inputs.

    With too few rows, there are none.
    """
    if ignored.all():
        return attrs.evolve(unfitted, inputs=0)
    rows, lag = _comparable_rows(series, unfitted.lag), unfitted.lag
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    if len(rows) < _LEAST_ROWS:
        return attrs.evolve(unfitted, inputs=0)
    numbers, steps = values.series_of_row[rows], values.steps[rows]
    now, before = series.inputs_at(numbers, steps), series.inputs_at(numbers, steps - lag)
    now[:, np.flatnonzero(ignored)] = before[:, np.flatnonzero(ignored)] = 0
    effects = attrs.evolve(unfitted, bent=continuous_columns(now[:, : unfitted.inputs]))
    weights = np.minimum(series.weights_at(rows), series.weights_at(rows - lag))
    roots = np.sqrt(weights / weights.mean())
    columns = (effects.basis(now) - effects.basis(before)) * roots[:, None]
    changes = (values.values[rows] - values.values[rows - lag]) * roots
    return attrs.evolve(effects, slopes=fit_shared_slopes(columns, changes))


def _fit_holidays(
    effects: Effects, series: TargetSeries, values: Ragged, holidays: Holidays
) -> Effects:
    """Return the effects with the holidays' slopes. A time that series share counts once."""
    rows, lag, times = _comparable_rows(series, effects.lag), effects.lag, series.times
    if len(rows) < _LEAST_ROWS:
        return effects
    numbers, steps = values.series_of_row[rows], values.steps[rows]
    ticks, firsts, places = np.unique(
        times.ticks(numbers, steps), return_index=True, return_inverse=True
    )
    changes = np.bincount(places, values.values[rows] - values.values[rows - lag])
    before = times.ticks(numbers[firsts], steps[firsts] - lag)
    columns = holidays.columns(times.clock, ticks) - holidays.columns(times.clock, before)
    slopes = fit_sparse_slopes(columns, changes / np.bincount(places))
    return attrs.evolve(effects, holidays=holidays, holiday_slopes=slopes)
