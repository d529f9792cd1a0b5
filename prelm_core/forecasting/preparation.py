"""The invertible steps that a series goes through before a member sees it.

To add a step, implement `PreparationStep` and list it in `Preparation._steps`. If it has fitted
values, fit them in `Preparation.fit` and save them in `record.preparation`. `Standardize` uses
stored statistics of the raw values and of their logs, so a new step belongs after it.
"""

from typing import Protocol

import attrs
import numpy as np

from ..panel.ragged import Ragged
from .effects.regression import Effects, fit_effects
from .options import ForecastOptions
from .series.gaps import fill_gaps
from .series.holidays import Holidays
from .series.target_series import Origins, TargetSeries, ValueStatus, upper_quartile

_LARGEST_LOG = 240  # a forecast's log is clipped here, so that its exponential stays finite
_CYCLES_FOR_EFFECTS = 4  # a season that fits so often into a series is differenced away


class PreparationStep(Protocol):
    """A transform of whole series, which is undone in a member's forecasts."""

    def forward(self, values: np.ndarray, series: TargetSeries) -> np.ndarray:
        """Transform `values` (rows,), which hold a value for each row of the series."""

    def inverse(self, forecasts: np.ndarray, series: TargetSeries, origins: Origins) -> np.ndarray:
        """Undo the transform in `forecasts` (origins, steps)."""


@attrs.frozen
class LogTransform:
    """Takes logs. A series with values of 0 or less becomes flat, and its forecasts are void."""

    def forward(self, values: np.ndarray, series: TargetSeries) -> np.ndarray:
        """Return the logs, (rows,), with zeros for each series that is not positive."""
        return np.log(np.where(series.values.per_row(series.positive), values, 1))

    def inverse(self, forecasts: np.ndarray, series: TargetSeries, origins: Origins) -> np.ndarray:
        """Return the exponentials of the forecasts."""
        return np.exp(forecasts.clip(max=_LARGEST_LOG))


@attrs.frozen
class Standardize:
    """Subtracts each series' mean and, if `scale`, divides by its usual step."""

    log: bool  # whether the values are logs, which have statistics of their own
    scale: bool

    def forward(self, values: np.ndarray, series: TargetSeries) -> np.ndarray:
        """Return the standardized values, (rows,)."""
        mean, unit = self._mean_and_unit(series)
        return (values - series.values.per_row(mean)) / series.values.per_row(unit)

    def inverse(self, forecasts: np.ndarray, series: TargetSeries, origins: Origins) -> np.ndarray:
        """Return the forecasts at each series' own level and scale."""
        mean, unit = self._mean_and_unit(series)
        return forecasts * unit[origins.series, None] + mean[origins.series, None]

    def _mean_and_unit(self, series: TargetSeries) -> tuple[np.ndarray, np.ndarray]:
        """Return what is subtracted from each series, and what it is divided by."""
        mean, step = series.stats.mean[:, int(self.log)], series.stats.step[:, int(self.log)]
        return mean, step if self.scale else np.ones_like(step)


@attrs.frozen(eq=False)
class Preparation:
    """The steps before one member: an optional log, standardization and the effects' removal."""

    log: bool
    scale: bool
    effects: Effects = attrs.Factory(Effects)
    seasons: tuple[int, ...] | None = None  # by which gaps are filled again; None in format 1

    @classmethod
    def fit(
        cls,
        series: TargetSeries,
        seasons: tuple[int, ...],
        log: bool,
        holidays: Holidays | None,
        options: ForecastOptions,
        switches_only: bool = False,
    ) -> "Preparation":
        """Fit the effects to the series as the steps before them leave it.

        With `switches_only`, an input of many values, which could be extrapolated, has no effect.
        Nor has a switch, if it could be confused with a season too long to be differenced away.
        """
        without_effects = cls(log, options.scale)
        standardized = without_effects.forward(series)
        length = upper_quartile(series.lengths)
        lag = max([1, *(season for season in seasons if _CYCLES_FOR_EFFECTS * season <= length)])
        confounded = lag < max(seasons, default=1)
        inputs = 0 if switches_only and confounded else series.known_ahead_count
        unfitted = Effects(inputs=inputs, lag=lag, log=log)
        with_days = options.calendar is not False
        effects = fit_effects(unfitted, series, standardized, holidays, with_days, switches_only)
        return attrs.evolve(without_effects, effects=effects, seasons=seasons)

    @property
    def _steps(self) -> list[PreparationStep]:
        """The steps, in the order in which `forward` runs them."""
        steps: list[PreparationStep] = [Standardize(self.log, self.scale), self.effects]
        return [LogTransform(), *steps] if self.log else steps

    def forward(self, series: TargetSeries) -> Ragged:
        """Return the prepared values of the series."""
        values = series.values.values
        for step in self._steps:
            values = step.forward(values, series)
        if self.effects.any and self.seasons is not None:
            # A filled value knew nothing of the effects at its own time.
            valid = series.known | (series.status == ValueStatus.FORECAST)
            values = fill_gaps(series.values.with_values(values), valid, self.seasons)
        return series.values.with_values(values)

    def inverse(self, forecasts: np.ndarray, series: TargetSeries, origins: Origins) -> np.ndarray:
        """Convert forecasts (origins, steps) of the prepared values to the target's units."""
        for step in reversed(self._steps):
            forecasts = step.inverse(forecasts, series, origins)
        return forecasts

    def suits(self, series: TargetSeries) -> np.ndarray:
        """Return whether each series can be prepared in this way: a log needs values above 0."""
        return series.positive if self.log else np.ones(len(series), bool)

    def with_own_slopes(self, series: TargetSeries) -> TargetSeries:
        """Return the series, with own slopes for the effects fitted to each that has none yet."""
        column = int(self.log)
        lacking = np.flatnonzero(np.isnan(series.stats.slopes[:, column, 0]) & self.suits(series))
        if self.effects.variances is None or not len(lacking):
            return series
        new_series = series.take(lacking)
        standardized = attrs.evolve(self, effects=Effects()).forward(new_series)
        own_slopes = self.effects.fit_own_slopes(new_series, standardized)
        slopes = series.stats.slopes.copy()
        slopes[lacking, column, : own_slopes.shape[1]] = own_slopes
        return attrs.evolve(series, stats=attrs.evolve(series.stats, slopes=slopes))

    def describe_calendar(self, harmonics: dict[str, int]) -> str:
        """Return the `calendar` cell of `chosen_` for a member with these harmonics."""
        names = list(harmonics)
        if self.effects.days is not None or self.effects.holidays is not None:
            names.append("holidays")
        return " ".join(names) or "none"
